"""Joint states drawn exactly from a price tree, a clique at a time from the root down."""

import math

import numpy as np

from oddstree.engine.compiler.kernel import wait_for_kernels
from oddstree.engine.trees.jit import FloatRows, Floats, Ints, Lists, Rows, kernel
from oddstree.engine.trees.routes import place_of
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
    START,
)
from oddstree.engine.trees.tree import PriceTree

_MOST_UNCOMPILED = 200_000
"""Plain Python takes about a second for this many draws from cliques."""


def draw(tree: PriceTree, count: int, random: np.random.Generator) -> dict[int, Ints]:
    """For each of the tree's questions, its outcome in each of `count` independent states."""
    shape = tree.shape
    if count * len(shape.cliques) > _MOST_UNCOMPILED:
        wait_for_kernels()
    tree.measure(0.0)  # This brings every clique up to date.
    outcomes = np.empty((shape.homes.shape[1], count), np.int64)
    _draw(*tree.arrays, tree.log, random.random((len(shape.cliques) - 1, count)), outcomes)
    return dict(zip(shape.questions(), outcomes, strict=False))  # Hidden sums come last.


@kernel
def _draw(
    cliques: Rows, axes: Rows, homes: Rows, cells: Floats, lists: Lists, log: bool,
    chances: FloatRows, outcomes: Rows,
) -> None:  # fmt: skip
    """Each clique picks one of its cells that agree with its parent's, by a uniform `chance`."""
    count = outcomes.shape[1]
    picked = np.empty((len(cliques), count), np.int64)
    for clique in range(1, len(cliques)):
        row, own = cliques[clique], picked[clique]
        places = np.zeros(count, np.int64)
        if cliques[row[PARENT], LISTED]:
            for i in range(count):
                places[i] = lists[row[PARENT_PLACES] + picked[row[PARENT], i]]
        else:
            for axis in range(row[SHARED_AXIS], row[END_AXIS]):
                known = outcomes[place_of(homes, axes[QUESTION, axis])]
                for i in range(count):
                    places[i] = places[i] * axes[EXTENT, axis] + known[i]

        starts, members, sums = _by_separator(row, cells, lists, log)
        for i in range(count):
            low, high = starts[places[i]], starts[places[i] + 1] - 1
            mark = (1 - chances[clique - 1, i]) * sums[high]  # Above 0, so no zero is picked.
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if sums[middle] < mark else (low, middle)
            own[i] = members[low]

        stride = row[SIZE]
        for axis in range(row[FIRST_AXIS], row[SHARED_AXIS]):
            found, extent = outcomes[place_of(homes, axes[QUESTION, axis])], axes[EXTENT, axis]
            if row[LISTED]:
                listed = row[LISTED] + (axis - row[FIRST_AXIS]) * row[SIZE]
                for i in range(count):
                    found[i] = lists[listed + own[i]]
            else:
                stride //= extent
                for i in range(count):
                    found[i] = own[i] // stride % extent


@kernel
def _by_separator(row: Ints, cells: Floats, lists: Lists, log: bool) -> tuple[Ints, Ints, Floats]:
    """A clique's cells, grouped by their place in its separator.

    Returns where each group starts, the cells, and their running sums within each group.
    """
    size, groups = row[SIZE], row[SHARED_SIZE]
    places, starts = np.empty(size, np.int64), np.zeros(groups + 2, np.int64)
    for cell in range(size):
        places[cell] = lists[row[PLACES] + cell] if row[LISTED] else cell % groups
        starts[places[cell] + 2] += 1
    for group in range(groups):
        starts[group + 2] += starts[group + 1]
    members, sums = np.empty(size, np.int64), np.empty(size)
    for cell in range(size):
        slot = starts[places[cell] + 1]
        members[slot], sums[slot] = cell, cells[row[START] + cell]
        starts[places[cell] + 1] += 1
    for group in range(groups):
        top, total = -math.inf, 0.0
        for slot in range(starts[group], starts[group + 1]):
            top = max(top, sums[slot])
        for slot in range(starts[group], starts[group + 1]):
            if top > -math.inf:
                total += math.exp(sums[slot] - top) if log else sums[slot]
            sums[slot] = total
    return starts, members, sums
