"""Decides a logged command again, and holds the log to the result, give or take rounding."""

import math
from dataclasses import replace
from typing import Any

from msgspec.structs import asdict

from oddstree.engine.messages.commands import Command
from oddstree.engine.messages.effects import Cleared
from oddstree.engine.messages.events import Event
from oddstree.engine.pricing.scoring import audit_tolerance
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.turn import APPLICATIONS, Turn, take
from oddstree.engine.trees.tables import UNITS

_PRICE_TOLERANCE = 1e-8
_CROWD_DEPTH = 1_000
"""A crowd is far deeper than the market maker, so a price's last digit moves its trades more."""
_AMOUNTS = {"stake", "gain_if", "gain_if_not", "cash", "cash_after", "loans", "bound"}
_COURTESIES = {"suggestion", "unknown", "outcome_of", "clique", "warnings"}
"""Details that help a reader and decide nothing, so a later release may word them otherwise."""


class Discrepancy(Exception):
    """The log says something that the rules do not."""


def verdict(event: Event) -> str:
    return "accepted" if event.rejected is None else event.rejected.reason


def decide_again(turn: Turn, command: Command, logged: Event) -> None:
    """Within the tolerance of a threshold, a decision to either side stands."""
    first = None
    for leeway in 0, 1, -1:
        try:
            return compare_events(turn.state, logged, take(replace(turn, leeway=leeway), command))
        except Discrepancy as discrepancy:
            first = first or discrepancy
    assert first is not None
    raise first


def compare_events(state: State, logged: Event, again: Event) -> None:
    if verdict(logged) != verdict(again):
        raise Discrepancy(f"The log says {verdict(logged)}, and the rules say {verdict(again)}.")
    if logged.work != again.work:
        raise Discrepancy(f"Its work is {logged.work}, and the rules give {again.work}.")
    units = audit_tolerance(state.network.liquidity)
    units *= _CROWD_DEPTH if isinstance(again.effect, Cleared) else 1
    if logged.rejected is not None and again.rejected is not None:
        _compare_figures(logged.rejected.details, again.rejected.details, units)
        return
    if logged.effect is None or again.effect is None:
        raise Discrepancy("It is neither just accepted nor just rejected.")
    if logged.effect != again.effect:
        compare("kind", logged.effect.kind, again.effect.kind, 0)
        was, tolerances = asdict(logged.effect), APPLICATIONS[type(again.effect)].tolerances
        for name, value in sorted(asdict(again.effect).items()):
            tolerance = tolerances[name](units) if name in tolerances else 0
            _COMPARISONS.get(name, compare)(name, was[name], value, tolerance)
    if logged.result != again.result:
        units *= max(len(getattr(again.effect, "payoffs", ())), 1)
        _compare_figures(asdict(logged.result), asdict(again.result), units)


def _compare_payoffs(name: str, logged: Any, again: Any, tolerance: float) -> None:
    """A projection of next to nothing may have tables in one run and none in another."""
    was, now = dict(logged), dict(again)
    if len(was) < len(logged) or (was and now and was.keys() != now.keys()):
        raise Discrepancy("Its payoff is on other questions than the rules give.")
    if was and not now:
        raise Discrepancy("It has a payoff, and the rules give none.")
    for scope, table in now.items():
        compare("payoff", was.get(scope, (0,) * len(table)), table, tolerance)


def _compare_parts(name: str, logged: Any, again: Any, tolerance: float) -> None:
    compare("number of claims", len(logged), len(again), 0)
    for was, now in zip(logged, again, strict=True):
        for field, value in asdict(now).items():
            leeway = {"gains": tolerance, "before": _PRICE_TOLERANCE, "after": _PRICE_TOLERANCE}
            compare(f"clearing's {field}", getattr(was, field), value, leeway.get(field, 0))


_COMPARISONS = {"payoffs": _compare_payoffs, "parts": _compare_parts}


def _compare_figures(logged: dict[str, Any], again: dict[str, Any], units: float) -> None:
    for name in again:
        if logged.get(name) != again[name] and name not in _COURTESIES:
            tolerance = units / UNITS if name in _AMOUNTS else _PRICE_TOLERANCE
            compare(name, logged.get(name), again[name], tolerance)


def compare(name: str, logged: Any, again: Any, tolerance: float) -> None:
    if not _close(logged, again, tolerance):
        raise Discrepancy(
            f"Its {name} is {str(logged)[:200]}, and the rules give {str(again)[:200]}."
        )


def _close(one: Any, other: Any, tolerance: float) -> bool:
    if one == other:
        return True
    if type(one) is type(other) is float:
        return math.isclose(one, other, rel_tol=1e-11, abs_tol=tolerance)
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_close(one[k], other[k], tolerance) for k in one)
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        pairs = zip(one, other, strict=False)
        return len(one) == len(other) and all(_close(a, b, tolerance) for a, b in pairs)
    return type(one) is type(other) is int and abs(one - other) <= tolerance
