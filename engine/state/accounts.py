"""One user's part of the ledger. Everything here is an exact integer."""

from dataclasses import dataclass, field
from operator import add

from oddstree.engine.messages import limits
from oddstree.engine.trees.tables import Scope, Table

_MINUTE = 60_000


@dataclass(slots=True, eq=False)
class Account:
    """Assets in a joint state are `points` plus that state's entry in each table (equation 11).

    Each table is stored with a least entry of 0, so `points` is a lower bound on cash. `floor` is
    another, at least as good: the last exact cash, less all that was staked since.
    """

    granted: int = 0
    points: int = 0
    tables: dict[Scope, Table] = field(default_factory=dict)
    linked_cells: int = 0
    """How much this user's automatic links have added to the market's trees."""
    work: int = 0
    worked_at: int = 0
    floor: int = 0
    span: int = 0
    """The sum of the tables' largest entries."""
    cells: int = 0

    def credit(self, units: int) -> None:
        self.points += units
        self.floor += units

    def add(self, scope: Scope, payoff: Table) -> Table:
        """Adds a payoff to the assets, and returns the change in the stored table."""
        held, worst = self.tables.get(scope), min(payoff)
        least = worst if held is None else min(map(add, held, payoff))
        table = change = tuple([units - least for units in payoff])
        if held is None:
            self.cells += len(table)
        else:
            table = tuple(map(add, held, change))
            self.span -= max(held)
        if most := max(table):
            self.tables[scope] = table
            self.span += most
        else:
            self.tables.pop(scope, None)
            self.cells -= len(table)
        self.points += least
        self.floor = max(self.floor + worst, self.points)
        return change

    def remove(self, scope: Scope) -> Table:
        table = self.tables.pop(scope)
        self.span -= max(table)
        self.cells -= len(table)
        self.floor = self.points
        return table

    def scopes_naming(self, question: int) -> list[Scope]:
        return [scope for scope in self.tables if question in scope]

    def work_at(self, time: int) -> int:
        """Work that still counts against the allowance. It drains at a steady rate."""
        drained = max(time - self.worked_at, 0) * limits.WORK_PER_MINUTE // _MINUTE
        return max(self.work - drained, 0)

    def charge(self, work: int, time: int) -> None:
        self.work, self.worked_at = self.work_at(time) + work, time

    def seconds_to_wait(self, time: int) -> float:
        """How long until the user may do costly work again; 0 if they may now."""
        return max(self.work_at(time) / limits.WORK_PER_MINUTE - 1, 0) * _MINUTE / 1000
