"""A junction tree with its numbers: one kind for prices, and one for assets."""

import copy
import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from oddstree.engine.trees import kernels
from oddstree.engine.trees.jit import Cells, Floats, Ints
from oddstree.engine.trees.shape import QUESTION, ROOT, SHARED_START, Scopes, Shape, pack
from oddstree.engine.trees.tables import Scope, Table


class Partition(NamedTuple):
    """Sorts a scope's cells into `parts`. A label of `parts` or more means none of them."""

    scope: Ints
    labels: Ints
    parts: int


WHOLE = Partition(np.zeros(0, np.int64), np.zeros(1, np.int64), 1)


class Tree:
    """A function of the joint state, stored as cliques over separators. Reading moves its focus."""

    def __init__(self, shape: Shape, scopes: Scopes, values: Cells) -> None:
        """The sum of tables that lie end to end in `values`: integers, or logs of factors."""
        self.shape = shape
        self.cells = np.zeros(shape.length, values.dtype)
        self.focus = ROOT
        self.log = values.dtype == np.float64
        kernels.fill(shape.cliques, shape.axes, shape.homes, self.cells, self.log, *scopes, values)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.cells = self.cells.copy()
        return twin

    def weigh(self, partition: Partition) -> list[Any] | None:
        """The mass, or the minimum, of each part. `None` if no clique covers the scope."""
        shape, (scope, labels, parts) = self.shape, partition
        out = np.empty(parts, self.cells.dtype)
        focus = kernels.weigh(
            shape.cliques, shape.axes, shape.homes, self.cells, self.focus, self.log,
            scope, labels, out,
        )  # fmt: skip
        if focus == kernels.UNCOVERED:
            return None
        self.focus = focus
        weights: list[Any] = out.tolist()
        return weights

    def absorb(self, scope: Ints, factor: Cells) -> bool:
        """Takes in one more table, unless no clique covers its scope."""
        shape = self.shape
        focus = kernels.absorb(
            shape.cliques, shape.axes, shape.homes, self.cells, self.focus, self.log, scope, factor
        )
        if focus == kernels.UNCOVERED:
            return False
        self.focus = focus
        return True

    def total(self) -> Any:
        weights = self.weigh(WHOLE)
        assert weights is not None
        return weights[0]

    def _collect(self) -> None:
        kernels.collect(self.shape.cliques, self.shape.axes, self.cells, self.focus, self.log)
        self.focus = ROOT


class MinTree(Tree):
    """A sum of integer tables, min-calibrated (section 3.2). Every answer is exact."""

    @classmethod
    def of(cls, tables: Mapping[Scope, Table], ranks: Sequence[int], sizes: Sequence[int]) -> Self:
        """A tree over only the questions in `tables`, eliminated in the order of their ranks."""
        scopes = pack(tables)
        order = sorted(set(chain.from_iterable(tables)), key=ranks.__getitem__)
        values = np.fromiter(chain.from_iterable(tables.values()), np.int64)
        return cls(Shape(scopes, order, sizes), scopes, values)

    def restrict(self, question: int, allowed: Sequence[bool]) -> None:
        """Excludes some outcomes of a question. One that the tree lacks makes no difference."""
        factor = np.array([0 if fine else kernels.EXCLUDED for fine in allowed])
        self.absorb(np.array([question]), factor)

    def lowest_state(self) -> dict[int, int]:
        self._collect()
        shape = self.shape
        state = kernels.lowest_state(shape.cliques, shape.axes, shape.homes, self.cells)
        return dict(zip(shape.homes[QUESTION].tolist(), state.tolist(), strict=True))


class PriceTree(Tree):
    """A distribution up to a constant, in which a zero is always a true zero.

    Cells are plain floats while that is provably safe, and logs otherwise. A factor of at most 1
    whose logs span `s` shrinks no cell by more than `exp(-s)`, so the tree spends a headroom that
    it measured, and measures again when that runs out.
    """

    _RANGE = 640.0
    """The depth, in nats, that a plain cell may reach. Floats lose precision below 708."""
    _WORTHWHILE = 100.0
    """With less headroom than this, measuring again would cost more than logs do."""

    def __init__(self, shape: Shape, scopes: Scopes, logs: Floats) -> None:
        super().__init__(shape, scopes, logs)
        self.log_mass = float(self.cells[ROOT])
        """The log of the sum of the factors' product, when the tree was built."""
        self._measure(0.0)

    def shift(self, scope: Ints, payoff: Table, liquidity: float) -> None:
        """Multiplies each state by `exp(payoff / liquidity)`: an edit, as soft evidence."""
        top = max(payoff)
        span = (top - min(payoff)) / liquidity
        if span > self._headroom:
            self._measure(span)
        self._headroom -= span
        if self.log:
            factor = [(units - top) / liquidity for units in payoff]
        else:
            factor = [math.exp((units - top) / liquidity) for units in payoff]
        if not self.absorb(scope, np.array(factor)):
            raise ValueError("No clique holds the table's questions.")

    def in_logs(self) -> Self:
        """A copy that can absorb any logs, however far they take it."""
        twin = self.copy()
        twin._use_logs()
        return twin

    def log_marginal(self, scope: Scope, size: int) -> Floats:
        """The logs of the probabilities of the `size` cells of a scope that a clique covers."""
        weights = np.array(self.weigh(Partition(np.array(scope, np.int64), np.arange(size), size)))
        if self.log:
            return np.asarray(weights - np.logaddexp.reduce(weights))
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(weights / weights.sum()))

    def prices(self, sizes: Sequence[int]) -> dict[int, list[float]]:
        """Every question's probabilities."""
        self._calibrate()
        shape = self.shape
        questions = shape.homes[QUESTION].tolist()
        bounds = list(accumulate((sizes[question] for question in questions), initial=0))
        out = np.empty(bounds[-1])
        kernels.marginals(shape.cliques, shape.axes, shape.homes, self.cells, self.log, out)
        masses = (np.exp(out - self.cells[ROOT]) if self.log else out).tolist()
        prices = {}
        for question, (start, end) in zip(questions, pairwise(bounds), strict=True):
            total = sum(masses[start:end])
            prices[question] = [mass / total for mass in masses[start:end]]
        return prices

    def expect(self, partition: Partition, scopes: Scopes, values: Floats) -> list[float]:
        """The expected sum of some tables in each part. Needs plain cells, and `weigh` first."""
        shape, (scope, labels, parts) = self.shape, partition
        out = np.empty(parts)
        kernels.expect(
            shape.cliques, shape.axes, shape.homes, self.cells, self.focus,
            scope, labels, *scopes, values, out,
        )  # fmt: skip
        expected: list[float] = out.tolist()
        return expected

    def _tables(self) -> Floats:
        return self.cells[: self.shape.cliques[ROOT, SHARED_START]]

    def _calibrate(self) -> None:
        self._collect()
        kernels.distribute(self.shape.cliques, self.shape.axes, self.cells, self.log)

    def _use_logs(self) -> None:
        if not self.log:
            tables = self._tables()
            with np.errstate(divide="ignore"):
                np.log(tables / self.total(), out=tables)
            self.log = True

    def _measure(self, needed: float) -> None:
        """Normalizes, and chooses between plain cells and logs for a factor that spans `needed`."""
        self._calibrate()
        tables = self._tables()
        if self.log:
            tables -= self.cells[ROOT]
            depth = -kernels.smallest_above(tables, -math.inf)
        else:
            tables *= 1 / self.cells[ROOT]
            depth = -math.log(kernels.smallest_above(tables, 0.0))
        self._headroom = self._RANGE - depth
        if self._headroom - needed < self._WORTHWHILE:
            self._use_logs()
            self._headroom = self._RANGE
        elif self.log:
            np.exp(tables, out=tables)
            self.log = False
