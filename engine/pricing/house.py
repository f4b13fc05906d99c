"""What the market maker stands to lose."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from oddstree.engine.messages.results import House
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.state import State
from oddstree.engine.state.components import Component
from oddstree.engine.state.factors import SUMMABLE, Factors
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.semirings import EXCLUDED
from oddstree.engine.trees.shape import Shape, pack
from oddstree.engine.trees.tables import UNITS, Order, Scope
from oddstree.engine.trees.tree import MinTree


def standing(state: State) -> House:
    network, winnings = state.network, state.winnings()
    now = Scenario(network, {})
    expected = sum(now.expect(component.factors.book) for component in network.components)
    most = sum(map(_most_owed, network.components))
    return House(
        profit=(-winnings - expected) / UNITS,
        worst_case=(-winnings - most) / UNITS,
        bound=state.bound,
        loans=sum([account.debt for account in state.accounts.values()]) / UNITS,
    )


def surprise(prior: Mapping[Scope, Floats], order: Order, sizes: Sequence[int]) -> float:
    """-ln p of the least likely possible state. Times b, it is the house's bound (section 4.1)."""
    costs = [(scope, np.where(np.isneginf(logs), np.inf, logs)) for scope, logs in prior.items()]
    return -_least(costs, order, sizes)


def most_users_can_win(state: State, *, roughly: bool = False) -> float:
    """The points that all users gain by pushing the best state for them to certainty.

    The rough figure comes from the trees in use, with their rounding errors, and not from new ones.
    """
    network, nats = state.network, 0.0
    for component in network.components:
        if component.surprise is None:
            component.surprise = _visible_surprise(state, component)
        tree = component.tree if roughly else network.price_tree(component.factors, component.shape)
        nats += tree.log_mass() + component.surprise
    return state.winnings() / UNITS + state.settings.liquidity * nats


def _visible_surprise(state: State, component: Component) -> float:
    """The surprise with settled questions summed out, or, if that is too large, an upper bound."""
    network = state.network
    hidden, factors = network.hidden(component), Factors(prior=dict(component.factors.prior))
    found = component.hidden_first(state.settings.max_cells) if hidden else None
    if found is None or found.shape.treewidth() >= SUMMABLE:
        return surprise(factors.prior, component.order, network.sizes)
    constant = 0.0
    for number in hidden:
        constant += factors.sum_out(number)
    return surprise(factors.prior, found.order[len(hidden) :], network.sizes) - constant


def _most_owed(component: Component) -> float:
    """The largest value of the book in any possible state."""
    network, factors = component.network, component.factors
    if not factors.book:
        return 0.0
    costs = [
        (scope, np.where(np.isneginf(logs), np.inf, 0)) for scope, logs in factors.prior.items()
    ]
    costs += [(scope, -table) for scope, table in network.arrays(factors.book).items()]
    return -_least(costs, component.order, network.sizes)


def _least(costs: Sequence[tuple[Scope, Floats]], order: Order, sizes: Sequence[int]) -> float:
    """The least sum of float tables, in which infinity marks what is impossible.

    The state is found in fixed point, by the asset trees' code, and then valued in floats.
    """
    if not costs:
        return 0.0
    values = np.concatenate([table.ravel() for _, table in costs])
    allowed = np.isfinite(values)
    scale = 2.0**60 / (len(costs) * np.abs(values[allowed]).max() + 1)
    fixed = np.full(len(values), EXCLUDED)
    fixed[allowed] = np.rint(values[allowed] * scale)
    scopes = pack([scope for scope, _ in costs])
    lowest = MinTree(Shape(scopes, order, sizes), scopes, fixed).lowest_state()
    return math.fsum(table[tuple(lowest[q] for q in scope)] for scope, table in costs)
