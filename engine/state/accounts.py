"""One user's part of the ledger. Everything here is an exact integer."""

from dataclasses import dataclass, field, replace
from math import prod
from operator import add
from typing import Self

from oddstree.engine.messages.rulebook import Rules
from oddstree.engine.state.layouts import Bets, Layouts, negated, summed
from oddstree.engine.trees.tables import Scope, Table

_MINUTE = 60_000
_LEAST_GROUPED_CELLS = 64


def cells_counted(scope: Scope, table: Table) -> int:
    """What a table takes of its account's room. A grouped one is slow to put in a tree."""
    return len(table) if type(scope) is tuple else max(len(table), _LEAST_GROUPED_CELLS)


@dataclass(slots=True, eq=False)
class Account:
    """Assets in a joint state are `points` plus that state's entry in each table (equation 11).

    Each table is stored with a least entry of 0, so `points` is a lower bound on cash. `floor` is
    another, at least as good: the last exact cash, less all that was staked since.

    `bases` has what each table has given to `points` in this way, so a table plus its base is what
    the bets on its scope pay. The rest of `points` was `granted`, or lent as `debt`.

    Corrections need each bet as it was made. A bet is the same as its live table until the facts
    about one of its questions change, so only then is it written down among the `older_bets`.
    """

    granted: int = 0
    points: int = 0
    tables: dict[Scope, Table] = field(default_factory=dict)
    bases: dict[Scope, int] = field(default_factory=dict)
    older_bets: Bets = field(default_factory=dict)
    debt: int = 0
    linked_cells: int = 0
    """How much this user's automatic links have added to the market's trees."""
    work: int = 0
    worked_at: int = 0
    floor: int = 0
    span: int = 0
    """The sum of the tables' largest entries."""
    cells: int = 0
    changes: int = 0
    """Counts changes in the assets, so that what was computed from them can be reused."""

    def copy(self) -> Self:
        return replace(
            self, tables={**self.tables}, bases={**self.bases}, older_bets={**self.older_bets}
        )

    def credit(self, units: int) -> None:
        self.points += units
        self.floor += units
        self.changes += 1

    def add(self, scope: Scope, payoff: Table) -> Table:
        """Adds a payoff to the assets, and returns the change in the stored table."""
        held, least = self.tables.get(scope), min(payoff)
        floor = self.floor + least
        if held is None:
            table = change = tuple([units - least for units in payoff])
            self.cells += cells_counted(scope, table)
        else:
            least = min(map(add, held, payoff))
            change = tuple([units - least for units in payoff])
            table = tuple(map(add, held, change))
            self.span -= max(held)
        self.bases[scope] = base = self.bases.get(scope, 0) + least
        if most := max(table):
            self.tables[scope] = table
            self.span += most
        else:
            self.tables.pop(scope, None)
            self.cells -= cells_counted(scope, table)
            if not base:
                del self.bases[scope]
        self.points = points = self.points + least
        self.floor = floor if floor > points else points
        self.changes += 1
        return change

    def bets(self, layouts: Layouts, question: int | None = None) -> Bets:
        """The bets as they were made: all, or those that name or depend on one question."""
        found = {
            key: payoffs
            for key, payoffs in self.older_bets.items()
            if question is None or question in key.scope or question in key.named
        }
        older = layouts.live_tables(found.items())
        for scope in self.bases | older:
            if scope and (question is None or question in scope):
                key, base = layouts.of(scope).bet, self.bases.get(scope, 0)
                table = self.tables.get(scope) or (0,) * prod(map(len, key.groups))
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
