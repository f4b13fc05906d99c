"""Constraints, which make states impossible, and splits, which make more of them."""

import math
from collections.abc import Callable
from functools import partial
from itertools import starmap

import numpy as np

from oddstree.engine.messages import limits
from oddstree.engine.messages.commands import Constrain, Split
from oddstree.engine.messages.effects import Constrained, Divided
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.spec import scales
from oddstree.engine.messages.wording import amount, describe_briefly, name_slips
from oddstree.engine.pricing import house
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import planning, rebooking, standing
from oddstree.engine.rules.notices import Notice
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, decides, within
from oddstree.engine.state import priors, shapes
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.layouts import Bets, Piece, summed
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Groups, Question, outcomes_in
from oddstree.engine.trees.tables import Hopeless, Order, Scope


@decides(Constrain)
def decide_constrain(turn: Turn, constrain: Constrain) -> Accepted:
    state, network = turn.state, turn.state.network.fork(None)
    piece = priors.constraint_piece(network, constrain.spec)
    for number in piece.scope:
        if network.questions[number].settled:
            raise network.questions[number].refusal(turn.time, "so it cannot be constrained")
    if len(state.constraints) >= limits.CONSTRAINTS:
        raise Rejected("too_complex", f"A market may have {limits.CONSTRAINTS:,} constraints.")
    scope = network.unresolved(piece.scope)
    before = network.possible(network.touching(scope))
    if network.rules.counts_possible_cells:
        planning.require_tables(network, [scope], state.settings.max_cells)
    network.keep(piece)  # The plan counts the cells that its zeros leave.
    order = planning.plan_link(turn, network, scope, "thorough").order if scope else ()
    is_possible = _constrain(network, piece, order)
    changed = network.touching(order)
    words = describe_briefly(constrain.spec.claim, constrain.spec.given)
    if not (is_possible and all(component.has_a_state() for component in changed)):
        raise Rejected("impossible", f"No state would be left in which {words} holds.")
    implied = network.newly_implied(before, network.possible(changed))
    return Accepted(Constrained(order), cells=network.cells, bound=state.bound, implied=implied)


@applies(Constrained)
def constrain(state: State, constrained: Constrained, event: Event) -> Users:
    assert isinstance(event.command, Constrain)
    network, notice = state.network, Notice(state)
    notice.expect_holders_near(constrained.order)
    network.keep(piece := priors.constraint_piece(network, event.command.spec))
    _constrain(network, piece, constrained.order)
    state.constraints.append(event.command.spec.model_dump(mode="json"))
    notice.conclude(event, None)
    return ()


def _constrain(network: Network, piece: Piece, order: Order) -> bool:
    """Returns whether the piece by itself leaves some state."""
    scope, logs = network.layouts.live_logs(piece)
    old = network.touching(scope)
    factors = Factors.of(component.factors for component in old)
    factors.add_prior(scope, logs)
    network.replace(old, factors, order)
    return bool(logs.max() > -np.inf)


@decides(Split)
def decide_split(turn: Turn, split: Split) -> Accepted:
    state = turn.state
    question = state.network.question(split.question)
    if question.number in state.network.totals:
        message = (
            f"The parts of the total {question.id!r} decide its prices, so it cannot be split."
        )
        raise Rejected("invalid", f"{message} Add a total with the edges that you want.")
    if split.at is None:
        outcome, into = question.outcome(split.outcome or ""), split.into or {}
        question.require_running()
        if question.edges is not None:
            raise Rejected("invalid", f"{question.id!r} is a scale. Split it at a new edge.")
    else:
        outcome, into = _divided_bin(question, split.at, split.share)
    others = [name for number, name in enumerate(question.outcomes) if number != outcome]
    if taken := into.keys() & others:
        raise Rejected("already_exists", f"{question.id!r} has the outcome {min(taken)!r} already.")
    if outcome not in question.live:
        message = f"{question.id}={question.outcomes[outcome]} is ruled out, so it has no price."
        raise Rejected("impossible", message)
    if len(others) + len(into) > limits.OUTCOMES:
        raise Rejected("too_complex", f"A question may have {limits.OUTCOMES:,} outcomes.")

    total = math.fsum(into.values())
    shares = tuple([share / total for share in into.values()])
    effect = Divided(question.number, outcome, tuple(into), shares, state.bound)
    _require_budget(state, effect)
    trial = state.fork(question.number)
    _divide(trial, effect)
    effect.bound = max(state.bound, house.most_users_can_win(trial))
    warnings = name_slips("outcome", [*others, *into])
    warnings = [each for each in warnings if each not in name_slips("outcome", others)]
    return Accepted(effect, cells=trial.network.cells, bound=effect.bound, warnings=warnings)


def _divided_bin(
    question: Question, at: float | str, share: float | None
) -> tuple[int, dict[str, float]]:
    """The bin that the new edge falls in, and the names and shares of its two parts."""
    edges = question.scale(at)
    question.require_running()
    outcome = scales.bin_of(edges, at)
    if amount(at) in map(amount, edges) or scales.position(at) in map(scales.position, edges):
        raise Rejected("already_exists", f"{amount(at)} is an edge of {question.id!r} already.")
    if share is None:
        if outcome in (0, len(edges)):
            raise Rejected(
                "invalid",
                f"{amount(at)} lies in an open end of {question.id!r}, which has no width. "
                "Give the share of that end's price that lies below it.",
            )
        low, middle, high = map(scales.position, (edges[outcome - 1], at, edges[outcome]))
        share = min(max((middle - low) / (high - low), limits.MIN_PRICE), limits.MAX_PRICE)
    lower, upper = scales.bin_names([*edges[:outcome], at, *edges[outcome:]])[outcome : outcome + 2]
    return outcome, {lower: share, upper: 1 - share}


def _require_budget(state: State, divided: Divided) -> None:
    network, budget = state.network.fork(divided.question), state.settings.max_cells
    component = network.component_of[divided.question]
    _widen(network, divided)
    if network.rules.counts_possible_cells:
        planning.require_tables(network, component.factors.prior, budget)
    try:
        shape = shapes.shape_of(network, component.factors.scopes(), component.order)
    except Hopeless as stopped:
        raise planning.too_large(network, stopped.clique, budget) from None
    if network.cells - component.cells + shape.cells > budget:
        raise planning.too_large(network, shape.largest_clique(), budget)


@applies(Divided, bound=within(1e-6))
def split(state: State, divided: Divided, event: Event) -> Users:
    assert isinstance(event.command, Split)
    question, place = state.network.questions[divided.question], divided.outcome
    _divide(state, divided)
    if question.edges is not None and event.command.at is not None:
        question.edges = (*question.edges[:place], event.command.at, *question.edges[place:])
    state.bound = divided.bound
    state.forget_caches()
    standing.follow_facts(state, event, question)
    holders, widen = state.holders.get(question.number, set()), _widening(divided)
    state.beliefs.renumber(question.number, holders, widen)
    for user in holders & state.forecasters.keys():
        state.forecasters[user].renumber(question.number, widen)
    return ()


def _widening(divided: Divided) -> Callable[[int], int]:
    """From a mask of the old outcomes to one of the new. The parts go where their outcome was."""
    place, parts = divided.outcome, len(divided.names)

    def widen(mask: int) -> int:
        below, above = mask & (1 << place) - 1, mask >> place + 1
        return below | (mask >> place & 1) * ((1 << parts) - 1) << place | above << place + parts

    return widen


def _widened(divided: Divided, scope: Scope, groups: tuple[Groups, ...]) -> tuple[Groups, ...]:
    widen, axes = _widening(divided), zip(scope, groups, strict=True)
    return tuple([tuple(map(widen, axis)) if n == divided.question else axis for n, axis in axes])


def _widen(network: Network, divided: Divided) -> None:
    """Gives the question its new outcomes. The prior's pieces treat them as they did the old."""
    question, place = network.questions[divided.question], divided.outcome
    question.rename((*question.outcomes[:place], *divided.names, *question.outcomes[place + 1 :]))
    network.narrow(question, outcomes_in(_widening(divided)(question.live_mask)))
    for total in network.totals_of.get(question.number, ()):
        network.totals[total] = network.totals[total].divided(
            question.number, place, len(divided.names)
        )
    for index in network.pieces_of[question.number]:
        piece = network.pieces[index]
        network.pieces[index] = piece._replace(groups=_widened(divided, piece.scope, piece.groups))


def widened_bets(network: Network, divided: Divided, bets: Bets) -> Bets:
    """One user's bets on the question, as they will be once it has its new outcomes."""
    found = Bets()
    for key, payoffs in starmap(network.layouts.aligned, bets.items()):
        wider = key._replace(groups=_widened(divided, key.scope, key.groups))
        found[wider] = summed(found.get(wider), payoffs)
    return found


def _divide(state: State, divided: Divided) -> None:
    network, number, place = state.network, divided.question, divided.outcome
    question, component = network.questions[number], network.component_of[number]
    position = question.live.index(place)
    picks = [
        *range(position),
        *[position] * len(divided.names),
        *range(position + 1, len(question.live)),
    ]

    old = rebooking.bets_on(state, number)
    new = {user: widened_bets(network, divided, bets) for user, bets in old.items()}
    factors = rebooking.rebook(state, old, partial(_widen, network, divided), new).factors(
        [component]
    )
    for scope in [scope for scope in factors.prior if number in scope]:
        factors.prior[scope] = factors.prior[scope].take(picks, scope.index(number))
    parts = tuple([1 << place + part for part in range(len(divided.names))])
    network.keep(piece := Piece((number,), (parts,), np.log(divided.shares)))
    factors.add_prior(*network.layouts.live_logs(piece))
    network.replace([component], factors, component.order)
