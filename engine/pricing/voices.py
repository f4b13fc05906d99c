"""How much each standing forecast counts for, and the most that it may lose."""

import math
from collections import Counter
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
)
from oddstree.engine.state.ledger import Ledger
from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.tables import UNITS

NEAR_CERTAINTY = 1e-6
"""A belief counts as at least this far from 0."""
_STEPS = 1024
"""Exposure is a whole number of these parts of a nat, so its sums are exact."""
_LARGEST_TOLERANCE = 1e15
Columns = dict[Topic, list[float]]


def tolerances(ledger: Ledger, voices: Floats) -> Floats:
    """Each user's risk tolerance: the usual, or less so that all their forecasts fit a budget."""
    rules, liquidity, wealth = ledger.rules, ledger.network.liquidity, voices[WEALTH]
    deepest = min(rules.deepest_voice * liquidity, _LARGEST_TOLERANCE)
    usual = np.minimum(np.maximum(rules.voice_share * wealth, liquidity), deepest)
    affordable = rules.forecast_budget * wealth / (voices[EXPOSED] + 1 / _STEPS)
    return np.asarray(np.minimum(usual, affordable))


def caps(table: Floats, wealth: Floats) -> Floats:
    share = np.maximum(table[SHARE] * wealth - table[SPENT], 0.0)
    return np.asarray(np.minimum(table[MOST], share))


def exposures(table: Floats, wealth: Floats, prices: Sequence[float], time: int) -> Floats:
    """The row `EXPOSURE` at these prices. A small `max_stake` takes little of the budget."""
    sides = [side for side, price in enumerate(prices) if price > 0]
    possible, beliefs = np.array(prices)[sides], table[[BELIEF + side for side in sides]]
    nats = exposure(possible, np.log(possible), np.log(beliefs)) * table[WEIGHT]
    nats = np.minimum(nats, 50 * table[MOST] / (wealth + 1)) * (table[UNTIL] > time)
    return np.asarray(np.rint(nats * _STEPS) / _STEPS + 0.0)


def note_prices(beliefs: Beliefs, pool: Pool, time: int) -> Ints:
    """Sets each forecast's exposure at the pool's prices. Returns the places of their users."""
    table = pool.table
    places: Ints = table[VOICE].astype(np.intp)
    found = exposures(table, beliefs.voices[WEALTH, places], pool.prices, time)
    beliefs.voices[EXPOSED, places] += found - table[EXPOSURE]
    table[EXPOSURE] = found
    return places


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


def divide_voice(
    ledger: Ledger, own: Believer, words: Mapping[Topic, Word], columns: Columns
) -> None:
    """Fills in the columns of a user's standing forecasts on the same questions.

    They share one cap with the bets of those that have ended. Under the same assumption they are
    one opinion, and share one voice.
    """
    if not words:
        return
    asked, alike = next(iter(words)).asked, Counter(topic.given for topic in words)
    ended = [r for topic, r in own.risks.items() if topic.asked == asked and topic not in words]
    spent = math.fsum([max(risk, 0.0) for risk in ended])
    for topic, word in words.items():
        column, boldness = columns[topic], word.kelly / DEFAULT_KELLY
        column[WEIGHT] = boldness / alike[topic.given]
        column[SHARE] = ledger.rules.question_share * boldness / len(words)
        column[SPENT] = spent / len(words)


def refresh(ledger: Ledger, user: str) -> None:
    """Notes the user's wealth. All that moves cash calls this, but for clearings, which keep it."""
    if (own := ledger.beliefs.believers.get(user)) is not None:
        ledger.beliefs.voices[WEALTH, own.voice] = wealth_of(ledger, user, own.standing)


def redivide(ledger: Ledger, user: str, ended: Topic) -> None:
    """Gives the user's other forecasts on the same questions the voice of one that has ended."""
    beliefs, own = ledger.beliefs, ledger.beliefs.believers[user]
    words = {topic: word for topic, word in own.standing.items() if topic.asked == ended.asked}
    columns = {topic: beliefs.pools[topic].column(user) or [] for topic in words}
    divide_voice(ledger, own, words, columns)
    for topic, column in columns.items():
        beliefs.put(topic, user, column)
