"""Patterns of zeros: which combinations of some questions' outcomes are possible."""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.semirings import EXCLUDED
from oddstree.engine.trees.tables import Scope


class Pattern:
    """Lists the possible `cells` of a table with these `extents`, in ascending order."""

    def __init__(self, scope: Scope, extents: tuple[int, ...], cells: Ints) -> None:
        self.scope, self.extents, self.cells = scope, extents, cells
        self.size = math.prod(extents)
        """The cells of the table, possible or not."""

    @classmethod
    def of(cls, scope: Scope, allowed: NDArray[np.bool_]) -> Self:
        return cls(scope, allowed.shape, np.flatnonzero(allowed))

    @classmethod
    def listing(cls, outcomes: dict[int, Ints], sizes: dict[int, int]) -> Self:
        """From each question's outcome in each possible combination. None may be repeated."""
        scope = tuple(sorted(outcomes))
        extents = tuple([sizes[question] for question in scope])
        cells = np.ravel_multi_index([outcomes[question] for question in scope], extents)
        return cls(scope, extents, np.sort(cells))

    @cached_property
    def digest(self) -> bytes:
        """Equal for patterns that differ only in their questions' numbers."""
        return hashlib.sha256(repr(self.extents).encode() + self.cells.tobytes()).digest()

    @property
    def allows_all(self) -> bool:
        return len(self.cells) == self.size

    def outcomes(self, question: int) -> Ints:
        """The question's outcome in each possible cell."""
        axis = self.scope.index(question)
        return self.cells // math.prod(self.extents[axis + 1 :]) % self.extents[axis]

    @cached_property
    def costs(self) -> Ints:
        """The pattern as a dense table of an asset tree."""
        costs = np.full(self.size, EXCLUDED)
        costs[self.cells] = 0
        return costs

    @property
    def logs(self) -> Floats:
        return np.where(self.costs, -np.inf, 0.0)

    def without(self, question: int) -> "Pattern":
        """What the pattern says of its other questions."""
        kept = [axis for axis, other in enumerate(self.scope) if other != question]
        scope, extents = (
            tuple([each[axis] for axis in kept]) for each in (self.scope, self.extents)
        )
        return Pattern(scope, extents, np.unique(self._cells_among(scope, extents)))

    def within(self, narrower: "Pattern") -> "Pattern":
        """The cells that a pattern over some of the same questions allows too."""
        kept = np.isin(self._cells_among(narrower.scope, narrower.extents), narrower.cells)
        return Pattern(self.scope, self.extents, self.cells[kept])

    def _cells_among(self, scope: Scope, extents: Sequence[int]) -> Ints:
        cells = np.zeros(len(self.cells), np.int64)
        for question, extent in zip(scope, extents, strict=True):
            cells = cells * extent + self.outcomes(question)
        return cells
