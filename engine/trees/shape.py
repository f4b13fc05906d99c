"""The cliques and separators that an elimination order gives, before any table is allocated."""

import math
from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np

from oddstree.engine.trees.jit import Ints, Lists, Rows, kernel
from oddstree.engine.trees.sums import Hidden
from oddstree.engine.trees.tables import HIDDEN, Hopeless, Scope

# The columns of `cliques`. A clique's axes are those from FIRST_AXIS up to END_AXIS, slowest first.
# It shares those from SHARED_AXIS on with its parent: they are its separator.
# If it and its parent are both small, BYTES is where their cells' places in the separator are kept.
# If it keeps only its possible cells, LISTED is where the lists have their outcomes, axis by axis.
# PLACES and PARENT_PLACES then list their places in the separator, for whichever end is listed.
PARENT, DEPTH, FIRST_AXIS, SHARED_AXIS, END_AXIS = range(5)
START, SIZE, SHARED_START, SHARED_SIZE = range(5, 9)
BYTES, LISTED, PLACES, PARENT_PLACES, _COLUMNS = range(9, 14)
# The rows of `axes`, and of `homes`.
QUESTION, EXTENT, HOME = 0, 1, 1
ROOT = 0
"""An empty clique above all others. Its separator's place is the buffer for messages."""

ALIGNMENT = 8
"""Cells in a cache line. A tree's array is placed so that its second cell begins one."""

SMALL = 256
"""The most cells in a small clique. A place in its separator fits in a byte."""
_COUNTABLE = 2**44
_WIDEST = 256
"""The most questions in a clique. Only those with one outcome can take it past 28."""

NO_MAPS: Rows = np.zeros((0, 0), np.int64)
NO_LISTS: Lists = np.zeros(0, np.int32)


class Scopes(NamedTuple):
    """Scopes end to end: number i is `members[starts[i]:starts[i + 1]]`.

    Those of grouped tables come last, and `maps` has a row for each of their members.
    """

    starts: Ints
    members: Ints
    maps: Rows


def pack(scopes: Collection[Scope], maps: Sequence[Rows] = ()) -> Scopes:
    starts = np.fromiter(accumulate(map(len, scopes), initial=0), np.int64, len(scopes) + 1)
    rows = NO_MAPS
    if maps:
        rows, end = np.zeros((sum(map(len, maps)), max(m.shape[1] for m in maps)), np.int64), 0
        for own in maps:
            rows[end : (end := end + len(own)), : own.shape[1]] = own
    return Scopes(starts, np.fromiter(chain.from_iterable(scopes), np.int64), rows)


class Shape:
    """A junction tree without its numbers. Each clique comes after its parent.

    `homes` lists the questions in ascending order, each with the highest clique that holds it.
    `cells` counts the cliques' cells, `stored` the separators' too, and `length` the whole array.

    In a `SparseShape`, `cells` is less than `dense_cells`. Its cliques have no cell that the
    `enforced` patterns exclude, but for one in each clique that is `void` of possible cells.
    """

    hidden: Hidden | None = None
    """The running sums of totals, which are numbered from `HIDDEN`. No method lists them."""
    lists = NO_LISTS
    enforced: Collection[object] = ()
    void: Sequence[int] = ()

    def __init__(
        self, scopes: Scopes, order: Sequence[int], sizes: Sequence[int] | Mapping[int, int]
    ) -> None:
        questions = np.array([order, [sizes[question] for question in order]], np.int64)
        by_number = questions[QUESTION].argsort()
        self.cliques, self.axes, self.homes = _compile(*scopes[:2], questions, by_number)
        if not len(self.cliques):
            raise Hopeless(self.axes[QUESTION].tolist())
        self.lay_out()
        self.dense_cells = self.cells

    def written(self) -> "Shape":
        """The shape with all that a tree needs of it."""
        return self

    def lay_out(self) -> None:
        """Call this again after giving cliques other parents."""
        self.cells, self.stored, self.length = _place(self.cliques, self.axes)

    def members(self, clique: int) -> list[int]:
        """A clique's questions, in the order of their elimination."""
        row = self.cliques[clique]
        members: list[int] = self.axes[QUESTION, row[FIRST_AXIS] : row[END_AXIS]].tolist()
        return [number for number in members if number < HIDDEN] if self.hidden else members

    def questions(self) -> list[int]:
        questions: list[int] = self.homes[QUESTION].tolist()
        return questions[: bisect_left(questions, HIDDEN)]

    def home(self, question: int) -> int:
        return int(self.homes[HOME, self.homes[QUESTION].searchsorted(question)])

    def parent(self, clique: int) -> int:
        return int(self.cliques[clique, PARENT])

    def covers(self, scope: Scope) -> bool:
        """Whether one clique holds these questions, all of which are in this tree."""
        return set(scope) <= set(self.members(max(map(self.home, scope), default=ROOT)))

    def largest_clique(self) -> list[int]:
        widths = self.cliques[:, END_AXIS] - self.cliques[:, FIRST_AXIS]
        return self.members(int(np.lexsort((widths, self.cliques[:, SIZE]))[-1]))

    def memory(self) -> int:
        """The bytes that a tree of this shape takes."""
        return 8 * self.length

    def has_sums(self, clique: int) -> bool:
        row = self.cliques[clique]
        return len(self.members(clique)) < int(row[END_AXIS] - row[FIRST_AXIS])

    def largest_size(self) -> int:
        return int(self.cliques[:, SIZE].max())

    def treewidth(self) -> int:
        return max(int((self.cliques[:, END_AXIS] - self.cliques[:, FIRST_AXIS]).max()) - 1, 0)


def cells_of(scope: Collection[int], sizes: Sequence[int]) -> int:
    return math.prod([sizes[question] for question in scope])


@kernel
def _compile(starts: Ints, members: Ints, questions: Rows, by_number: Ints) -> tuple[Ints, ...]:
    count = len(by_number)
    homes = np.empty((2, count), np.int64)
    for i in range(count):
        homes[QUESTION, i] = questions[QUESTION, by_number[i]]
    steps = np.empty_like(members)
    for i in range(len(members)):
        steps[i] = by_number[np.searchsorted(homes[QUESTION], members[i])]

    bounds, eliminated = _eliminate(starts, steps, count)
    axes = np.empty((2, len(eliminated)), np.int64)
    for i in range(len(eliminated)):
        axes[QUESTION, i] = questions[QUESTION, eliminated[i]]
        axes[EXTENT, i] = questions[EXTENT, eliminated[i]]
    if len(bounds) <= count:
        return np.empty((0, _COLUMNS), np.int64), axes, homes
    cliques, home_of_step = _join(bounds, eliminated)
    for i in range(count):
        homes[HOME, i] = home_of_step[by_number[i]]
    return cliques, axes, homes


@kernel
def _eliminate(starts: Ints, steps: Ints, count: int) -> tuple[Ints, Ints]:
    """For each step, itself and then the later steps that are its neighbours by then, ascending.

    A step that is too wide is returned alone, with no bounds.
    """
    tables = len(starts) - 1
    # A step's bucket is a linked list: of the tables that it is the first to eliminate, and of the
    # earlier steps that leave it their neighbours, numbered after the tables.
    bucket = np.full(count, -1, np.int64)
    following = np.empty(tables + count, np.int64)
    for table in range(tables):
        first = count
        for i in range(starts[table], starts[table + 1]):
            first = min(first, steps[i])
        if first < count:
            following[table], bucket[first] = bucket[first], table

    bounds = np.zeros(count + 1, np.int64)
    found = np.empty(4 * count, np.int64)
    seen_at = np.full(count, -1, np.int64)
    for step in range(count):
        begin = bounds[step]
        if begin + count > len(found):
            found = np.concatenate((found, found))
        found[begin], seen_at[step], end = step, step, begin + 1
        item = bucket[step]
        while item >= 0:
            if item < tables:
                named = steps[starts[item] : starts[item + 1]]
            else:
                named = found[bounds[item - tables] + 1 : bounds[item - tables + 1]]
            for other in named:
                if seen_at[other] != step:
                    seen_at[other], slot, end = step, end, end + 1
                    while found[slot - 1] > other:
                        found[slot], slot = found[slot - 1], slot - 1
                    found[slot] = other
                    if end - begin > _WIDEST:
                        return bounds[:0], found[begin:end]
            item = following[item]
        bounds[step + 1] = end
        if end > begin + 1:
            heir = found[begin + 1]
            following[tables + step], bucket[heir] = bucket[heir], tables + step
    return bounds, found[: bounds[count]]


@kernel
def _join(bounds: Ints, eliminated: Ints) -> tuple[Ints, Ints]:
    """Takes the steps backwards. Each extends the clique of its neighbours, or hangs below it."""
    count = len(bounds) - 1
    cliques = np.zeros((count + 1, _COLUMNS), np.int64)
    home = np.empty(count, np.int64)
    made = 1
    for step in range(count - 1, -1, -1):
        begin, end = bounds[step], bounds[step + 1]
        above = home[eliminated[begin + 1]] if end > begin + 1 else ROOT
        clique, shared = above, cliques[above, END_AXIS] - cliques[above, SHARED_AXIS]
        if above == ROOT or cliques[above, END_AXIS] - cliques[above, FIRST_AXIS] >= end - begin:
            clique, shared, made = made, end - begin - 1, made + 1
            cliques[clique, PARENT], cliques[clique, DEPTH] = above, cliques[above, DEPTH] + 1
        cliques[clique, FIRST_AXIS], cliques[clique, END_AXIS] = begin, end
        cliques[clique, SHARED_AXIS] = end - shared
        home[step] = clique
    return cliques[:made], home


@kernel
def _place(cliques: Rows, axes: Rows) -> tuple[int, int, int]:
    """Lays out the tables, the buffer and the bytes. Returns a shape's counts, which saturate.

    After the root's one cell come the tables that fill whole cache lines, so that each begins one.
    """
    cells, buffer = -1, 0
    for row in cliques:
        size = shared = 1
        for axis in range(row[END_AXIS] - 1, row[FIRST_AXIS] - 1, -1):
            size = min(size * axes[EXTENT, axis], _COUNTABLE)
            if axis == row[SHARED_AXIS]:
                shared = size
        size = row[SIZE] if row[LISTED] else size
        shared = row[SHARED_SIZE] if row[PLACES] and row[PARENT_PLACES] else shared
        row[SIZE], row[SHARED_SIZE] = size, shared
        cells, buffer = cells + size, max(buffer, shared)
    end = 1
    for fills_lines in True, False:
        for row in cliques[1:]:
            for start, size in (START, SIZE), (SHARED_START, SHARED_SIZE):
                if (row[size] % ALIGNMENT == 0) == fills_lines:
                    row[start], end = end, end + row[size]
    gap = (1 - end) % ALIGNMENT if buffer >= ALIGNMENT else 0
    cliques[ROOT, SHARED_START], cliques[ROOT, SHARED_SIZE] = end + gap, buffer
    length = end + gap + buffer
    for row in cliques[1:]:
        size, above = row[SIZE], cliques[row[PARENT], SIZE]
        is_dense = not (row[PLACES] or row[PARENT_PLACES])
        row[BYTES] = length if is_dense and max(size, above) <= SMALL else 0
        length += (size + above) // 8 + 1 if row[BYTES] else 0
    return cells, end, length
