"""The market's distribution: prior(x) * exp(book(x) / b), one connected component at a time."""

from collections.abc import Collection, Iterable, Sequence
from itertools import count

from oddstree.engine.messages.rulebook import Rules
from oddstree.engine.state import shapes
from oddstree.engine.state.catalog import Catalog, EndToEnd
from oddstree.engine.state.components import Component, spanning
from oddstree.engine.state.factors import Factors, share_out
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.patterns import Pattern
from oddstree.engine.trees.shape import pack
from oddstree.engine.trees.tables import Scope
from oddstree.engine.trees.tree import MinTree


class Network(Catalog):
    """The questions, and the components that price them."""

    def __init__(self, liquidity: float, rules: Rules) -> None:
        self.component_of: dict[int, Component] = {}
        self.components: dict[Component, None] = {}
        self.cells = 0
        self.version = 0
        """Counts changes in the components."""
        self.closings: tuple[int, list[tuple[int, int]]]
        """As of a `version`: when each running question that has a zero closes, and its number."""
        self._next_rank = count(1)
        super().__init__(liquidity, rules)

    def follow(self, rules: Rules) -> None:
        counts_anew = (
            self.has_zeros and rules.counts_possible_cells != self.rules.counts_possible_cells
        )
        super().follow(rules)
        self.forget_closings()
        if counts_anew:
            parts = [Component(self, part.order, part.factors) for part in self.components]
            self.components, self.cells = dict.fromkeys(parts), sum([part.cells for part in parts])
            self.component_of = {number: part for part in parts for number in part.order}
            self.version += 1

    def forget_closings(self) -> None:
        self.closings = -1, []

    def covers(self, scope: Scope) -> bool:
        """Whether one clique holds these questions."""
        home, *others = self.touching(scope)
        return not others and home.shape.covers(scope)

    def touching(self, questions: Iterable[int]) -> list[Component]:
        """The components of those questions that are still in a tree."""
        found = self.component_of
        return list(dict.fromkeys([found[number] for number in questions if number in found]))

    def replace(
        self, old: Iterable[Component], factors: Factors, order: Sequence[int], link: Scope = ()
    ) -> None:
        """Swaps components for those that `factors` fall into. The rest are not touched.

        `link` is the scope of a table that is about to join the book.
        """
        factors.links = self.needed_links(factors, order).union([link] if link else [])
        for component in old:
            del self.components[component]
            self.cells -= component.cells
            for number in component.order:
                del self.component_of[number]
        self.install(factors, order)

    def install(self, factors: Factors, order: Sequence[int]) -> None:
        """Gives components to questions that have none."""
        self.version += 1
        factors.sums = self.sums_among(order)
        for part, share in share_out(factors, order).items():
            component = Component(self, part, share)
            self.components[component] = None
            self.cells += component.cells
            for number in part:
                self.component_of[number] = component
                self.ranks[number] = next(self._next_rank)

    def grow(self, number: int, family: Scope, logs: Floats) -> None:
        """Adds a question to the component of its one parent, at a cost that is the same in any."""
        component = self.component_of[number] = self.component_of[family[0]]
        cells = shapes.shape_of(self, [family], family[::-1]).cells if self.has_zeros else logs.size
        component.grow(number, family, logs, cells)
        self.ranks[number] = -next(self._next_rank)
        self.cells += cells
        self.version += 1

    def min_tree(self, tables: EndToEnd, patterns: Collection[Pattern] = ()) -> MinTree:
        """The sum of integer tables, in the states that the patterns allow."""
        shape, patterns = spanning(self, self.component_of, tables.scopes, patterns)
        return MinTree(shape, pack(tables.scopes, tables.maps), tables.values, patterns)

    def possible(self, components: Iterable[Component]) -> dict[int, int]:
        return {number: mask for part in components for number, mask in part.possible.items()}
