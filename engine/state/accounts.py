"""One user's part of the ledger. Everything here is an exact integer."""

from dataclasses import dataclass, field, replace
from operator import add
from typing import Self

from oddstree.engine.messages.rulebook import Rules
from oddstree.engine.state.layouts import BetKey, summed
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

    `bets` keeps the payoffs as they were made. `points` and `tables` are what today's facts leave
    of them, with what was `granted` and the `debt` that was lent.
    """

    granted: int = 0
    points: int = 0
    tables: dict[Scope, Table] = field(default_factory=dict)
    bets: dict[BetKey, Table] = field(default_factory=dict)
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
        return replace(self, tables=dict(self.tables), bets=dict(self.bets))

    def credit(self, units: int) -> None:
        self.points += units
        self.floor += units
        self.changes += 1

    def add(self, scope: Scope, payoff: Table) -> Table:
        """Adds a payoff to the assets, and returns the change in the stored table."""
        held, worst = self.tables.get(scope), min(payoff)
        least = worst if held is None else min(map(add, held, payoff))
        table = change = tuple([units - least for units in payoff])
        if held is None:
            self.cells += cells_counted(scope, table)
        else:
            table = tuple(map(add, held, change))
            self.span -= max(held)
        if most := max(table):
            self.tables[scope] = table
            self.span += most
        else:
            self.tables.pop(scope, None)
            self.cells -= cells_counted(scope, table)
        self.points += least
        self.floor = max(self.floor + worst, self.points)
        self.changes += 1
        return change

    def keep_bet(self, key: BetKey, payoffs: Table) -> None:
        """Notes a bet. It changes no assets: `add` does that."""
        self.bets[key] = summed(self.bets.get(key), payoffs)

    def tidy_bet(self, key: BetKey) -> None:
        """Shrinks bets that pay the same everywhere, so that closed bets take next to no room."""
        payoffs = self.bets[key]
        if min(payoffs) == max(payoffs):
            del self.bets[key]
            merged = key._replace(groups=tuple([(sum(groups),) for groups in key.groups]))
            self.keep_bet(merged if payoffs[0] else BetKey(key.named, (), ()), payoffs[:1])

    def work_at(self, time: int, rules: Rules) -> int:
        """Work that still counts against the allowance. It drains at a steady rate."""
        drained = max(time - self.worked_at, 0) * rules.work_per_minute // _MINUTE
        return max(self.work - drained, 0)

    def charge(self, work: int, time: int, rules: Rules) -> None:
        self.work, self.worked_at = self.work_at(time, rules) + work, time

    def seconds_to_wait(self, time: int, rules: Rules) -> float:
        """How long until the user may do costly work again; 0 if they may now."""
        return max(self.work_at(time, rules) / rules.work_per_minute - 1, 0) * _MINUTE / 1000
