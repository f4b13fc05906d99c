"""Numeric and date questions: their edges, and the bins between them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import accumulate, pairwise

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import from_milliseconds, to_milliseconds
from oddstree.engine.messages.wording import amount

Edges = Sequence[float | str]
"""Rising numbers, or rising ISO dates and times. Bin 0 lies below the first."""
_ROUNDING = 1e-12
_LONGEST_DATE = 40
_LATEST_MIDNIGHT = 10 * 3_600_000
"""Milliseconds after midnight UTC by which a day has begun in Hawaii, at -10:00."""


def position(value: float | str) -> float:
    """A number itself, or a date's milliseconds since 1970."""
    return to_milliseconds(datetime.fromisoformat(value)) if isinstance(value, str) else value


def value_at(edges: Edges, place: float) -> float | datetime:
    """The inverse of `position`, for a scale with these edges."""
    return from_milliseconds(round(place)) if is_dated(edges) else place


def is_dated(edges: Edges) -> bool:
    return isinstance(edges[0], str)


def bin_of(edges: Edges, value: float | str) -> int:
    return bisect_right(edges, position(value), key=position)


def bin_of_day(edges: Edges, day: float | str) -> int:
    """The bin of a bare date, at the offset of the edges.

    Edges are kept in UTC, so an edge at 04:00 on that day is taken for its midnight at -04:00.
    East of Greenwich the day has begun before midnight UTC, and its bin is the same.
    """
    return bisect_right(edges, position(day) + _LATEST_MIDNIGHT, key=position)


def ends(edges: Edges) -> list[tuple[float, float]]:
    """Where each bin begins and ends, if an open end is as wide as its neighbour."""
    exact = [Decimal(str(position(edge))) for edge in edges]  # 0.1 and 0.3 end at just 0.5.
    exact = [2 * exact[0] - exact[1], *exact, 2 * exact[-1] - exact[-2]]
    return list(pairwise(map(float, exact)))


def quantiles(
    edges: Edges, prices: Sequence[float], levels: Sequence[float]
) -> list[float | datetime | None]:
    """Where the bins' prices reach each level, linear inside a bin. In an open end it is `None`."""
    priced = [number for number, price in enumerate(prices) if price]
    reached = list(accumulate(prices[number] for number in priced))
    found: list[float | datetime | None] = []
    for level in levels:
        place = min(bisect_left(reached, level - _ROUNDING), len(priced) - 1)
        number = priced[place]
        share = min(max(1 - (reached[place] - level) / prices[number], 0), 1)
        if 0 < number < len(edges):
            low, high = position(edges[number - 1]), position(edges[number])
            found.append(value_at(edges, low + share * (high - low)))
        elif number == 0 and abs(reached[0] - level) <= _ROUNDING and level < 1:
            found.append(value_at(edges, position(edges[0])))
        else:
            found.append(None)
    return found


def value_quantiles(prices: Mapping[str, float], levels: Sequence[float]) -> list[float]:
    """The least value that reaches each level, where each bin is named by its one value."""
    priced = {float(value): price for value, price in prices.items() if price}
    values, reached = list(priced), list(accumulate(priced.values()))
    return [values[min(bisect_left(reached, at - _ROUNDING), len(values) - 1)] for at in levels]


def bin_names(edges: Edges, written: Callable[[float | str], str] = amount) -> list[str]:
    names = [written(edge) for edge in edges]
    below, above = ("before", "or later") if is_dated(edges) else ("below", "or more")
    inner = [f"{low} to {high}" for low, high in pairwise(names)]
    return [f"{below} {names[0]}", *inner, f"{names[-1]} {above}"]


def check_edges(edges: Edges, question: str) -> None:
    """Raises `ValueError` unless the edges are of one kind, and rise."""
    if len({isinstance(edge, str) for edge in edges}) > 1:
        raise ValueError(f"The edges of {question!r} must be all numbers or all dates")
    for low, high in pairwise(edges):
        if position(low) >= position(high) or amount(low) == amount(high):
            raise ValueError(
                f"The edges of {question!r} must rise, and {amount(high)} follows {amount(low)}"
            )


def check_estimates(estimates: Edges) -> None:
    """Raises `ValueError` unless they are three rising numbers, or three rising dates."""
    if len(estimates) != 3 or len({isinstance(each, str) for each in estimates}) > 1:
        raise ValueError("estimates must be three numbers or three dates: low, middle and high")
    try:
        low, middle, high = (position(it) for it in estimates if len(str(it)) <= _LONGEST_DATE)
    except (ValueError, OverflowError):
        raise ValueError("estimates must be numbers, or dates such as 2030-06-30") from None
    if not (low < middle < high and math.isfinite(high - low)):
        raise ValueError("estimates must rise from low through middle to high")


def belief_from(edges: Edges, estimates: Edges, possible: Sequence[bool]) -> list[float]:
    """Each bin's probability, where the estimates are the 10%, 50% and 90% points.

    The distribution is logistic, with its own width on each side of the middle.
    """
    low, middle, high = map(position, estimates)

    def share_below(edge: float | str) -> float:
        distance = position(edge) - middle
        log_odds = math.log(9) * distance / (middle - low if distance < 0 else high - middle)
        return (1 + math.tanh(log_odds / 2)) / 2  # The logistic function, with no overflow.

    bins = zip(pairwise([0.0, *map(share_below, edges), 1.0]), possible, strict=True)
    shares = [end - start if can_happen else 0.0 for (start, end), can_happen in bins]
    if not (total := math.fsum(shares)):
        raise Rejected("impossible", "The estimates lie far inside what has been ruled out.")
    return [share / total for share in shares]
