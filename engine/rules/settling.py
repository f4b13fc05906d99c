"""Settling: a question ends at a distribution, and the bets on it are averaged."""

import math
from collections.abc import Callable, Iterable
from itertools import chain

import numpy as np

from oddstree.engine.messages.commands import Settle
from oddstree.engine.messages.effects import Annulled, Settled
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.pricing import house
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import averaging, planning, rebooking
from oddstree.engine.rules.notices import Notice
from oddstree.engine.rules.rebooking import Rebooked
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, decides, within
from oddstree.engine.state.components import Component
from oddstree.engine.state.factors import Factors, drop, spread
from oddstree.engine.state.layouts import Bets, Piece, less, negated, summed
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question, singly
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.tables import Order, Scope

_BOUND_ROUNDING = 1e-6
TOLERANCES = {"weights": within(1e7), "tied_weights": within(1e7), "log_factors": within(1e-8)}


@decides(Settle)
def decide_settle(turn: Turn, settle: Settle) -> Accepted:
    state, network = turn.state, turn.state.network
    question = network.question(settle.question)
    asked = question.by_outcome(settle.at) if isinstance(settle.at, dict) else None
    question.require_running()
    if settle.at is None and state.rules.settling_needs_at:
        raise Rejected(
            "invalid",
            f'Say what to settle {question.id!r} at: a distribution, or at="price", which pays '
            "whoever moved the price last. To call its bets off instead, annul it.",
        )
    effect = settlement(state, question, asked, Settled)
    # Without a zero, Jensen's inequality keeps the house within its bound. So it does with zeros,
    # if only possible outcomes are averaged and the price stays.
    is_risky = _shares_a_zero(network, question) and not (state.rules.knows_logic and not asked)
    if is_risky or effect.tied:
        trial = rehearse(turn, effect)[0]
        if is_risky:
            cause = f"Settling {question.id!r} there pays users for states that zeros make unlikely"
            advice = "Resolve the questions that it is tied to first, or accept that with max_loss."
            effect.bound = bound_after(state, trial, settle.max_loss, cause, advice)
    final = question.distribution(effect.weights)
    return Accepted(effect, at=dict(zip(question.outcomes, final, strict=True)))


def settlement(
    state: State, question: Question, asked: list[float] | None, kind: type[Settled]
) -> Settled:
    """The effect of settling at a price for each outcome, or else at the market's."""
    if state.rules.counts_possible_cells and state.network.has_zeros:
        # The house's side of each bet joins the prior.
        held = chain.from_iterable(rebooking.bets_on(state, question.number).values())
        scopes = {state.network.unresolved(key.scope) for key in held}
        planning.require_tables(state.network, scopes, state.settings.max_cells)
    if question.resolved:
        return kind(question.number, averaging.whole_weights([1]), (0.0,), state.bound)
    logs = Scenario(state.network, {}).log_marginal((question.number,)).tolist()
    at = [math.exp(log) for log in logs]
    log_factors: list[float | None] = [0.0] * len(logs)
    if asked is not None:
        possible = state.network.component_of[question.number].possible[question.number]
        for outcome, price in enumerate(asked):
            if price and not possible >> outcome & 1:
                name = question.outcomes[outcome]
                raise Rejected("impossible", f"{name!r} is impossible, so at must give it 0.")
        at = [asked[outcome] / math.fsum(asked) for outcome in question.live]
        changes = zip(at, logs, strict=True)
        log_factors = [math.log(price) - log if price else None for price, log in changes]
    effect = kind(question.number, averaging.whole_weights(at), tuple(log_factors), state.bound)
    if state.rules.knows_logic and state.network.has_zeros and _averages_a_bet(state, effect):
        averaging.find_ties(state.network, effect)
    return effect


def rehearse(turn: Turn, effect: Settled) -> tuple[State, Rebooked]:
    """The market after the settlement. If that needs new cliques, the effect gets their order."""
    trial = turn.state.fork(effect.question)
    done, old, factors = _average_out(trial, effect)
    effect.order = order_for(turn, trial.network, old, factors)
    rebooking.regroup(trial.network, old, factors, effect.order)
    return trial, done


def order_for(turn: Turn, network: Network, old: list[Component], factors: Factors) -> Order:
    """A new order for the components, or none if their cliques can hold the factors."""
    if all(network.covers(scope) for scope in factors.scopes() - _scopes_of(old)):
        return ()
    start = network.unresolved(planning.order_of(old))
    scopes = network.needed_scopes(factors, start)
    return planning.plan(turn, network, old, scopes, start, "if needed").order


def bound_after(
    state: State, trial: State, max_loss: float | None, cause: str, advice: str
) -> float:
    """The house's bound once the trial is real. It may rise only as far as `max_loss`."""
    # The rough figure may accept, with half the margin. Only the exact one is reported.
    if house.most_users_can_win(trial, roughly=True) <= state.bound * (1 + _BOUND_ROUNDING / 2):
        return state.bound
    bound = house.most_users_can_win(trial)
    if bound <= state.bound * (1 + _BOUND_ROUNDING) + _BOUND_ROUNDING:
        return state.bound
    if bound > (max_loss or 0.0) * (1 + _BOUND_ROUNDING):
        raise Rejected(
            "over_limit",
            f"{cause}, so the house could lose {bound:.6g} points, above its bound of "
            f"{state.bound:.6g}. {advice}",
            bound=bound,
        )
    return bound


@applies(Settled, **TOLERANCES)
def settle(state: State, settled: Settled, event: Event) -> Users:
    notice = Notice(state)
    if any(log != 0 for log in settled.log_factors):
        notice.expect_holders_near([settled.question])
    notice.add(done := end_at_weights(state, settled))
    notice.conclude(event, state.network.questions[settled.question])
    return done.after


def end_at_weights(state: State, settled: Settled) -> Rebooked:
    network, number = state.network, settled.question
    question = network.questions[number]
    is_annulled = isinstance(settled, Annulled)
    if not question.resolved and (not is_annulled or _averages_a_bet(state, settled)):
        network.locks = dict.fromkeys(_facts_tied_to(network, number), number) | network.locks
    done, old, factors = _average_out(state, settled)
    rebooking.regroup(network, old, factors, settled.order)
    for user, tables in done.after.items():
        state.hold(user, tuple(chain.from_iterable(tables)))
    state.bound = settled.bound
    return done


def averaging_for(network: Network, settled: Settled) -> Callable[[Bets], Bets]:
    """What the settlement makes of one user's bets on its question."""
    averager = averaging.Averager(network, settled)
    return lambda bets: averager.averaged(_standing(bets, settled))


def _average_out(state: State, settled: Settled) -> tuple[Rebooked, list[Component], Factors]:
    network, number = state.network, settled.question
    question, averaged = network.questions[number], averaging_for(network, settled)
    before = rebooking.bets_on(state, number)
    after = {user: averaged(bets) for user, bets in before.items()}
    called_off = {
        user: network.layouts.live_tables(less(bets, _standing(bets, settled)).items())
        for user, bets in (before.items() if isinstance(settled, Annulled) else ())
    }

    def change_facts() -> None:
        question.final, question.settled = question.distribution(settled.weights), True
        question.annulled = isinstance(settled, Annulled)

    done = rebooking.rebook(state, before, change_facts, after)
    done.called_off = called_off
    old, factors = hand_to_the_house(network, done, before, after, question)
    if not question.resolved:
        shift = np.array([-np.inf if log is None else log for log in settled.log_factors])
        network.keep(Piece((number,), (singly(question.live),), shift))
        factors.add_prior((number,), shift)
        factors.unlink(number)
    _leave_links(network, number)
    return done, old, factors


def hand_to_the_house(
    network: Network,
    done: Rebooked,
    before: dict[str, Bets],
    after: dict[str, Bets],
    ending: Question | None = None,
) -> tuple[list[Component], Factors]:
    """What users have given up, the house keeps in the prior, so no price moves.

    Returns the components that this touches, and their new factors.
    """
    booked = set(map(tuple, done.taken_off.book))
    kept = {
        scope: units / network.liquidity
        for scope, units in _kept_by_the_house(network, ending, done).items()
        if scope in booked or units.min() < units.max()
    }
    touched = {*done.questions(), *chain.from_iterable(kept), *([ending.number] if ending else ())}
    old = network.touching(sorted(touched))
    factors = done.factors(old)
    for scope in sorted(kept):
        factors.add_prior(scope, kept[scope])
    _keep_pieces(network, before.values(), after.values())
    return old, factors


def _leave_links(network: Network, number: int) -> None:
    """The operator's links go on without the question, which may stay hidden in another tree."""
    for link in network.operator_links.pop(number, ()):
        for other in (rest := drop(link, number)):
            network.operator_links[other] -= {link}
        network.keep_link(rest)


def _standing(bets: Bets, settled: Settled) -> Bets:
    """An annulment calls off the bets that name its question."""
    if not isinstance(settled, Annulled):
        return bets
    return {key: payoffs for key, payoffs in bets.items() if settled.question not in key.named}


def _averages_a_bet(state: State, settled: Settled) -> bool:
    question = state.network.questions[settled.question]
    return any(
        question.number in key.scope and not averaging.is_constant_along(key, payoffs, question)
        for bets in rebooking.bets_on(state, question.number).values()
        for key, payoffs in _standing(bets, settled).items()
    )


def _kept_by_the_house(
    network: Network, ending: Question | None, done: Rebooked
) -> dict[Scope, Floats]:
    """The old live tables less the new, in units. Each new one is set against its old one."""
    kept = network.arrays(rebooking.total(done.before.values()))
    for scope, units in network.arrays(rebooking.total(done.after.values())).items():
        wider = tuple(sorted({*scope, ending.number})) if ending and not ending.resolved else None
        if wider in kept:
            kept[wider] = kept[wider] - spread(units, scope, wider)
        else:
            kept[scope] = kept.get(scope, 0) - units
    kept.pop((), None)
    return kept


def _keep_pieces(network: Network, before: Iterable[Bets], after: Iterable[Bets]) -> None:
    """The house's side of the bets, hidden parts and all, in case a fact is taken back."""
    kept = Bets()
    for key, payoffs in chain.from_iterable(bets.items() for bets in before):
        kept[key] = summed(kept.get(key), payoffs)
    for key, payoffs in chain.from_iterable(bets.items() for bets in after):
        kept[key] = summed(kept.get(key), negated(payoffs))
    for key, payoffs in sorted(kept.items()):
        if key.scope and any(payoffs):
            logs = np.array(payoffs, np.float64) / network.liquidity
            network.keep(Piece(key.scope, key.groups, logs.reshape(list(map(len, key.groups)))))


def _scopes_of(components: Iterable[Component]) -> set[Scope]:
    return set().union(*(component.factors.scopes() for component in components))


def _shares_a_zero(network: Network, question: Question) -> bool:
    """Whether some outcome may be impossible with some outcomes of other questions."""
    component = network.component_of[question.number]
    ending = {question.number, *component.hidden()}
    return any(
        len(pattern.scope) > 1 and not ending.isdisjoint(pattern.scope)
        for pattern in component.zeros.patterns
    )


def _facts_tied_to(network: Network, number: int) -> list[int]:
    """The questions with ruled-out outcomes that a chain of zeros leads to.

    Taking one of those back could bring back states for which this settlement had no weights.
    """
    seen, pending = {number}, [number] if network.has_zeros else []
    while pending:
        member = pending.pop()
        tying = [
            network.pieces[i].scope for i in network.pieces_of[member] if i in network.zero_pieces
        ]
        for scope in tying + network.families_by_total(member):
            pending += [n for n in scope if n not in seen and not network.questions[n].resolved]
            seen.update(scope)
    questions = [network.questions[other] for other in sorted(seen - {number})]
    return [question.number for question in questions if question.has_facts]
