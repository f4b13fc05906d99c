"""Exact answers about questions that share no clique, by conditioning copies of their trees."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.pricing.claims import Case
from oddstree.engine.pricing.scoring import log_sum
from oddstree.engine.state.network import Component, Network
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.shape import cells_of
from oddstree.engine.trees.tables import Scope, Table
from oddstree.engine.trees.tree import PriceTree

Tables = Mapping[Scope, Table]


class Scenario:
    """The market in one case, as if `payoffs` were in the book. The market itself is untouched."""

    def __init__(self, network: Network, case: Case, payoffs: Tables | None = None) -> None:
        self.network = network
        self.copies: dict[Component, PriceTree] = {}
        self._log_scale = 0.0
        self._marginals: dict[Scope, Floats] = {}
        for scope, table in (payoffs or {}).items():
            self._absorb(scope, np.array(table, np.float64) / network.liquidity)
        for number, allowed in case.items():
            question = network.questions[number]
            if question.final is None:
                logs = [0.0 if outcome in allowed else -math.inf for outcome in question.live]
                self._absorb((number,), np.array(logs))
            else:
                chance = sum(question.final[outcome] for outcome in allowed)
                self._log_scale += math.log(chance) if chance else -math.inf

    @cached_property
    def log_mass(self) -> float:
        """The log of the case's probability; with payoffs, of the sum of p * exp(payoff / b)."""
        return float(self._log_scale + sum(tree.total() for tree in self.copies.values()))

    def tree(self, component: Component) -> PriceTree:
        return self.copies.get(component) or component.tree

    def log_marginal(self, scope: Scope) -> Floats:
        tree = self.tree(self.network.component_of[scope[0]])
        return tree.log_marginal(scope, cells_of(scope, self.network.sizes))

    def expect(self, tables: Tables) -> float:
        """The expected sum of the tables (equation 8)."""
        for scope in tables.keys() - self._marginals.keys():
            self._marginals[scope] = np.exp(self.log_marginal(scope))
        return math.fsum([self._marginals[scope].dot(table) for scope, table in tables.items()])

    def _absorb(self, scope: Scope, logs: Floats) -> None:
        component = self.network.component_of[scope[0]]
        if component not in self.copies:
            self.copies[component] = component.tree.in_logs()
            self._log_scale -= self.copies[component].total()
        self.copies[component].absorb(np.array(scope), logs)


def cost(network: Network, cases: Sequence[Case]) -> int:
    """Roughly the cells that a read of these cases visits."""
    return sum(
        limits.WORK_PER_QUESTION + sum(part.shape.cells for part in network.touching(case))
        for case in cases
    )


def require_affordable(work: int) -> None:
    if work > limits.READ_CELLS:
        raise Rejected(
            "too_complex",
            f"The answer needs {work:,} cells and the limit is {limits.READ_CELLS:,}. "
            "Name fewer questions or alternatives.",
        )


def possible(
    network: Network, cases: Sequence[Case], payoffs: Tables | None = None
) -> Iterator[Scenario]:
    """A scenario for each case whose probability is not truly zero."""
    require_affordable(cost(network, cases))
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
