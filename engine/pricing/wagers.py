"""What an edit or a quote is about: its target and assumptions, sorted into sides."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import prod
from operator import itemgetter
from typing import Any, TypeVar

import msgspec
import numpy as np

from oddstree.engine.messages.effects import Numbers
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Claim, Price
from oddstree.engine.messages.wording import describe_briefly
from oddstree.engine.pricing import scenarios, ties
from oddstree.engine.pricing.edit_kernel import MOST_CELLS, blank_sheet
from oddstree.engine.pricing.scoring import Odds
from oddstree.engine.state import claims
from oddstree.engine.state.accounts import cells_counted
from oddstree.engine.state.beliefs import Topic, topic_of
from oddstree.engine.state.claims import Case
from oddstree.engine.state.forecasts import Subject, canonical
from oddstree.engine.state.layouts import UNGROUPED_CELLS
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Groups, Question, outcomes_in, singly
from oddstree.engine.trees.tables import Scope, Table
from oddstree.engine.trees.tree import Partition

_CACHED_CELLS = 2**18
_CACHED_SIZE = 2**8
_key = msgspec.msgpack.Encoder().encode

Figure = TypeVar("Figure")


class Wager:
    """A claim has two sides: it holds, or it does not. A question has a side for each outcome.

    The states in which `given` fails belong to no side. There an edit is called off. `named` lists
    the wager's questions, and `scope` is the live scope of its table.
    """

    def __init__(self, network: Network, target: Claim | str, given: Claim | None) -> None:
        self.network, self.target, self.given = network, target, given
        self._reached: tuple[tuple[int, ...], list[int]] = (), []
        self.question: Question | None = None
        if isinstance(target, str):
            self.question = network.question(target)
            assumed = claims.named_questions(network, given)
            self.named = tuple(sorted({self.question.number, *assumed}))
            self._written_target: Sequence[Case] = ()
        else:
            self.named = claims.named_questions(network, target, given)
            self._written_target = claims.alternatives(network, target)
        self._written_given = claims.alternatives(network, given)
        self._target = claims.still_live(network, self._written_target)
        self._given = claims.still_live(network, self._written_given)
        self.questions = [network.questions[number] for number in self.named]
        self.sides = len(self.question.outcomes) if self.question else 2

        rules, self.scope = network.rules, self.named
        self.joint_cells = prod([len(question.live) for question in self.questions])
        may_group = rules.groups_outcomes and self.joint_cells > UNGROUPED_CELLS
        if may_group and len(self.named) <= rules.edit_questions:
            groups = tuple(map(self._groups_told_apart, self.questions))
            self.scope = network.layouts.scope_for(self.named, groups)
        self.groups = network.layouts.groups_of(self.scope)
        self.cells = prod(map(len, self.groups))
        self.fits = len(self.named) <= rules.edit_questions and self.cells <= rules.edit_cells
        """Whether the wager's table is small enough to be traded."""
        self._steps = 0
        self.work = 0
        """What a large table costs of its user's allowance."""
        if self.fits and self.cells > rules.free_edit_cells:
            alternatives = len(self._target) + len(self._given)
            self.work = self.cells * (rules.work_per_edit_cell + alternatives)

    def __str__(self) -> str:
        return self._words

    @cached_property
    def _words(self) -> str:
        return describe_briefly(self.target, self.given)

    def _groups_told_apart(self, question: Question) -> tuple[int, ...]:
        if question is self.question:
            return singly(question.live)
        return claims.told_apart(question.number, question.live_mask, self.live_cases)

    def require_open(self, time: int) -> None:
        for question in self.questions:
            if question.closed or question.final or question.closes is not None:
                question.require_open(time)
        if self.network.has_zeros and (closed := ties.closed_near(self.network, self.named, time)):
            if self._reached[0] != closed:
                self._reached = closed, ties.narrowed_by(self.network, self.cases, closed)
            if reached := self._reached[1]:
                raise ties.refusal(self.network, reached, time, f"a trade on {self}")

    def require_fit(self) -> None:
        if not self.fits:
            rules = self.network.rules
            raise Rejected(
                "too_complex",
                f"An edit may name {rules.edit_questions} questions with {rules.edit_cells:,} "
                f"combinations of outcomes. This one names {len(self.named)}, with {self.cells:,}.",
            )

    @cached_property
    def subject(self) -> Subject:
        """Equal for wagers that differ only in how they were written."""
        target = self.question.number if self.question else canonical(self._written_target)
        return Subject(target, canonical(self._written_given))

    @cached_property
    def _topic(self) -> tuple[Topic, bool]:
        return topic_of(self.subject, self.network.questions)

    @property
    def topic(self) -> Topic:
        """Equal also for a claim and its opposite, and for a question with just those two sides."""
        return self._topic[0]

    def in_topic_order(self, figures: Sequence[Figure]) -> list[Figure]:
        """From the order of the wager's sides to that of its topic's, or back."""
        return list(figures[::-1] if self._topic[1] else figures)

    @property
    def live_cases(self) -> list[Case]:
        return [*self._target, *self._given]

    @cached_property
    def labels(self) -> list[int]:
        return self.labels_in(self.named, self.groups)

    def labels_in(self, named: Scope, groups: tuple[Groups, ...]) -> list[int]:
        """The side of each cell of a table that tells the sides apart. `sides` stands for none."""
        labels = [self.sides] * prod(map(len, groups))
        inside = claims.cells_in(self._given, named, groups)
        if self.question is None:
            holding = claims.cells_in(self._target, named, groups)
            for cell in inside:
                labels[cell] = 0 if cell in holding else 1
        else:
            live = self.question.live
            stride = prod(map(len, groups[named.index(self.question.number) + 1 :]))
            for cell in inside:
                labels[cell] = live[cell // stride % len(live)]
        return labels

    @cached_property
    def table(self) -> Callable[[Sequence[int]], Table]:
        """Makes the table from a gain for each side, and last one for no side.

        A wager that can be traded has two cells or more, so this gives a tuple.
        """
        return itemgetter(*self.labels)

    @cached_property
    def partition(self) -> Partition:
        """A small one has no groups. It is then summed as the kernel sums it, to the last digit."""
        members, maps, _ = self.network.layouts.of(self.scope)
        partition = Partition(members, np.array(self.labels), self.sides, maps)
        is_small = self.joint_cells <= MOST_CELLS
        return partition.ungrouped(self.network.sizes) if is_small else partition

    @cached_property
    def small(self) -> "SmallWager | None":
        if self.work or not self.fits or max(self.joint_cells, self.sides) > MOST_CELLS:
            return None
        return SmallWager(self) if len({*self.labels} - {self.sides}) > 1 else None

    @cached_property
    def logged_groups(self) -> tuple[tuple[Numbers, ...], ...]:
        """The groups of its table as `Traded` lists them."""
        if self.scope is self.named:
            return ()
        return tuple([tuple(map(outcomes_in, axis[:-1])) for axis in self.groups])

    @cached_property
    def forecast_terms(self) -> int:
        """What a belief about it takes of its user's room."""
        return len(self.subject.terms()) + self.sides

    @cached_property
    def partition_with_rest(self) -> Partition:
        """With one more part, where the wager is called off."""
        return self.partition._replace(parts=self.sides + 1)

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
            for case in split.both(given, [{number: one} for one in singly(self.question.live)]):
                sides[case[number].bit_length() - 1].append(case)
        self._steps = split.steps
        return sides

    @cached_property
    def called_off(self) -> list[Case]:
        return claims.Splitter(self.network).without(claims.EVERYTHING, self._given)

    def is_linked(self) -> bool:
        """Whether one clique of the market holds the wager."""
        return self.network.component_of[self.named[0]].tree.weigh(self.partition) is not None

    def linked_odds(self) -> Odds | None:
        """The sides' prices from one clique, or `None` if no clique holds the wager."""
        if not self.fits:
            return None
        tree = self.network.component_of[self.named[0]].tree
        masses = tree.weigh(self.partition)
        if masses is None:
            return None
        return Odds.from_logs(masses) if tree.log else Odds.from_masses(masses)

    def unlinked_odds(self, payoffs: scenarios.Tables | None = None) -> Odds:
        scenarios.require_affordable(self.network, self.cost())
        return Odds.from_logs(
            [scenarios.log_probability(self.network, side, payoffs) for side in self.cases]
        )

    def cost(self) -> int:
        """The work of pricing it case by case."""
        visits = sum(scenarios.cost(self.network, side) for side in self.cases)
        return visits + self.network.rules.work_per_step * self._steps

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


class SmallWager:
    """What a compiled edit reads of its wager. It is all in one place, and worked out at once."""

    __slots__ = (
        "cells", "layout", "logged_groups", "named", "scope", "table", "wager"
    )  # fmt: skip

    def __init__(self, wager: Wager) -> None:
        self.wager = wager
        self.named, self.scope, self.cells = wager.named, wager.scope, wager.cells
        self.table, self.logged_groups = wager.table, wager.logged_groups
        members, joint_labels, sides, _ = wager.partition
        labels = joint_labels if self.scope is self.named else np.array(wager.labels)
        self.layout = members, joint_labels, labels, cells_counted(self.scope, self.cells), sides


class Wagers:
    """Remembers small wagers and the latest large one, by how they were written."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._known: dict[bytes, Wager] = {}
        self._cells = 0
        self._large: tuple[bytes, Wager] | None = None
        self.sheet = blank_sheet()
        """Where the compiled edit works."""

    def small(self, target: Any, given: Any, time: int) -> SmallWager | None:
        """`None` unless the wager is one, and its questions are open."""
        try:
            wager = self._known.get(_key((target, given))) or self.get(target, given)
            wager.require_open(time)
        except Rejected:
            return None
        return wager.small

    def get(self, target: Claim | str, given: Claim | None) -> Wager:
        wager = self._known.get(key := _key((target, given)))
        if wager is None:
            if self._large and self._large[0] == key:
                return self._large[1]
            wager = Wager(self._network, target, given)
            if self._cells >= _CACHED_CELLS:
                self._known, self._cells = {}, 0
            if wager.cells <= _CACHED_SIZE and len(key) <= _CACHED_SIZE:
                self._known[key] = wager
                joint_labels = min(wager.joint_cells, _CACHED_SIZE) // 8
                self._cells += max(wager.cells, wager.sides, joint_labels, 4)
            else:
                self._large = key, wager
        return wager
