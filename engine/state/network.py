"""The market's distribution: prior(x) * exp(book(x) / b), one connected component at a time."""

from collections.abc import Iterable, Sequence
from itertools import chain, count

import numpy as np

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import unknown
from oddstree.engine.messages.spec import Prior
from oddstree.engine.state.factors import Factors, share_out
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.shape import Hopeless, Shape, pack
from oddstree.engine.trees.tables import Order, Scope, Table
from oddstree.engine.trees.tree import PriceTree
from oddstree.engine.trees.triangulation import Triangulation

_EDITS_BETWEEN_REBUILDS = 100_000
_WEAR_IN_LOGS = 100
"""A large log has a larger rounding error than a plain float, so such trees are rebuilt sooner."""


class Component:
    """Questions that depend on each other. Its tree is a cache, built when first read."""

    __slots__ = ("_prices", "_tree", "_wear", "edits", "factors", "network", "order", "shape")

    def __init__(self, network: "Network", order: Order, factors: Factors) -> None:
        self.network = network
        self.order = order
        self.factors = factors
        self.shape = Shape(pack(factors.scopes()), order, network.sizes)
        self.edits = 0
        """Counts changes of price, so that what was computed from the tree can be reused."""
        self._tree: PriceTree | None = None
        self._wear = 0
        self._prices: tuple[int, dict[int, list[float]]] = (-1, {})

    @property
    def tree(self) -> PriceTree:
        if self._tree is None:
            self._tree, self._wear = self.build(self.shape), 0
        return self._tree

    def build(self, shape: Shape) -> PriceTree:
        """A fresh tree from the ledger, calibrated in logs: tables that cancel can be huge."""
        prior, book = self.factors.prior, self.factors.book
        units = np.fromiter(chain.from_iterable(book.values()), np.float64)
        logs = [*(table.ravel() for table in prior.values()), units / self.network.liquidity]
        return PriceTree(shape, pack([*prior, *book]), np.concatenate(logs))

    def rebuild_work(self) -> int:
        tables = len(self.factors.book) + len(self.factors.links)
        search = limits.WORK_PER_QUESTION * len(self.order) + limits.WORK_PER_TABLE * tables
        return self.shape.cells + search

    def hidden_first(self, most_cells: int) -> Triangulation | None:
        """Another tree, in which settled questions are eliminated first, unless it is too large."""
        order = tuple(dict.fromkeys([*self.network.hidden(self), *self.order]))
        try:
            shape = Shape(pack(self.factors.scopes()), order, self.network.sizes)
        except Hopeless:
            return None
        return Triangulation(order, shape) if shape.cells <= most_cells else None

    def prices(self) -> dict[int, list[float]]:
        """Each question's probabilities, by live outcome. Only a change makes this a full sweep."""
        if self._prices[0] != self.edits:
            self._prices = self.edits, self.tree.prices(self.network.sizes)
        return self._prices[1]

    def trade(self, scope: Scope, members: Ints, change: Table) -> None:
        """Adds a table to the book, and moves the prices by just that."""
        self.factors.add_to_book(scope, change)
        self.edits += 1
        if (tree := self._tree) is not None:
            tree.shift(members, change, self.network.liquidity)
            self._wear += _WEAR_IN_LOGS if tree.log else 1
            if self._wear > _EDITS_BETWEEN_REBUILDS:
                self._tree = None


class Network:
    """The questions and their components. `liquidity` is in units.

    `sizes` counts each question's live outcomes, and `ranks` places it in the elimination order.
    """

    def __init__(self, liquidity: float) -> None:
        self.liquidity = liquidity
        self.questions: list[Question] = []
        self.by_id: dict[str, Question] = {}
        self.sizes: list[int] = []
        self.ranks: list[int] = []
        self.component_of: dict[int, Component] = {}
        self.components: dict[Component, None] = {}
        self.cells = 0
        self.version = 0
        """Counts changes in the components."""
        self._next_rank = count()

    def question(self, name: str) -> Question:
        try:
            return self.by_id[name]
        except KeyError:
            raise unknown("unknown_question", name, self.by_id) from None

    def names(self, numbers: Iterable[int]) -> list[str]:
        return [self.questions[number].id for number in sorted(numbers)]

    def add(self, question: Question) -> None:
        """Lists a question. It has no price until it has a component."""
        self.questions.append(question)
        self.by_id[question.id] = question
        self.sizes.append(len(question.live))
        self.ranks.append(0)

    def touching(self, questions: Iterable[int]) -> list[Component]:
        """The components of those questions that are still in a tree."""
        found = self.component_of
        return list(dict.fromkeys([found[number] for number in questions if number in found]))

    def replace(self, old: Iterable[Component], factors: Factors, order: Sequence[int]) -> None:
        """Swaps components for those that `factors` fall into. The rest are not touched."""
        factors.links.update(factors.book)
        for component in old:
            del self.components[component]
            self.cells -= component.shape.cells
            for number in component.order:
                del self.component_of[number]
        self.install(factors, order)

    def install(self, factors: Factors, order: Sequence[int]) -> None:
        """Gives components to questions that have none."""
        self.version += 1
        for part, share in share_out(factors, order).items():
            component = Component(self, part, share)
            self.components[component] = None
            self.cells += component.shape.cells
            for number in part:
                self.component_of[number] = component
                self.ranks[number] = next(self._next_rank)

    def prior_of(self, question: Question, rows: Prior | None) -> tuple[Scope, Floats]:
        """A question's prior as logs over its family, without what has been ruled out."""
        family = [*(self.by_id[name] for name in question.parents), question]
        unresolved = [member for member in family if member.final is None]
        shape = [len(member.live) for member in unresolved]
        if rows is None:
            table = np.full(shape, 1 / len(question.outcomes))
        else:
            table = np.fromiter(chain.from_iterable(rows), np.float64)
            table = table.reshape([len(member.outcomes) for member in family])
            table = table / table.sum(axis=-1, keepdims=True)
            for axis, member in enumerate(family):
                table = table.take(member.live, axis)
        numbers = [member.number for member in unresolved]
        with np.errstate(divide="ignore"):
            logs = np.log(table).reshape(shape).transpose(np.argsort(numbers))
        return tuple(sorted(numbers)), logs

    def hidden(self, component: Component) -> list[int]:
        """Settled questions that stay in the tree because others depend on them."""
        return sorted(number for number in component.order if self.questions[number].settled)
