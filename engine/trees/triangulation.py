"""The search for an elimination order with a small tree."""

import heapq
import math
import random
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from oddstree.engine.trees.shape import Shape, pack
from oddstree.engine.trees.tables import Hopeless, Order, Scope

Graph = dict[int, set[int]]

_MOST_ATTEMPTS = 100
_CELLS_WORTH_AN_EDGE = 16
"""Another attempt is made while the best tree has this many cells for each edge searched so far."""
_HOPELESS_DEGREE = 64


class Triangulation(NamedTuple):
    order: Order
    shape: Shape


def triangulate(
    scopes: Collection[Scope],
    start: Order,
    sizes: Sequence[int],
    *,
    thorough: bool,
    shape_for: Callable[[Order], Shape] | None = None,
    attempts: int = _MOST_ATTEMPTS,
) -> Triangulation:
    """The smallest tree found in which a clique holds each scope. A tie goes to `start`.

    The first attempt is greedy min-fill. A thorough search goes on with seeded variations of it,
    for as long as the tree is large beside the cost of searching. `shape_for` gives an order's
    tree, if that is not just the dense one.
    """
    graph = moralize(scopes)
    shape_for = shape_for or partial(Shape, pack(scopes), sizes=sizes)
    edges = sum(map(len, graph.values())) // 2
    best: Triangulation | None = None
    with suppress(Hopeless):
        best = Triangulation(start, shape_for(start))
    for attempt in range(attempts if thorough else 1):
        try:
            order, added = _eliminate_greedily(graph, sizes, attempt)
            shape = shape_for(order)
        except Hopeless:
            if best is None:
                raise
            break
        if best is None or shape.cells < best.shape.cells:
            best = Triangulation(order, shape)
        if not added or best.shape.cells < _CELLS_WORTH_AN_EDGE * edges * (attempt + 1):
            break
    assert best is not None
    return best


def moralize(scopes: Iterable[Scope]) -> Graph:
    """Joins every two questions that share a table."""
    graph: Graph = {}
    for scope in scopes:
        for question in scope:
            graph.setdefault(question, set()).update(scope)
    for question, neighbours in graph.items():
        neighbours.remove(question)
    return graph


def split(scopes: Iterable[Scope], order: Iterable[int]) -> list[Order]:
    """The connected components, each keeping its questions in the given order."""
    graph = moralize(scopes)
    groups: dict[int, list[int]] = {}
    components = []
    for question in order:
        if question not in groups:
            group = groups.setdefault(question, [])
            components.append(group)
            frontier = [question]
            while frontier:
                reached = [other for other in graph[frontier.pop()] if other not in groups]
                groups.update(dict.fromkeys(reached, group))
                frontier += reached
        groups[question].append(question)
    return [tuple(component) for component in components]


def _eliminate_greedily(moral: Graph, sizes: Sequence[int], attempt: int) -> tuple[Order, int]:
    """Always takes the question that needs the fewest new edges. Returns how many were added."""
    graph = {question: set(neighbours) for question, neighbours in moral.items()}
    chance = random.Random(attempt)
    noise = {q: 1 + 0.5 * chance.random() if attempt else 1 for q in sorted(graph)}
    bits = {q: round(16 * math.log2(sizes[q])) for q in graph}
    weight = {q: bits[q] + sum([bits[other] for other in near]) for q, near in graph.items()}
    missing = {
        q: (len(near) * (len(near) - 1) - sum([len(near & graph[other]) for other in near])) // 2
        for q, near in graph.items()
    }

    def priority(question: int) -> tuple[float, int, int]:
        return missing[question] * noise[question], weight[question], -question

    queue = sorted(map(priority, graph))
    order, added = [], 0
    while graph:
        entry = heapq.heappop(queue)
        question = -entry[2]
        if question not in graph or entry != priority(question):
            continue
        near = graph[question]
        if len(near) > _HOPELESS_DEGREE and weight[question] > 16 * _HOPELESS_DEGREE:
            raise Hopeless({question, *near})
        changed = set(near)
        for one in near if missing[question] else ():
            for other in near - graph[one] - {one}:
                common = graph[one] & graph[other]
                for witness in common:
                    missing[witness] -= 1
                for end, far in (one, other), (other, one):
                    missing[end] += len(graph[end]) - len(common)
                    weight[end] += bits[far]
                    graph[end].add(far)
                changed |= common
                added += 1
        for other in near:
            missing[other] -= len(graph[other]) - len(near)
            weight[other] -= bits[question]
            graph[other].remove(question)
        del graph[question]
        order.append(question)
        for other in changed - {question}:
            heapq.heappush(queue, priority(other))
    return tuple(order), added
