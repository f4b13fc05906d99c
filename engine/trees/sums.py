"""A total as a chain of hidden running sums, laid along the tree that an order gives.

Only trees know of these sums. They follow from the order, so no event or checkpoint names them.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.patterns import Pattern
from oddstree.engine.trees.tables import HIDDEN, Hopeless, Scope

_FEW_BINS = 3
_MOST_PAIRS = 2**24
"""The combinations that the steps of one tree may add up. Each is at least a cell."""


class Verdicts(NamedTuple):
    """Which outcomes of a total go with which values: a pair of indexes for each that can.

    Where a value leaves several outcomes, `logs` has their probabilities, a row for each value.
    """

    values: Ints
    outcomes: Ints
    logs: Floats | None = None


class Sum(NamedTuple):
    """`weights` has, for each part, a whole number for each outcome.

    `judge` ties their sum to the outcomes of the `question`, or to its one result if it has left
    the trees.
    """

    weights: dict[int, tuple[int, ...]]
    question: int | None
    judge: Callable[[Ints], Verdicts]

    def scope(self) -> list[int]:
        return [*self.weights] if self.question is None else [*self.weights, self.question]

    def in_full(self, sizes: Sequence[int]) -> tuple[Scope, Floats]:
        """As one table of logs, with an axis for each question."""
        sums = reduce(np.add.outer, map(np.array, self.weights.values()), np.zeros((), np.int64))
        distinct, places = np.unique(sums.ravel(), return_inverse=True)
        values, outcomes, logs = self.judge(distinct)
        rows = np.full(
            (len(distinct), 1 if self.question is None else sizes[self.question]), -np.inf
        )
        rows[values, outcomes] = 0.0 if logs is None else logs[values, outcomes]
        table = rows[places].reshape([sizes[question] for question in self.scope()])
        return tuple(sorted(self.scope())), table.transpose(np.argsort(self.scope()))


@dataclass(slots=True)
class Hidden:
    """What the sums add to a tree. `order` and `sizes` have its questions too."""

    order: list[int] = field(default_factory=list)
    sizes: dict[int, int] = field(default_factory=dict)
    steps: list[Pattern] = field(default_factory=list)
    tables: dict[Scope, Floats] = field(default_factory=dict)
    """Logs, which count as part of the prior."""

    @property
    def patterns(self) -> list[Pattern]:
        return [step for step in self.steps if not step.allows_all]


def owner(hidden: int) -> int:
    """A question of the tree that a hidden sum was numbered for."""
    return hidden // HIDDEN - 1


def expand(
    scopes: Collection[Scope], order: Sequence[int], sizes: Sequence[int], sums: Collection[Sum]
) -> Hidden:
    """Walks the tree of the scopes from its leaves up, adding each part to a running sum."""
    walk = _Walk(Hidden(sizes={question: sizes[question] for question in order}), order[0], sums)
    later, totals = _later_neighbours(scopes, order), {each.question for each in sums}
    # Either a total or the parts that are linked with it must be carried along the chain. A small
    # total goes all the way, since every other part is then linked with it for nothing more.
    turns: dict[int, int] = {}
    for scope in scopes:
        if len(scope) > 1 and (named := totals.intersection(scope)):
            is_large = max(sizes[total] for total in scope if total in named) > _FEW_BINS
            turns |= dict.fromkeys(scope, 1) if is_large else {n: turns.get(n, -1) for n in scope}
    walk.run(_bottom_up(order, later, turns), later, {n for n in turns if turns[n] > 0})
    return walk.found


def _later_neighbours(scopes: Collection[Scope], order: Sequence[int]) -> dict[int, set[int]]:
    """For each question, its neighbours when it is eliminated."""
    place = {question: step for step, question in enumerate(order)}
    later: dict[int, set[int]] = {question: set() for question in order}
    for scope in filter(None, scopes):
        later[min(scope, key=place.__getitem__)].update(scope)
    for question, near in later.items():
        near.discard(question)
        if near:
            later[min(near, key=place.__getitem__)] |= near
    return later


def _bottom_up(
    order: Sequence[int], later: dict[int, set[int]], turns: dict[int, int]
) -> Iterator[int]:
    """An order that gives the same cliques, and finishes each branch before it begins the next."""
    place = {question: step for step, question in enumerate(order)}
    below: defaultdict[int | None, list[int]] = defaultdict(list)
    for question in sorted(order, key=lambda question: turns.get(question, 0)):
        below[min(later[question], key=place.__getitem__, default=None)].append(question)
    pending, top_down = below[None], []
    while pending:
        top_down.append(pending.pop())
        pending += below[top_down[-1]]
    return reversed(top_down)


@dataclass(slots=True, eq=False)
class _Running:
    """A sum of some parts. The questions that share its clique are its `companions`."""

    number: int
    values: Ints
    companions: set[int] = field(default_factory=set)


@dataclass(slots=True, eq=False)
class _Chain:
    """The sums of all totals that have the same weights.

    Until it is finished, `waiting` has totals whose turn has come, and `carried` has parts that
    were added but stay, since they are linked with a total that is larger than they are.
    """

    weights: dict[int, tuple[int, ...]]
    sums: list[Sum] = field(default_factory=list)
    running: list[_Running] = field(default_factory=list)
    added: int = 0
    waiting: list[int] = field(default_factory=list)
    carried: list[int] = field(default_factory=list)


class _Walk:
    def __init__(self, found: Hidden, first: int, sums: Collection[Sum]) -> None:
        self.found, self._next = found, HIDDEN * (first + 1)
        chains: dict[object, _Chain] = {}
        for each in sums:
            key = tuple(sorted(each.weights.items()))
            chains.setdefault(key, _Chain(each.weights)).sums.append(each)
        self._pairs = 0
        self._later: dict[int, set[int]] = {}
        self._linked: set[int] = set()
        """The totals of many bins that have a link, and the questions that are linked with them."""
        self._unfinished = dict.fromkeys(chains.values())
        self._chain_of = {each.question: chain for chain in chains.values() for each in chain.sums}

    def run(self, questions: Iterator[int], later: dict[int, set[int]], linked: set[int]) -> None:
        self._later, self._linked = later, linked
        self._finish([chain for chain in self._unfinished if not chain.weights])
        for question in questions:
            self._visit(question)
        while self._unfinished:  # These chains' sums lie in branches that never meet.
            self._finish([next(c for c in self._unfinished if c.added == len(c.weights))])

    def _visit(self, question: int) -> None:
        if (own := self._chain_of.get(question)) in self._unfinished:
            own.waiting.append(question)
            return
        near = [chain for chain in self._unfinished if chain.running or question in chain.weights]
        for chain in near:
            self._step(chain, question)
        done = [c for c in near if c.added == len(c.weights) and len(c.running) == 1]
        for chain in done:  # Before the question goes, so that its clique holds the total too.
            self._judge(chain)
        if carrier := next((c for c in near if self._should_carry(c, question)), None):
            carrier.carried.append(question)
        else:
            self.found.order.append(question)
        self._release(done)

    def _step(self, chain: _Chain, question: int) -> None:
        """Joins the sums that meet at a question, and adds the question if it is a part."""
        companions, is_part = set(self._later[question]), question in chain.weights
        met = [each for each in chain.running if question in each.companions]
        if is_part and not met and chain.running:
            # Going on from another branch widens this one, but spares adding two large sums.
            last = chain.running[-1]
            wider = self._cells(last.companions - companions)
            met = [last] if wider <= len(last.values) else []
        if not (met or is_part):
            return
        chain.running = [each for each in chain.running if each not in met]
        running = self._joined(met) if met else None
        if is_part:
            running = self._add(running, question, np.array(chain.weights[question]))
            chain.added += 1
        assert running is not None
        running.companions = companions.union(*(each.companions for each in met)) - {question}
        chain.running.append(running)

    def _should_carry(self, chain: _Chain, part: int) -> bool:
        if not (chain in self._unfinished and part in chain.weights and part in self._linked):
            return False
        totals = [
            self._cells([each.question]) for each in chain.sums if each.question in self._linked
        ]
        return self._cells([*chain.carried, part]) < max(totals, default=0)

    def _joined(self, sums: list[_Running]) -> _Running:
        def join(one: _Running, other: _Running) -> _Running:
            both = self._add(one, other.number, other.values)
            self.found.order.append(other.number)
            return both

        return reduce(join, sorted(sums, key=lambda each: -len(each.values)))

    def _add(self, running: _Running | None, number: int, weights: Ints) -> _Running:
        """A new sum, of an old one and one more term. The old one is eliminated."""
        before = running.values if running else np.zeros(1, np.int64)
        self._pairs += len(before) * len(weights)
        if self._pairs > _MOST_PAIRS:
            raise Hopeless([number])
        values, places = np.unique(np.add.outer(before, weights).ravel(), return_inverse=True)
        old, terms = np.divmod(np.arange(len(places)), len(weights))
        new = self._new(values)
        outcomes = {number: terms, new.number: places}
        if running:
            outcomes[running.number] = old
            self.found.order.append(running.number)
        self.found.steps.append(Pattern.listing(outcomes, self.found.sizes))
        return new

    def _new(self, values: Ints) -> _Running:
        self._next += 1
        self.found.sizes[self._next] = len(values)
        return _Running(self._next, values)

    def _finish(self, chains: list[_Chain]) -> None:
        for chain in chains:
            self._judge(chain)
        self._release(chains)

    def _judge(self, chain: _Chain) -> None:
        """Ties the whole sum to its totals, and eliminates it."""
        del self._unfinished[chain]
        found = self.found
        whole = self._joined(chain.running) if chain.running else self._new(np.zeros(1, np.int64))
        for each in chain.sums:
            values, outcomes, logs = each.judge(whole.values)
            named = {} if each.question is None else {each.question: outcomes}
            found.steps.append(step := Pattern.listing(named | {whole.number: values}, found.sizes))
            if logs is not None:
                table = logs.T.reshape(step.extents)
                found.tables[step.scope] = found.tables.get(step.scope, 0) + table
        found.order.append(whole.number)

    def _release(self, chains: list[_Chain]) -> None:
        for chain in chains:
            self.found.order += chain.carried
            for total in chain.waiting:
                self._visit(total)

    def _cells(self, questions: Collection[int | None]) -> int:
        return math.prod([self.found.sizes[each] for each in questions if each is not None])
