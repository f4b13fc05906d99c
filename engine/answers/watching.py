"""Prices during a replay, read only where an event can have moved them."""

from collections.abc import Collection, Iterable
from operator import sub

import numpy as np

from oddstree.engine.messages.results import Prices
from oddstree.engine.pricing.state import State
from oddstree.engine.state.components import Component
from oddstree.engine.trees.tree import Partition

PRICE_NOISE = 1e-9
"""Rounding a payoff to whole units nudges prices that the edit leaves alone."""
_CELLS_PER_QUESTION = 2**9
"""What reading and comparing a question's prices costs, in cells visited."""


class QuestionWatch:
    """One question's prices. A read follows one path of its tree, and sweeps nothing."""

    def __init__(self, state: State, question: str) -> None:
        self._network, self._name = state.network, question
        self._seen: tuple[Component, int] | None = None
        self._outcomes: Partition | None = None

    def read(self) -> dict[str, float] | None:
        """`None` if the question is yet to be added, or its tree is as at the last read."""
        question = self._network.by_id.get(self._name)
        if question is None:
            return None
        if question.final is not None:
            self._seen = None
            return question.name_prices(())
        component = self._network.component_of[question.number]
        if self._seen == (seen := (component, component.edits)):
            return None
        self._seen = seen
        tree, size = component.tree, len(question.live)
        if self._outcomes is None or self._outcomes.parts != size:
            self._outcomes = Partition(np.array([question.number]), np.arange(size), size)
        masses = tree.weigh(self._outcomes)
        assert masses is not None
        if tree.log:
            masses = np.exp(np.array(masses) - max(masses)).tolist()
        total = sum(masses)
        return question.name_prices([mass / total for mass in masses])


class MarketWatch:
    """Every question's prices, a tree at a time."""

    def __init__(self, state: State) -> None:
        self._state, self._network = state, state.network
        self._version, self._events = -1, 0
        self._noticed: dict[Component, tuple[int, int]] = {}
        self._reported: dict[int, list[float]] = {}
        self._final: dict[str, tuple[float, ...]] = {}
        self.unread: dict[Component, tuple[int, int]] = {}
        """The trees whose moves are not all given yet, each with its last `seq` and time."""

    def changed(self, named: Iterable[str] | None) -> list[Component]:
        """The trees that are new, have grown or have been traded on since the last call.

        A large market is searched in full only now and then, and else at the questions `named`.
        """
        network = self._network
        trees: Collection[Component] = network.components
        self._events += 1
        if self._version != network.version:
            self._version = network.version
            for gone in self._noticed.keys() - trees:
                del self._noticed[gone]
                self.unread.pop(gone, None)
        elif named is not None and self._events % (1 + len(trees) // 64):
            trees = network.touching([network.by_id[name].number for name in named])
        found = [tree for tree in trees if self._noticed.get(tree) != (tree.edits, tree.cells)]
        for tree in found:
            self._noticed[tree] = tree.edits, tree.cells
            self.unread[tree] = self._state.seq, self._state.time
        return found

    def ended(self) -> Prices:
        """The questions that have ended since the last call, or been given another result."""
        before = self._final
        self._final = {name: q.final for name, q in self._network.by_id.items() if q.final}
        questions = [
            self._network.by_id[name] for name, at in self._final.items() if before.get(name) != at
        ]
        for question in questions:
            self._reported.pop(question.number, None)
        return {question.id: question.name_prices(()) for question in questions}

    def cost(self, tree: Component) -> int:
        return tree.cells + _CELLS_PER_QUESTION * len(tree.order)

    def moved(self, tree: Component, by: float) -> Prices:
        """The tree's questions whose prices differ by more than `by` from those last given."""
        network, found = self._network, {}
        if by <= PRICE_NOISE:
            self.unread.pop(tree, None)
        for number, prices in tree.prices().items():
            last = self._reported.get(number, ())
            if len(last) != len(prices) or max(map(abs, map(sub, last, prices))) > by:
                self._reported[number] = prices
                if (question := network.questions[number]).final is None:
                    found[question.id] = question.name_prices(prices)
        return found
