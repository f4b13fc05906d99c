"""What an edit or a quote is about: its target and assumptions, sorted into sides."""

from collections.abc import Callable, Sequence
from functools import cached_property
from operator import itemgetter
from typing import TypeVar

import numpy as np

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Claim, Price
from oddstree.engine.pricing import claims, scenarios
from oddstree.engine.pricing.claims import Case
from oddstree.engine.pricing.scoring import Odds
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.shape import cells_of
from oddstree.engine.trees.tables import Table
from oddstree.engine.trees.tree import Partition

_CACHED_CELLS = 2**18
_CACHED_SIZE = 2**8
_CHEAP_CELLS = 2**10

Figure = TypeVar("Figure")


class Wager:
    """A claim has two sides: it holds, or it does not. A question has a side for each outcome.

    The states in which `given` fails belong to no side. There an edit is called off.
    """

    def __init__(self, network: Network, target: Claim | str, given: Claim | None) -> None:
        self.network = network
        self.question: Question | None = None
        if isinstance(target, str):
            self.question = network.question(target)
            self.scope = tuple(
                sorted({self.question.number, *claims.named_questions(network, given)})
            )
            self._target: Sequence[Case] = ()
        else:
            self.scope = claims.named_questions(network, target, given)
            self._target = claims.alternatives(network, target)
        self._given = claims.alternatives(network, given)
        self.questions = [network.questions[number] for number in self.scope]
        self.sides = len(self.question.outcomes) if self.question else 2
        self.cells = cells_of(self.scope, network.sizes)
        self.fits = len(self.scope) <= limits.EDIT_QUESTIONS and self.cells <= limits.EDIT_CELLS
        """Whether the wager's table is small enough to be traded."""
        self._steps = 0
        self.work = 0
        """What a large table costs of its user's allowance."""
        if self.fits and self.cells > _CHEAP_CELLS:
            self.work = self.cells * (8 + len(self._target) + len(self._given))

    def require_open(self, time: int) -> None:
        for question in self.questions:
            question.require_open(time)

    def require_fit(self) -> None:
        if not self.fits:
            raise Rejected(
                "too_complex",
                f"An edit may name {limits.EDIT_QUESTIONS} questions with {limits.EDIT_CELLS:,} "
                f"combinations of outcomes. This one names {len(self.scope)}, with {self.cells:,}.",
            )

    @cached_property
    def labels(self) -> list[int]:
        """The side of each cell of the scope's table."""
        labels = [self.sides] * self.cells
        inside = self._cells_in(self._given)
        if self.question is None:
            holding = self._cells_in(self._target)
            for cell in inside:
                labels[cell] = 0 if cell in holding else 1
        else:
            live = self.question.live
            later = self.scope[self.scope.index(self.question.number) + 1 :]
            stride = cells_of(later, self.network.sizes)
            for cell in inside:
                labels[cell] = live[cell // stride % len(live)]
        return labels

    @cached_property
    def _spread(self) -> Callable[[list[int]], Table]:
        """A wager that can be traded has two cells or more, so this gives a tuple."""
        return itemgetter(*self.labels)

    @cached_property
    def partition(self) -> Partition:
        return Partition(np.array(self.scope), np.array(self.labels), self.sides)

    @cached_property
    def cases(self) -> list[list[Case]]:
        """Each side as disjoint cases."""
        split = claims.Splitter(self.network)
        given = split.disjoint(self._given)
        if self.question is None:
            holds = split.both(given, split.disjoint(self._target))
            sides = [holds, split.without(given, self._target)]
        else:
            number, sides = self.question.number, [[] for _ in range(self.sides)]
            for case in split.both(given, [{number: frozenset([o])} for o in self.question.live]):
                sides[min(case[number])].append(case)
        self._steps = split.steps
        return sides

    @cached_property
    def called_off(self) -> list[Case]:
        return claims.Splitter(self.network).without(claims.EVERYTHING, self._given)

    def table(self, gains: list[int]) -> Table:
        return self._spread([*gains, 0])

    def is_linked(self) -> bool:
        """Whether one clique of the market holds the wager."""
        return self.network.component_of[self.scope[0]].tree.weigh(self.partition) is not None

    def linked_odds(self) -> Odds | None:
        """The sides' prices from one clique, or `None` if no clique holds the wager."""
        if not self.fits:
            return None
        tree = self.network.component_of[self.scope[0]].tree
        masses = tree.weigh(self.partition)
        if masses is None:
            return None
        return Odds.from_logs(masses) if tree.log else Odds.from_masses(masses)

    def unlinked_odds(self, payoffs: scenarios.Tables | None = None) -> Odds:
        scenarios.require_affordable(self.cost())
        return Odds.from_logs(
            [scenarios.log_probability(self.network, side, payoffs) for side in self.cases]
        )

    def cost(self) -> int:
        """The work of pricing it case by case."""
        visits = sum(scenarios.cost(self.network, side) for side in self.cases)
        return visits + limits.WORK_PER_STEP * self._steps

    def show(self, figures: Sequence[Figure]) -> Figure | dict[str, Figure]:
        """The sides' figures as a caller sees them: the claim's own, or a map of outcomes."""
        if self.question is None:
            return figures[0]
        return dict(zip(self.question.outcomes, figures, strict=True))

    def read(self, price: Price) -> list[float]:
        """A caller's price as one for each side."""
        if self.question is None and not isinstance(price, dict):
            return [price, 1 - price]
        if self.question is not None and isinstance(price, dict):
            return self.question.by_outcome(price)
        raise Rejected("invalid", "The price does not have the shape of its target.")

    def _cells_in(self, cases: Sequence[Case]) -> set[int]:
        found: set[int] = set()
        for case in cases:
            cells = [0]
            for question in self.questions:
                allowed, size = case.get(question.number), len(question.live)
                picks = [i for i, o in enumerate(question.live) if allowed is None or o in allowed]
                cells = [cell * size + pick for cell in cells for pick in picks]
            found.update(cells)
        return found


class Wagers:
    """Remembers small wagers, until an outcome is ruled out."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._known: dict[str, Wager] = {}
        self._cells = 0

    def get(self, target: Claim | str, given: Claim | None) -> Wager:
        key = f"{target!r}{given!r}"
        wager = self._known.get(key)
        if wager is None:
            wager = Wager(self._network, target, given)
            if self._cells >= _CACHED_CELLS:
                self.forget()
            if wager.cells <= _CACHED_SIZE and len(key) <= _CACHED_SIZE:
                self._known[key] = wager
                self._cells += max(wager.cells, wager.sides, 4)
        return wager

    def forget(self) -> None:
        self._known, self._cells = {}, 0
