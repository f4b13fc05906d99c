"""The bins of numeric and date questions."""

import math
from datetime import UTC, datetime
from itertools import pairwise


def place(value):
    """A number itself, or a date in seconds."""
    if isinstance(value, str):
        return datetime.fromisoformat(value).replace(tzinfo=UTC).timestamp()
    return value


def bins(edges):
    """Each bin's name, with the place where it starts and the place below which it lies."""
    dated = isinstance(edges[0], str)
    words = edges if dated else [f"{edge:.15g}" for edge in edges]
    names = [
        f"before {words[0]}" if dated else f"below {words[0]}",
        *(f"{low} to {high}" for low, high in pairwise(words)),
        f"{words[-1]} or later" if dated else f"{words[-1]} or more",
    ]
    return dict(zip(names, pairwise([-math.inf, *map(place, edges), math.inf]), strict=True))


def bin_holding(edges, value):
    return next(name for name, (low, high) in bins(edges).items() if low <= place(value) < high)


def bins_within(edges, span):
    start, end = place(span.get("from", -math.inf)), place(span.get("below", math.inf))
    return [name for name, (low, high) in bins(edges).items() if start <= low and high <= end]


def quantile(edges, prices, level):
    below = 0.0
    for name, (low, high) in bins(edges).items():
        if prices[name] and below + prices[name] >= level:
            if math.isfinite(high - low):
                found = low + (high - low) * (level - below) / prices[name]
            elif math.isfinite(high) and math.isclose(prices[name], level):
                found = high
            else:
                return None
            return datetime.fromtimestamp(found, UTC) if isinstance(edges[0], str) else found
        below += prices[name]
    return None
