"""The trees that a market's questions may have, with their cells counted as its rules say."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, partial

import numpy as np

from oddstree.engine.state.catalog import Catalog
from oddstree.engine.trees.patterns import Pattern
from oddstree.engine.trees.shape import SMALL, Shape, pack
from oddstree.engine.trees.sparse import thinned
from oddstree.engine.trees.sums import expand
from oddstree.engine.trees.tables import Order, Scope
from oddstree.engine.trees.triangulation import Triangulation, triangulate

_ATTEMPTS_WITH_SUMS = 8
"""Each lays out the running sums anew, which takes far longer than the search."""


def shape_of(network: Catalog, scopes: Collection[Scope], order: Sequence[int]) -> Shape:
    """The tree for this order, in which a clique holds each scope. It may raise `Hopeless`."""
    return _shaper(network, scopes, order)(order)


def search(
    network: Catalog, scopes: Collection[Scope], start: Order, *, thorough: bool
) -> Triangulation:
    find = partial(triangulate, scopes, start, network.sizes, thorough=thorough)
    if not network.totals_of.keys().isdisjoint(start):
        find = partial(find, attempts=_ATTEMPTS_WITH_SUMS)
    return find(shape_for=_shaper(network, scopes, start))


def as_stored(network: Catalog, shape: Shape) -> Shape:
    """Older rules count every cell, but their trees too keep only the possible ones."""
    if network.rules.counts_possible_cells or not _may_thin(network, shape):
        return shape
    return thinned(shape, _patterns_among(network, shape.questions()), network.lists)


def counted(network: Catalog, shape: Shape) -> int:
    return shape.cells if network.rules.counts_possible_cells else shape.dense_cells


def _shaper(
    network: Catalog, scopes: Collection[Scope], questions: Collection[int]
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


def _may_thin(network: Catalog, shape: Shape) -> bool:
    return network.has_zeros and shape.largest_size() > SMALL


def _patterns_among(network: Catalog, questions: Iterable[int]) -> list[Pattern]:
    """The zeros of the prior's pieces on just these questions, under today's facts.

    They come from the pieces and not from a component, so a plan counts what its tree will have.
    """
    held = set(questions)
    indexes = sorted({index for number in held for index in network.pieces_of.get(number, ())})
    found = (_pattern_of(network, index) for index in indexes)
    return [pattern for pattern in found if pattern and held.issuperset(pattern.scope)]


def _pattern_of(network: Catalog, index: int) -> Pattern | None:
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
