"""How the cells of a table stand for joint states, and what today's facts leave of them.

The ledger keeps each bet and each piece of the prior as it was made, by groups of outcomes. The
trees work on *live* tables, in which resolved questions and ruled-out outcomes have no place.
"""

from collections.abc import Iterable, Iterator, Sequence
from math import prod
from operator import add
from typing import NamedTuple, Self

import numpy as np

from oddstree.engine.state.questions import Groups, Question, outcomes_in, singly
from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.tables import Scope, Table

UNGROUPED_CELLS = 16
"""A live table of at most this many cells has one for each combination of outcomes."""
_REMEMBERED_CELLS = 2**20
_NOWHERE = -1
"""The group of an outcome that is in none. It indexes a zero that is appended to the table."""


class Grouped(tuple[int, ...]):
    """The scope of a live table that has a cell for each combination of groups of outcomes.

    A bet on two teams of 64 then has 8 cells and not 65,536. It can stand wherever a scope does.
    """

    groups: tuple[Groups, ...]
    _hash: int

    def __new__(cls, scope: Iterable[int], groups: tuple[Groups, ...]) -> Self:
        grouped = super().__new__(cls, scope)
        grouped.groups, grouped._hash = groups, hash((*grouped, groups))
        return grouped

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grouped) and (*self, self.groups) == (*other, other.groups)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return self._hash


class BetKey(NamedTuple):
    """The questions that a bet `named`, and the axes of its table.

    The two differ once a settlement has averaged it. It pays nothing in an outcome that is in no
    group, which was ruled out when the bet was made.
    """

    named: Scope
    scope: Scope
    groups: tuple[Groups, ...]


Bets = dict[BetKey, Table]


class Piece(NamedTuple):
    """A factor of the prior as it was given: its logs, with an axis for each question's groups."""

    scope: Scope
    groups: tuple[Groups, ...]
    logs: Floats


class Layout(NamedTuple):
    """A live scope as the kernels take it, and the key of a bet that is made on it now.

    If it is grouped, `maps[i, n]` is how far live outcome n of question i leads into the table.
    """

    members: Ints
    maps: Ints | None
    bet: BetKey


def in_order(groups: Iterable[int]) -> Groups:
    """The smallest first, so that equal groupings are equal, and the log can omit the largest."""
    return tuple(sorted(groups, key=lambda group: (group.bit_count(), group & -group)))


def summed(one: Table | None, other: Table) -> Table:
    return other if one is None else tuple(map(add, one, other))


def negated(table: Table) -> Table:
    return tuple([-units for units in table])


def less(bets: Bets, others: Bets) -> Bets:
    """The difference, without the bets that pay nothing."""
    left = dict(bets)
    for key, payoffs in others.items():
        left[key] = summed(left.get(key), negated(payoffs))
    return {key: payoffs for key, payoffs in left.items() if any(payoffs)}


class Layouts:
    """Remembers what it works out, until `forget` says that the facts have changed."""

    def __init__(self, questions: Sequence[Question]) -> None:
        self._questions = questions
        self.forget()

    def forget(self) -> None:
        self._layouts: dict[Scope, Layout] = {}
        self._views: dict[BetKey, tuple[Scope, list[int]]] = {}
        self._cells = 0

    def scope_for(self, scope: Scope, groups: tuple[Groups, ...]) -> Scope:
        """The live scope of a table that need only tell these groups of live outcomes apart."""
        cells = prod([len(self._questions[number].live) for number in scope])
        is_worthwhile = cells > max(UNGROUPED_CELLS, prod(map(len, groups)))
        return Grouped(scope, groups) if is_worthwhile else scope

    def groups_of(self, scope: Scope) -> tuple[Groups, ...]:
        if isinstance(scope, Grouped):
            return scope.groups
        return tuple([singly(self._questions[number].live) for number in scope])

    def of(self, scope: Scope) -> Layout:
        layout = self._layouts.get(scope)
        if layout is None:
            plain, groups = tuple(scope), self.groups_of(scope)
            maps = self._maps(plain, groups) if isinstance(scope, Grouped) else None
            layout = Layout(np.array(plain, np.int64), maps, BetKey(plain, plain, groups))
            self._count(32 if maps is None else 32 + maps.size)
            self._layouts[scope] = layout
        return layout

    def live_scope(self, key: BetKey) -> Scope:
        return (self._views.get(key) or self._view(key))[0]

    def live_tables(self, bets: Iterable[tuple[BetKey, Table]]) -> dict[Scope, Table]:
        """What the bets pay in the states that are left, summed by live scope."""
        tables: dict[Scope, Table] = {}
        for key, payoffs in bets:
            scope, cells = self._views.get(key) or self._view(key)
            padded = (*payoffs, 0)
            tables[scope] = summed(tables.get(scope), tuple([padded[cell] for cell in cells]))
        return tables

    def aligned(self, key: BetKey, payoffs: Table) -> tuple[BetKey, Table]:
        """The same bet, in groups that tell apart all that its live table does.

        Bets that share a small live table may have different groups, like an edit and the sale
        that closed it. Aligned, they still share one, and so cancel, when the table grows.
        """
        scope = self.live_scope(key)
        if isinstance(scope, Grouped) or all(len(groups) == 1 for groups in self._live_groups(key)):
            return key, payoffs
        axes = []
        for number, groups in zip(key.scope, key.groups, strict=True):
            question = self._questions[number]
            hidden = filter(None, [group & ~question.live_mask for group in groups])
            axes.append(in_order([*singly(question.live), *hidden]))
        padded = (*payoffs, 0)
        cells = _cells_holding(key.groups, axes)
        return key._replace(groups=tuple(axes)), tuple([padded[cell] for cell in cells])

    def live_logs(self, piece: Piece) -> tuple[Scope, Floats]:
        """The piece with an axis for each unresolved question, over its live outcomes."""
        logs, scope = piece.logs, []
        for axis, (number, groups) in enumerate(zip(piece.scope, piece.groups, strict=True)):
            question = self._questions[number]
            if groups != singly(question.live):
                logs = take_or_zero(logs, group_numbers(groups, singly(question.live)), axis)
            if not question.resolved:
                scope.append(number)
        if len(scope) < len(piece.scope):
            logs = logs.reshape([len(self._questions[number].live) for number in scope])
        return tuple(scope), logs

    def _view(self, key: BetKey) -> tuple[Scope, list[int]]:
        """The bet's live scope, and for each of its cells the cell of the bet's own table."""
        live_groups = dict(zip(key.scope, self._live_groups(key), strict=True))
        running = tuple([number for number in key.scope if not self._questions[number].resolved])
        scope = self.scope_for(running, tuple([live_groups[number] for number in running]))
        live_groups.update(zip(running, self.groups_of(scope), strict=True))
        cells = _cells_holding(key.groups, live_groups.values())
        self._count(32 + len(cells))
        self._views[key] = scope, cells
        return scope, cells

    def _live_groups(self, key: BetKey) -> Iterator[Groups]:
        """For each of the bet's questions, the groups of live outcomes that it tells apart."""
        for number, groups in zip(key.scope, key.groups, strict=True):
            live = self._questions[number].live_mask
            yield in_order(filter(None, [*(group & live for group in groups), live & ~sum(groups)]))

    def _maps(self, scope: Scope, groups: tuple[Groups, ...]) -> Ints:
        lives = [self._questions[number].live for number in scope]
        maps, stride = np.zeros((len(scope), max(map(len, lives))), np.int64), 1
        for axis in reversed(range(len(scope))):
            *smaller, _ = groups[axis]
            maps[axis] = len(smaller) * stride
            for index, group in enumerate(smaller):
                for outcome in outcomes_in(group):
                    maps[axis, lives[axis].index(outcome)] = index * stride
            stride *= len(groups[axis])
        return maps

    def _count(self, cells: int) -> None:
        if self._cells > _REMEMBERED_CELLS:
            self.forget()
        self._cells += cells


def group_numbers(groups: Groups, parts: Groups) -> list[int]:
    """For each of `parts`, the group that holds it, or -1 if none does."""
    holder = {
        outcome: index for index, group in enumerate(groups) for outcome in outcomes_in(group)
    }
    return [holder.get(part.bit_length() - 1, _NOWHERE) for part in parts]


def _cells_holding(groups: Iterable[Groups], parts: Iterable[Groups]) -> list[int]:
    """For each cell of a table by `parts`, the cell that holds it in one by `groups`, or -1."""
    cells = [0]
    for axis, finer in zip(groups, parts, strict=True):
        picks, size = group_numbers(axis, finer), len(axis)
        cells = [
            _NOWHERE if _NOWHERE in (cell, pick) else cell * size + pick
            for cell in cells
            for pick in picks
        ]
    return cells


def take_or_zero(table: Floats, picks: list[int], axis: int) -> Floats:
    """`table.take`, in which -1 gives zeros."""
    if _NOWHERE in picks:
        table = np.concatenate([table, np.zeros_like(table.take([0], axis))], axis)
    return table.take(picks, axis)
