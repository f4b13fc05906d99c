"""Deciding how questions stop: closing, ruling out, resolving and settling."""

import math

import numpy as np

from oddstree.engine.messages.commands import Close, Reopen, Resolve, RuleOut, Settle
from oddstree.engine.messages.effects import ClosedOrReopened, Narrowed, Settled
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.results import CloseReceipt, Receipt, ResolveReceipt, SettleReceipt
from oddstree.engine.pricing import house
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import checkpoint
from oddstree.engine.rules.applying import apply
from oddstree.engine.state.questions import Question

_TOTAL_WEIGHT = 10**15
_BOUND_ROUNDING = 1e-6


def decide_close(state: State, close: Close, event: Event) -> None:
    network = state.network
    question = network.question(close.question)
    question.require_running()
    others = [network.questions[n] for n in sorted(network.component_of[question.number].order)]
    linked = [q.id for q in others if q is not question and q.status(event.time) == "open"]
    event.receipt = CloseReceipt(**event.stamp(), linked=linked)
    event.effect = ClosedOrReopened(question.number, closed=True)


def decide_reopen(state: State, reopen: Reopen, event: Event) -> None:
    question = state.network.question(reopen.question)
    question.require_running()
    event.receipt = Receipt(**event.stamp())
    event.effect = ClosedOrReopened(question.number, closed=False)


def decide_rule_out(state: State, rule_out: RuleOut, event: Event) -> None:
    question = state.network.question(rule_out.question)
    gone = {question.outcome(name) for name in rule_out.outcomes}
    _narrow(state, question, set(question.live) - gone, event)


def decide_resolve(state: State, resolve: Resolve, event: Event) -> None:
    question = state.network.question(resolve.question)
    _narrow(state, question, {question.outcome(resolve.outcome or "")}, event)


def decide_settle(state: State, settle: Settle, event: Event) -> None:
    question = state.network.question(settle.question)
    asked = None if settle.at is None else question.by_outcome(settle.at)
    question.require_running()
    logs = _log_prices(state, question)
    at = [math.exp(log) for log in logs.values()]
    log_factors: list[float | None] = [0.0] * len(logs)
    if asked is not None:
        for outcome, price in enumerate(asked):
            if price and logs.get(outcome, -math.inf) == -math.inf:
                name = question.outcomes[outcome]
                raise Rejected("impossible", f"{name!r} is impossible, so at must give it 0.")
        at = [asked[outcome] / math.fsum(asked) for outcome in question.live]
        changes = zip(at, logs.values(), strict=True)
        log_factors = [math.log(price) - log if price else None for price, log in changes]

    weights = tuple(round(price * _TOTAL_WEIGHT) for price in at)
    event.effect = effect = Settled(question.number, weights, tuple(log_factors), state.bound)
    if _tied_by_a_zero(state, question):
        effect.bound = _bound_after(state, settle, event)
    final = dict(zip(question.outcomes, question.distribution(weights), strict=True))
    event.receipt = SettleReceipt(**event.stamp(), at=final)


def _narrow(state: State, question: Question, kept: set[int], event: Event) -> None:
    question.require_running()
    if all(log == -math.inf for o, log in _log_prices(state, question).items() if o in kept):
        raise Rejected(
            "impossible", f"That would leave {question.id!r} only outcomes that are impossible."
        )
    event.receipt = ResolveReceipt(**event.stamp())
    event.effect = Narrowed(question.number, tuple(sorted(kept)))


def _log_prices(state: State, question: Question) -> dict[int, float]:
    logs = Scenario(state.network, {}).log_marginal((question.number,))
    return dict(zip(question.live, logs.tolist(), strict=True))


def _tied_by_a_zero(state: State, question: Question) -> bool:
    """Whether some outcome may be impossible with some outcomes of other questions.

    A payoff in such a state costs nothing, yet settling averages it into real points. Without such
    a state, Jensen's inequality keeps the house within its bound.
    """
    component = state.network.component_of[question.number]
    ending = {question.number, *state.network.hidden(component)}
    return any(
        len(scope) > 1 and not ending.isdisjoint(scope) and np.isneginf(logs).any()
        for scope, logs in component.factors.prior.items()
    )


def _bound_after(state: State, settle: Settle, event: Event) -> float:
    trial = checkpoint.copy_state(state)
    apply(trial, event)
    bound = house.most_users_can_win(trial)
    if bound <= state.bound * (1 + _BOUND_ROUNDING) + _BOUND_ROUNDING:
        return state.bound
    if bound > (settle.max_loss or 0.0) * (1 + _BOUND_ROUNDING):
        raise Rejected(
            "over_limit",
            f"Settling {settle.question!r} pays users for states that the prior rules out, so the "
            f"house could lose {bound:.6g} points, above its bound of {state.bound:.6g}. Resolve "
            "the questions that it is tied to first, or accept that with max_loss.",
            bound=bound,
        )
    return bound
