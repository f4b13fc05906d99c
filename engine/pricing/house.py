"""What the market maker stands to lose."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from oddstree.engine.messages.results import House
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.state import State
from oddstree.engine.state import shapes
from oddstree.engine.state.catalog import EndToEnd
from oddstree.engine.state.components import Component, price_tree
from oddstree.engine.state.factors import SUMMABLE, Factors
from oddstree.engine.state.network import Network
from oddstree.engine.state.zeros import patterns_of
from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.shape import pack
from oddstree.engine.trees.sums import Hidden
from oddstree.engine.trees.tables import UNITS, Order, Scope
from oddstree.engine.trees.tree import MinTree


def standing(state: State) -> House:
    network, winnings = state.network, state.winnings()
    now = Scenario(network, {})
    expected = sum(now.expect(component.factors.book) for component in network.components)
    most = sum([_most_owed(state.network, part) for part in network.components])
    return House(
        profit=(-winnings - expected) / UNITS,
        worst_case=(-winnings - most) / UNITS,
        bound=state.bound,
        loans=sum([account.debt for account in state.accounts.values()]) / UNITS,
    )


def surprise(
    network: Network, prior: Mapping[Scope, Floats], order: Order, links: Iterable[Scope] = ()
) -> float:
    """-ln p of the least likely possible state. Times b, it is the house's bound (section 4.1).

    The state is found in fixed point, by the asset trees' code, and then valued in floats. With
    the market's `links`, that tree has the market's own cliques, and so no more possible cells.
    """
    if not prior:
        return 0.0
    scopes = {*prior, *(links if network.has_zeros else ())}
    shape = shapes.as_stored(network, shapes.shape_of(network, scopes, order))
    hidden = shape.hidden or Hidden()
    prior = {**prior, **hidden.tables}
    logs = np.concatenate([table.ravel() for table in prior.values()])
    logs[np.isneginf(logs)] = 0
    fixed, _ = _in_fixed_point(logs, len(prior))
    lowest = MinTree(shape, pack(prior), fixed, patterns_of(prior) + hidden.patterns).lowest_state()
    return -math.fsum(table[tuple(lowest[q] for q in scope)] for scope, table in prior.items())


def most_users_can_win(state: State, *, roughly: bool = False) -> float:
    """The points that all users gain by pushing the best state for them to certainty.

    The rough figure comes from the trees in use, with their rounding errors, and not from new ones.
    """
    network, nats = state.network, 0.0
    for component in network.components:
        if component.surprise is None:
            component.surprise = _visible_surprise(state, component)
        tree = (
            component.tree if roughly else price_tree(network, component.factors, component.shape)
        )
        nats += tree.log_mass() + component.surprise
    return state.winnings() / UNITS + state.settings.liquidity * nats


def _visible_surprise(state: State, component: Component) -> float:
    """The surprise with settled questions summed out, or, if that is too large, an upper bound."""
    network = state.network
    hidden, factors = component.hidden(), Factors(prior=dict(component.factors.prior))
    found = component.hidden_first(state.settings.max_cells) if hidden else None
    if (
        found is None
        or found.shape.dense_cells > state.settings.max_cells
        or found.shape.treewidth() >= SUMMABLE
    ):
        return surprise(network, factors.prior, component.order, component.factors.links)
    for each in component.factors.sums:
        if not set(hidden).isdisjoint(each.scope()):
            factors.add_prior(*each.in_full(network.sizes))
    constant = 0.0
    for number in hidden:
        constant += factors.sum_out(number)
    return surprise(network, factors.prior, found.order[len(hidden) :]) - constant


def _most_owed(network: Network, component: Component) -> float:
    """The largest value of the book in any possible state."""
    book = component.factors.book
    if not book:
        return 0.0
    scopes, units, maps = network.end_to_end(book, np.float64)
    fixed, scale = _in_fixed_point(-units, len(scopes))
    tree = network.min_tree(EndToEnd(scopes, fixed, maps), component.zeros.patterns)
    return float(-tree.total() / scale)


def _in_fixed_point(values: Floats, tables: int) -> tuple[Ints, float]:
    """The values times a power of two, as large as a sum of so many tables allows."""
    scale = 2.0 ** (60 - math.ceil(math.log2(tables * np.abs(values).max() + 1)))
    return np.rint(values * scale).astype(np.int64), scale
