"""How much each standing forecast counts for, and the most that it may lose."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from oddstree.engine.messages.commands.trades import DEFAULT_KELLY
from oddstree.engine.pricing.assets import cash_of
from oddstree.engine.pricing.equilibrium import exposure
from oddstree.engine.state.beliefs import (
    BELIEF,
    EXPOSED,
    EXPOSURE,
    MOST,
    SHARE,
    SPENT,
    UNTIL,
    VOICE,
    WEALTH,
    WEIGHT,
    Beliefs,
    Believer,
    Pool,
    Topic,
    Word,
    logs_of,
)
from oddstree.engine.state.forecasts import Alternatives
from oddstree.engine.state.ledger import Ledger
from oddstree.engine.trees.jit import FloatRows, Floats, Ints, kernel, subroutine
from oddstree.engine.trees.tables import UNITS, Scope

NEAR_CERTAINTY = 1e-6
"""A belief counts as at least this far from 0."""
_STEPS = 1024
"""Exposure is a whole number of these parts of a nat, so its sums are exact."""
_LARGEST_TOLERANCE = 1e15
Columns = dict[Topic, list[float]]
Scale = tuple[float, float, float, float]
"""The usual tolerance as a share of wealth, the least and the most, and the budget's share."""


def scale_of(ledger: Ledger) -> Scale:
    rules, liquidity = ledger.rules, float(ledger.network.liquidity)
    deepest = min(rules.deepest_voice * liquidity, _LARGEST_TOLERANCE)
    return rules.voice_share, liquidity, deepest, rules.forecast_budget


@subroutine
def tolerance_of(wealth: float, exposed: float, scale: Scale) -> float:
    """A user's risk tolerance: the usual, or less so that all their forecasts fit a budget."""
    share, least, most, budget = scale
    return min(max(share * wealth, least), most, budget * wealth / (exposed + 1 / _STEPS))


@kernel
def gather(
    room: FloatRows,
    logs: FloatRows,
    count: int,
    voices: FloatRows,
    sides: Ints,
    time: int,
    scale: Scale,
    entrant: tuple[int, float, float],
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """The places of a pool's forecasts that stand, and their part of a `Crowd`.

    `entrant` is the place of one whose wealth and exposure are about to change, and those two.
    """
    places, found = np.empty(count, np.int64), 0
    for place in range(count):
        places[found] = place
        found += room[UNTIL, place] > time
    beliefs, held = np.empty((len(sides), found)), np.empty((len(sides), found))
    tolerance, cap = np.empty(found), np.empty(found)
    for row in range(len(sides)):
        for column in range(found):
            beliefs[row, column] = logs[sides[row], places[column]]
            held[row, column] = room[BELIEF + len(logs) + sides[row], places[column]]
    for column in range(found):
        place = places[column]
        _, wealth, exposed = entrant
        if place != entrant[0]:
            voice = int(room[VOICE, place])
            wealth, exposed = voices[WEALTH, voice], voices[EXPOSED, voice]
        tolerance[column] = tolerance_of(wealth, exposed, scale) * room[WEIGHT, place]
        share = max(room[SHARE, place] * wealth - room[SPENT, place], 0.0)
        cap[column] = min(room[MOST, place], share)
    return places[:found], beliefs, held, tolerance, cap


@kernel
def _expose(
    room: FloatRows, logs: FloatRows, count: int, voices: FloatRows, prices: Floats, time: int
) -> Ints:
    """Sets the row `EXPOSURE` and its sums. A small `max_stake` takes little of a budget."""
    places, price_logs = np.empty(count, np.int64), np.empty(len(prices))
    for side in range(len(prices)):
        price_logs[side] = math.log(prices[side]) if prices[side] > 0 else -math.inf
    for place in range(count):
        places[place] = voice = int(room[VOICE, place])
        nats = exposure(prices, price_logs, logs, place) * room[WEIGHT, place]
        nats = min(nats, 50 * room[MOST, place] / (voices[WEALTH, voice] + 1))
        nats = math.floor(nats * _STEPS + 0.5) / _STEPS if room[UNTIL, place] > time else 0.0
        voices[EXPOSED, voice] += nats - room[EXPOSURE, place]
        room[EXPOSURE, place] = nats
    return places


def note_prices(beliefs: Beliefs, pool: Pool, time: int) -> Ints:
    """Sets each forecast's exposure at the pool's prices. Returns the places of their users."""
    prices = np.array(pool.prices, float)
    return _expose(pool.room, pool.logs, len(pool.users), beliefs.voices, prices, time)


def exposure_of(column: list[float], wealth: float, prices: Sequence[float], time: int) -> float:
    """That of a column which is in no pool yet."""
    room, logs = np.array(column).reshape(-1, 1), np.array(logs_of(column)).reshape(-1, 1)
    room[VOICE, 0] = 0
    _expose(room, logs, 1, np.array([[wealth], [0.0]]), np.array(prices, float), time)
    return float(room[EXPOSURE, 0])


def wealth_of(ledger: Ledger, user: str, standing: Mapping[Topic, Word]) -> float:
    """The user's cash, and what their standing forecasts have staked of it."""
    account, own = ledger.accounts[user], ledger.beliefs.believers.get(user)
    staked = math.fsum([own.risks.get(topic, 0.0) for topic in standing]) if own else 0.0
    cash = account.points  # At most the cash, and far below it only if bets hedge each other.
    if cash + staked < account.granted / 2:
        cash = cash_of(ledger.network, account)
    return max(cash + staked, 0.0)


def column_for(
    own: Believer, word: Word, belief: Sequence[float], held: list[float]
) -> list[float]:
    """A forecast's column, still without its weight, its share and its exposure."""
    column = [0.0] * BELIEF + [max(each, NEAR_CERTAINTY) for each in belief] + held
    column[VOICE], column[UNTIL] = own.voice, word.until
    column[MOST] = math.inf if word.max_stake is None else word.max_stake * UNITS
    return column


def sharing_a_question(standing: Mapping[Topic, Word], topic: Topic) -> list[Topic]:
    is_apart = set(topic.asked).isdisjoint
    return [other for other in standing if not is_apart(other.asked)]


def divide_voice(
    ledger: Ledger, own: Believer, standing: Mapping[Topic, Word], columns: Columns
) -> None:
    """Fills in these columns, of some of a user's `standing` forecasts.

    All that ask about one question share one cap with the bets of those that have ended. Those on
    the same questions under the same assumption are one opinion, and share one voice.
    """
    if not columns:
        return
    is_apart = {number for topic in columns for number in topic.asked}.isdisjoint
    counts, alike = defaultdict[int, int](int), defaultdict[tuple[Scope, Alternatives], int](int)
    spent = defaultdict[int, list[float]](list)
    for topic in [it for it in standing if not is_apart(it.asked)]:
        alike[topic.asked, topic.given] += 1
        for number in topic.asked:
            counts[number] += 1
    for topic in own.risks.keys() - standing.keys():
        for number in topic.asked:
            spent[number].append(max(own.risks[topic], 0.0))
    for topic, column in columns.items():
        boldness = standing[topic].kelly / DEFAULT_KELLY
        rivals = max([counts[number] for number in topic.asked])
        column[WEIGHT] = boldness / alike[topic.asked, topic.given]
        column[SHARE] = ledger.rules.question_share * boldness / rivals
        column[SPENT] = max([math.fsum(spent[number]) / counts[number] for number in topic.asked])


def refresh(ledger: Ledger, user: str) -> None:
    """Notes the user's wealth. All that moves cash calls this, but for clearings, which keep it."""
    if (own := ledger.beliefs.believers.get(user)) is not None:
        ledger.beliefs.voices[WEALTH, own.voice] = wealth_of(ledger, user, own.standing)


def redivide(ledger: Ledger, user: str, ended: Topic) -> None:
    """Gives the user's other forecasts on the same questions the voice of one that has ended."""
    beliefs, own = ledger.beliefs, ledger.beliefs.believers[user]
    related = sharing_a_question(own.standing, ended)
    columns = {topic: beliefs.pools[topic].column(user) or [] for topic in related}
    divide_voice(ledger, own, own.standing, columns)
    for topic, column in columns.items():
        beliefs.put(topic, user, column)
