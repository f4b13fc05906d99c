"""Every user's expected assets at once, and their order."""

from dataclasses import dataclass
from itertools import accumulate, chain

import numpy as np

from oddstree.engine.pricing.assets import cash_of
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.components import Component
from oddstree.engine.state.ledger import Ledger
from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.tables import UNITS, Scope

_TIE_DIGITS = 6
"""Users whose points agree to this many decimals are equal."""
_SPARE_CELLS = 2**12


@dataclass(slots=True)
class _Row:
    """One account's tables: each entry's amount, and its cell among those of all scopes.

    A zero comes first, since NumPy cannot sum an empty row.
    """

    changes: int
    points: int
    amounts: Floats
    cells: Ints


class Standings:
    """Arrays have an entry for each user, in the order in which they joined, and are in points.

    A trade renews the row of its user and the probabilities of its component, and nothing else.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._seq = -1
        self._expected = self._endowed = np.zeros(0)
        self._alphabetical: Ints = np.zeros(0, np.int64)
        self._cash: dict[Account, tuple[int, int]] = {}
        self._forget_cells()

    def _forget_cells(self) -> None:
        self._rows: dict[Account, _Row] = {}
        self._cells: dict[Scope, range] = {}
        self._end = self._most_cells = 1
        self._probabilities = np.zeros(1)
        self._priced: dict[Component, int] = {}
        """The `edits` of each component when its probabilities were taken."""

    def cash(self, account: Account) -> int:
        """In units. No price bears on it."""
        known = self._cash.get(account)
        if known is None or known[0] != account.changes:
            known = self._cash[account] = account.changes, cash_of(self._ledger.network, account)
        return known[1]

    def expected(self) -> Floats:
        self._refresh()
        return self._expected

    def endowed(self) -> Floats:
        """All that each user was granted and lent."""
        self._refresh()
        return self._endowed

    def profits(self, tag: str | None = None) -> Floats:
        """With a tag, of only the bets that name a question with it."""
        if tag is None:
            return self.expected() - self.endowed()
        ledger, now = self._ledger, Scenario(self._ledger.network, {})
        tagged = {question.number for question in ledger.network.questions if tag in question.tags}
        won = {}
        for user in set().union(*(ledger.holders.get(number, ()) for number in tagged)):
            bets = ledger.accounts[user].bets(ledger.network.layouts).items()
            counted = [bet for bet in bets if not tagged.isdisjoint(bet[0].named)]
            won[user] = now.expect(ledger.network.layouts.live_tables(counted)) / UNITS
        return np.array([won.get(user, 0.0) for user in ledger.accounts])

    def ranked(self, points: Floats) -> tuple[Ints, Ints]:
        """The users from first to last, and the rank at each place. Equal ones go by name."""
        if len(self._alphabetical) != len(points):
            names = list(self._ledger.accounts)
            self._alphabetical = np.array(sorted(range(len(names)), key=names.__getitem__), int)
        behind = -points.round(_TIE_DIGITS)
        order = self._alphabetical[behind[self._alphabetical].argsort(kind="stable")]
        return order, behind[order].searchsorted(behind[order]) + 1

    def _refresh(self) -> None:
        if self._seq == self._ledger.seq:
            return
        if is_anew := self._end > self._most_cells or not self._rows:
            self._forget_cells()  # Scopes that have left the book would pile up.
        self._price()
        if is_anew:
            self._most_cells = 2 * self._end + _SPARE_CELLS
        if accounts := self._ledger.accounts.values():
            rows = [self._row(account) for account in accounts]
            paid = self._probabilities[np.concatenate([row.cells for row in rows])]
            paid *= np.concatenate([row.amounts for row in rows])
            starts = list(accumulate([len(row.cells) for row in rows[:-1]], initial=0))
            points = np.array([row.points for row in rows], np.float64)
            self._expected = (points + np.add.reduceat(paid, starts)) / UNITS
            given = [account.granted + account.debt for account in accounts]
            self._endowed = np.array(given, np.float64) / UNITS
        self._seq = self._ledger.seq

    def _price(self) -> None:
        """Every table that a user holds is in the book, so this gives each its cells."""
        network, priced = self._ledger.network, self._priced
        now = Scenario(network, {})
        for component in [part for part in network.components if priced.get(part) != part.edits]:
            priced[component] = component.edits
            for scope, table in component.factors.book.items():
                cells = self._cells.get(scope) or self._give_cells(scope, len(table))
                self._probabilities[cells.start : cells.stop] = now.marginal(scope)
        if len(priced) > len(network.components):  # A retired component would keep its tree alive.
            self._priced = {part: part.edits for part in network.components}

    def _give_cells(self, scope: Scope, count: int) -> range:
        cells = self._cells[scope] = range(self._end, self._end + count)
        self._end += count
        if self._end > len(self._probabilities):
            self._probabilities = np.concatenate([self._probabilities, np.zeros(self._end)])
        return cells

    def _row(self, account: Account) -> _Row:
        row = self._rows.get(account)
        if row is None or row.changes != account.changes:
            tables = account.tables
            amounts = np.fromiter(chain([0], *tables.values()), np.float64)
            cells = np.fromiter(chain([0], *map(self._cells.__getitem__, tables)), np.int64)
            row = self._rows[account] = _Row(account.changes, account.points, amounts, cells)
        return row
