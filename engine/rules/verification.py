"""The engine's half of an audit: deciding a logged event again, and checking the books."""

import math
from collections.abc import Iterable
from operator import eq
from typing import Any

import numpy as np

from oddstree.engine.messages.effects import Narrowed, Opened, Settled, Sold, Traded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event, stored_values
from oddstree.engine.pricing import house
from oddstree.engine.pricing.assets import least_sum
from oddstree.engine.pricing.scoring import UNITS, audit_tolerance
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import checkpoint, growth
from oddstree.engine.rules.applying import apply
from oddstree.engine.rules.decisions import decide
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.factors import Factors
from oddstree.engine.trees.tables import Scope

_PRICE_TOLERANCE = 1e-8
_AMOUNTS = {"stake", "gain_if", "gain_if_not", "cash", "cash_after"}


class Discrepancy(Exception):
    """The log says something that the rules do not."""


def verify_opening(event: Event) -> None:
    opened = event.effect
    if not isinstance(opened, Opened) or event.seq != 0:
        raise Discrepancy("The log does not start with the market's opening.")
    if event.command or event.receipt or event.rejected or event.work:
        raise Discrepancy("The opening holds more than the market's description.")
    try:
        again = growth.open_market(opened.market, event.time).effect
    except Rejected as rejected:
        raise Discrepancy(f"This market cannot open: {rejected}") from None
    assert isinstance(again, Opened)
    _compare("liquidity", opened.liquidity, again.liquidity, 0)
    _compare("bound", opened.bound, again.bound, 0)
    _compare("order", sorted(opened.order), sorted(again.order), 0)


def verify(state: State, event: Event) -> None:
    """Decides the event's command again, compares, applies the event, and checks solvency.

    Only the log can tell whether an `id_conflict` was one, so the caller checks that.
    """
    if event.seq != state.seq + 1:
        raise Discrepancy(f"Its seq is {event.seq}, and {state.seq + 1} comes next.")
    accepted = event.rejected is None
    if accepted != (event.receipt is not None) or accepted != (event.effect is not None):
        raise Discrepancy("It is neither just accepted nor just rejected.")
    if event.command is None or _verdict(event) == "id_conflict":
        if _verdict(event) != ("id_conflict" if event.command else "invalid") or event.work:
            raise Discrepancy("It has no command that could have had this outcome.")
    else:
        _compare_events(state, event, _decide_again(state, event))
    affected = _affected(state, event)
    apply(state, event)
    if state.network.cells > state.settings.max_cells:
        raise Discrepancy("Its tree is larger than the market's size budget.")
    for account in affected:
        if account.floor < 0 and state.assets.cash(account) < 0:
            raise Discrepancy("It leaves a user with negative assets in some state.")


def verify_books(state: State) -> None:
    """From scratch: everyone is solvent, the book is their sum, and the house is within bound."""
    summed = Factors()
    for user, account in state.accounts.items():
        if account.points < 0 and account.points + least_sum(state.network, account.tables) < 0:
            raise Discrepancy(f"The assets of {user!r} are negative in some state.")
        for scope, table in account.tables.items():
            summed.add_to_book(scope, table)
    book = Factors.of(component.factors for component in state.network.components).book
    if book != summed.book:
        raise Discrepancy("The book is not the sum of all positions.")
    loss = -house.standing(state).worst_case
    if loss > state.bound + (1 + state.seq) * audit_tolerance(state.network.liquidity) / UNITS:
        raise Discrepancy(f"The house can lose {loss} points, above its bound of {state.bound}.")


def verify_checkpoint(state: State, data: bytes) -> None:
    """The ledger must be equal. The prior may differ in its last digits, as `log` does."""
    try:
        checkpoint.load_state(data)
    except ValueError as error:
        raise Discrepancy(str(error)) from None
    saved, actual = checkpoint.unpack(data), checkpoint.unpack(checkpoint.dump_state(state))
    for part in actual:
        if not (_same_prior if part == "prior" else eq)(saved[part], actual[part]):
            raise Discrepancy(f"The checkpoint differs from the log in its {part}.")


def _same_prior(saved: list[tuple[Scope, bytes]], actual: list[tuple[Scope, bytes]]) -> bool:
    return [scope for scope, _ in saved] == [scope for scope, _ in actual] and all(
        np.allclose(np.frombuffer(one, "<f8"), np.frombuffer(other, "<f8"), 1e-12, 1e-10)
        for (_, one), (_, other) in zip(saved, actual, strict=True)
    )


def _verdict(event: Event) -> str:
    return "accepted" if event.rejected is None else event.rejected.reason


def _decide_again(state: State, event: Event) -> Event:
    """Within the tolerance of a threshold, either verdict stands."""
    assert event.command is not None
    verdicts = []
    try:
        for state.leeway in (0, 1, -1):
            again = decide(state, event.command, event.time, event.seen)
            if _verdict(again) == _verdict(event):
                return again
            verdicts.append(_verdict(again))
    finally:
        state.leeway = 0
    raise Discrepancy(f"The log says {_verdict(event)}, and the rules say {verdicts[0]}.")


def _compare_events(state: State, logged: Event, again: Event) -> None:
    if logged.work != again.work:
        raise Discrepancy(f"Its work is {logged.work}, and the rules give {again.work}.")
    units = audit_tolerance(state.network.liquidity)
    if logged.rejected is not None and again.rejected is not None:
        _compare_figures(logged.rejected.details, again.rejected.details, units)
        return
    if logged.effect == again.effect and logged.receipt and again.receipt:
        if logged.receipt != again.receipt:
            _compare_figures(stored_values(logged.receipt), stored_values(again.receipt), units)
        return
    was, now = logged.content(), again.content()
    if was["effect"].get("order") != now["effect"].get("order"):
        # Any order of the same questions is sound, and a later release may find a better one.
        for content in was, now:
            content["effect"]["order"] = sorted(content["effect"].get("order") or [-1])
            content["result"].pop("cells", None)
    if isinstance(logged.effect, Traded) and isinstance(again.effect, Traded):
        _compare_payoffs(logged.effect, again.effect, units)
        was["effect"]["payoffs"] = now["effect"]["payoffs"]
        units *= max(len(again.effect.payoffs), 1)
    for name, value in now["effect"].items():
        inexact = {"weights": 1e7, "log_factors": 1e-8, "units": units}
        tolerance = inexact.get(name, 0) if isinstance(again.effect, Sold | Settled) else 0
        _compare(name, was["effect"].get(name), value, tolerance)
    _compare_figures(was["result"], now["result"], units)


def _compare_payoffs(logged: Traded, again: Traded, tolerance: float) -> None:
    """A projection of next to nothing may have tables in one run and none in another."""
    was, now = dict(logged.payoffs), dict(again.payoffs)
    if len(was) < len(logged.payoffs) or (was and now and was.keys() != now.keys()):
        raise Discrepancy("Its payoff is on other questions than the rules give.")
    if was and not now:
        raise Discrepancy("It has a payoff, and the rules give none.")
    for scope, table in now.items():
        _compare("payoff", was.get(scope, (0,) * len(table)), table, tolerance)


def _compare_figures(logged: dict[str, Any], again: dict[str, Any], units: float) -> None:
    for name in again.keys() - {"suggestion", "clique"}:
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


def _affected(state: State, event: Event) -> Iterable[Account]:
    match event.effect:
        case Traded(user=user) | Sold(user=user):
            return [state.accounts[user]]
        case Narrowed(question=question) | Settled(question=question):
            return list(state.holders.get(question, ()))
    return ()
