"""The same cliques in a tree that is quicker to cross. No verdict may depend on this one.

The rules fix a `Shape`: budgets count its cliques, and projections follow its edges. But its
cliques can be joined in other ways, with their axes in other orders, and hold the same prices.
Traffic is estimated by taking each question as equally likely to be traded next.
"""

import heapq

import numpy as np

from oddstree.engine.trees.shape import (
    DEPTH,
    END_AXIS,
    FIRST_AXIS,
    PARENT,
    QUESTION,
    ROOT,
    SHARED_AXIS,
    SIZE,
    Shape,
    pack,
)
from oddstree.engine.trees.sparse import SparseShape

_WORTHWHILE = 1000
"""With fewer cells than this for each clique, arranging would take as long as filling them."""
_CHOICES = 8
"""How many cliques are tried as a parent, and how many of the children of each."""


def arranged(shape: Shape) -> Shape:
    if len(shape.cliques) < 3 or shape.cells < _WORTHWHILE * len(shape.cliques):
        return shape
    if (
        isinstance(shape, SparseShape)
        and 2 * shape.cliques[[*shape.listings], SIZE].sum() > shape.cells
    ):
        return shape  # Lists are no faster in another order.
    old = _Cliques(shape)
    sizes = dict(zip(*shape.axes.tolist(), strict=True))
    found = Shape(pack(old.members), _busiest_last(old), sizes)
    found.cliques[:, PARENT], found.cliques[:, DEPTH] = _parents_and_depths(_Cliques(found))
    found.lay_out()
    return shape.thin_like_this(found) if isinstance(shape, SparseShape) else found


class _Cliques:
    """A shape as lists. `shares` has the part of all questions that lie at or below each clique."""

    def __init__(self, shape: Shape) -> None:
        rows, questions = shape.cliques.tolist(), shape.axes[QUESTION].tolist()
        self.parents: list[int] = [row[PARENT] for row in rows]
        self.sizes: list[int] = [row[SIZE] for row in rows]
        self.members = [tuple(questions[row[FIRST_AXIS] : row[END_AXIS]]) for row in rows]
        self.separators = [questions[row[SHARED_AXIS] : row[END_AXIS]] for row in rows]
        self.shares = [(row[SHARED_AXIS] - row[FIRST_AXIS]) / shape.homes.shape[1] for row in rows]
        for clique in range(len(rows) - 1, ROOT, -1):
            self.shares[self.parents[clique]] += self.shares[clique]


def _busiest_last(cliques: _Cliques) -> list[int]:
    """An order that gives the same cliques, with the largest on top and large children first.

    The questions that the most cells are swept for come last. They are then the fastest axes, and
    the busiest messages keep them, in long runs.
    """
    sizes, work = cliques.sizes, dict.fromkeys(set[int]().union(*cliques.members), 0.0)
    neighbours: list[list[int]] = [[] for _ in sizes]
    for clique, parent in enumerate(cliques.parents[1:], start=1):
        neighbours[clique].append(parent)
        neighbours[parent].append(clique)
        traffic = cliques.shares[clique] * (1 - cliques.shares[clique])
        for question in cliques.separators[clique]:
            work[question] += traffic * (sizes[clique] + sizes[parent])

    largest = int(np.argmax(sizes))
    frontier, order = [(0, largest, largest)], dict[int, None]()
    while frontier:
        _, clique, origin = heapq.heappop(frontier)
        order |= dict.fromkeys(sorted(cliques.members[clique], key=work.__getitem__, reverse=True))
        for other in neighbours[clique]:
            if other != origin:
                heapq.heappush(frontier, (-sizes[other], other, clique))
    return list(reversed(order))


def _parents_and_depths(cliques: _Cliques) -> tuple[list[int], list[int]]:
    """Hangs each clique where its paths cross the fewest cells.

    Any earlier clique that holds its separator will do, and its present parent is the highest.
    One step down from there spares its paths to that branch the parent, and costs its other paths
    the child.
    """
    sizes, shares, members = cliques.sizes, cliques.shares, list(map(set, cliques.members))
    parents, depths = [ROOT], [0]
    children: list[list[int]] = [[] for _ in sizes]
    for clique, highest in enumerate(cliques.parents[1:], start=1):
        separator, choices = cliques.separators[clique], [(0.0, highest)]
        for cost, above in choices:
            for child in children[above][:_CHOICES]:
                if len(choices) < _CHOICES and members[child].issuperset(separator):
                    added = (1 - shares[clique] - shares[child]) * sizes[child]
                    choices.append((cost + added - shares[child] * sizes[above], child))
        _, parent = min(choices)
        parents.append(parent)
        depths.append(depths[parent] + 1)
        children[parent].append(clique)
        while parent != highest:
            shares[parent] += shares[clique]
            parent = parents[parent]
    return parents, depths
