"""The trees that a market's questions may have, with their cells counted as its rules say."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, partial
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from oddstree.engine.trees.patterns import Pattern
from oddstree.engine.trees.shape import HIDDEN, SMALL, Shape, pack
from oddstree.engine.trees.sparse import thinned
from oddstree.engine.trees.sums import expand, owner
from oddstree.engine.trees.tables import Order, Scope
from oddstree.engine.trees.triangulation import Triangulation, triangulate

if TYPE_CHECKING:
    from oddstree.engine.state.components import Component
    from oddstree.engine.state.network import Network

_SLACK = 2**16
_ATTEMPTS_WITH_SUMS = 8
"""Each lays out the running sums anew, which takes far longer than the search."""


def shape_of(network: "Network", scopes: Collection[Scope], order: Sequence[int]) -> Shape:
    """The tree for this order, in which a clique holds each scope. It may raise `Hopeless`."""
    return _shaper(network, scopes, order)(order)


def search(
    network: "Network", scopes: Collection[Scope], start: Order, *, thorough: bool
) -> Triangulation:
    find = partial(triangulate, scopes, start, network.sizes, thorough=thorough)
    if not network.totals_of.keys().isdisjoint(start):
        find = partial(find, attempts=_ATTEMPTS_WITH_SUMS)
    return find(shape_for=_shaper(network, scopes, start))


def spanning(
    network: "Network", scopes: Collection[Scope], patterns: Collection[Pattern]
) -> tuple[Shape, Collection[Pattern]]:
    """A tree over only the questions of some tables and patterns, in the market's own order.

    It is never wider than the market's trees. But without some of their patterns it can have more
    cells, and then it takes all their cliques and patterns. Returns the patterns that it has.
    """
    scopes = [*scopes, *(pattern.scope for pattern in patterns)]
    named = set(chain.from_iterable(scopes))
    shape = _in_order(network, scopes, named, patterns)
    if shape.cells > _SLACK and network.rules.counts_possible_cells and network.has_zeros:
        parts = _components(network, named)
        if shape.cells > 2 * sum([part.cells for part in parts]):
            patterns = [pattern for part in parts for pattern in part.zeros.patterns]
            scopes = [scope for part in parts for scope in part.factors.scopes()]
            scopes += [pattern.scope for pattern in patterns]
            shape = _in_order(network, scopes, set(chain.from_iterable(scopes)), patterns)
    return shape, patterns


def _in_order(
    network: "Network", scopes: Collection[Scope], named: set[int], patterns: Collection[Pattern]
) -> Shape:
    """A component with totals has an order of its own, among their running sums."""
    summed = (
        [p.shape.hidden for p in _components(network, named) if p.shape.hidden]
        if network.totals
        else []
    )
    if not summed:
        order = sorted(named, key=network.ranks.__getitem__)
        return thinned(Shape(pack(scopes), order, network.sizes), patterns, network.lists)
    sizes = {n: each.sizes[n] for each in summed for n in each.order if n in named}
    others = sorted(named - sizes.keys(), key=network.ranks.__getitem__)
    sizes |= {number: network.sizes[number] for number in others}
    return thinned(Shape(pack(scopes), list(sizes), sizes), patterns, network.lists)


def _components(network: "Network", named: set[int]) -> list["Component"]:
    return network.touching(sorted(owner(each) if each >= HIDDEN else each for each in named))


def as_stored(network: "Network", shape: Shape) -> Shape:
    """Older rules count every cell, but their trees too keep only the possible ones."""
    if network.rules.counts_possible_cells or not _may_thin(network, shape):
        return shape
    return thinned(shape, _patterns_among(network, shape.questions()), network.lists)


def counted(network: "Network", shape: Shape) -> int:
    return shape.cells if network.rules.counts_possible_cells else shape.dense_cells


def _shaper(
    network: "Network", scopes: Collection[Scope], questions: Collection[int]
) -> Callable[[Sequence[int]], Shape]:
    packed, patterns = pack(scopes), cache(lambda: _patterns_among(network, questions))
    sums = network.sums_among(questions)

    def shape_for(order: Sequence[int]) -> Shape:
        if sums:
            hidden = expand(scopes, order, network.sizes, sums)
            steps = [step.scope for step in hidden.steps]
            shape = Shape(pack([*scopes, *steps]), hidden.order, hidden.sizes)
            shape = thinned(shape, patterns() + hidden.patterns, network.lists)
            shape.hidden = hidden
            return shape
        shape = Shape(packed, order, network.sizes)
        if network.rules.counts_possible_cells and _may_thin(network, shape):
            return thinned(shape, patterns(), network.lists)
        return shape

    return shape_for


def _may_thin(network: "Network", shape: Shape) -> bool:
    return network.has_zeros and shape.largest_size() > SMALL


def _patterns_among(network: "Network", questions: Iterable[int]) -> list[Pattern]:
    """The zeros of the prior's pieces on just these questions, under today's facts.

    They come from the pieces and not from a component, so a plan counts what its tree will have.
    """
    held = set(questions)
    indexes = sorted({index for number in held for index in network.pieces_of.get(number, ())})
    found = (_pattern_of(network, index) for index in indexes)
    return [pattern for pattern in found if pattern and held.issuperset(pattern.scope)]


def _pattern_of(network: "Network", index: int) -> Pattern | None:
    if index not in network.zero_pieces:
        return None
    piece = network.pieces[index]
    facts = [(q.live, q.resolved) for q in map(network.questions.__getitem__, piece.scope)]
    known = network.zero_pieces[index]
    if known is None or known[0] != (piece.groups, facts):
        scope, logs = network.layouts.live_logs(piece)
        known = network.zero_pieces[index] = (
            (piece.groups, facts),
            Pattern.of(scope, logs > -np.inf),
        )
    return known[1]
