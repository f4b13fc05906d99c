"""One user's part of the ledger. Everything here is an exact integer."""

from dataclasses import dataclass, field, replace
from math import prod
from typing import Self

import numpy as np

from oddstree.engine.messages.rulebook import Rules
from oddstree.engine.state import account_array
from oddstree.engine.state.account_array import BASE, ENTRIES, FIRST_PLACE, SIZE
from oddstree.engine.state.layouts import Bets, Layouts, negated, summed
from oddstree.engine.trees.jit import Cells
from oddstree.engine.trees.tables import Scope, Table

_MINUTE = 60_000
_LEAST_GROUPED_CELLS = 64
_SPARE = 32


def cells_counted(scope: Scope, cells: int) -> int:
    """What a table takes of its account's room. A grouped one is slow to put in a tree."""
    return cells if type(scope) is tuple else max(cells, _LEAST_GROUPED_CELLS)


@dataclass(slots=True, eq=False)
class Account:
    """Assets in a joint state are `points` plus that state's entry in each table (equation 11).

    Each table is stored with a least entry of 0, so `points` is a lower bound on cash. `floor` is
    another, at least as good: the last exact cash, less all that was staked since.

    A table's *base* is what it has given to `points` in this way, so a table plus its base is what
    the bets on its scope pay. The rest of `points` was `granted`, or lent as `debt`.

    Corrections need each bet as it was made. A bet is the same as its live table until the facts
    about one of its questions change, so only then is it written down among the `older_bets`.
    """

    granted: int = 0
    array: Cells = field(default_factory=lambda: np.zeros(FIRST_PLACE, np.int64))
    """Laid out as `account_array` says."""
    is_huge: bool = False
    """While an amount is past 64 bits, the array holds Python's integers. No kernel can read it."""
    places: dict[Scope, int] = field(default_factory=dict)
    end: int = FIRST_PLACE
    older_bets: Bets = field(default_factory=dict)
    debt: int = 0
    linked_cells: int = 0
    """How much this user's automatic links have added to the market's trees."""
    work: int = 0
    worked_at: int = 0
    changes: int = 0
    """Counts changes in the assets, so that what was computed from them can be reused."""

    @property
    def points(self) -> int:
        return self.array.item(account_array.POINTS)  # type: ignore[no-any-return]

    @property
    def floor(self) -> int:
        return self.array.item(account_array.FLOOR)  # type: ignore[no-any-return]

    @floor.setter
    def floor(self, units: int) -> None:
        self._put(account_array.FLOOR, units)

    @property
    def span(self) -> int:
        """The sum of the tables' largest entries."""
        return self.array.item(account_array.SPAN)  # type: ignore[no-any-return]

    @property
    def cells(self) -> int:
        return self.array.item(account_array.CELLS)  # type: ignore[no-any-return]

    @property
    def table_count(self) -> int:
        return self.array.item(account_array.TABLES)  # type: ignore[no-any-return]

    @property
    def tables(self) -> dict[Scope, Table]:
        """A copy of those that are not zero. Where one will do, `table` is quicker."""
        values = self.array[: self.end].tolist()
        return {
            scope: table
            for scope, place in self.places.items()
            if any(table := tuple(values[place + ENTRIES : place + ENTRIES + values[place + SIZE]]))
        }

    @property
    def bases(self) -> dict[Scope, int]:
        """The base of each scope on which the bets pay anything."""
        return {scope: self.base(scope) for scope in self.places if self.has_bets(scope)}

    def table(self, scope: Scope) -> Table | None:
        """`None` if it is zero."""
        if (place := self.places.get(scope)) is None:
            return None
        start = place + ENTRIES
        table = tuple(self.array[start : start + self.array.item(place + SIZE)].tolist())
        return table if any(table) else None

    def tables_on(self, question: int) -> dict[Scope, Table]:
        """The tables that name the question."""
        named = [scope for scope in self.places if question in scope]
        return {scope: table for scope in named if (table := self.table(scope))}

    def base(self, scope: Scope) -> int:
        place = self.places.get(scope)
        return 0 if place is None else self.array.item(place + BASE)

    def has_bets(self, scope: Scope) -> bool:
        return bool(self.base(scope) or self.table(scope))

    def copy(self) -> Self:
        return replace(
            self, array=self.array.copy(), places={**self.places}, older_bets={**self.older_bets}
        )

    def credit(self, units: int) -> None:
        self._put(account_array.POINTS, self.points + units)
        self.floor += units
        self.changes += 1

    def place(self, scope: Scope, size: int) -> int:
        """Where the scope's table lies. Asking may move the others, and the array itself.

        A scope's size changes with its questions' outcomes, but only while its table is zero.
        """
        place = self.places.get(scope)
        if place is not None and self.array.item(place + SIZE) == size:
            return place
        base = 0 if place is None else self.array.item(place + BASE)
        if self.end + ENTRIES + size > len(self.array):
            self._make_room(ENTRIES + size)
        self.places[scope] = place = self.end
        self.end += ENTRIES + size
        self.array[place + SIZE] = size
        if base:
            self.array[place + BASE] = base
        return place

    def add(self, scope: Scope, payoff: Table) -> Table:
        """Adds a payoff to the assets, and returns the change in the stored table."""
        place, room = self.place(scope, len(payoff)), cells_counted(scope, len(payoff))
        self.changes += 1
        try:
            change = np.array(payoff, np.int64)
            if not self.is_huge and account_array.add_if_safe(self.array, place, change, room):
                return tuple(change.tolist())
        except OverflowError:
            pass
        # In Python's integers, on an account that has only the figures and this table.
        indexes = [*range(FIRST_PLACE), *range(place, place + ENTRIES + len(payoff))]
        part, change = self.array[indexes].astype(object), np.array(payoff, object)
        account_array.add_payoff(part, FIRST_PLACE, change, room)
        self._put(indexes, part)
        if self.is_huge:
            self._keep(self.array)
        return tuple(change.tolist())

    def restore(self, tables: dict[Scope, Table], bases: dict[Scope, int]) -> None:
        """Puts tables and bases into an account that has none. Its points stay as they are."""
        values = self.array[:FIRST_PLACE].tolist()
        for scope in tables | bases:
            self.places[scope], table = len(values), tables.get(scope, ())
            values += bases.get(scope, 0), len(table), *table
        values[account_array.TABLES] = len(tables)
        values[account_array.SPAN] = sum(map(max, tables.values()))
        values[account_array.CELLS] = sum(map(cells_counted, tables, map(len, tables.values())))
        self.end = len(values)
        self._keep(np.array(values, object))

    def _keep(self, array: Cells) -> None:
        """Takes an array of Python's integers, in 64 bits if they fit."""
        try:
            self.array, self.is_huge = array.astype(np.int64), False
        except OverflowError:
            self.array, self.is_huge = array, True

    def _put(self, index: int | list[int], units: int | Cells) -> None:
        try:
            self.array[index] = units
        except OverflowError:
            self.array, self.is_huge = self.array.astype(object), True
            self.array[index] = units

    def _make_room(self, needed: int) -> None:
        """Grows the array by half, after clearing out tables of zeros if they fill much of it."""
        if self.end > 3 * self.cells + _SPARE:
            tables, bases, self.places = self.tables, self.bases, {}
            self.restore(tables, bases)
        wider = np.zeros(self.end * 3 // 2 + needed + _SPARE, self.array.dtype)
        wider[: self.end] = self.array[: self.end]
        self.array = wider

    def bets(self, layouts: Layouts, question: int | None = None) -> Bets:
        """The bets as they were made: all, or those that name or depend on one question."""
        found = {
            key: payoffs
            for key, payoffs in self.older_bets.items()
            if question is None or question in key.scope or question in key.named
        }
        older = layouts.live_tables(found.items())
        for scope in self.places | older:
            if scope and (question is None or question in scope):
                base, table = self.base(scope), self.table(scope)
                if not (base or table or scope in older):
                    continue
                key = layouts.of(scope).bet
                table = table or (0,) * prod(map(len, key.groups))
                newer = tuple([units + base for units in table])
                if scope in older:
                    newer = summed(newer, negated(older[scope]))
                if any(newer):
                    found[key] = summed(found.get(key), newer)
        return found

    def replace_bets(self, old: Bets, new: Bets) -> None:
        """Writes bets down before their facts change. The assets are for the caller to change."""
        for key in old:
            self.older_bets.pop(key, None)
        for key, payoffs in new.items():
            self.older_bets[key] = summed(self.older_bets.get(key), payoffs)

    def work_at(self, time: int, rules: Rules) -> int:
        """Work that still counts against the allowance. It drains at a steady rate."""
        drained = max(time - self.worked_at, 0) * rules.work_per_minute // _MINUTE
        return max(self.work - drained, 0)

    def charge(self, work: int, time: int, rules: Rules) -> None:
        self.work, self.worked_at = self.work_at(time, rules) + work, time

    def seconds_to_wait(self, time: int, rules: Rules) -> float:
        """How long until the user may do costly work again; 0 if they may now."""
        return max(self.work_at(time, rules) / rules.work_per_minute - 1, 0) * _MINUTE / 1000
