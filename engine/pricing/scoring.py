"""The logarithmic market scoring rule in whole units, always rounded against the trader.

Here `liquidity` is the paper's b in units. What is `shared` also runs inside the compiled edit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from oddstree.engine.messages.limits import MAX_PRICE, MIN_PRICE, POINTS
from oddstree.engine.trees.jit import Floats, Ints, shared
from oddstree.engine.trees.tables import UNITS

NOISE = 1e-12
"""Two caches of one ledger agree on a price to this relative precision."""
_MARGIN = 1e-13
"""Taken off every log ratio before it is rounded down, to cover the error in computing it."""
_ULPS = 1e-15
_ENOUGH_MOVING = 0.01
_PRICE_ROUNDING = 1e-7
MOST_UNITS = int(POINTS) * UNITS


@dataclass(slots=True)
class Odds:
    """The prices of the sides of a wager. A price can underflow, but its log cannot."""

    prices: list[float]
    logs: list[float]

    @classmethod
    def of_prices(cls, prices: list[float]) -> "Odds":
        if len(prices) == 2 and all(prices):  # Most wagers are claims, and this is twice as fast.
            return cls(prices, [math.log(prices[0]), math.log(prices[1])])
        return cls(prices, [math.log(price) if price else -math.inf for price in prices])

    @classmethod
    def from_masses(cls, masses: list[float]) -> "Odds":
        total = sum(masses) or 1.0
        return cls.of_prices([mass / total for mass in masses])

    @classmethod
    def from_logs(cls, log_masses: Sequence[float]) -> "Odds":
        total = log_sum(log_masses)
        logs = [mass - total if mass > -math.inf else mass for mass in log_masses]
        return cls([math.exp(log) for log in logs], logs)

    def of_side(self, side: int) -> "Odds":
        """One side against the rest. Near 1 that is summed, as 1 - p is thousands of units off."""
        if len(self.logs) == 2:
            return self if side == 0 else Odds(self.prices[::-1], self.logs[::-1])
        if self.prices[side] <= 0.5:
            rest = math.log1p(-self.prices[side])
        else:
            rest = log_sum(self.logs[:side] + self.logs[side + 1 :])
        return Odds([self.prices[side], math.exp(rest)], [self.logs[side], rest])


def log_sum(logs: Sequence[float]) -> float:
    top = max(logs, default=-math.inf)
    return top if top == -math.inf else top + math.log(sum([math.exp(log - top) for log in logs]))


def to_units(points: float) -> int:
    return round(points * UNITS)


@shared
def audit_tolerance(liquidity: float) -> float:
    """The units by which an audit's payoff may differ from the log's, since caches differ."""
    return 10 + 1e-9 * liquidity


@shared
def dust(liquidity: float) -> float:
    """A trade that spans no more units than the rounding errors of two caches is no trade."""
    return 2 * audit_tolerance(liquidity)


@shared
def payoff(log_ratio: float, liquidity: float) -> int:
    """What a state pays when the log of its probability moves by `log_ratio` (section 4)."""
    return math.floor(liquidity * (log_ratio - _MARGIN - _ULPS * abs(log_ratio)))


def log_ratios(odds: Odds, to: Sequence[float]) -> list[float]:
    return [_log_ratio(new, old) for new, old in zip(to, odds.logs, strict=True)]


@shared
def _log_ratio(to: float, log_price: float) -> float:
    return math.log(to) - log_price if to else 0.0


@shared
def claim_gains(
    price: float,
    opposite: float,
    log_price: float,
    log_opposite: float,
    to: float,
    liquidity: float,
) -> tuple[int, int]:
    """What moving a claim to `to` pays if it holds, and if it does not (section 4)."""
    if abs(to - price) <= NOISE * min(price, opposite) + _ULPS * price:
        return 0, 0
    gain_if = payoff(math.log(to) - log_price, liquidity)
    gain_if_not = payoff(math.log1p(-to) - log_opposite, liquidity)
    return (max(gain_if, 0), gain_if_not) if to > price else (gain_if, max(gain_if_not, 0))


def distribution_gains(odds: Odds, to: Sequence[float], liquidity: float) -> list[int]:
    gains = [0] * len(to)
    fill_distribution_gains(odds.logs, to, liquidity, gains)
    return gains


@shared
def fill_distribution_gains(
    logs: Sequence[float] | Floats,
    to: Sequence[float] | Floats,
    liquidity: float,
    gains: list[int] | Ints,
) -> None:
    """What moving a question to `to` pays under each outcome.

    An outcome whose price stays put pays exactly 0, so a user with no cash there can still trade
    the others. "Stays put" allows for `NOISE`, so it may forgive the user a tiny loss. The outcomes
    that move pay that much less instead, unless together they are under 1% likely: shared among so
    little probability, the deduction would be more than a rounding error.
    """
    moving, some_stay = 0.0, False
    for side in range(len(to)):
        if abs(_log_ratio(to[side], logs[side])) > NOISE:
            moving += to[side]
        elif to[side]:
            some_stay = True
    for side in range(len(to)):
        ratio = _log_ratio(to[side], logs[side])
        if some_stay and moving > _ENOUGH_MOVING:
            ratio = ratio - 2 * NOISE / moving if abs(ratio) > NOISE else 0.0
        gain = payoff(ratio, liquidity) if moving else 0
        gains[side] = max(gain, 0) if ratio >= 0 else gain


@shared
def has_worsened(now: float, seen: float, to: float, tolerance: float, leeway: float) -> bool:
    """Whether an edit buys a side whose price has risen by more than `tolerance`, or past `to`."""
    slack = _PRICE_ROUNDING + leeway * 1e-9
    return tolerance < 1 and to > seen and now > min(seen + tolerance, to) + slack


@shared
def allowed_stake(max_stake: float, tables: int, liquidity: float, lean: float) -> float:
    """A stake quoted by a replica may differ from the worker's by rounding, and still stands."""
    return max(max_stake * UNITS + tables * (2 + 2 * NOISE * liquidity) + lean, 0.0)


class Limits(NamedTuple):
    low: float | None
    high: float | None


def edit_limits(odds: Odds, cash_if: int, cash_if_not: int, liquidity: float) -> Limits:
    """How far the price can move before assets turn negative in some state (equation 7)."""
    low = high = odds.prices[0]
    if (room := _spendable(cash_if, liquidity)) > 0:
        low = min(low, math.exp(odds.logs[0] - room))
    if (room := _spendable(cash_if_not, liquidity)) > 0:
        least_opposite = math.exp(odds.logs[1] - room)
        limit = 1 - least_opposite
        high = max(high, math.nextafter(limit, 0) if 1 - limit < least_opposite else limit)
    return tradable(low, high)


def tradable(low: float, high: float) -> Limits:
    low, high = max(low, MIN_PRICE), min(high, MAX_PRICE)
    return Limits(low, high) if low <= high else Limits(None, None)


def _spendable(cash: int, liquidity: float) -> float:
    """Cash as a log ratio, less enough that a limit quoted by one cache is accepted by another."""
    return cash / liquidity * (1 - 4 * _ULPS) - 2 * NOISE
