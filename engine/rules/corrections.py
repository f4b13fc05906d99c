"""Taking a resolution back, and annulling a question. Either may leave users in need of a loan."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from oddstree.engine.messages.commands import Annul, Unresolve
from oddstree.engine.messages.effects import Annulled, Unresolved
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.pricing.assets import cash_of
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import endings, planning, rebooking, settling, standing
from oddstree.engine.rules.notices import Notice
from oddstree.engine.rules.rebooking import Rebooked
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, as_an_amount, decides
from oddstree.engine.state import obstacles
from oddstree.engine.state.components import Component
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.tables import UNITS, Order

ACCEPT_IT = "Preview it to see who gains, and accept that with max_loss."


@decides(Annul)
def decide_annul(turn: Turn, annul: Annul) -> Accepted:
    state = turn.state
    question = state.network.question(annul.question)
    if question.settled:
        raise question.refusal(turn.time, "which is final")
    order: Order = ()
    exposed = set[str]()
    excludes = state.rules.annulling_takes_back and _has_excluded_by_logic(state.network, question)
    if excludes and question.bracket:
        logged = getattr(turn.logged, "taken_back", ())
        recorded = replace(turn, logged=Unresolved(question.number, None, logged, state.bound))
        order = _rehearse_taking_back(recorded, question, None)[1]
        turn = replace(turn, state=state.fork(question.number))
        exposed = _exposed(state, take_back(turn.state, question.number, None, order), order)
    question = turn.state.network.questions[question.number]
    effect = settling.settlement(turn.state, question, None, Annulled)
    assert isinstance(effect, Annulled)
    trial, done = settling.rehearse(turn, effect)
    # Two accounts that foresee an annulment can move a linked price with bets that are called off,
    # and keep what the second wins by moving it back.
    cause = f"Annulling {question.id!r} leaves standing the bets that profited from those on it"
    effect.bound = settling.bound_after(state, trial, annul.max_loss, cause, ACCEPT_IT)
    effect.loans, effect.taken_back = shortfalls(trial, exposed.union(done.after)), order
    warning = f"What the result of {question.id!r} excluded by logic stays impossible for good."
    advice = f"{warning} To bring that back, unresolve it before annulling it."
    warnings = [advice] if excludes and not order else []
    return Accepted(effect, bound=effect.bound, **lent(effect.loans), warnings=warnings)


@applies(Annulled, **settling.TOLERANCES, loans=as_an_amount)
def annul(state: State, annulled: Annulled, event: Event) -> Users:
    notice, number, exposed = Notice(state, correcting=True), annulled.question, set[str]()
    question = state.network.questions[number]
    notice.expect(state.holders.get(number, ()))
    if annulled.taken_back:
        notice.expect_holders_near(annulled.taken_back)
        notice.add(done := take_back(state, number, None, annulled.taken_back))
        exposed = _exposed(state, done, annulled.taken_back)
        question.value = None
        standing.take_back(state, question)
    notice.add(done := settling.end_at_weights(state, annulled))
    exposed.update(done.after)
    notice.conclude(event, question, annulled.loans, exposed)
    return exposed


def _has_excluded_by_logic(network: Network, question: Question) -> bool:
    """Whether it has a result that can be taken back, and a zero with some other question."""
    shared = network.zero_pieces.keys() & network.pieces_of[question.number]
    is_tied = any(len(network.pieces[index].scope) > 1 for index in shared)
    return question.resolved and is_tied and question.number not in network.locks


@decides(Unresolve)
def decide_unresolve(turn: Turn, unresolve: Unresolve) -> Accepted:
    state = turn.state
    question, to = state.network.question(unresolve.question), None
    if unresolve.to is not None or unresolve.value is not None:
        to = endings.outcome_of(question, unresolve.to, unresolve.value, state.network.rules)
    _require_reversible(state.network, question, turn.time)
    trial, order, exposed = _rehearse_taking_back(turn, question, to)
    cause = f"Taking back {question.id!r} leaves standing the bets that were made meanwhile"
    bound = settling.bound_after(state, trial, unresolve.max_loss, cause, ACCEPT_IT)
    loans = shortfalls(trial, exposed)
    return Accepted(
        Unresolved(question.number, to, order, bound, loans), bound=bound, **lent(loans)
    )


def _rehearse_taking_back(
    turn: Turn, question: Question, to: int | None
) -> tuple[State, Order, set[str]]:
    """The market afterwards, the order of its new trees, and the users whose cash may fall."""
    trial = turn.state.fork(question.number)
    network = trial.network
    done, old, region = _change_facts(trial, question.number, to)
    scopes = network.needed_scopes(done.factors(old, prior=False), region)
    scopes.update(filter(None, map(network.unresolved, _piece_scopes(network, region))))
    order = planning.plan(turn, network, old, scopes, region, "if needed").order if region else ()
    factors = _factors(network, done, old, order)
    network.replace(old, factors, order)
    is_possible = all(component.has_a_state() for component in network.touching(order))
    if not is_possible or _contradicts_results(network, question.number):
        why = obstacles.explain(network, question.number, [to or 0])
        message = f"{question.id}={question.outcomes[to or 0]} is impossible. {why}"
        raise Rejected("impossible", message)
    return trial, order, _exposed(trial, done, order)


@applies(Unresolved)
def unresolve(state: State, unresolved: Unresolved, event: Event) -> Users:
    question, notice = state.network.questions[unresolved.question], Notice(state, correcting=True)
    notice.expect(state.holders.get(question.number, ()))
    notice.expect_holders_near(unresolved.order)
    notice.add(done := take_back(state, question.number, unresolved.to, unresolved.order))
    assert isinstance(event.command, Unresolve)
    question.closed, question.value, state.bound = True, event.command.value, unresolved.bound
    standing.take_back(state, question)
    exposed = _exposed(state, done, unresolved.order)
    notice.conclude(event, question, unresolved.loans, exposed)
    return exposed


def take_back(state: State, number: int, to: int | None, order: Order) -> Rebooked:
    done, old, _ = _change_facts(state, number, to)
    rebooking.regroup(state.network, old, _factors(state.network, done, old, order), order)
    return done


def _require_reversible(network: Network, question: Question, time: int) -> None:
    if question.settled:
        raise question.refusal(time, "which is final")
    if not question.has_facts:
        message = f"The question {question.id!r} has no result or ruled-out outcome to take back."
        raise Rejected("invalid", message)
    if (settled := network.locks.get(question.number)) is not None:
        raise Rejected(
            "question_closed",
            f"The result of {question.id!r} is final, because zeros tie it to "
            f"{network.questions[settled].id!r}, which was settled later.",
            question=question.id,
        )


def _change_facts(
    state: State, number: int, to: int | None
) -> tuple[Rebooked, list[Component], Order]:
    """Changes the facts. Returns the trees that this touches, and the questions of their successor.

    Those include settled questions that were summed out, since the prior is derived anew.
    """
    network, question = state.network, state.network.questions[number]

    def change_facts() -> None:
        live = question.all_outcomes if to is None else (to,)
        endings.keep_outcomes(network, question, live, resolved=to is not None)

    done = rebooking.rebook(state, rebooking.bets_on(state, number), change_facts)
    old, reached = dict[Component, None](), {number, *done.questions()}
    pending = sorted(reached)
    while pending:
        member = pending.pop()
        near = [network.pieces[index].scope for index in network.pieces_of[member]]
        near += network.families_by_total(member)
        near += map(network.running, network.operator_links.get(member, ()))
        if (component := network.component_of.get(member)) and component not in old:
            old[component] = None
            near.append(component.order)
        fresh = sorted({n for scope in near for n in network.unresolved(scope)} - reached)
        reached.update(fresh)
        pending += fresh
    kept = network.unresolved(planning.order_of(old))
    returning = set(network.unresolved(tuple(reached))).difference(kept)
    hidden = sorted(returning - {number})
    return done, list(old), (*hidden, *kept, *(returning & {number}))


def _piece_indexes(network: Network, questions: Iterable[int]) -> list[int]:
    return sorted({index for number in questions for index in network.pieces_of[number]})


def _piece_scopes(network: Network, questions: Iterable[int]) -> set[tuple[int, ...]]:
    return {network.pieces[index].scope for index in _piece_indexes(network, questions)}


def _factors(network: Network, done: Rebooked, old: list[Component], order: Order) -> Factors:
    factors = done.factors(old, prior=False)
    for index in _piece_indexes(network, order):
        factors.add_prior(*network.layouts.live_logs(network.pieces[index]))
    return factors


def _contradicts_results(network: Network, number: int) -> bool:
    """Whether a piece of the prior or a total, which no tree holds any more, is zero now."""
    for total in network.totals_of.get(number, ()):
        left = network.totals[total].live(network.questions[total], network.questions)
        if not (left.scope() or len(left.judge(np.zeros(1, np.int64)).values)):
            return True
    pieces = (network.pieces[index] for index in network.pieces_of[number])
    return any(
        not network.unresolved(piece.scope) and network.layouts.live_logs(piece)[1] == -np.inf
        for piece in pieces
    )


def _exposed(state: State, done: Rebooked, order: Order) -> set[str]:
    """With zeros, states come back also for users who hold nothing on the question itself."""
    near = order if state.network.has_zeros else ()
    return set(done.after).union(*(state.holders.get(number, ()) for number in near))


def shortfalls(trial: State, users: Iterable[str]) -> dict[str, int]:
    doubtful = sorted(user for user in users if trial.accounts[user].points < 0)
    cash = {user: cash_of(trial.network, trial.accounts[user]) for user in doubtful}
    return {user: -units for user, units in cash.items() if units < 0}


def lent(loans: dict[str, int]) -> dict[str, Any]:
    """The figures of a receipt."""
    return {"loans": sum(loans.values()) / UNITS, "borrowers": len(loans)}
