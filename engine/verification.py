"""The engine's half of an audit: deciding a logged event again, and checking the books."""

import math
from operator import attrgetter, eq
from typing import Any

import numpy as np

from oddstree.engine.messages.commands import Edit, StoredEdit
from oddstree.engine.messages.effects import Opened
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event, stored_values
from oddstree.engine.messages.ordinary_events import StoredResult, StoredTrade
from oddstree.engine.messages.results import EditReceipt
from oddstree.engine.pricing import house
from oddstree.engine.pricing.assets import cash_of
from oddstree.engine.pricing.scoring import audit_tolerance
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import opening, ordinary
from oddstree.engine.rules.turn import APPLICATIONS, Turn, Users, apply, take
from oddstree.engine.state import checkpoint
from oddstree.engine.state.factors import Factors
from oddstree.engine.trees.tables import UNITS

_PRICE_TOLERANCE = 1e-8
_AMOUNTS = {"stake", "gain_if", "gain_if_not", "cash", "cash_after", "loans", "bound"}
_BEFORE = attrgetter("before")
_PAID = attrgetter("after", "stake", "gain_if", "gain_if_not", "route")
_COURTESIES = {"suggestion", "unknown", "outcome_of", "clique", "warnings"}
"""These help a reader and decide nothing, so a later release may word them otherwise."""


class Discrepancy(Exception):
    """The log says something that the rules do not."""


def verify_opening(event: Event) -> None:
    opened = event.effect
    if not isinstance(opened, Opened) or event.seq != 0:
        raise Discrepancy("The log does not start with the market's opening.")
    if event.command or event.receipt or event.rejected or event.work:
        raise Discrepancy("The opening holds more than the market's description.")
    try:
        again = opening.open_market(opened.market, event.time, opened.rules).effect
    except (Rejected, ValueError) as error:
        raise Discrepancy(f"This market cannot open: {error}") from None
    assert isinstance(again, Opened)
    _compare("format", opened.format, again.format, 0)
    _compare("liquidity", opened.liquidity, again.liquidity, 0)
    _compare("bound", opened.bound, again.bound, 0)
    _compare("order", sorted(opened.order), sorted(again.order), 0)


def verify(state: State, event: Event | StoredTrade) -> None:
    """Decides the event's command again, compares, applies the event, and checks solvency.

    Only the log can tell whether an `id_conflict` was one, so the caller checks that.
    """
    if event.seq != state.seq + 1:
        raise Discrepancy(f"Its seq is {event.seq}, and {state.seq + 1} comes next.")
    if type(event) is not StoredTrade:
        affected = _verify_in_full(state, event)
    elif _verify_ordinary(state, event, event.command, event.result):
        affected = (event.command.user,)
    else:
        affected = _verify_in_full(state, event.event())
    if state.network.cells > state.settings.max_cells:
        raise Discrepancy("Its tree is larger than the market's size budget.")
    for user in affected:
        if (account := state.accounts[user]).floor < 0 and state.assets.cash(account) < 0:
            raise Discrepancy("It leaves a user with negative assets in some state.")


def verify_books(state: State) -> None:
    """From scratch: the accounts and the book add up, and no one can lose more than they may."""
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
    if loss > state.bound + (1 + state.seq) * audit_tolerance(state.network.liquidity) / UNITS:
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


def _verdict(event: Event) -> str:
    return "accepted" if event.rejected is None else event.rejected.reason


def _decide_again(state: State, event: Event) -> None:
    """Within the tolerance of a threshold, a decision to either side stands."""
    assert event.command is not None
    recorded, first = getattr(event.effect, "order", None) or (), None
    for leeway in 0, 1, -1:
        turn = Turn(state, event.time, event.seen, leeway=leeway, recorded=recorded)
        try:
            return _compare_events(state, event, take(turn, event.command))
        except Discrepancy as discrepancy:
            first = first or discrepancy
    assert first is not None
    raise first


def _verify_in_full(state: State, event: Event) -> Users:
    accepted, command, receipt = event.rejected is None, event.command, event.receipt
    if accepted != (receipt is not None) or accepted != (event.effect is not None):
        raise Discrepancy("It is neither just accepted nor just rejected.")
    if command is None or _verdict(event) == "id_conflict":
        if _verdict(event) != ("id_conflict" if command else "invalid") or event.work:
            raise Discrepancy("It has no command that could have had this outcome.")
    elif (
        type(command) is Edit
        and type(receipt) is EditReceipt
        and _verify_ordinary(state, event, command, receipt)
    ):
        return (command.user,)
    else:
        _decide_again(state, event)
    return apply(state, event)


def _verify_ordinary(
    state: State,
    logged: Event | StoredTrade,
    edit: Edit | StoredEdit,
    was: EditReceipt | StoredResult,
) -> bool:
    """The usual case: the compiled edit finds that the log has just its payoffs, and applies it."""
    if logged.work or (now := ordinary.redo(state, logged, edit)) is None:
        return False
    logged_price, price = _BEFORE(was), _BEFORE(now)
    is_close = type(logged_price) is float and abs(logged_price - price) <= _PRICE_TOLERANCE
    if not is_close or _PAID(was) != _PAID(now):
        told, found = ({n: getattr(it, n) for n in now.__struct_fields__} for it in (was, now))
        _compare_figures(told, found, audit_tolerance(state.network.liquidity))
    return True


def _compare_events(state: State, logged: Event, again: Event) -> None:
    if _verdict(logged) != _verdict(again):
        raise Discrepancy(f"The log says {_verdict(logged)}, and the rules say {_verdict(again)}.")
    if logged.work != again.work:
        raise Discrepancy(f"Its work is {logged.work}, and the rules give {again.work}.")
    units = audit_tolerance(state.network.liquidity)
    if logged.rejected is not None and again.rejected is not None:
        _compare_figures(logged.rejected.details, again.rejected.details, units)
        return
    if not (logged.effect and again.effect and logged.receipt and again.receipt):
        raise Discrepancy("It is neither just accepted nor just rejected.")
    if logged.effect != again.effect:
        _compare("kind", logged.effect.kind, again.effect.kind, 0)
        was, now = stored_values(logged.effect), stored_values(again.effect)
        tolerances = APPLICATIONS[type(again.effect)].tolerances
        for name in sorted(was.keys() | now.keys()):
            tolerance = tolerances[name](units) if name in tolerances else 0
            compare = _compare_payoffs if name == "payoffs" else _compare
            compare(name, was.get(name), now.get(name), tolerance)
    if logged.receipt != again.receipt:
        units *= max(len(getattr(again.effect, "payoffs", ())), 1)
        was, now = stored_values(logged.receipt), stored_values(again.receipt)
        _compare_figures(was, dict.fromkeys(was) | now, units)


def _compare_payoffs(name: str, logged: Any, again: Any, tolerance: float) -> None:
    """A projection of next to nothing may have tables in one run and none in another."""
    was, now = dict(logged), dict(again)
    if len(was) < len(logged) or (was and now and was.keys() != now.keys()):
        raise Discrepancy("Its payoff is on other questions than the rules give.")
    if was and not now:
        raise Discrepancy("It has a payoff, and the rules give none.")
    for scope, table in now.items():
        _compare("payoff", was.get(scope, (0,) * len(table)), table, tolerance)


def _compare_figures(logged: dict[str, Any], again: dict[str, Any], units: float) -> None:
    for name in again.keys() - _COURTESIES:
        if logged.get(name) != again[name]:
            tolerance = units / UNITS if name in _AMOUNTS else _PRICE_TOLERANCE
            _compare(name, logged.get(name), again[name], tolerance)


def _compare(name: str, logged: Any, again: Any, tolerance: float) -> None:
    if not _close(logged, again, tolerance):
        raise Discrepancy(
            f"Its {name} is {str(logged)[:200]}, and the rules give {str(again)[:200]}."
        )


def _close(one: Any, other: Any, tolerance: float) -> bool:
    if one == other:
        return True
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_close(one[k], other[k], tolerance) for k in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        pairs = zip(one, other, strict=False)
        return len(one) == len(other) and all(_close(a, b, tolerance) for a, b in pairs)
    if type(one) is type(other) is int:
        return bool(abs(one - other) <= tolerance)
    floats = type(one) is type(other) is float
    return floats and math.isclose(one, other, rel_tol=1e-11, abs_tol=tolerance)
