"""What an ending or a correction tells the users whom it touches."""

from collections import Counter
from collections.abc import Iterable

from oddstree.engine.messages.effects import Voided
from oddstree.engine.messages.events import Event
from oddstree.engine.pricing.assets import cash_of
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import planning, standing
from oddstree.engine.rules.rebooking import LiveTables, Rebooked
from oddstree.engine.state.ledger import Paid
from oddstree.engine.state.questions import Question, mask_of
from oddstree.engine.trees.tables import Table


class Notice:
    """Is made before the event changes anything, and gathers each user's payout.

    Every figure is an integer, so that a replay gives the same on any machine. That is why a user
    whose expected profit has moved is told so, and not by how much.
    """

    def __init__(self, state: State, *, correcting: bool = False) -> None:
        self._state, self._cells, self._correcting = state, state.network.cells, correcting
        self._tells_everyone = state.rules.tells_everyone
        self._cash_before: dict[str, int] = {}
        self._near, self._rebooked = set[str](), set[str]()
        self._paid, self._freed = Counter[str](), Counter[str]()

    def expect(self, users: Iterable[str]) -> None:
        """Notes the cash of users from whom a correction may take some."""
        state = self._state
        for user in users if self._correcting and self._tells_everyone else ():
            if user not in self._cash_before:
                self._cash_before[user] = cash_of(state.network, state.accounts[user])

    def expect_holders_near(self, questions: Iterable[int]) -> None:
        """For an event that moves prices: notes all who hold a table in these questions' trees."""
        if not self._tells_everyone:
            return
        state = self._state
        near = {number for part in state.network.touching(questions) for number in part.order}
        for user in set().union(*(state.holders.get(number, ()) for number in near)):
            account = state.accounts[user]
            if any(s and s[0] in near and account.table(s) for s in account.places):
                self._near.add(user)
        self.expect(self._near)

    def expect_news_of(self, number: int, kept: Iterable[int]) -> None:
        """A result that logic had already decided moves no price."""
        self.expect(self._state.holders.get(number, ()))
        part = self._state.network.component_of[number]
        if self._tells_everyone and part.possible[number] & ~mask_of(kept):
            self.expect_holders_near([number])

    def add(self, done: Rebooked) -> None:
        for user, after in done.after.items():
            before = done.before.get(user, {})
            self._paid[user] += _won(after) - _won(before)
            self._freed[user] += _at_stake(before) - _at_stake(after)
            if not self._tells_everyone:
                continue
            if _paying(before) != _paying(after):
                self._rebooked.add(user)
            # What a sale had made certain counts as paid, although its question was still running.
            for scope, table in done.called_off.get(user, {}).items():
                if scope and (sure := _sure(table)):
                    self._paid[user] -= sure
                    self._freed[user] += min(sure, 0) if before.get(scope) == table else 0

    def conclude(
        self,
        event: Event,
        changed: Question | None,
        loans: dict[str, int] | None = None,
        poorer: Iterable[str] = (),
    ) -> None:
        """Lends, records the payouts, frees links, and has standing forecasts follow the facts.

        `changed` is the question that the event narrows, ends or corrects. The cash of the `poorer`
        users may have fallen below its last known bound.
        """
        assert event.command is not None
        state, loans = self._state, loans or {}
        for user in poorer:
            state.accounts[user].floor = state.accounts[user].points
        for user in {*self._paid, *loans, *self._near, *self._cash_before}:
            account, cash = state.accounts[user], None
            if loan := loans.get(user, 0):
                account.debt += loan
                account.credit(loan)
            if user in self._cash_before:
                cash = cash_of(state.network, account) - self._cash_before[user]
            paid, freed = self._paid[user], self._freed[user]
            is_direct = bool(paid or freed or user in self._rebooked)
            if is_direct or loan or cash or user in self._near:
                indirect = self._tells_everyone and not is_direct
                state.payouts[user].append(Paid(event.seq, paid, freed, loan, cash, indirect))
                if event.seq not in state.paying_events:
                    state.paying_events[event.seq] = event.time, event.command.content()
        planning.refund_links(state, self._cells)
        state.forget_caches()
        if not isinstance(event.effect, Voided):
            standing.follow_facts(state, event, changed)
        standing.refresh(state, {*self._paid, *loans})


def _won(tables: LiveTables) -> int:
    """What the bets pay that have nothing left to depend on."""
    return tables.get((), (0,))[0]


def _at_stake(tables: LiveTables) -> int:
    return sum([max(-min(table), 0) for scope, table in tables.items() if scope])


def _paying(tables: LiveTables) -> LiveTables:
    return {scope: table for scope, table in tables.items() if any(table)}


def _sure(table: Table) -> int:
    """What a table wins, or loses, whatever happens."""
    return max(min(table), 0) + min(max(table), 0)
