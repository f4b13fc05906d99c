"""How far a forecast moves the price: as far as raises its user's expected utility."""

import math

import numpy as np

from oddstree.engine.pricing.scoring import NOISE, Odds, payoff
from oddstree.engine.trees.jit import Floats, kernel

NEAR_CERTAINTY = 1e-6
"""A belief of 0 or 1 in what is possible counts as this far from that end."""
_BISECTIONS = 50


def forecast_gains(
    odds: Odds, belief: list[float], cash: list[int], kelly: float, most: float, liquidity: float
) -> tuple[list[int], list[float]]:
    """What the forecast pays on each side, and the prices after it.

    `cash` has the user's least assets on each side, and `most` is the most that may be staked.
    """
    sides = [side for side, log in enumerate(odds.logs) if log > -math.inf]
    rounding = 2 + NOISE * liquidity
    ratios = best_log_ratios(
        np.array([odds.logs[side] for side in sides]),
        np.array(_uncertain([belief[side] for side in sides])),
        np.array([cash[side] / liquidity for side in sides]),
        np.array([(min(cash[side], most) - rounding) / liquidity for side in sides]),
        kelly,
    )
    gains, after = [0] * len(belief), [0.0] * len(belief)
    for side, ratio in zip(sides, ratios.tolist(), strict=True):
        gain = payoff(ratio, liquidity)
        gains[side] = gain if ratio < 0 else max(gain, 0)
        after[side] = math.exp(odds.logs[side] + ratio)
    return gains, after


def _uncertain(belief: list[float]) -> list[float]:
    total = sum(belief) or 1.0
    ends = {0.0: NEAR_CERTAINTY, 1.0: 1 - NEAR_CERTAINTY}
    inward = [ends.get(share / total, share / total) for share in belief]
    total = sum(inward)
    return [share / total for share in inward]


@kernel
def best_log_ratios(
    log_prices: Floats, belief: Floats, assets: Floats, most_lost: Floats, kelly: float
) -> Floats:
    """Bisects along p(t) ∝ p^(1-t) q^t for where the slope of expected utility turns negative.

    Amounts are in multiples of the liquidity, so a side gains just the log ratio of its price.
    """
    sides = len(belief)
    direction, ratios, best = np.empty(sides), np.empty(sides), np.zeros(sides)
    for i in range(sides):
        direction[i] = math.log(belief[i]) - log_prices[i]
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        t = (low + high) / 2
        top, mass, drift = -np.inf, 0.0, 0.0
        for i in range(sides):
            top = max(top, log_prices[i] + t * direction[i])
        for i in range(sides):
            weight = math.exp(log_prices[i] + t * direction[i] - top)
            mass, drift = mass + weight, drift + weight * direction[i]
        log_mass, poorest, is_allowed = top + math.log(mass), np.inf, True
        for i in range(sides):
            ratios[i] = t * direction[i] - log_mass
            poorest = min(poorest, assets[i] + ratios[i])
            is_allowed &= -ratios[i] <= max(most_lost[i], 0.0)
        slope = 0.0
        if is_allowed and poorest > 0:
            for i in range(sides):
                marginal_utility = (poorest / (assets[i] + ratios[i])) ** (1 / kelly)
                slope += belief[i] * marginal_utility * (direction[i] - drift / mass)
        if slope > 0:
            low = t
            for i in range(sides):
                best[i] = ratios[i]
        else:
            high = t
    return best
