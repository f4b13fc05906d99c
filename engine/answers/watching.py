"""Prices during a replay, read only where an event can have moved them."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from oddstree.engine.pricing.state import State
from oddstree.engine.state.components import Component
from oddstree.engine.trees import kernels
from oddstree.engine.trees.jit import Floats
from oddstree.engine.trees.tree import Partition

PRICE_NOISE = 1e-9
"""Rounding a payoff to whole units nudges prices that the edit leaves alone."""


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


class Column(NamedTuple):
    """In a reading, the prices of a question's `live` outcomes begin at `start`."""

    question: str
    outcomes: tuple[str, ...]
    live: Sequence[int]
    start: int


class Reading(NamedTuple):
    """Some questions' prices after the event `seq`. A tree's readings share their `columns`."""

    seq: int
    time: int
    columns: list[Column]
    prices: Floats


@dataclass(slots=True)
class _Watched:
    """A tree's `edits` and `cells` tell whether it has changed since the event `seq`."""

    edits: int
    cells: int
    columns: list[Column]
    length: int
    seq: int = 0
    time: int = 0


class MarketWatch:
    """Every question's prices, a tree at a time."""

    def __init__(self, state: State) -> None:
        self._state, self._network = state, state.network
        self._version, self._events = -1, 0
        self._watched: dict[Component, _Watched] = {}
        self._final: dict[str, tuple[float, ...]] = {}
        self.unread: dict[Component, None] = {}
        """The trees that have changed since they were last read."""

    def changed(self, named: Iterable[str] | None) -> list[Component]:
        """The trees that are new, have grown or have been traded on since the last call.

        A large market is searched in full only now and then, and else at the questions `named`.
        """
        network, found = self._network, []
        trees: Collection[Component] = network.components
        self._events += 1
        if self._version != network.version:
            self._version = network.version
            for gone in self._watched.keys() - trees:
                del self._watched[gone]
                self.unread.pop(gone, None)
        elif named is not None and self._events % (1 + len(trees) // 64):
            trees = network.touching([network.by_id[name].number for name in named])
        for tree in trees:
            known = self._watched.get(tree)
            if known is None or known.cells != tree.cells:
                known = self._watched[tree] = self._watch(tree)
            if known.edits != tree.edits:
                known.edits, known.seq, known.time = tree.edits, self._state.seq, self._state.time
                self.unread[tree] = None
                found.append(tree)
        return found

    def _watch(self, tree: Component) -> _Watched:
        columns, length = [], 0
        for question in map(self._network.questions.__getitem__, sorted(tree.order)):
            if question.final is None:
                columns.append(Column(question.id, question.outcomes, question.live, length))
            length += len(question.live)
        return _Watched(-1, tree.cells, columns, length)

    def read(self, component: Component) -> Reading:
        """The prices of an unread tree, as of the last event that changed it."""
        del self.unread[component]
        known, tree = self._watched[component], component.tree
        prices = np.empty(known.length)
        tree.measure(0.0)  # This brings every clique up to date, and normalizes it.
        kernels.marginals(*tree.arrays, tree.log, prices)
        return Reading(known.seq, known.time, known.columns, np.exp(prices) if tree.log else prices)

    def ended(self) -> Iterator[Reading]:
        """The questions that have ended since the last call, or been given another result."""
        before, state = self._final, self._state
        self._final = {name: q.final for name, q in self._network.by_id.items() if q.final}
        for name, final in self._final.items():
            if before.get(name) != final:
                column = Column(name, self._network.by_id[name].outcomes, range(len(final)), 0)
                yield Reading(state.seq, state.time, [column], np.array(final))
