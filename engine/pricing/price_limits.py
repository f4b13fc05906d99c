"""How far a user may move a price."""

import math
from collections.abc import Callable
from typing import Any

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.pricing import scenarios, scoring, terms
from oddstree.engine.pricing.projection import Projection
from oddstree.engine.pricing.scoring import Limits, Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.state.accounts import Account

_BISECTIONS = 30
_WIDEST_MOVE = 21
"""The log odds of the highest price that an edit may set."""


def cash_limits(wager: Wager, odds: Odds, cash: list[int]) -> list[Limits]:
    """For a claim, its limits. For a question, each outcome's, the others moving in proportion.

    `cash` has the user's least assets on each side.
    """
    liquidity = wager.network.liquidity
    if wager.question is None:
        return [scoring.edit_limits(odds, cash[0], cash[1], liquidity)]
    possible = [side for side, log in enumerate(odds.logs) if log > -math.inf]
    poorest, next_poorest = sorted(possible, key=cash.__getitem__)[:2]
    found = [Limits(None, None)] * wager.sides
    for side in possible:
        cash_if_not = cash[next_poorest if side == poorest else poorest]
        found[side] = scoring.edit_limits(odds.of_side(side), cash[side], cash_if_not, liquidity)
    return found


def exact_limits(state: State, account: Account, wager: Wager, odds: Odds) -> list[Limits]:
    """Equation 7, drawn in where the account has no room for so large a table."""
    network = state.network
    outer = cash_limits(wager, odds, state.assets.cash_by_side(account, wager))
    widest = _WIDEST_MOVE - min(filter(math.isfinite, odds.logs))
    if terms.has_room(network, account, widest * network.liquidity):
        return outer

    def is_allowed(to: list[float]) -> bool:
        terms.require_span(network, account, terms.exact(wager, odds, to).payoffs)
        return True

    return _drawn_in(wager, odds, outer, is_allowed, wager.cells + wager.sides)


def projected_limits(
    state: State, account: Account, wager: Wager, odds: Odds, projection: Projection
) -> list[Limits]:
    """Equation 7, drawn in where the projection loses more than the exact edit."""

    def is_allowed(to: list[float]) -> bool:
        payoffs = terms.projected_payoffs(wager, odds, to, projection)
        terms.require_room(state.network, account, payoffs, terms.span_of(payoffs))
        return terms.cash_with(state, account, payoffs) >= 2 * len(payoffs)

    outer = cash_limits(wager, odds, state.assets.cash_by_side(account, wager))
    return _drawn_in(wager, odds, outer, is_allowed, projection.cells * wager.sides + account.cells)


def shown_limits(wager: Wager, found: list[Limits]) -> dict[str, Any]:
    if wager.question is None:
        return {"low": found[0].low, "high": found[0].high}
    lows, highs = zip(*found, strict=True)
    return {"low": wager.show(lows), "high": wager.show(highs)}


def _drawn_in(
    wager: Wager,
    odds: Odds,
    outer: list[Limits],
    is_allowed: Callable[[list[float]], bool],
    cells: int,
) -> list[Limits]:
    """Bisects between the price and each limit that is not allowed. A trial visits `cells`."""
    trial = cells + wager.network.rules.work_per_question
    scenarios.require_affordable(wager.network, len(outer) * 2 * _BISECTIONS * trial)

    def allows(side: int, price: float) -> bool:
        rest = odds.of_side(side).logs[1]
        to = [
            price if other == side else (1 - price) * math.exp(log - rest)
            for other, log in enumerate(odds.logs)
        ]
        try:
            return is_allowed(to)
        except Rejected:
            return False

    def farthest(side: int, limit: float) -> float:
        if allows(side, limit):
            return limit
        safe = odds.prices[side]
        for _ in range(_BISECTIONS):
            middle = (safe + limit) / 2
            safe, limit = (middle, limit) if allows(side, middle) else (safe, middle)
        return safe

    return [
        Limits(None, None)
        if low is None or high is None
        else scoring.tradable(farthest(side, low), farthest(side, high))
        for side, (low, high) in enumerate(outer)
    ]
