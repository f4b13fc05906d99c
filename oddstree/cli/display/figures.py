"""Prices, limits and points, written so that the market accepts each when it is typed back."""

import math
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from oddstree.cli.output import points
from oddstree.engine.messages import limits

_DECIMALS = 2
_MOST_DECIMALS = 8
_LIMIT_LOSS = Decimal("0.05")
"""Rounding may move a limit by this share of its distance from 0% or 100%."""
_PERCENTAGE = re.compile(r"(?:^|=)\s*[0-9]+(?:\.([0-9]+))?%")


def percent(probability: float, decimals: int = _DECIMALS) -> str:
    """`decimals`, or as many more as keep an unlikely outcome from reading as 0% or 100%."""
    for places in range(decimals, _MOST_DECIMALS + 1):
        shown = f"{probability * 100:.{places}f}"
        if probability in (0, 1) or 0 < float(shown) < 100:
            return _without_zeros(shown)
    return "<0.00000001%" if probability < 0.5 else ">99.99999999%"


def percents(prices: Mapping[str, float]) -> dict[str, str]:
    """A distribution, with enough decimals for its sum to pass. 64 times 1.56% would not."""
    for decimals in range(_DECIMALS, _MOST_DECIMALS):
        drift = math.fsum(round(price, decimals + 2) - price for price in prices.values())
        if abs(drift) <= limits.ROW_TOLERANCE / 2:
            break
    return {outcome: percent(price, decimals) for outcome, price in prices.items()}


def price(figure: float | Mapping[str, float]) -> str:
    if isinstance(figure, Mapping):
        return ", ".join(f"{outcome}={share}" for outcome, share in percents(figure).items())
    return percent(figure)


def price_limits(low: float | None, high: float | None) -> tuple[str, str]:
    """Both limits, rounded toward each other."""
    if low is None or high is None:
        return "none", "none"
    lowest, highest = (Decimal(repr(limit)).scaleb(2) for limit in (low, high))
    return _inward(lowest, highest, ROUND_CEILING), _inward(highest, lowest, ROUND_FLOOR)


def _inward(limit: Decimal, other: Decimal, rounding: str) -> str:
    room = min(abs(other - limit), _LIMIT_LOSS * min(limit, 100 - limit))
    decimals = _DECIMALS
    while abs((shown := limit.quantize(Decimal(1).scaleb(-decimals), rounding)) - limit) > room:
        decimals += 1
    return _without_zeros(f"{shown:f}")


def rounding_of(typed: str) -> float:
    """How far a price may lie from the percentage that `typed` copies: 0.00005 for `33.33%`."""
    places = [max(len(decimals), _DECIMALS) for decimals in _PERCENTAGE.findall(typed)]
    return 0.5 / 10 ** (min(places) + 2) if places else 0.0


def points_at_least(amount: float) -> str:
    """Rounded up, for a stake that may be typed as `--max-stake`."""
    return points(math.ceil(round(amount * 100, 7)) / 100)


def points_at_most(amount: float) -> str:
    """Rounded down, for cash that may be typed as `--min-cash`."""
    return points(math.floor(round(amount * 100, 7)) / 100)


def deadline(time: datetime) -> str:
    """A time that carries its offset."""
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S}".removesuffix(":00") + "Z"


def _without_zeros(decimal: str) -> str:
    return decimal.rstrip("0").rstrip(".") + "%"
