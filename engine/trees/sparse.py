"""Shapes in which a clique that is mostly impossible keeps only its possible cells.

Such a *listed* clique has no strides. Lists give each cell's outcomes, and its place in each
separator. They depend only on the patterns of zeros, so all of a market's trees share them.
"""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable

import numpy as np

from oddstree.engine.trees.jit import Ints
from oddstree.engine.trees.listings import Listing, listing, numbered
from oddstree.engine.trees.patterns import Pattern
from oddstree.engine.trees.shape import (
    END_AXIS,
    EXTENT,
    FIRST_AXIS,
    LISTED,
    PARENT,
    PARENT_PLACES,
    PLACES,
    QUESTION,
    SHARED_AXIS,
    SHARED_SIZE,
    SIZE,
    SMALL,
    Shape,
)

_SPARSE = 8
"""A clique is listed if at most one cell in this many is possible. Dense loops are that much
faster for each cell. Rules 3 count cells by this, so it may not change."""
_REMEMBERED = 2**23
"""The entries past which `ListStore` begins anew, unless one tree needs more."""


class ListStore:
    """The lists of many trees, end to end in one array, and the listings that they come from.

    It only grows, and a tree keeps the array that it was built with.
    """

    def __init__(self) -> None:
        self.generation = 0
        self._clear()

    def _clear(self) -> None:
        self.array, self._end = np.zeros(1, np.int32), 1  # A start of 0 means that there is none.
        self._starts: dict[Hashable, tuple[int, int]] = {}
        self._listings: dict[Hashable, Listing | None] = {}
        self._entries, self._most = 0, _REMEMBERED

    def make_room(self, cells: int) -> None:
        """Call this before the lists of a tree of so many cells are looked up, and not between."""
        self._most = max(self._most, 16 * cells)
        if self._entries > self._most:
            self.generation += 1
            self._clear()

    def listing(self, key: Hashable, find: Callable[[], Listing | None]) -> Listing | None:
        if key not in self._listings:
            found = self._listings[key] = find()
            blocks = found.blocks if found else []
            self._entries += 256 + 2 * sum([len(c) for block in blocks for c in block.values()])
        return self._listings[key]

    def start(self, key: Hashable, make: Callable[[], tuple[list[Ints], int]]) -> tuple[int, int]:
        """Where some lists lie, end to end, and a figure that `make` gave with them."""
        if key not in self._starts:
            parts, figure = make()
            start, added = self._end, sum(map(len, parts))
            if start + added > len(self.array):
                longer = np.empty(2 * start + added, np.int32)
                longer[:start] = self.array[:start]
                self.array = longer
            np.concatenate(parts, out=self.array[start : start + added], casting="same_kind")
            self._end, self._entries = start + added, self._entries + added
            self._starts[key] = start, figure
        return self._starts[key]


def thinned(shape: Shape, patterns: Collection[Pattern], lists: ListStore) -> Shape:
    """The shape with only the possible cells of some cliques. This counts them, and lists none.

    Those are the cells allowed by every pattern that lies within the clique.
    """
    large = np.flatnonzero(shape.cliques[:, SIZE] > SMALL).tolist() if patterns else []
    if not large:
        return shape
    lists.make_room(0)
    by_last = defaultdict(list)
    for pattern in patterns:
        if len(pattern.scope) > 1:
            by_last[pattern.scope[-1]].append(pattern)
    found, (questions, extents) = SparseShape(shape, patterns, lists), shape.axes.tolist()
    for clique, row in zip(large, shape.cliques[large].tolist(), strict=True):
        axes = slice(row[FIRST_AXIS], row[END_AXIS])
        members, held = questions[axes], set(questions[axes])
        inside = [
            each for q in members for each in by_last.get(q, ()) if held.issuperset(each.scope)
        ]
        if inside:
            found.thin(clique, members, extents[axes], inside)
    return found if found.listings else shape


class SparseShape(Shape):
    """A shape whose `cells` and sizes count only possible cells. Only `written` lays it out."""

    def __init__(self, dense: Shape, patterns: Collection[Pattern], lists: ListStore) -> None:
        self.cliques, self.axes, self.homes = dense.cliques.copy(), dense.axes, dense.homes
        self.cells = self.dense_cells = dense.cells
        self.patterns, self._store = patterns, lists
        self.listings: dict[int, tuple[Hashable, Listing]] = {}
        self.enforced: set[Pattern] = set()
        self.void: list[int] = []
        self._written: tuple[int, Shape] | None = None

    def thin(
        self, clique: int, members: list[int], extents: list[int], inside: list[Pattern]
    ) -> None:
        placed = {(tuple(map(members.index, each.scope)), each.digest): each for each in inside}
        order = sorted(placed)

        def find() -> Listing | None:
            found = listing(members, extents, [placed[each] for each in order])
            return found if found and found.size * _SPARSE <= math.prod(extents) else None

        key = *extents, *order
        if found := self._store.listing(key, find):
            size = min(found.size, self.cliques.item(clique, SIZE))  # A count saturates.
            self.cells += size - self.cliques.item(clique, SIZE)
            self.cliques[clique, SIZE], self.listings[clique] = size, (key, found)
            self.enforced.update(inside)
            self.void += [clique] * found.is_void

    def thin_like_this(self, other: Shape) -> Shape:
        return thinned(other, self.patterns, self._store)

    def memory(self) -> int:
        """Roughly: a separator is taken to be half as large as its clique, and no list shared."""
        rows = self.cliques[[*self.listings]]
        return 12 * self.cells + 4 * int(
            rows[:, SIZE] @ (rows[:, END_AXIS] - rows[:, FIRST_AXIS] + 2)
        )

    def written(self) -> Shape:
        self._store.make_room(self.cells)
        if self._written is None or self._written[0] != self._store.generation:
            self._written = self._store.generation, self._write()
        return self._written[1]

    def _write(self) -> Shape:
        shape, rows = copy.copy(self), self.cliques.tolist()
        for clique, (key, found) in self.listings.items():
            count = rows[clique][END_AXIS] - rows[clique][FIRST_AXIS]
            rows[clique][LISTED], _ = self._store.start(key, _outcomes(found, count))
        questions, extents = self.axes[QUESTION].tolist(), self.axes[EXTENT].tolist()
        for child, row in enumerate(rows[1:], start=1):
            if row[LISTED] or rows[row[PARENT]][LISTED]:
                self._write_edge(child, row, rows[row[PARENT]], questions, extents)
        shape.cliques, shape.lists, shape._written = np.array(rows), self._store.array, None
        shape.lay_out()
        return shape

    def _write_edge(
        self, child: int, row: list[int], above: list[int], questions: list[int], extents: list[int]
    ) -> None:
        """Lists each cell's place in the separator above `child`, for the ends that are listed."""
        shared = slice(row[SHARED_AXIS], row[END_AXIS])
        sizes, ends = extents[shared], {}
        for column, clique, own in (PLACES, child, row), (PARENT_PLACES, row[PARENT], above):
            if own[LISTED]:
                members = questions[own[FIRST_AXIS] : own[END_AXIS]]
                axes = tuple(map(members.index, questions[shared]))
                ends[column] = (own[LISTED], axes), self.listings[clique][1], axes
        if len(ends) == 2 and row[SHARED_SIZE] > min(row[SIZE], above[SIZE]):
            # The separator is mostly impossible too, and keeps only the cells that an end has.
            def both() -> tuple[list[Ints], int]:
                ones, others = (list(map(end.outcomes, axes)) for _, end, axes in ends.values())
                *places, count = numbered(ones, others, sizes)
                return list(places), count

            key = tuple([end[0] for end in ends.values()])
            row[PLACES], row[SHARED_SIZE] = self._store.start(key, both)
            row[PARENT_PLACES] = row[PLACES] + row[SIZE]
        else:
            for column, (own_key, end, axes) in ends.items():
                row[column], _ = self._store.start(own_key, _places(end, axes, sizes))


def _outcomes(found: Listing, axes: int) -> Callable[[], tuple[list[Ints], int]]:
    return lambda: ([found.outcomes(axis) for axis in range(axes)], 0)


def _places(
    found: Listing, axes: tuple[int, ...], sizes: list[int]
) -> Callable[[], tuple[list[Ints], int]]:
    return lambda: ([found.places({a: math.prod(sizes[i + 1 :]) for i, a in enumerate(axes)})], 0)
