"""One connected part of the market, with its junction tree."""

from collections.abc import Collection, Mapping
from itertools import chain

import numpy as np

from oddstree.engine.state import shapes
from oddstree.engine.state.account_array import SAFE
from oddstree.engine.state.catalog import Catalog
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.layouts import summed
from oddstree.engine.state.zeros import Zeros, patterns_of
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.patterns import Pattern
from oddstree.engine.trees.shape import Shape, pack
from oddstree.engine.trees.sparse import thinned
from oddstree.engine.trees.sums import Hidden, owner
from oddstree.engine.trees.tables import HIDDEN, Hopeless, Order, Scope, Table
from oddstree.engine.trees.tree import MinTree, PriceTree
from oddstree.engine.trees.triangulation import Triangulation

_SLACK = 2**16
_EDITS_BETWEEN_REBUILDS = 100_000
_WEAR_IN_LOGS = 100
"""A large log has a larger rounding error than a plain float, so such trees are rebuilt sooner."""


class Component:
    """Questions that depend on each other. Its tree is a cache, built when first read."""

    __slots__ = (
        "_lagging",
        "_possible",
        "_prices",
        "_shape",
        "_shape_of_zeros",
        "_tree",
        "_worn_after",
        "_zeros",
        "cells",
        "edits",
        "factors",
        "network",
        "order",
        "surprise",
    )  # fmt: skip

    def __init__(self, network: Catalog, order: Order, factors: Factors) -> None:
        self.network = network
        self.order = order
        self.factors = factors
        self.edits = 0
        """Counts changes of price, so that what was computed from the tree can be reused."""
        self._forget()
        self.cells = self.shape.cells

    def _forget(self) -> None:
        self.surprise: float | None = None
        """The surprise of the prior's least likely state, once the house's figures need it."""
        self._shape: Shape | None = None
        self._tree: PriceTree | None = None
        self._zeros: Zeros | None = None
        self._shape_of_zeros: tuple[Shape, Collection[Pattern]] | None = None
        self._possible: dict[int, int] | None = None
        self._lagging: dict[Scope, Table] = {}
        """What has joined the book since the tree was last read, and is not in its prices yet."""
        self._worn_after = 0
        self._prices: tuple[int, dict[int, list[float]]] = (-1, {})

    @property
    def shape(self) -> Shape:
        if self._shape is None:
            scopes = self.factors.links.union(self.factors.prior)
            self._shape = shapes.shape_of(self.network, scopes, self.order)
        return self._shape

    @property
    def tree(self) -> PriceTree:
        if self._lagging:
            self._catch_up()
        if self._tree is None or self.edits > self._worn_after:
            self._tree = None  # Frees the old tree before the new is built.
            self._tree = price_tree(self.network, self.factors, self.shape)
            self._worn_after = self.edits + _EDITS_BETWEEN_REBUILDS
        return self._tree

    @property
    def zeros(self) -> Zeros:
        if self._zeros is None:
            patterns = patterns_of(self.factors.prior) if self.network.has_zeros else []
            hidden = self.shape.hidden if self.factors.sums else None
            self._zeros = Zeros(patterns + hidden.patterns if hidden else patterns)
        return self._zeros

    @property
    def shape_of_zeros(self) -> tuple[Shape, Collection[Pattern]]:
        """The shape of an asset tree with all the patterns, and its patterns. Users share it."""
        if self._shape_of_zeros is None:
            homes = dict.fromkeys(self.order, self)
            self._shape_of_zeros = spanning(self.network, homes, (), self.zeros.patterns)
        return self._shape_of_zeros

    @property
    def possible(self) -> dict[int, int]:
        """Each question's possible outcomes, as a mask. No trade changes them."""
        if self._possible is None:
            questions = self.network.questions
            self._possible = {number: questions[number].live_mask for number in self.order}
            if self.zeros.patterns:
                self._possible = self.network.possible_in(self.tree)
        return self._possible

    def has_a_state(self) -> bool:
        """Whether the zeros leave anything possible. Only a rehearsal can find that they do not."""
        if not self.zeros.patterns:
            return True
        shape, patterns = self.shape_of_zeros
        return not MinTree(shape, pack([]), np.empty(0, np.int64), patterns).total()

    def hidden(self) -> list[int]:
        """Settled questions that stay in the tree because others depend on them."""
        return sorted(number for number in self.order if self.network.questions[number].settled)

    def grow(self, number: int, family: Scope, logs: Floats, cells: int) -> None:
        """Takes in a question with one parent. It hangs on in a clique of its own."""
        self.order = (number, *self.order)
        self.factors.add_prior(family, logs)
        self.cells += cells
        self._forget()

    def rebuild_work(self) -> int:
        rules, tables = self.network.rules, len(self.factors.book) + len(self.factors.links)
        return (
            self.cells + rules.work_per_question * len(self.order) + rules.work_per_table * tables
        )

    def hidden_first(self, most_cells: int) -> Triangulation | None:
        """Another tree, in which settled questions are eliminated first, unless it is too large.

        It has no running sums: each total shares a clique with all its parts.
        """
        order = tuple(dict.fromkeys([*self.hidden(), *self.order]))
        try:
            if self.factors.sums:
                shape = Shape(pack(self.scopes_in_full()), order, self.network.sizes)
            else:
                shape = shapes.shape_of(self.network, self.factors.scopes(), order)
        except Hopeless:
            return None
        return Triangulation(order, shape) if shape.cells <= most_cells else None

    def scopes_in_full(self) -> set[Scope]:
        return self.factors.scopes() | {tuple(sorted(each.scope())) for each in self.factors.sums}

    def prices(self) -> dict[int, list[float]]:
        """Each question's probabilities, by live outcome. Only a change makes this a full sweep."""
        if self._prices[0] != self.edits:
            self._prices = self.edits, self.tree.prices(self.network.sizes)
        return self._prices[1]

    def book(self, scope: Scope, change: Table) -> None:
        """The one way into the book. The caller moves the tree's prices by the same table."""
        self.factors.add_to_book(scope, change)
        self.edits += 1

    def trade(self, scope: Scope, change: Table) -> None:
        """Adds a table to the book. A replay moves a scope's prices once, by its tables' sum."""
        self.book(scope, change)
        if self._tree is not None:
            self._lagging[scope] = summed(self._lagging.get(scope), change)

    def _catch_up(self) -> None:
        tree, self._tree = self._tree, None
        lagging, self._lagging = self._lagging, {}
        for scope, change in lagging.items():
            if tree is None or self.edits > self._worn_after or max(map(abs, change)) >= SAFE:
                return
            members, maps, _ = self.network.layouts.of(scope)
            tree.shift(members, change, self.network.liquidity, maps)
            self._worn_after -= _WEAR_IN_LOGS - 1 if tree.log else 0
        self._tree = tree


def price_tree(network: Catalog, factors: Factors, shape: Shape) -> PriceTree:
    """A fresh tree from the ledger, calibrated in logs: tables that cancel can be huge."""
    scopes, units, maps = network.end_to_end(factors.book, np.float64)
    hidden = shape.hidden or Hidden()
    prior = factors.prior | hidden.tables
    logs = np.concatenate([*(table.ravel() for table in prior.values()), units / network.liquidity])
    packed = pack([*prior, *scopes], maps)
    return PriceTree(shapes.as_stored(network, shape), packed, logs, hidden.patterns)


Homes = Mapping[int, Component]


def spanning(
    network: Catalog, homes: Homes, scopes: Collection[Scope], patterns: Collection[Pattern]
) -> tuple[Shape, Collection[Pattern]]:
    """A tree over only the questions of some tables and patterns, in the market's own order.

    It is never wider than the market's trees. But without some of their patterns it can have more
    cells, and then it takes all their cliques and patterns. Returns the patterns that it has.
    """
    scopes = [*scopes, *(pattern.scope for pattern in patterns)]
    named = set(chain.from_iterable(scopes))
    shape = _in_order(network, homes, scopes, named, patterns)
    if shape.cells > _SLACK and network.rules.counts_possible_cells and network.has_zeros:
        parts = _components(homes, named)
        if shape.cells > 2 * sum([part.cells for part in parts]):
            patterns = [pattern for part in parts for pattern in part.zeros.patterns]
            scopes = [scope for part in parts for scope in part.factors.scopes()]
            scopes += [pattern.scope for pattern in patterns]
            shape = _in_order(network, homes, scopes, set(chain.from_iterable(scopes)), patterns)
    return shape, patterns


def _in_order(
    network: Catalog,
    homes: Homes,
    scopes: Collection[Scope],
    named: set[int],
    patterns: Collection[Pattern],
) -> Shape:
    """A component with totals has an order of its own, among their running sums."""
    summed = (
        [p.shape.hidden for p in _components(homes, named) if p.shape.hidden]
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


def _components(homes: Homes, named: set[int]) -> list[Component]:
    numbers = sorted(owner(each) if each >= HIDDEN else each for each in named)
    return list(dict.fromkeys([homes[number] for number in numbers if number in homes]))
