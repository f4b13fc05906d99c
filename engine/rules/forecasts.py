"""Making and withdrawing a forecast. `clearing` trades it."""

import math
from dataclasses import replace

from oddstree.engine.messages.commands import Forecast, Withdraw
from oddstree.engine.messages.effects import Believed, Part, Withdrawn
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import to_milliseconds
from oddstree.engine.messages.spec import scales
from oddstree.engine.messages.wording import describe_briefly
from oddstree.engine.pricing import terms, voices
from oddstree.engine.pricing.scoring import Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.terms import Terms
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.rules import clearing, edits, planning, standing
from oddstree.engine.rules.clearing import Clearing, Entrant
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, as_an_amount, decides, within
from oddstree.engine.state.beliefs import (
    BELIEF,
    EXPOSURE,
    UNTIL,
    WEALTH,
    Believer,
    Pool,
    Span,
    Topic,
    Word,
)
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.questions import singly

_MOST_SPANS = 100
_FREE_CELLS = 2**16
"""A pool with a larger table counts against the allowance of whoever clears it."""


@decides(Forecast)
def decide_forecast(turn: Turn, forecast: Forecast) -> Accepted:
    state = turn.state
    require_future(forecast, turn.time)
    account = state.trader(forecast.user)
    wager = state.wagers.get(forecast.target, forecast.given)
    said = None if forecast.belief is None else wager.read(forecast.belief)
    wager.require_open(turn.time)
    odds, is_linked = edits.price(turn, account, wager)
    belief = belief_on(wager, odds, said, forecast.estimates)
    wager.require_fit()
    _require_room(state, forecast, wager, turn.time)
    if not is_linked:
        planning.require_auto_link(state, wager.named)
    if (pool := state.beliefs.pools.get(wager.topic)) and pool.table.size > _FREE_CELLS:
        turn.charge(account, pool.table.size)
    parts, deal = rehearse(turn, forecast, wager, odds, is_linked, belief)
    terms.require_room(state.network, account, deal.payoffs, deal.span)
    needs_link = not is_linked and clearing.trades_anything(parts)
    order = planning.auto_link(turn, account, wager.named, deal.stake) if needs_link else None
    effect = Believed(parts, order)
    if forecast.estimates is not None:
        effect.belief = tuple(belief)
    if wager.topic not in state.beliefs.openings:
        effect.opening = tuple(_opening_odds(state, wager, odds).prices)
    figures = deal.figures(wager) | {"warnings": left_out(forecast, wager, odds)}
    route = "link" if needs_link else "exact"
    return Accepted(effect, before=wager.show(odds.prices), route=route, **figures)


def require_future(forecast: Forecast, time: int) -> None:
    if forecast.until is not None and to_milliseconds(forecast.until) <= time:
        until = f"{forecast.until:%Y-%m-%d %H:%M} UTC"
        raise Rejected("invalid", f"until is {until}, which has passed. Give a later time.")


def left_out(forecast: Forecast, wager: Wager, odds: Odds) -> list[str]:
    """A warning if the belief omits a possible outcome, as it may after a split."""
    if wager.question is None or not isinstance(forecast.belief, dict):
        return []
    sides = zip(wager.question.outcomes, odds.logs, strict=True)
    missing = [name for name, log in sides if log > -math.inf and name not in forecast.belief]
    if not missing:
        return []
    words = describe_briefly({wager.question.id: missing})
    return [f"The belief leaves out {words}, and so gives that no chance."]


def belief_on(
    wager: Wager, odds: Odds, said: list[float] | None, estimates: list[float | str] | None
) -> list[float]:
    """A probability for each side: those that were `said`, or those that three estimates give."""
    if said is None:
        assert wager.question is not None
        assert estimates is not None
        edges = wager.question.scale(estimates[0])
        said = scales.belief_from(edges, estimates, [log > -math.inf for log in odds.logs])
    terms.require_possible(wager, odds, said, "belief")
    return _normalized(said)


def rehearse(
    turn: Turn, forecast: Forecast, wager: Wager, odds: Odds, is_linked: bool, belief: list[float]
) -> tuple[tuple[Part, ...], Terms]:
    """The clearing that a forecast would start, and its own user's terms in that."""
    word = _word(turn.state, forecast, turn.time)
    entrant = _enter(turn.state, forecast.user, word, wager, belief, odds.prices, turn.time)[0]
    prices = tuple(odds.prices)
    parts = Clearing(turn, wager, odds, entrant).parts(is_linked)
    parts = parts or (clearing.part_on(wager, prices, prices),)
    gains = dict(zip(parts[0].users, parts[0].gains, strict=True)).get(forecast.user, ())
    if not any(gains):
        return parts, Terms({}, [0] * wager.sides, 0, 0, list(parts[0].after))
    return parts, terms.paying(wager, list(gains), list(parts[0].after))


@applies(Believed, parts=as_an_amount, belief=within(1e-9), opening=within(1e-8))
def believe(state: State, believed: Believed, event: Event) -> Users:
    forecast = event.command
    assert isinstance(forecast, Forecast)
    beliefs, user, time = state.beliefs, forecast.user, event.time
    wager, met = state.wagers.get(forecast.target, forecast.given), believed.parts[0].before
    said = believed.belief if forecast.belief is None else _normalized(wager.read(forecast.belief))
    word, topic = _word(state, forecast, time), wager.topic
    entrant, ending = _enter(state, user, word, wager, list(said), list(met), time)

    word.belief = wager.show(said) if forecast.belief is None else word.belief
    own = beliefs.believer(user)
    for other, why in ending.items():
        ended = beliefs.end(user, other, why)
        if why == "replaced":
            ended.close(time)
    for other, earlier in own.words.items():
        if other.asked == topic.asked and any(map(topic.overlaps, standing.readings(state, other))):
            earlier.close(time)
            earlier.ended = "replaced"
    sides = (
        singly(wager.question.all_outcomes)
        if isinstance(topic.target, int) and wager.question
        else ()
    )
    span = Span(
        time, None, tuple(wager.in_topic_order(said)), tuple(wager.in_topic_order(met)), sides
    )
    earlier_word = own.words.pop(topic, None)
    own.terms += 0 if earlier_word else wager.forecast_terms
    word.spans, word.pool = _with_span(earlier_word.spans if earlier_word else [], span), topic
    own.words[topic] = own.standing[topic] = word
    if topic not in beliefs.openings:
        beliefs.openings[topic] = span._replace(
            belief=tuple(wager.in_topic_order(believed.opening))
        )
    if topic not in beliefs.pools:
        beliefs.pools[topic] = Pool(forecast.target, forecast.given, wager.sides)
    for each, column in entrant.columns.items():
        beliefs.put(each, user, column)
        state.agenda.due[each] = None
    beliefs.voices[WEALTH, own.voice] = entrant.wealth
    pool = beliefs.pools[topic]
    pool.fuel, pool.commands_seen = state.rules.clearings_in_a_row, state.commands_sent
    state.hold(user, wager.named)
    standing.note_word(state, event.time)
    return clearing.settle_parts(state, believed, event, user)


def _word(state: State, forecast: Forecast, time: int) -> Word:
    until = to_milliseconds(forecast.until) if forecast.until else time + state.rules.standing_time
    said = forecast.target, forecast.given, forecast.belief, forecast.estimates
    return Word(*said, forecast.kelly, forecast.max_stake, until)


def _enter(
    state: State,
    user: str,
    word: Word,
    wager: Wager,
    belief: list[float],
    prices: list[float],
    time: int,
) -> tuple[Entrant, dict[Topic, str]]:
    """The user as they will be with this word, and their standing forecasts that end, with why."""
    beliefs, topic = state.beliefs, wager.topic
    own = beliefs.believers.get(user) or Believer(len(beliefs.believers))
    ending = {other: "expired" for other, each in own.standing.items() if each.until <= time}
    related = voices.sharing_a_question(own.standing, topic)
    ending |= {other: "replaced" for other in related if other.overlaps(topic)}
    staying = {it: each for it, each in own.standing.items() if it not in ending} | {topic: word}
    columns = {other: beliefs.pools[other].column(user) or [] for other in [*related, *ending]}
    for other in ending:
        columns[other][UNTIL] = columns[other][EXPOSURE] = 0.0

    before = (pool := beliefs.pools.get(topic)) and pool.column(user)
    held = before[BELIEF + wager.sides :] if before else [0.0] * wager.sides
    column = columns[topic] = voices.column_for(own, word, wager.in_topic_order(belief), held)
    voices.divide_voice(state, own, staying, {it: columns[it] for it in columns if it in staying})
    wealth = voices.wealth_of(state, user, staying)
    is_new = not before or before[UNTIL] <= time or _terms(before) != _terms(column)
    if before and not is_new:
        column[EXPOSURE] = before[EXPOSURE]
    else:
        column[EXPOSURE] = voices.exposure_of(column, wealth, wager.in_topic_order(prices), time)
    return Entrant(user, wealth, columns, is_new), ending


def _terms(column: list[float]) -> list[float]:
    return column[UNTIL + 1 : EXPOSURE] + column[BELIEF:]


def _normalized(belief: list[float]) -> list[float]:
    total = math.fsum(belief)
    return [each / total for each in belief]


def _with_span(spans: list[Span], new: Span) -> list[Span]:
    """Past a limit, the two neighbours that lasted the least become one belief: their mean."""
    spans = [span for span in spans if span.end != span.start]
    if len(spans) >= _MOST_SPANS:
        lasted = [(span.end or span.start) - span.start for span in spans]
        at = min(range(len(spans) - 1), key=lambda n: lasted[n] + lasted[n + 1])
        one, other = spans[at : at + 2]
        if one.sides == other.sides:
            share = lasted[at + 1] / (lasted[at] + lasted[at + 1])
            pairs = zip(one.belief + one.met, other.belief + other.met, strict=True)
            mean = tuple([first + share * (second - first) for first, second in pairs])
            other = other._replace(belief=mean[: len(one.met)], met=mean[len(one.met) :])
        spans[at : at + 2] = [other._replace(start=other.start - lasted[at])]
    return [*spans, new]


def _opening_odds(state: State, wager: Wager, odds: Odds) -> Odds:
    """The price without any bets. In a large tree that would take long, so it is the price now."""
    parts = state.network.touching(wager.named)
    if sum(part.cells for part in parts) > _FREE_CELLS or not any(it.factors.book for it in parts):
        return odds
    network, factors = state.network.fork(None), Factors.of(part.factors for part in parts)
    network.replace(parts, replace(factors, book={}), planning.order_of(parts))
    unmoved = Wager(network, wager.target, wager.given)
    return unmoved.linked_odds() or unmoved.unlinked_odds()


def _require_room(state: State, forecast: Forecast, wager: Wager, time: int) -> None:
    rules, own = state.rules, state.beliefs.believers.get(forecast.user) or Believer(0)
    if own.terms + wager.forecast_terms > rules.forecast_terms and wager.topic not in own.words:
        message = f"One user's forecasts may name {rules.forecast_terms:,} outcomes in all."
        raise Rejected("too_complex", f"{message} Edit the price instead.")
    if len(f"{forecast.target}{forecast.given}{forecast.belief}") > rules.standing_length:
        message = f"A forecast may take {rules.standing_length:,} characters to write."
        raise Rejected("too_complex", f"{message} Use a shorter claim.")
    most = rules.standing_forecasts
    if len(own.standing) >= most:
        others = [it for topic, it in own.standing.items() if not topic.overlaps(wager.topic)]
        if sum(word.until > time for word in others) >= most:
            message = f"A user may have {most:,} standing forecasts. Withdraw one."
            raise Rejected("too_complex", message)


@decides(Withdraw)
def decide_withdraw(turn: Turn, withdraw: Withdraw) -> Accepted:
    turn.state.account(withdraw.user)
    if not _withdrawn(turn.state, withdraw):
        words = describe_briefly(withdraw.target, withdraw.given)
        raise Rejected("invalid", f"{withdraw.user!r} has no forecast on {words}.")
    return Accepted(Withdrawn(withdraw.user))


@applies(Withdrawn)
def withdraw(state: State, withdrawn: Withdrawn, event: Event) -> Users:
    assert isinstance(event.command, Withdraw)
    if not state.rules.clears_forecasts:
        subject = state.wagers.get(event.command.target, event.command.given).subject
        del state.forecasters[withdrawn.user].standing[subject]
        return ()
    for word in _withdrawn(state, event.command):
        if (pool := word.pool) is not None:
            state.beliefs.end(withdrawn.user, pool, "withdrawn")
            voices.redivide(state, withdrawn.user, pool)
        word.close(event.time)
        word.ended = "withdrawn"
    voices.refresh(state, withdrawn.user)
    standing.note_word(state, event.time)
    return ()


def _withdrawn(state: State, withdraw: Withdraw) -> list[Word]:
    """The forecasts that still count on a claim, whether or not they still stand."""
    topic = state.wagers.get(withdraw.target, withdraw.given).topic
    own = state.beliefs.believers.get(withdraw.user) or Believer(0)
    return [
        word
        for said, word in own.words.items()
        if said.target == topic.target and word.spans[-1].end is None
        if topic == word.pool or topic in standing.readings(state, said)
    ]
