"""Every search for a tree, the size budget, and the links that traders cause."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import chain
from typing import Literal, NamedTuple

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.pricing.assets import least_sum
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.turn import Turn
from oddstree.engine.state import shapes
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.components import Component
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.network import Network
from oddstree.engine.trees.shape import Shape, cells_of
from oddstree.engine.trees.tables import UNITS, Hopeless, Order, Scope

Effort = Literal["if needed", "quick", "thorough"]
"""How hard to search. The first keeps the old order, unless that more than doubles the tree."""
_SMALL_TREE = 2**12
_ASK_THE_OPERATOR = "Ask the operator to link them, or edit with approximate=True."


class Plan(NamedTuple):
    """A tree that would replace some old ones, and the cells that the market would then have."""

    order: Order
    clique: list[int]
    clique_cells: int
    cells: int


def order_of(components: Collection[Component]) -> Order:
    return tuple(chain.from_iterable(component.order for component in components))


def plan(
    turn: Turn,
    network: Network,
    old: Collection[Component],
    scopes: Collection[Scope],
    start: Order,
    effort: Effort,
) -> Plan:
    """A tree for the questions in `start`, in which a clique holds each scope.

    Any order of the same questions is sound, so an audit checks the recorded one and does not
    search again.
    """
    old_cells, budget = sum(component.cells for component in old), turn.state.settings.max_cells
    order, shape, recorded = start, None, getattr(turn.logged, "order", None)
    with suppress(Hopeless):
        if recorded and sorted(recorded) == sorted(start):
            order, shape = recorded, shapes.shape_of(network, scopes, recorded)
        elif effort == "if needed":
            kept = shapes.shape_of(network, scopes, start)
            room = min(2 * old_cells + _SMALL_TREE, budget - network.cells + old_cells)
            shape = kept if kept.cells <= room else None
    if shape is None:
        order, shape = search(network, scopes, start, thorough=effort != "quick")
    cells = network.cells - old_cells + shape.cells
    if cells > budget:
        raise too_large(network, shape.largest_clique(), budget)
    if shape.cells < shape.dense_cells:
        require_tables(network, scopes, budget)
    return Plan(order, shape.largest_clique(), shape.largest_size(), cells)


def plan_link(turn: Turn, network: Network, scope: Scope, effort: Effort) -> Plan:
    """A tree in which a clique also holds `scope`. A question that has no tree yet goes first."""
    old = network.touching(scope)
    start = (*(n for n in scope if n not in network.component_of), *order_of(old))
    scopes = network.needed_scopes(Factors.of(part.factors for part in old), start)
    return plan(turn, network, old, scopes | {scope}, start, effort)


def search(
    network: Network, scopes: Collection[Scope], start: Order, *, thorough: bool
) -> tuple[Order, Shape]:
    try:
        return shapes.search(network, scopes, start, thorough=thorough)
    except Hopeless as stopped:
        raise too_large(network, stopped.clique, limits.CELLS) from None


def require_tables(network: Network, scopes: Collection[Scope], budget: int) -> None:
    """The prior keeps a table for each scope in full, however few of its cells are possible."""
    cells, most = (
        {scope: cells_of(scope, network.sizes) for scope in scopes},
        max(budget, limits.DEFAULT_CELLS),
    )
    if sum(cells.values()) > most:
        raise too_large(network, max(sorted(cells), key=cells.__getitem__), most)


def too_large(network: Network, clique: Collection[int], budget: int) -> Rejected:
    members, cells = network.names(clique), cells_of(clique, network.sizes)
    count = f"{cells:,}" if cells < 10**15 else f"over 2^{cells.bit_length() - 1}"
    listed = ", ".join(members[:40]) + (", ..." if len(members) > 40 else "")
    return Rejected(
        "too_complex",
        f"The junction tree would pass the size budget of {budget:,} cells. Its largest clique has "
        f"{len(members)} questions and {count} cells: {listed}. Use fewer links among them.",
        clique=members[:100],
    )


def reshape(network: Network, order: Sequence[int], link: Scope = ()) -> None:
    """Gives the questions a tree in this order, which also holds `link`."""
    old = network.touching(order)
    network.replace(old, Factors.of(component.factors for component in old), order, link)


# Traders' links


def require_auto_link(state: State, scope: Scope) -> None:
    if not state.settings.auto_link:
        names = ", ".join(state.network.names(scope))
        raise Rejected("not_linked", f"The questions {names} are not linked. {_ASK_THE_OPERATOR}")


def auto_link(turn: Turn, account: Account, scope: Scope, stake: int | None = None) -> Order:
    """The order of a tree that links `scope` for a trader, within the limits set for traders.

    `stake` is that of the bet. Without one, as in a bare quote, it may be as large as is needed.
    """
    state = turn.state
    require_auto_link(state, scope)
    network, rules, old = state.network, state.rules, state.network.touching(scope)
    if (rebuilt := sum(component.cells for component in old)) > rules.auto_rebuild_cells:
        cause = f"{rebuilt:,} cells rebuilt, and a trader's limit is {rules.auto_rebuild_cells:,}"
        raise _beyond_a_trader(network, scope, cause, old[0].shape.largest_clique())
    found = plan_link(turn, network, scope, "quick")
    clique, added = found.clique_cells, found.cells - network.cells
    largest = max(each.shape.largest_size() for each in old)
    own, others = _linked_by(state, account, old) if rules.prices_links else (0, 0)
    if others and not own:  # Whoever links first must not leave the rest no room.
        largest *= rules.link_growth
    if clique > max(largest, rules.auto_clique_cells):
        cause = f"a clique of {clique:,} cells, and the limit is {rules.auto_clique_cells:,}"
    elif added > 0 and found.cells > state.settings.max_cells * rules.auto_share:
        cause = f"{found.cells:,} cells in all, and the rest of the budget is the operator's"
    elif added > 0 and account.linked_cells + added > rules.user_link_cells:
        cause = f"{added:,} more cells, and one user's links may add {rules.user_link_cells:,}"
    elif stake is not None and (more := _unpaid(state, account, rebuilt, own, added, stake)):
        cause = f"{added:,} more cells, so your linked bets must risk {more:,.2f} more points"
    else:
        return found.order
    raise _beyond_a_trader(network, scope, cause, found.clique)


def _linked_by(state: State, account: Account, parts: Collection[Component]) -> tuple[int, int]:
    """The cells that this user's links have added to the trees, and those that others' have."""
    network, own, others = state.network, 0, 0
    for scope, makers in state.trader_links.items():
        if any(network.component_of.get(number) in parts for number in scope):
            own += sum([cells for user, cells in makers if state.accounts[user] is account])
            others += sum([cells for user, cells in makers if state.accounts[user] is not account])
    return own, others


def _unpaid(state: State, account: Account, cells: int, own: int, added: int, stake: int) -> float:
    """The further points that a user must risk to add to trees of `cells`, `own` of them theirs.

    The allowance grows with the square of the share of their points that their linked bets risk.
    """
    rules = state.rules
    points = min(account.granted, rules.link_liquidities * state.network.liquidity)
    free = max(rules.free_link_cells, (rules.link_growth - 1) * (cells - own))
    if not rules.prices_links or added <= 0 or own + added <= free:
        return 0.0
    linked = {scope: table for scope, table in account.tables.items() if len(scope) > 1}
    at_risk = max(-least_sum(state.network, linked) - sum(map(account.base, linked)), 0)
    short = math.sqrt((own + added - free) / rules.user_link_cells) * points - at_risk - stake
    if own + added <= rules.staked_link_cells:
        short = min(short, rules.staked_link_share * points - stake)
    return math.ceil(max(short, 0) / UNITS * 100) / 100


def link_for(state: State, user: str, scope: Scope, order: Order) -> None:
    """Makes a trader's link, and counts the cells that it adds against them."""
    before = state.network.cells
    reshape(state.network, order, scope)
    if (added := state.network.cells - before) > 0:
        state.accounts[user].linked_cells += added
        state.trader_links[scope] = (*state.trader_links.get(scope, ()), (user, added))


def refund_links(state: State, cells_before: int) -> None:
    """Returns the cells that the trees have just lost to the makers of links that no bet needs.

    No more comes back than was freed. Otherwise a user could make a link, keep its clique alive
    with another bet inside it, sell the first, and start again.
    """
    network, freed = state.network, cells_before - state.network.cells
    if not state.rules.drops_links or freed <= 0 or not state.trader_links:
        return
    needed = set().union(*(component.factors.book_scopes() for component in network.components))
    for scope in sorted(state.trader_links):
        if len(running := network.running(scope)) > 1 and running in needed:
            continue
        unpaid = []
        for user, cells in state.trader_links.pop(scope):
            refund = min(cells, freed)
            state.accounts[user].linked_cells -= refund
            freed -= refund
            unpaid += [(user, cells - refund)] if refund < cells else []
        if unpaid:
            state.trader_links[scope] = tuple(unpaid)


def _beyond_a_trader(network: Network, scope: Scope, cause: str, clique: list[int]) -> Rejected:
    message = f"Linking {', '.join(network.names(scope))} needs {cause}. {_ASK_THE_OPERATOR}"
    return Rejected("too_complex", message, clique=network.names(clique))
