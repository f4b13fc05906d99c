"""A junction tree with its numbers: one kind for prices, and one for assets."""

import copy
import math
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from oddstree.engine.compiler.kernel import wait_for_kernels
from oddstree.engine.trees import expectations, groups, kernels, transfers
from oddstree.engine.trees.arranging import arranged
from oddstree.engine.trees.jit import Arrays, Cells, Floats, Ints, Lists, Rows
from oddstree.engine.trees.patterns import Pattern
from oddstree.engine.trees.routes import UNCOVERED, route_to_root
from oddstree.engine.trees.semirings import EXCLUDED
from oddstree.engine.trees.shape import (
    ALIGNMENT,
    NO_LISTS,
    NO_MAPS,
    QUESTION,
    ROOT,
    START,
    Scopes,
    Shape,
    pack,
)
from oddstree.engine.trees.tables import Scope, Table


class Partition(NamedTuple):
    """Sorts a scope's cells into `parts`. A label of `parts` or more means none of them.

    With `maps`, the cells are combinations of groups of outcomes, as `groups` describes.
    """

    scope: Ints
    labels: Ints
    parts: int
    maps: Ints | None = None

    def ungrouped(self, sizes: Sequence[int]) -> "Partition":
        if self.maps is None:
            return self
        extents = np.array([sizes[question] for question in self.scope])
        return Partition(self.scope, self.labels[groups.offsets(extents, self.maps)], self.parts)


WHOLE = Partition(np.zeros(0, np.int64), np.zeros(1, np.int64), 1)
NO_TREE: Arrays = NO_MAPS, NO_MAPS, NO_MAPS, np.zeros(0, np.int64), NO_LISTS
"""What a kernel is given for a user who has no asset tree."""
_NO_LABELS = np.zeros(0, np.int64)
_SHORT = 4096
_MOST_UNCOMPILED = 30_000
"""Plain Python takes about a second to build a tree of this many cells. A larger one waits."""


class Tree:
    """A function of the joint state, stored as cliques over separators. Reading moves its focus."""

    def __init__(
        self, shape: Shape, scopes: Scopes, values: Cells, patterns: Iterable[Pattern] = ()
    ) -> None:
        """The sum of tables that lie end to end in `values`: integers, or logs of factors.

        The states that a pattern excludes are impossible.
        """
        if shape.cells > _MOST_UNCOMPILED:
            wait_for_kernels()
        self.shape = shape = shape.written()
        self._use_cells(_aligned(np.zeros, shape.length, values.dtype))
        self._pair = np.empty(2, values.dtype)  # Most answers have two parts.
        self._nothing = self._pair[:0]
        self.focus = ROOT
        self.log = values.dtype == np.float64
        kernels.fill(*self.arrays, self.log, *scopes, values)
        if left := [pattern for pattern in patterns if pattern not in shape.enforced]:
            zeros = np.concatenate([each.logs if self.log else each.costs for each in left])
            kernels.fill(*self.arrays, self.log, *pack([each.scope for each in left]), zeros)
        for clique in shape.void:
            self._table(clique)[0] = -np.inf if self.log else EXCLUDED
        self._send(np.arange(1 - len(shape.cliques), 0))

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._use_cells(_aligned(np.empty, len(self.cells), self.cells.dtype))
        twin.cells[:] = self.cells
        return twin

    def weigh(self, partition: Partition) -> list[Any] | None:
        """The mass, or the minimum, of each part. `None` if no clique covers the scope."""
        scope, labels, parts, maps = partition
        out = self._pair if parts == 2 else np.empty(parts, self.cells.dtype)
        if maps is not None:
            if (found := self._seek_groups(scope, maps)) is None:
                return None
            transfers.weigh_table(*found, labels, out, self.log)
        elif not self._visit(scope, self._nothing, labels, out):
            return None
        weights: list[Any] = out.tolist()
        return weights

    def absorb(self, scope: Ints, factor: Cells, maps: Ints | None = None) -> bool:
        """Takes in one more table, unless no clique covers its scope."""
        if maps is None:
            return self._visit(scope, factor, _NO_LABELS, self._nothing)
        if found := self._seek_groups(scope, maps):
            transfers.absorb_table(*found, factor, self.log)
        return found is not None

    def total(self) -> Any:
        weights = self.weigh(WHOLE)
        assert weights is not None
        return weights[0]

    def _use_cells(self, cells: Cells) -> None:
        self.cells, shape = cells, self.shape
        self.arrays: Arrays = shape.cliques, shape.axes, shape.homes, cells, shape.lists

    def _visit(self, scope: Ints, factor: Cells, labels: Ints, out: Cells) -> bool:
        focus = kernels.visit(*self.arrays, self.focus, self.log, scope, factor, labels, out)
        if focus == UNCOVERED:
            return False
        self.focus = focus
        return True

    def _seek_groups(
        self, scope: Ints, maps: Rows
    ) -> tuple[Rows, Rows, Lists, int, Ints, Rows, Cells] | None:
        """Moves to a clique that covers the scope, and gives the arguments of a transfer there."""
        if not self._visit(scope, self._nothing, _NO_LABELS, self._nothing):
            return None
        shape, focus = self.shape, self.focus
        return shape.cliques, shape.axes, shape.lists, focus, scope, maps, self._table(focus)

    def _table(self, clique: int) -> Cells:
        """From the clique's first cell on."""
        return self.cells[self.shape.cliques.item(clique, START) :]

    def _collect(self) -> None:
        self._send(route_to_root(self.shape.cliques, self.focus))
        self.focus = ROOT

    def _distribute(self) -> None:
        """With the focus at the root, brings every clique up to date."""
        self._send(np.arange(1, len(self.shape.cliques)))

    def _send(self, route: Ints) -> None:
        shape = self.shape
        kernels.send(shape.cliques, shape.axes, self.cells, shape.lists, self.log, route)


def _aligned(allocate: Callable[..., Cells], length: int, dtype: np.dtype[Any]) -> Cells:
    """An array whose second cell begins a cache line, unless it is too short for that to matter."""
    if length < _SHORT:
        return allocate(length, dtype)
    room = allocate(length + ALIGNMENT, dtype)
    start = (-1 - room.ctypes.data // room.itemsize) % ALIGNMENT
    return room[start : start + length]


class MinTree(Tree):
    """A sum of integer tables, min-calibrated (section 3.2). Every answer is exact."""

    def restrict(self, question: int, allowed: Sequence[bool]) -> None:
        """Excludes some outcomes of a question. One that the tree lacks makes no difference."""
        factor = np.array([0 if fine else EXCLUDED for fine in allowed])
        self.absorb(np.array([question]), factor)

    def lowest_state(self) -> dict[int, int]:
        self._collect()
        state = kernels.lowest_state(*self.arrays)
        return dict(zip(self.shape.homes[QUESTION].tolist(), state.tolist(), strict=True))


class PriceTree(Tree):
    """A distribution up to a constant, in which a zero is always a true zero.

    Cells are plain floats while that is provably safe, and logs otherwise. A factor of at most 1
    whose logs span `s` shrinks no cell by more than `exp(-s)`, so the tree spends a headroom that
    it measured, and measures again when that runs out.

    Its `shape` has the cliques of the one that it was given, but perhaps in another arrangement.
    """

    _RANGE = 640.0
    """The depth, in nats, that a plain cell may reach. Floats lose precision below 708."""
    _SHALLOW = 230.0
    """Three numbers of this depth can be multiplied without underflow."""
    _WORTHWHILE = 100.0
    """With less headroom than this, measuring again would cost more than logs do."""

    def __init__(
        self, shape: Shape, scopes: Scopes, logs: Floats, patterns: Iterable[Pattern] = ()
    ) -> None:
        super().__init__(arranged(shape), scopes, logs, patterns)
        self.log_scale = 0.0
        """The log of all that the cells have been divided by, to keep them in range."""
        self.measure(0.0)

    def shift(self, scope: Ints, payoff: Table, liquidity: float, maps: Ints | None = None) -> None:
        """Multiplies each state by `exp(payoff / liquidity)`: an edit, as soft evidence."""
        top = max(payoff)
        span = (top - min(payoff)) / liquidity
        if span > self.headroom:
            self.measure(span)
        self.headroom -= span
        self.log_scale += top / liquidity
        factor = np.empty(len(payoff))
        kernels.evidence(np.array(payoff), top, liquidity, self.log, factor)
        if not self.absorb(scope, factor, maps):
            raise ValueError("No clique holds the table's questions.")

    def measure(self, needed: float) -> None:
        """Normalizes, and chooses between plain cells and logs for a factor that spans `needed`."""
        self._calibrate()
        tables = self._tables()
        self.log_scale += float(self.cells[ROOT] if self.log else math.log(self.cells[ROOT]))
        if self.log:
            tables -= self.cells[ROOT]
            depth = -kernels.smallest_above(tables, -math.inf)
        else:
            tables *= 1 / self.cells[ROOT]
            depth = -math.log(kernels.smallest_above(tables, 0.0))
        self.headroom = self._RANGE - depth
        if self.headroom - needed < self._WORTHWHILE:
            self._use_logs()
            self.headroom = self._RANGE
        elif self.log:
            np.exp(tables, out=tables)
            self.log = False

    def log_mass(self) -> float:
        """The log of the sum of the factors' product. Each edit adds a rounding error to it."""
        return float(self.log_scale + (self.total() if self.log else math.log(self.total())))

    def in_logs(self) -> Self:
        """A copy that can absorb any logs, however far they take it."""
        twin = self.copy()
        twin._use_logs()
        return twin

    def times(self, factors: Sequence[tuple[Ints, Floats, Ints | None]]) -> tuple[Self, float]:
        """A copy that has absorbed some tables of logs, and the log of the mass that they leave it.

        Plain cells are many times as fast as logs, so they are tried first.
        """
        if not self.log and self.headroom < self._RANGE - self._SHALLOW / 2:
            self.measure(0.0)
        if not self.log and (found := self._times_in_plain_cells(factors)):
            return found
        twin = self.in_logs()
        before = twin.total()
        for factor in factors:
            twin.absorb(*factor)
        return twin, float(twin.total() - before)

    def _times_in_plain_cells(
        self, factors: Sequence[tuple[Ints, Floats, Ints | None]]
    ) -> tuple[Self, float] | None:
        """`None` if a cell may have underflowed.

        A step multiplies each cell once, by a ratio no smaller than some cell. So while all cells
        stay shallow, none can have jumped to zero.
        """
        twin, log_scale = self.copy(), -math.log(self.total())

        def is_shallow() -> bool:
            return kernels.smallest_above(twin._tables(), 0.0) > math.exp(-self._SHALLOW)

        if not is_shallow():
            return None
        for scope, logs, maps in factors:
            finite = logs[logs > -np.inf]
            top = float(finite.max()) if finite.size else 0.0
            if finite.size and top - finite.min() > self._SHALLOW:
                return None
            twin.absorb(scope, np.exp(logs - top), maps)
            log_scale += top
            if not is_shallow():
                return None
        twin._collect()
        if not is_shallow():
            return None
        twin._distribute()
        mass = twin.cells[ROOT]
        return (twin, log_scale + math.log(mass) if mass else -math.inf) if is_shallow() else None

    def log_marginal(self, scope: Scope, size: int, maps: Ints | None = None) -> Floats | None:
        """The logs of the probabilities of a scope's `size` cells, if a clique covers it."""
        found = self.weigh(Partition(np.array(scope, np.int64), np.arange(size), size, maps))
        if found is None:
            return None
        weights = np.array(found)
        if self.log:
            return np.asarray(weights - np.logaddexp.reduce(weights))
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(weights / weights.sum()))

    def prices(self, sizes: Sequence[int]) -> dict[int, list[float]]:
        """Every question's probabilities."""
        masses, prices = self._marginals(sizes), {}
        plain = np.exp(masses - self.cells[ROOT]) if self.log else masses
        for question, row in self._by_question(sizes, plain).items():
            total = sum(row)
            prices[question] = [mass / total for mass in row]
        return prices

    def possible(self, sizes: Sequence[int]) -> dict[int, list[bool]]:
        """For every question, which outcomes have a probability that is not truly zero."""
        return self._by_question(sizes, self._marginals(sizes) > (-np.inf if self.log else 0))

    def expect(self, partition: Partition, scopes: Scopes, values: Floats) -> list[float]:
        """The expected sum of some tables in each part. Needs plain cells, and `weigh` first."""
        scope, labels, parts, maps = partition
        out, own = np.empty(parts), NO_MAPS if maps is None else maps
        expectations.expect(*self.arrays, self.focus, scope, own, labels, *scopes, values, out)
        expected: list[float] = out.tolist()
        return expected

    def expect_each(
        self, questions: Ints, outcomes: int, scopes: Scopes, values: Floats
    ) -> tuple[float, list[float]]:
        """The expected sum of some tables, and that under each of the questions' `outcomes`.

        Needs plain cells.
        """
        out, focus, self.focus = np.empty(outcomes), self.focus, ROOT
        total = expectations.expect_each(*self.arrays, focus, *scopes, values, questions, out)
        return total, out.tolist()

    def _marginals(self, sizes: Sequence[int]) -> Floats:
        """The mass of each outcome of each question, end to end."""
        self._calibrate()
        shape = self.shape
        out = np.empty(sum([sizes[question] for question in shape.questions()]))
        kernels.marginals(*self.arrays, self.log, out)
        return out

    def _by_question(self, sizes: Sequence[int], figures: Cells) -> dict[int, list[Any]]:
        questions, flat = self.shape.questions(), figures.tolist()
        bounds = pairwise(accumulate((sizes[question] for question in questions), initial=0))
        return {q: flat[start:end] for q, (start, end) in zip(questions, bounds, strict=True)}

    def _tables(self) -> Floats:
        return self.cells[: self.shape.stored]

    def _calibrate(self) -> None:
        self._collect()
        self._distribute()

    def _use_logs(self) -> None:
        if not self.log:
            tables, total = self._tables(), self.total()
            self.log_scale += math.log(total)
            with np.errstate(divide="ignore"):
                np.log(tables / total, out=tables)
            self.log = True
