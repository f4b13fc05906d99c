"""Opening a market and growing it: every search for a tree, and the size budget."""

from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from oddstree.engine.messages import limits
from oddstree.engine.messages.commands import AddQuestion, Link
from oddstree.engine.messages.effects import Added, Linked, Opened
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import FORMAT_VERSION, RULES_VERSION, Event
from oddstree.engine.messages.results import GrowthReceipt
from oddstree.engine.messages.spec import DEFAULT_LIQUIDITY, MarketSpec
from oddstree.engine.pricing import house
from oddstree.engine.pricing.state import State, opening_factors
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.network import Component, Network
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.shape import Hopeless, Shape, cells_of, pack
from oddstree.engine.trees.tables import Order, Scope
from oddstree.engine.trees.triangulation import split, triangulate


class Plan(NamedTuple):
    """A tree that would replace the `old` ones, and the cells that the market would then have."""

    old: list[Component]
    order: Order
    clique: list[int]
    cells: int


def open_market(spec: MarketSpec, time: int) -> Event:
    """The first event of a market. Cells are counted before any table is allocated."""
    names = dict(enumerate(question.id for question in spec.questions))
    sizes = [len(question.outcomes) for question in spec.questions]
    numbers = {name: number for number, name in names.items()}
    families = [
        tuple(sorted(numbers[name] for name in (question.id, *question.parents)))
        for question in spec.questions
    ]
    order: list[int] = []
    for part in split(families, reversed(range(len(names)))):
        scopes = [families[number] for number in part]
        order += _search(scopes, part, sizes, names, thorough=True)[0]
    shape = Shape(pack(families), order, sizes)
    if shape.cells > spec.max_cells:
        raise _too_large(shape.largest_clique(), sizes, names, spec.max_cells)

    surprise = house.surprise(opening_factors(Network(1), spec).prior, tuple(order), sizes)
    liquidity = _liquidity(spec, surprise)
    bound = liquidity * max(0.0, surprise)
    opened = Opened(FORMAT_VERSION, RULES_VERSION, spec, liquidity, bound, tuple(order))
    return Event(0, time, effect=opened)


def decide_link(state: State, link: Link, event: Event) -> None:
    network = state.network
    questions = [network.question(name) for name in link.questions]
    for question in questions:
        question.require_running()
    scope = tuple(sorted({question.number for question in questions}))
    plan = _plan(state, scope, thorough=True)
    event.receipt = GrowthReceipt(**event.stamp(), cells=plan.cells, bound=state.bound)
    event.effect = Linked(scope, plan.order)


def decide_add_question(state: State, add: AddQuestion, event: Event) -> None:
    network = state.network
    parents = [network.question(name) for name in add.parents]
    try:
        add.check_rows(len(parent.outcomes) for parent in parents)
    except ValueError as error:
        raise Rejected("invalid", f"{error}.") from None
    if add.id in network.by_id:
        raise Rejected("already_exists", f"The question {add.id!r} exists. Choose another id.")
    for parent in parents:
        if parent.settled:
            raise parent.refusal(event.time, "so it cannot be a parent")
    if len(network.questions) >= limits.QUESTIONS:
        raise Rejected("too_complex", f"A market may have {limits.QUESTIONS:,} questions.")

    new = Question.from_spec(len(network.questions), add)
    family = (*sorted(parent.number for parent in parents if parent.final is None), new.number)
    plan = _plan(state, family, thorough=True, new=new)
    bound = state.bound + state.settings.liquidity * _added_surprise(network, plan, new, add)
    event.receipt = GrowthReceipt(**event.stamp(), cells=plan.cells, bound=bound)
    event.effect = Added(plan.order, bound)


def auto_link(state: State, account: Account, scope: Scope) -> Order:
    """The order of a tree that links `scope` for a trader, within the limits set for traders."""
    network, budget = state.network, state.settings.max_cells
    names = ", ".join(network.names(scope))
    if not state.settings.auto_link:
        raise Rejected(
            "not_linked",
            f"The questions {names} are not linked. Ask the operator to link them, "
            "or edit with approximate=True.",
        )
    plan = _plan(state, scope, thorough=False)
    clique, added = cells_of(plan.clique, network.sizes), plan.cells - network.cells
    largest = max(cells_of(old.shape.largest_clique(), network.sizes) for old in plan.old)
    if clique > max(largest, limits.AUTO_CLIQUE_CELLS):
        cause = f"a clique of {clique:,} cells, and the limit is {limits.AUTO_CLIQUE_CELLS:,}"
    elif added > 0 and plan.cells > budget * limits.AUTO_SHARE:
        cause = f"{plan.cells:,} cells in all, and the rest of the budget is the operator's"
    elif added > 0 and account.linked_cells + added > limits.USER_LINK_CELLS:
        cause = f"{added:,} more cells, and one user's links may add {limits.USER_LINK_CELLS:,}"
    else:
        return plan.order
    raise Rejected(
        "too_complex",
        f"Linking {names} needs {cause}. Ask the operator to link them, "
        "or edit with approximate=True.",
        clique=network.names(plan.clique),
    )


def _plan(state: State, scope: Scope, *, thorough: bool, new: Question | None = None) -> Plan:
    network, budget = state.network, state.settings.max_cells
    old = network.touching(scope)
    start = tuple(chain.from_iterable(component.order for component in old))
    sizes, names = network.sizes, {number: network.questions[number].id for number in start}
    if new is not None:
        start, sizes, names[new.number] = (new.number, *start), [*sizes, len(new.live)], new.id
    order, shape = _search(
        Factors.of(part.factors for part in old).scopes() | {scope}, start, sizes, names, thorough
    )
    cells = network.cells - sum(component.shape.cells for component in old) + shape.cells
    if cells > budget:
        raise _too_large(shape.largest_clique(), sizes, names, budget)
    return Plan(old, order, shape.largest_clique(), cells)


def _search(
    scopes: Collection[Scope],
    start: Order,
    sizes: Sequence[int],
    names: Mapping[int, str],
    thorough: bool,
) -> tuple[Order, Shape]:
    try:
        return triangulate(scopes, start, sizes, thorough=thorough)
    except Hopeless as stopped:
        raise _too_large(stopped.clique, sizes, names, limits.CELLS) from None


def _too_large(
    clique: Collection[int], sizes: Sequence[int], names: Mapping[int, str], budget: int
) -> Rejected:
    members = [names[number] for number in sorted(clique)]
    cells = cells_of(clique, sizes)
    count = f"{cells:,}" if cells < 10**15 else f"over 2^{cells.bit_length() - 1}"
    listed = ", ".join(members[:40]) + (", ..." if len(members) > 40 else "")
    return Rejected(
        "too_complex",
        f"The junction tree would pass the size budget of {budget:,} cells. Its largest clique has "
        f"{len(members)} questions and {count} cells: {listed}. Use fewer links among them.",
        clique=members[:100],
    )


def _liquidity(spec: MarketSpec, surprise: float) -> float:
    if spec.max_loss is None:
        return spec.liquidity or DEFAULT_LIQUIDITY
    if surprise < 1e-12:
        raise Rejected("invalid", "max_loss needs an uncertain question. Give liquidity instead.")
    liquidity = spec.max_loss / surprise
    if not limits.MIN_LIQUIDITY <= liquidity <= limits.MAX_LIQUIDITY:
        raise Rejected(
            "invalid",
            f"This max_loss makes the liquidity {liquidity:.3g}, which must lie between "
            f"{limits.MIN_LIQUIDITY} and {limits.MAX_LIQUIDITY:,.0f}.",
        )
    return liquidity


def _added_surprise(network: Network, plan: Plan, new: Question, add: AddQuestion) -> float:
    """How much less likely the least likely state becomes."""
    scope, logs = network.prior_of(new, add.prior)
    sizes = [*network.sizes, len(new.live)]
    if any(network.hidden(component) for component in plan.old):
        return house.surprise({scope: logs}, scope, sizes)
    prior = Factors.of(component.factors for component in plan.old).prior
    before = house.surprise(prior, plan.order, sizes)
    return max(house.surprise(prior | {scope: logs}, plan.order, sizes) - before, 0.0)
