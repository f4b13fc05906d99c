"""Every user's expected assets at once, and their order."""

from itertools import chain

import numpy as np

from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.state.ledger import Ledger
from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.tables import UNITS, Scope

_TIE_DIGITS = 6
"""Users whose points agree to this many decimals are equal."""
_STALE_SHARE = 1 / 16


class Standings:
    """Arrays have an entry for each user, in the order in which they joined, and are in points.

    All tables are packed into arrays once. A user who has traded since is then summed on their
    own, until so many have that it pays to pack again.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._seq = -1
        self._expected = self._endowed = np.zeros(0)
        self._alphabetical: Ints = np.zeros(0, np.int64)
        self._changes: Ints = np.zeros(0, np.int64)
        self._starts: dict[Scope, int] = {}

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
        accounts, now = list(self._ledger.accounts.values()), Scenario(self._ledger.network, {})
        changes, packed = np.array([each.changes for each in accounts]), len(self._changes)
        stale = [*np.flatnonzero(changes[:packed] != self._changes), *range(packed, len(accounts))]
        if len(stale) >= _STALE_SHARE * len(accounts):
            self._pack()
            stale, self._changes = [], changes
        expected, endowed = np.zeros(len(accounts)), np.zeros(len(accounts))
        paid = self._amounts * self._probabilities(now)[self._cells]
        expected[: len(self._changes)] = self._points + np.bincount(
            self._owners, paid, len(self._changes)
        )
        endowed[: len(self._changes)] = self._given
        for index in stale:
            account = accounts[index]
            expected[index] = account.points + now.expect(account.tables)
            endowed[index] = account.granted + account.debt
        self._expected, self._endowed = expected / UNITS, endowed / UNITS
        self._seq = self._ledger.seq

    def _pack(self) -> None:
        """For each entry of each table: its amount, its owner, and its cell among all scopes."""
        accounts = self._ledger.accounts.values()
        self._starts, self._length = {}, 0
        for component in self._ledger.network.components:
            for scope, table in component.factors.book.items():
                self._starts[scope] = self._length
                self._length += len(table)
        held = [each.tables for each in accounts]
        tables = [table for each in held for table in each.values()]
        firsts = np.array([self._starts[scope] for each in held for scope in each], int)
        lengths = np.fromiter(map(len, tables), int, len(tables))
        owners = np.repeat(np.arange(len(accounts)), list(map(len, held)))
        self._amounts = np.fromiter(chain.from_iterable(tables), np.float64)
        self._owners = np.repeat(owners, lengths)
        shifts = firsts - (lengths.cumsum() - lengths)
        self._cells = np.repeat(shifts, lengths) + np.arange(len(self._amounts))
        self._points = np.array([each.points for each in accounts], np.float64)
        self._given = np.array([each.granted + each.debt for each in accounts], np.float64)

    def _probabilities(self, now: Scenario) -> Floats:
        """A scope that has left the book may have left the trees, and all who held it are stale."""
        found, component_of = np.zeros(self._length), self._ledger.network.component_of
        for scope, start in self._starts.items():
            if scope in component_of[scope[0]].factors.book:
                marginal = now.marginal(scope)
                found[start : start + len(marginal)] = marginal
        return found
