"""Exact answers about questions that share no clique, by conditioning copies of their trees."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.pricing.scoring import log_sum
from oddstree.engine.state import shapes
from oddstree.engine.state.claims import Case
from oddstree.engine.state.components import Component, price_tree
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import outcomes_in
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.tables import Hopeless, Scope, Table
from oddstree.engine.trees.tree import Partition, PriceTree

Tables = Mapping[Scope, Table]


class Scenario:
    """The market in one case, as if `payoffs` were in the book. The market itself is untouched.

    `log_mass` is the log of the case's probability, or with payoffs of Σ p * exp(payoff / b).
    """

    def __init__(self, network: Network, case: Case, payoffs: Tables | None = None) -> None:
        self.network = network
        self.log_mass = 0.0
        self.copies: dict[Component, PriceTree] = {}
        self._marginals: dict[Scope, Floats] = {}
        logs = [
            (scope, np.array(table, np.float64) / network.liquidity)
            for scope, table in (payoffs or {}).items()
        ]
        for number, allowed in case.items():
            question = network.questions[number]
            if question.final is None:
                kept = [0.0 if allowed >> outcome & 1 else -math.inf for outcome in question.live]
                logs.append(((number,), np.array(kept)))
            else:
                chance = sum(question.final[outcome] for outcome in outcomes_in(allowed))
                self.log_mass += math.log(chance) if chance else -math.inf
        factors = defaultdict(list)
        for scope, table in logs:
            members, maps, _ = network.layouts.of(scope)
            factors[network.component_of[scope[0]]].append((members, table, maps))
        for component, own in factors.items():
            self.copies[component], log_mass = component.tree.times(own)
            self.log_mass += log_mass

    def tree(self, component: Component) -> PriceTree:
        return self.copies.get(component) or component.tree

    def log_marginal(self, scope: Scope) -> Floats:
        """Of a live scope. One that no clique holds is slow, and ignores the case and payoffs."""
        network = self.network
        _, maps, key = network.layouts.of(scope)
        cells, (home, *others) = math.prod(map(len, key.groups)), network.touching(scope)
        logs = None if others else self.tree(home).log_marginal(scope, cells, maps)
        if logs is None:
            logs = _linking(network, key.scope).log_marginal(scope, cells, maps)
        assert logs is not None
        return logs

    def marginal(self, scope: Scope) -> Floats:
        marginal = self._marginals.get(scope)
        if marginal is None:
            home = self.network.component_of.get(scope[0])
            tree = home and self.tree(home)
            if tree and not tree.log and (masses := tree.weigh(by_cell(self.network, scope))):
                marginal = np.divide(masses, sum(masses))
            else:
                marginal = np.exp(self.log_marginal(scope))
            self._marginals[scope] = marginal
        return marginal

    def expect(self, tables: Tables) -> float:
        """The expected sum of the tables (equation 8)."""
        return math.fsum(
            [
                table[0] if min(table) == max(table) else self.marginal(scope).dot(table)
                for scope, table in tables.items()
            ]
        )


def by_cell(network: Network, scope: Scope) -> Partition:
    """Each cell of a live table is a part of its own."""
    members, maps, key = network.layouts.of(scope)
    cells = math.prod(map(len, key.groups))
    return Partition(members, np.arange(cells), cells, maps)


def _linking(network: Network, scope: Scope) -> PriceTree:
    """A tree of its own, in which a clique holds the scope."""
    parts = network.touching(scope)
    factors = Factors.of(part.factors for part in parts)
    start = tuple(chain.from_iterable(part.order for part in parts))
    try:
        _, shape = shapes.search(network, factors.scopes() | {scope}, start, thorough=False)
    except Hopeless:
        names = ", ".join(network.names(scope))
        raise Rejected("too_complex", f"No tree can hold {names} together.") from None
    require_affordable(network, shape.cells)
    return price_tree(network, factors, shape)


def cost(network: Network, cases: Sequence[Case]) -> int:
    """Roughly the cells that a read of these cases visits."""
    return sum(
        network.rules.work_per_question + sum(part.cells for part in network.touching(case))
        for case in cases
    )


def require_affordable(network: Network, work: int, most: int | None = None) -> None:
    """The limit is that of a read, unless `most` gives another."""
    most = most or network.rules.read_cells
    if work > most:
        raise Rejected(
            "too_complex",
            f"The answer needs {work:,} cells and the limit is {most:,}. "
            "Name fewer questions or alternatives.",
        )


def possible(
    network: Network, cases: Sequence[Case], payoffs: Tables | None = None
) -> Iterator[Scenario]:
    """A scenario for each case whose probability is not truly zero."""
    require_affordable(network, cost(network, cases))
    for case in cases:
        scenario = Scenario(network, case, payoffs)
        if scenario.log_mass > -math.inf:
            yield scenario


def log_probability(
    network: Network, cases: Sequence[Case], payoffs: Tables | None = None
) -> float:
    return log_sum([scenario.log_mass for scenario in possible(network, cases, payoffs)])


def average(
    network: Network, cases: Sequence[Case], measure: Callable[[Scenario], Floats | float]
) -> Floats | None:
    """The mean of a measure, given that one of the disjoint cases holds; `None` if none can."""
    mean, log_total = None, -math.inf
    for scenario in possible(network, cases):
        value = np.asarray(measure(scenario))
        log_total = log_sum([log_total, scenario.log_mass])
        share = math.exp(scenario.log_mass - log_total)
        mean = value if mean is None else mean * (1 - share) + value * share
    return mean
