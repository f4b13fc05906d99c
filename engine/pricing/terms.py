"""What an edit would pay, and whether its user can afford it. Quotes and edits share this."""

import math
from dataclasses import dataclass
from operator import add
from typing import Any

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Claim, Price
from oddstree.engine.pricing import scenarios, scoring
from oddstree.engine.pricing.assets import least_in, least_sum
from oddstree.engine.pricing.claims import describe
from oddstree.engine.pricing.projection import Projection
from oddstree.engine.pricing.scoring import UNITS, Limits, Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.state.accounts import Account
from oddstree.engine.trees.kernels import EXCLUDED
from oddstree.engine.trees.tables import Scope, Table
from oddstree.engine.trees.tree import MinTree

_MOST_UNITS = int(limits.POINTS) * UNITS
_BISECTIONS = 30


@dataclass(slots=True)
class Terms:
    """Amounts are in units. `gains` has the least that each side pays."""

    payoffs: dict[Scope, Table]
    gains: list[int]
    stake: int
    after: list[float]
    projected: bool = False

    def shown_gains(self, wager: Wager) -> tuple[Price, float | None]:
        if wager.question is None:
            return self.gains[0] / UNITS, self.gains[1] / UNITS
        return wager.show([gain / UNITS for gain in self.gains]), None


def require_uncertain(odds: Odds, target: Claim | str, given: Claim | None) -> None:
    possible = len(odds.logs) - odds.logs.count(-math.inf)
    if possible == 0:
        raise impossible_assumption(given)
    if possible == 1:
        certain = isinstance(target, str) or odds.logs[0] > -math.inf
        verdict = "certain" if certain else "impossible"
        message = f"{describe(target, given)} is {verdict}, so it cannot be traded."
        raise Rejected("impossible", message)


def impossible_assumption(given: Claim | None) -> Rejected:
    return Rejected(
        "impossible", f"{describe(given or {})} is impossible, so it cannot be assumed."
    )


def normalized(wager: Wager, odds: Odds, to: list[float]) -> list[float]:
    """A distribution must give 0 to exactly the impossible outcomes."""
    if wager.question is None:
        return to
    sides = list(zip(wager.question.outcomes, odds.logs, to, strict=True))
    for outcome, log, price in sides:
        if log > -math.inf and not price:
            raise Rejected("invalid", f"{outcome!r} is possible, so to must give it 1e-9 or more.")
    for outcome, log, price in sides:
        if log == -math.inf and price:
            raise Rejected("impossible", f"{outcome!r} is impossible, so to must give it 0.")
    total = math.fsum(to)
    return [price / total for price in to]


def exact(wager: Wager, odds: Odds, to: list[float]) -> Terms:
    gains = _gains(wager, odds, to)
    return Terms({wager.scope: wager.table(gains)}, gains, max(-min(gains), 0), to)


def projected(wager: Wager, odds: Odds, to: list[float], projection: Projection) -> Terms:
    network = wager.network
    payoffs = _projected_payoffs(wager, odds, to, projection)
    require_room(Account(), payoffs, network.liquidity)
    tree = MinTree.of(payoffs, network.ranks, network.sizes)
    scenarios.require_affordable(sum(map(len, wager.cases)) * tree.shape.cells)
    least = [least_in(network, tree, side) for side in wager.cases]
    gains = [0 if units == EXCLUDED else units for units in least]
    after = wager.unlinked_odds(payoffs).prices
    return Terms(payoffs, gains, max(-tree.total(), 0), after, projected=True)


def require_room(account: Account, payoffs: dict[Scope, Table], liquidity: float) -> None:
    """Tables that cancel each other cost nothing, so their size is limited outright."""
    span, cells, entry_limit = account.span, account.cells, limits.ENTRY_LIQUIDITIES * liquidity
    for scope, payoff in payoffs.items():
        span += max(payoff) - min(payoff)
        cells += 0 if scope in account.tables else len(payoff)
    if cells > limits.ACCOUNT_CELLS:
        message = f"An account's tables may have {limits.ACCOUNT_CELLS:,} cells. Sell some first."
        raise Rejected("too_complex", message)
    if span <= entry_limit and span + account.points <= _MOST_UNITS:
        return
    span, points = account.span, account.points
    for scope, payoff in payoffs.items():
        held = account.tables.get(scope, [0] * len(payoff))
        total = list(map(add, held, payoff))
        span, points = span + max(total) - min(total) - max(held), points + min(total)
        if max(total) - min(total) > entry_limit or span > _MOST_UNITS or points > 4 * _MOST_UNITS:
            raise Rejected(
                "too_complex",
                f"One table may span {entry_limit / UNITS:,.0f} points, and all of an account's "
                f"{limits.POINTS:,.0f}. Trade the other way, or sell.",
            )


def cash_after(state: State, account: Account, wager: Wager, terms: Terms) -> int:
    if terms.projected:
        return _cash_with(state, account, terms.payoffs)
    cash: int = min(map(add, state.assets.cash_by_side(account, wager), [*terms.gains, 0]))
    return cash


def _cash_with(state: State, account: Account, payoffs: dict[Scope, Table]) -> int:
    tables = dict(account.tables)
    for scope, payoff in payoffs.items():
        tables[scope] = tuple(map(add, tables[scope], payoff)) if scope in tables else payoff
    return account.points + least_sum(state.network, tables)


def exact_limits(state: State, account: Account, wager: Wager, odds: Odds) -> list[Limits]:
    """For a claim, its limits. For a question, each outcome's, the others moving in proportion."""
    cash = state.assets.cash_by_side(account, wager)
    possible = [side for side, log in enumerate(odds.logs) if log > -math.inf]
    poorest, next_poorest = sorted(possible, key=cash.__getitem__)[:2]
    found = [Limits(None, None)] * (1 if wager.question is None else wager.sides)
    for side in possible[: len(found)]:
        cash_if_not = cash[next_poorest if side == poorest else poorest]
        found[side] = scoring.edit_limits(
            odds.of_side(side), cash[side], cash_if_not, state.network.liquidity
        )
    return found


def projected_limits(
    state: State, account: Account, wager: Wager, odds: Odds, projection: Projection
) -> list[Limits]:
    """Equation 7, drawn in by bisection where the projection loses more than the exact edit."""

    def affordable(side: int, price: float) -> bool:
        rest = odds.of_side(side).logs[1]
        to = [(1 - price) * math.exp(log - rest) if i != side else price
              for i, log in enumerate(odds.logs)]  # fmt: skip
        payoffs = _projected_payoffs(wager, odds, to, projection)
        try:
            require_room(account, payoffs, state.network.liquidity)
        except Rejected:
            return False
        return _cash_with(state, account, payoffs) >= 2 * len(payoffs)

    def drawn_in(side: int, limit: float) -> float:
        if affordable(side, limit):
            return limit
        safe = odds.prices[side]
        for _ in range(_BISECTIONS):
            middle = (safe + limit) / 2
            safe, limit = (middle, limit) if affordable(side, middle) else (safe, middle)
        return safe

    outer = exact_limits(state, account, wager, odds)
    trial = projection.cells * wager.sides + account.cells + limits.WORK_PER_QUESTION
    scenarios.require_affordable(len(outer) * 2 * _BISECTIONS * trial)
    return [
        Limits(None, None)
        if low is None or high is None
        else scoring.tradable(drawn_in(side, low), drawn_in(side, high))
        for side, (low, high) in enumerate(outer)
    ]


def shown_limits(wager: Wager, found: list[Limits]) -> dict[str, Any]:
    lows, highs = zip(*found, strict=True)
    return {"low": wager.show(lows), "high": wager.show(highs)}


def _gains(wager: Wager, odds: Odds, to: list[float]) -> list[int]:
    if wager.question is None:
        return scoring.claim_gains(odds, to[0], wager.network.liquidity)
    return scoring.distribution_gains(odds, to, wager.network.liquidity)


def _projected_payoffs(
    wager: Wager, odds: Odds, to: list[float], projection: Projection
) -> dict[Scope, Table]:
    if not any(_gains(wager, odds, to)):
        return {}
    return projection.payoffs(scoring.log_ratios(odds, to))
