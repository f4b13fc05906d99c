"""Edits across cliques without a link: the minimum-KL projection of section 6.

The new distribution has the exact edit's clique marginals. Its ratio to the old one is 1 outside
the subtree that joins the edit's questions, so only that subtree's cliques get a table.
"""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.pricing import scenarios
from oddstree.engine.pricing.scoring import payoff
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.shape import ROOT, Shape, cells_of
from oddstree.engine.trees.tables import Scope, Table


class Projection:
    def __init__(self, wager: Wager, time: int) -> None:
        network = self._network = wager.network
        self._separators = {
            scope: separator
            for component in network.touching(wager.named)
            for scope, separator in _subtree(component.shape, set(wager.named) & {*component.order})
        }
        for number in sorted(set(chain.from_iterable(self._separators))):
            if (question := network.questions[number]).status(time) != "open":
                raise question.refusal(time, "and the approximation would be a trade on it")
        self.cells = sum(cells_of(scope, network.sizes) for scope in self._separators)
        rules = network.rules
        most = min(rules.projection_cells, rules.projection_side_cells // wager.sides)
        if self.cells > most:
            raise Rejected(
                "too_complex",
                f"The approximation needs tables of {self.cells:,} cells for each of "
                f"{wager.sides} sides, and the limit is {most:,}. Name closer questions.",
            )
        self._joint = self._by_side(wager)

    def payoffs(self, log_ratios: list[float]) -> dict[Scope, Table]:
        """b ln(p'(x) / p(x)) as tables, where the exact edit multiplies each side by its ratio."""
        ratios, tables = np.array([*log_ratios, 0.0])[:, None], {}
        for scope, separator in self._separators.items():
            shape = [self._network.sizes[number] for number in scope]
            old = np.logaddexp.reduce(self._joint[scope]).reshape(shape)
            new = np.logaddexp.reduce(self._joint[scope] + ratios).reshape(shape)
            own = tuple(axis for axis, number in enumerate(scope) if number not in separator)
            with np.errstate(invalid="ignore"):
                change = _conditional(new, own) - _conditional(old, own)
            tables[scope] = tuple(
                0 if math.isnan(ratio) else payoff(ratio, self._network.liquidity)
                for ratio in change.ravel().tolist()
            )
        return tables

    def _by_side(self, wager: Wager) -> dict[Scope, Floats]:
        """For each table, the log probability of each side with each of its cells."""
        sides, sizes = [*wager.cases, wager.called_off], self._network.sizes
        joint = {
            scope: np.full((len(sides), cells_of(scope, sizes)), -np.inf)
            for scope in self._separators
        }
        for side, cases in enumerate(sides):
            for scenario in scenarios.possible(self._network, cases):
                for scope, logs in joint.items():
                    logs[side] = np.logaddexp(
                        logs[side], scenario.log_mass + scenario.log_marginal(scope)
                    )
        return joint


def _conditional(logs: Floats, own_axes: tuple[int, ...]) -> Floats:
    return np.asarray(logs - np.logaddexp.reduce(logs, axis=own_axes, keepdims=True))


def _subtree(shape: Shape, named: set[int]) -> Iterator[tuple[Scope, set[int]]]:
    """The least subtree that holds the named questions, as each clique's scope and separator.

    A scope keeps only what is named or shared within the subtree: the ratio depends on no more.
    """
    neighbours: dict[int, set[int]] = {}
    for clique in map(shape.home, named):
        while clique != ROOT:
            parent = shape.parent(clique)
            neighbours.setdefault(clique, set()).add(parent)
            neighbours.setdefault(parent, set()).add(clique)
            clique = parent
    members = {clique: set(shape.members(clique)) for clique in neighbours}

    ends = sorted(neighbours)
    for end in ends:
        if len(neighbours.get(end, ())) == 1:
            (inner,) = neighbours[end]
            if members[end] & named <= members[inner]:
                del neighbours[end]
                neighbours[inner].remove(end)
                ends.append(inner)

    if len(neighbours) > 1 and any(map(shape.has_sums, neighbours)):
        message = "An approximation cannot reach across a total. Ask the operator for a link."
        raise Rejected("too_complex", message)
    for clique, near in sorted(neighbours.items()):
        kept = members[clique] & named.union(*(members[other] for other in near))
        parent = shape.parent(clique)
        separator = kept & members[parent] if parent in near else set()
        if kept - separator:
            yield tuple(sorted(kept)), separator
