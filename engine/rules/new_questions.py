"""New questions, changes to their wording, and the operator's links."""

import math
from typing import Any

from oddstree.engine.messages import limits
from oddstree.engine.messages.commands import AddQuestion, Amend, Link, Unlink
from oddstree.engine.messages.effects import Added, Amended, Linked, Unlinked
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import from_milliseconds, past_closing, to_milliseconds
from oddstree.engine.messages.spec import QuestionSpec
from oddstree.engine.messages.wording import folded, lookalike
from oddstree.engine.pricing import house
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import planning, standing
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, decides
from oddstree.engine.state import priors
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.shape import cells_of
from oddstree.engine.trees.tables import Order, Scope


@decides(AddQuestion)
def decide_add_question(turn: Turn, command: AddQuestion) -> Accepted:
    state, add = turn.state, command.spec
    parents = [state.network.question(name) for name in add.parents]
    try:
        add.check_rows(len(parent.outcomes) for parent in parents)
    except ValueError as error:
        raise Rejected("invalid", f"{error}.") from None
    if add.id in state.network.by_id:
        raise Rejected("already_exists", f"The question {add.id!r} exists. Choose another id.")
    for parent in parents:
        if parent.settled:
            raise parent.refusal(turn.time, "so it cannot be a parent")
    if len(state.network.questions) >= limits.QUESTIONS:
        raise Rejected("too_complex", f"A market may have {limits.QUESTIONS:,} questions.")

    warnings = add.oddities() + past_closing(add.closes, turn.time)
    if other := state.network.by_folded_id.get(folded(add.id)):
        warnings.append(lookalike("question", add.id, other))
    if add.total:
        order, cells, bound = _plan_total(turn, add)
        return Accepted(Added(order, bound), cells=cells, bound=bound, warnings=warnings)
    new = Question.from_spec(len(state.network.questions), add)
    with state.network.trying(new) as network:
        family = network.running((*sorted(parent.number for parent in parents), new.number))
        order, cells = _plan_question(turn, network, family)
        scope, logs = network.layouts.live_logs(priors.question_piece(network, new, add.prior))
        bound = state.bound + state.settings.liquidity * _added_surprise(
            network, scope, logs, order
        )
    return Accepted(Added(order, bound), cells=cells, bound=bound, warnings=warnings)


def _plan_total(turn: Turn, add: QuestionSpec) -> tuple[Order, int, float]:
    """The order of its tree, the market's cells, and the house's bound.

    A total over outcomes adds no state, so only one over scales raises the bound.
    """
    state, network = turn.state, turn.state.network.fork(None)
    question = priors.list_question(network, add, turn.time)
    total = network.totals[question.number]
    bound = state.bound + state.settings.liquidity * total.require_fit(question)
    old = network.touching(total.numbers)
    start = (*planning.order_of(old), question.number)
    scopes = network.needed_scopes(Factors.of(component.factors for component in old), start)
    try:
        found = planning.plan(turn, network, old, scopes | {(question.number,)}, start, "thorough")
    except Rejected as refusal:
        raise Rejected(
            "too_complex",
            f"The total {add.id!r} would pass the size budget of {state.settings.max_cells:,} "
            "cells. Use fewer parts, smaller weights, or fewer totals of the same questions.",
            **refusal.details,
        ) from None
    return found.order, found.cells, bound


def _plan_question(turn: Turn, network: Network, family: Scope) -> tuple[Order, int]:
    """In a large tree, a question with one parent just hangs on, so that a long chain is quick."""
    if len(family) == 2:
        component = network.component_of[family[0]]
        size = 0 if component.factors.sums else len(component.order)
        cells = network.cells + cells_of(family, network.sizes)
        if size > network.rules.searched_questions and cells <= turn.state.settings.max_cells:
            return (), cells
    found = planning.plan_link(turn, network, family, "thorough")
    return found.order, found.cells


def _added_surprise(network: Network, scope: Scope, logs: Floats, order: Order) -> float:
    """How much less likely the least likely state becomes, or at most becomes."""
    old = network.touching(scope)
    if not order or any(component.hidden() for component in old):
        return -float(logs[logs > -math.inf].min())
    factors = Factors.of(component.factors for component in old)
    links = network.needed_links(factors, order) | {scope}
    before = house.surprise(network, factors.prior, order, links)
    return max(house.surprise(network, factors.prior | {scope: logs}, order, links) - before, 0.0)


@applies(Added)
def add_question(state: State, added: Added, event: Event) -> Users:
    assert isinstance(event.command, AddQuestion)
    network, state.bound = state.network, added.bound
    question = priors.list_question(network, event.command.spec, event.time)
    network.keep(piece := priors.question_piece(network, question, event.command.spec.prior))
    scope, logs = network.layouts.live_logs(piece)
    if added.order:
        old, cells = network.touching(added.order), network.cells
        factors = Factors.of(component.factors for component in old)
        factors.add_prior(scope, logs)
        network.replace(old, factors, added.order)
        planning.refund_links(state, cells)
    else:
        network.grow(question.number, scope, logs)
    standing.begin_trading(state, question.number, event.time)
    return ()


@decides(Amend)
def decide_amend(turn: Turn, amend: Amend) -> Accepted:
    question = turn.state.network.question(amend.question)
    warnings = past_closing(amend.closes, turn.time)
    if amend.closes is not None and question.closed and question.final is None:
        warnings.append(f"The question {question.id!r} stays closed until it is reopened.")
    return Accepted(Amended(question.number), warnings=warnings)


@applies(Amended)
def amend(state: State, amended: Amended, event: Event) -> Users:
    command, question = event.command, state.network.questions[amended.question]
    assert isinstance(command, Amend)
    before = _wording(question)
    question.title = question.title if command.title is None else command.title
    if command.description is not None:
        question.description = command.description
    if command.tags is not None:
        question.tags = tuple(command.tags)
    if command.closes is not None:
        question.closes = to_milliseconds(command.closes)
        state.forget_forecasts()
        state.network.forget_closings()
    after = {name: value for name, value in _wording(question).items() if value != before[name]}
    if after:
        change = {"before": {name: before[name] for name in after}, "after": after}
        question.amendments += (
            {"seq": event.seq, "time": event.time, "note": command.note} | change,
        )
    return ()


def _wording(question: Question) -> dict[str, Any]:
    closes = None if question.closes is None else from_milliseconds(question.closes).isoformat()
    return {
        "title": question.title,
        "description": question.description,
        "tags": question.tags,
        "closes": closes and closes.replace("+00:00", "Z"),
    }


@decides(Link)
def decide_link(turn: Turn, link: Link) -> Accepted:
    scope = _running_scope(turn.state.network, link.questions)
    found = planning.plan_link(turn, turn.state.network, scope, "thorough")
    return Accepted(Linked(scope, found.order), cells=found.cells, bound=turn.state.bound)


@applies(Linked)
def link(state: State, linked: Linked, event: Event) -> Users:
    cells = state.network.cells
    state.network.keep_link(linked.scope)
    planning.reshape(state.network, linked.order, linked.scope)
    planning.refund_links(state, cells)
    return ()


@decides(Unlink)
def decide_unlink(turn: Turn, unlink: Unlink) -> Accepted:
    network = turn.state.network.fork(None)
    scope = _running_scope(network, unlink.questions)
    names, component = ", ".join(network.names(scope)), network.component_of[scope[0]]
    factors = component.factors
    for cause, tables in ("A prior or a constraint", factors.prior), ("A bet", factors.book):
        if any(set(scope) <= set(other) for other in tables):
            raise Rejected("invalid", f"{cause} needs the link between {names}, so it must stay.")
    if scope not in factors.links:
        wider = [network.names(other) for other in sorted(factors.links) if {*scope} < {*other}]
        advice = f" They are part of the link between {', '.join(wider[0])}." if wider else ""
        raise Rejected("not_linked", f"There is no link between just {names}.{advice}")
    network.forget_link(scope)
    scopes = network.needed_scopes(factors, component.order)
    found = planning.plan(turn, network, [component], scopes, component.order, "thorough")
    return Accepted(Unlinked(scope, found.order), cells=found.cells, bound=turn.state.bound)


@applies(Unlinked)
def unlink(state: State, unlinked: Unlinked, event: Event) -> Users:
    cells = state.network.cells
    state.network.forget_link(unlinked.scope)
    planning.reshape(state.network, unlinked.order)
    planning.refund_links(state, cells)
    return ()


def _running_scope(network: Network, names: list[str]) -> Scope:
    questions = [network.question(name) for name in names]
    for question in questions:
        question.require_running()
    return tuple(sorted({question.number for question in questions}))
