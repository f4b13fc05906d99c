"""The forecasts of rules 2 as the beliefs of rules 3. When they were made is not known."""

from contextlib import suppress
from typing import Any

from oddstree.engine.messages.commands.trades import DEFAULT_KELLY
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.pricing import voices
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.rules.clearing import standing_odds
from oddstree.engine.rules.standing import note_ruled_out
from oddstree.engine.state.beliefs import Beliefs, Pool, Span, Topic, Word, topic_of
from oddstree.engine.state.forecasts import Alternatives, Belief, Subject
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import outcomes_in


def words_of(state: State, time: int) -> Beliefs:
    """Each user's last word on each topic, as if said at this time. None has a pool yet."""
    beliefs, questions = Beliefs(time), state.network.questions
    beliefs.periods = {it.number: (time, time) for it in questions if it.closed or it.final}
    for user, forecaster in sorted(state.forecasters.items()):
        own, standing = beliefs.believer(user), forecaster.standing_at(time)
        own.terms = forecaster.terms
        for subject in [it for it in forecaster.beliefs if it not in standing] + [*standing]:
            belief = forecaster.beliefs[subject]
            topic, is_reversed = topic_of(subject, questions)
            order = slice(None, None, -1 if is_reversed else 1)
            sides = belief.sides if isinstance(topic.target, int) else ()
            span = Span(time, None, belief.probabilities[order], belief.met[order], sides)
            if (it := standing.get(subject)) is None:
                word = _ended_word(state.network, subject, belief, time)
            else:
                word = Word(it.target, it.given, it.belief, None, it.kelly, it.max_stake, it.until)
                own.risks[topic] = it.staked
            word.spans, own.words[topic] = [span], word
            beliefs.openings.setdefault(topic, span._replace(belief=span.met))
    return beliefs


def standing_prices(state: State, time: int) -> tuple[tuple[float, ...], ...]:
    """The price of each topic on which a forecast stands, in the order of `inherit`'s pools."""
    prices: dict[Topic, tuple[float, ...]] = {}
    for own in words_of(state, time).believers.values():
        for topic, word in own.words.items():
            if word.ended is None and topic not in prices:
                wager, prices[topic] = state.wagers.get(word.target, word.given), ()
                with suppress(Rejected):
                    prices[topic] = tuple(wager.in_topic_order(standing_odds(wager)[0].prices))
    return tuple(prices.values())


def inherit(state: State, time: int, prices: tuple[tuple[float, ...], ...]) -> None:
    """Standing forecasts go on standing. They trade again once their prices move."""
    beliefs = state.beliefs = words_of(state, time)
    state.forecasters.clear()
    for user, own in beliefs.believers.items():
        for topic, word in own.words.items():
            if word.ended is None:
                wager = state.wagers.get(word.target, word.given)
                pool = beliefs.pools.setdefault(topic, Pool(word.target, word.given, wager.sides))
                note_ruled_out(state, topic, pool)
                word.pool, own.standing[topic] = topic, word
                held = _held(state, user, wager)
                beliefs.put(topic, user, voices.column_for(own, word, word.spans[0].belief, held))
        for topic in own.standing:
            voices.redivide(state, user, topic)
        voices.refresh(state, user)
    for pool, found in zip(beliefs.pools.values(), prices, strict=True):
        pool.prices, pool.inherited = found, True
        if any(found):
            voices.note_prices(beliefs, pool, time)


def _held(state: State, user: str, wager: Wager) -> list[float]:
    """The least that the user's table on the wager's questions pays on each side."""
    account, least = state.accounts[user], dict[int, int]()
    for side, units in zip(wager.labels, account.table(wager.scope) or (), strict=False):
        least[side] = min(least.get(side, units), units)
    base = account.base(wager.scope)
    return wager.in_topic_order([float(least.get(side, 0) + base) for side in range(wager.sides)])


def _ended_word(network: Network, subject: Subject, belief: Belief, time: int) -> Word:
    """Rules 2 did not keep how a forecast was written, unless it stood."""
    target: Any = subject.target
    said: Any = belief.probabilities[0]
    if isinstance(target, int):
        question = network.questions[target]
        names = [question.outcomes[outcomes_in(side)[0]] for side in belief.sides]
        target, said = question.id, dict(zip(names, belief.probabilities, strict=True))
    else:
        target = _written(network, target)
    given = _written(network, subject.given)
    return Word(target, given, said, None, DEFAULT_KELLY, None, time, ended="expired")


def _written(network: Network, claim: Alternatives) -> Any:
    def term(number: int, mask: int) -> str | list[str]:
        names = [network.questions[number].outcomes[outcome] for outcome in outcomes_in(mask)]
        return names[0] if len(names) == 1 else names

    cases = [{network.questions[n].id: term(n, mask) for n, mask in case} for case in claim]
    return (cases[0] or None) if len(cases) == 1 else cases
