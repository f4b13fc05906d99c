"""Verifies a log's events one by one, and then the books that they leave."""

from operator import eq
from typing import Any

import numpy as np

from oddstree.engine.audit import lost_edits
from oddstree.engine.audit.comparison import (
    Discrepancy,
    compare,
    compare_events,
    decide_again,
    verdict,
)
from oddstree.engine.messages.commands import Command, Edit
from oddstree.engine.messages.effects import Opened, Traded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.pricing import house
from oddstree.engine.pricing.assets import cash_of
from oddstree.engine.pricing.past import log_unread
from oddstree.engine.pricing.scoring import audit_tolerance
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import opening
from oddstree.engine.rules.compiled_edits import perform_compiled
from oddstree.engine.rules.turn import Turn, Users, apply
from oddstree.engine.state import checkpoint
from oddstree.engine.state.factors import Factors
from oddstree.engine.trees.tables import UNITS


def verify_opening(event: Event) -> None:
    opened = event.effect
    if not isinstance(opened, Opened) or event.seq != 0:
        raise Discrepancy("The log does not start with the market's opening.")
    if event.command or event.result is not None or event.rejected or event.work:
        raise Discrepancy("The opening holds more than the market's description.")
    try:
        again = opening.open_market(opened.market, event.time, opened.rules).effect
    except (Rejected, ValueError) as error:
        raise Discrepancy(f"This market cannot open: {error}") from None
    assert isinstance(again, Opened)
    compare("format", opened.format, again.format, 0)
    compare("liquidity", opened.liquidity, again.liquidity, 0)
    compare("bound", opened.bound, again.bound, 0)
    compare("order", sorted(opened.order), sorted(again.order), 0)


def verify(state: State, event: Event) -> None:
    """Decides the event's command again, compares, applies the event, and checks solvency.

    Only the log can tell whether an `id_conflict` was one, so the caller checks that.
    """
    if event.seq != state.seq + 1:
        raise Discrepancy(f"Its seq is {event.seq}, and {state.seq + 1} comes next.")
    accepted, command, effect = event.rejected is None, event.command, event.effect
    if accepted != (event.result is not None) or accepted != (effect is not None):
        raise Discrepancy("It is neither just accepted nor just rejected.")
    if command is None or verdict(event) == "id_conflict":
        if verdict(event) != ("id_conflict" if command else "invalid") or event.work:
            raise Discrepancy("It has no command that could have had this outcome.")
    elif event.rejected and event.rejected.details == log_unread("").details:
        if command.reaches_back_to() is None or event.work:
            raise Discrepancy("It says that the log could not be read, and had no need of it.")
    elif type(command) is Edit and type(effect) is Traded:
        if again := perform_compiled(state, command, event.time, event.seen, event.by, effect):
            compare_events(state, event, again)
            return
        _decide_again(state, command, event)
    else:
        _decide_again(state, command, event)
    accept_as_logged(state, event)


def _decide_again(state: State, command: Command, event: Event) -> None:
    turn = Turn(state, event.time, event.seen, logged=event.effect)
    try:
        decide_again(turn, command, event)
    except Discrepancy as discrepancy:
        raise lost_edits.explain(turn, command, event) or discrepancy from None


def accept_as_logged(state: State, event: Event) -> None:
    """Applies the event, and checks what must hold whatever its payoffs are."""
    affected: Users = apply(state, event)
    if state.network.cells > state.settings.max_cells:
        raise Discrepancy("Its tree is larger than the market's size budget.")
    for user in affected:
        if (account := state.accounts[user]).floor < 0 and state.assets.cash(account) < 0:
            raise Discrepancy("It leaves a user with negative assets in some state.")


def verify_books(state: State, *, mispriced: bool = False) -> None:
    """From scratch: the accounts and the book add up, and no one can lose more than they may.

    `mispriced` trades may have taken the house past its bound, until an upgrade states it anew.
    """
    summed = Factors()
    for user, account in state.accounts.items():
        if account.points < 0 and cash_of(state.network, account) < 0:
            raise Discrepancy(f"The assets of {user!r} are negative in some state.")
        for scope, table in account.tables.items():
            summed.add_to_book(scope, table)
    book = Factors.of(component.factors for component in state.network.components).book
    if book != summed.book:
        raise Discrepancy("The book is not the sum of all positions.")
    loss = -house.standing(state).worst_case
    rounding = (1 + state.seq) * audit_tolerance(state.network.liquidity) / UNITS
    if loss > state.bound + rounding and not (mispriced and lost_edits.has_old_rules(state)):
        raise Discrepancy(f"The house can lose {loss} points, above its bound of {state.bound}.")
    for user, account in state.accounts.items():
        if account.points != account.granted + account.debt + sum(account.bases.values()):
            raise Discrepancy(f"The points of {user!r} are not their grants, loans and bets.")


def verify_checkpoint(state: State, data: bytes) -> None:
    """The ledger must be equal. Logs of the prior may differ in their last digits."""
    try:
        if not checkpoint.is_first_format(data):
            checkpoint.load(data, State)
        saved, actual = checkpoint.unpack(data), checkpoint.unpack(checkpoint.dump(state))
        for part in checkpoint.FIRST_PARTS if checkpoint.is_first_format(data) else actual:
            if not (_same_logs if part in ("prior", "pieces") else eq)(saved[part], actual[part]):
                raise Discrepancy(f"The checkpoint differs from the log in its {part}.")
    except (ValueError, LookupError, TypeError) as error:
        raise Discrepancy(str(error)) from None


def _same_logs(saved: list[tuple[Any, bytes]], actual: list[tuple[Any, bytes]]) -> bool:
    return [axes for axes, _ in saved] == [axes for axes, _ in actual] and all(
        np.allclose(np.frombuffer(one, "<f8"), np.frombuffer(other, "<f8"), 1e-12, 1e-10)
        for (_, one), (_, other) in zip(saved, actual, strict=True)
    )
