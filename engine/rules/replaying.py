"""Applies many events at once. In a run of plain trades, each scope's prices move once."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from oddstree.engine.messages.effects import Traded
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.ordinary_events import StoredEffect, StoredTrade
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.edits import pay
from oddstree.engine.rules.turn import apply
from oddstree.engine.state.account_array import FIRST_BET, UNSAFE, add_to_both
from oddstree.engine.trees.tables import Scope, Table

_LONGEST_RUN = 4_096
_MOST_CELLS = 64

_Run = list[Any]
"""Events whose effect is one small table."""


def apply_all(state: State, events: Iterable[Event | StoredTrade]) -> None:
    """The same as `apply` for each event. If applying one raises, the state is spoiled."""
    run: _Run = []
    try:
        for event in events:
            effect = event.effect
            if (
                (type(effect) is StoredEffect or type(effect) is Traded)
                and not (event.work or effect.groups or effect.order is not None)
                and len(effect.payoffs) == 1
                and len(effect.payoffs[0][1]) <= _MOST_CELLS
            ):
                run.append(event)
                if len(run) >= _LONGEST_RUN:
                    _pay_all(state, run)
                continue
            if effect is not None:  # A refusal need not end the run.
                _pay_all(state, run)
            apply(state, event if isinstance(event, Event) else event.event())
    finally:  # Should `events` raise, the state is still just past the last that it gave.
        _pay_all(state, run)


def _pay_all(state: State, run: _Run) -> None:
    """Empties the run. A kernel adds each bet to its account, and to its scope's sum in `book`."""
    if not run:
        return
    trades, run[:] = run.copy(), ()
    if trades[-1].seq > state.seq:  # A later refusal may have been applied already.
        state.seq, state.time = trades[-1].seq, trades[-1].time
    payoffs = [trade.effect.payoffs[0][1] for trade in trades]
    try:
        amounts = np.array([*chain.from_iterable(payoffs)], np.int64)
    except OverflowError:  # Then each is paid in Python's integers.
        amounts = np.zeros(0, np.int64)
    book, sums, end = np.zeros(len(amounts), np.int64), dict[Scope, tuple[int, int]](), 0
    accounts, cached, add, fits = state.accounts, state.assets.cached, add_to_both, len(book) > 0
    for trade in trades:
        user, ((scope, payoff),) = trade.effect.user, trade.effect.payoffs
        account, size, verdict = accounts[user], len(payoff), UNSAFE
        state.note_trade(trade.seq, scope, -worst if (worst := min(payoff)) < 0 else 0)
        if (found := sums.get(scope)) is None:
            found = sums[scope] = end, size
        if fits and found[1] == size and not (account.is_huge or account in cached):
            place = account.places.get(scope) or account.place(scope, size)
            verdict = add(account.array, place, amounts, end, book, found[0], size)
            account.changes += 1
        if verdict == FIRST_BET or (verdict == UNSAFE and not account.has_bets(scope)):
            state.hold(user, scope)
        if verdict == UNSAFE:
            pay(state, account, scope, payoff)
        end += size
    for scope, (start, size) in sums.items():
        change: Table = tuple(book[start : start + size].tolist())
        if any(change):
            state.network.component_of[scope[0]].trade(scope, change)
