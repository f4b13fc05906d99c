"""How far a forecast moves the price: as far as raises its user's expected utility."""

import math

import numpy as np

from oddstree.engine.pricing.scoring import NOISE, Odds, payoff
from oddstree.engine.trees.jit import FloatRows, Floats, kernel, shared, subroutine

NEAR_CERTAINTY = 1e-6
"""A belief of 0 or 1 in what is possible counts as this far from that end."""
_BISECTIONS = 50
# The rows of the table that `find_log_ratios` works in. It has a column for each possible side.
_LOG_PRICE, _BELIEF, _CASH, _BEST, _DIRECTION, _RATIO, _MOST_LOST, _ROWS = range(8)


def forecast_gains(
    odds: Odds, belief: list[float], cash: list[int], kelly: float, most: float, liquidity: float
) -> tuple[list[int], list[float]]:
    """What the forecast pays on each side, and the prices after it.

    `cash` has the user's least assets on each side, and `most` is the most that may be staked.
    """
    sides = [side for side, log in enumerate(odds.logs) if log > -math.inf]
    table = np.empty((_ROWS, len(sides)))
    table[:_BEST] = [[row[side] for side in sides] for row in (odds.logs, belief, cash)]
    find_log_ratios(table, kelly, float(most), liquidity)
    gains, after = [0] * len(belief), [0.0] * len(belief)
    for side, ratio in zip(sides, table[_BEST].tolist(), strict=True):
        gains[side], after[side] = _gain(ratio, liquidity), math.exp(odds.logs[side] + ratio)
    return gains, after


@shared
def _gain(log_ratio: float, liquidity: float) -> int:
    gain = payoff(log_ratio, liquidity)
    return gain if log_ratio < 0 else max(gain, 0)


@subroutine
def _normalize(shares: Floats) -> None:
    total = 0.0
    for share in shares:
        total += share
    for i in range(len(shares)):
        shares[i] /= total if total else 1.0


@kernel
def find_log_ratios(table: FloatRows, kelly: float, most: float, liquidity: float) -> None:
    """Bisects along p(t) ∝ p^(1-t) q^t for where the slope of expected utility turns negative.

    It turns amounts into multiples of the liquidity, so a side gains the log ratio of its price.
    """
    log_prices, belief, assets = table[_LOG_PRICE], table[_BELIEF], table[_CASH]
    best, direction, ratios = table[_BEST], table[_DIRECTION], table[_RATIO]
    most_lost, sides = table[_MOST_LOST], len(belief)
    _normalize(belief)
    for i in range(sides):
        if belief[i] == 0 or belief[i] == 1:
            belief[i] = abs(belief[i] - NEAR_CERTAINTY)
    _normalize(belief)
    for i in range(sides):
        direction[i], best[i] = math.log(belief[i]) - log_prices[i], 0.0
        most_lost[i] = max((min(assets[i], most) - (2 + NOISE * liquidity)) / liquidity, 0.0)
        assets[i] /= liquidity
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        t = (low + high) / 2
        top, mass, drift = -np.inf, 0.0, 0.0
        for i in range(sides):
            top = max(top, log_prices[i] + t * direction[i])
        for i in range(sides):
            below = log_prices[i] + t * direction[i] - top
            weight = math.exp(below) if below else 1.0
            mass, drift = mass + weight, drift + weight * direction[i]
        log_mass, poorest, is_allowed = top + math.log(mass), np.inf, True
        for i in range(sides):
            ratios[i] = t * direction[i] - log_mass
            poorest = min(poorest, assets[i] + ratios[i])
            is_allowed &= -ratios[i] <= most_lost[i]
        slope = 0.0
        if is_allowed and poorest > 0:
            for i in range(sides):
                poverty = poorest / (assets[i] + ratios[i])
                marginal_utility = poverty ** (1 / kelly) if poverty != 1 else 1.0
                slope += belief[i] * marginal_utility * (direction[i] - drift / mass)
        if slope > 0:
            low = t
            for i in range(sides):
                best[i] = ratios[i]
        else:
            high = t
