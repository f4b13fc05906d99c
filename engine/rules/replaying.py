"""Applies many events at once. In a run of plain trades, only each user's own order matters.

So a user's payoffs are added in one compiled call, and each scope's prices move once, by the sum.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from oddstree.engine.messages.effects import Traded
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.ordinary_events import StoredEffect, StoredTrade
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.trading import pay
from oddstree.engine.rules.turn import apply
from oddstree.engine.state.account_array import add_in_turn
from oddstree.engine.trees.jit import Ints
from oddstree.engine.trees.tables import Scope, Table

_LONGEST_RUN = 16_384
_MOST_CELLS = 64
_LEAST_BETS = 3
"""A user with fewer in the run is quicker to pay one by one."""

_Bet = tuple[Scope, Table]


def apply_all(state: State, events: Iterable[Event | StoredTrade]) -> None:
    """The same as `apply` for each event. If applying one raises, the state is spoiled."""
    run, note_trade = _Run(state), state.note_trade
    try:
        for event in events:
            effect, seq = event.effect, event.seq
            if seq % _LONGEST_RUN == 0:
                run.pay()
            if (
                (type(effect) is StoredEffect or type(effect) is Traded)
                and not (event.work or effect.groups or effect.order is not None)
                and len(effect.payoffs) == 1
            ):
                scope, payoff = bet = effect.payoffs[0]
                if run.sizes.setdefault(scope, len(payoff)) == len(payoff) <= _MOST_CELLS:
                    run.bets[effect.user].append(bet)
                    note_trade(seq, scope, -worst if (worst := min(payoff)) < 0 else 0)
                    state.seq, state.time = seq, event.time
                    continue
            if effect is not None:
                run.pay()
            apply(state, event if isinstance(event, Event) else event.event())
    finally:  # Should `events` raise, the state is still just past the last that it gave.
        run.pay()


class _Run:
    """Bets that are yet to be paid, by user, and the size of each scope's table."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.bets: defaultdict[str, list[_Bet]] = defaultdict(list)
        self.sizes: dict[Scope, int] = {}

    def pay(self) -> None:
        state, bets_by_user, sizes = self._state, self.bets, self.sizes
        self.bets, self.sizes = defaultdict(list), {}
        if not bets_by_user:
            return
        starts, end = {}, 0
        for scope, size in sizes.items():
            starts[scope], end = end, end + size
        book = np.zeros(end, np.int64)
        for user, bets in bets_by_user.items():
            added = self._add(user, bets, book, starts) if len(bets) >= _LEAST_BETS else 0
            for scope, payoff in bets[added:]:
                if not state.accounts[user].has_bets(scope):
                    state.hold(user, scope)
                pay(state, state.accounts[user], scope, payoff)
        changes = tuple(book.tolist())
        for scope, start in starts.items():
            if any(change := changes[start : start + sizes[scope]]):
                state.network.component_of[scope[0]].trade(scope, change)

    def _add(self, user: str, bets: list[_Bet], book: Ints, starts: dict[Scope, int]) -> int:
        """Adds the bets to the account and to `book` as far as a kernel can, and says how far."""
        state = self._state
        account = state.accounts[user]
        if account in state.assets.cached:
            return 0
        places = account.places_for(dict(bets))
        rows: list[int] = []
        for scope, payoff in bets:
            rows += places[scope], starts[scope]
            rows += payoff
        try:
            packed = np.array(rows, np.int64)
        except OverflowError:
            return 0
        if account.is_huge:
            return 0
        is_first = np.zeros(len(bets), np.bool_)
        added = add_in_turn(account.array, packed, book, is_first)
        account.changes += added
        for number in is_first[:added].nonzero()[0].tolist():
            state.hold(user, bets[number][0])
        return added
