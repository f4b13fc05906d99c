"""How close the prices came to what happened."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from oddstree.report.replay import Sample

BANDS = 10


@dataclass(frozen=True, slots=True)
class Brier:
    """The score of the opening prices, its mean over the time of trading, and that of the last."""

    opening: float
    over_time: float
    last: float


@dataclass(frozen=True, slots=True)
class Band:
    """The prices from `low` to `high`: their mean, and how often those outcomes happened.

    Each outcome weighs the share of its question's trading time that it spent in the band.
    """

    low: float
    high: float
    price: float
    happened: float
    weight: float
    questions: int


def brier(prices: Sequence[float], result: int) -> float:
    return sum((price - (outcome == result)) ** 2 for outcome, price in enumerate(prices))


def score(samples: Sequence[Sample], result: int) -> Brier:
    """`samples` run from a question's opening to the end of its trading."""
    return Brier(
        opening=brier(samples[0].prices, result),
        over_time=sum(share * brier(prices, result) for prices, share in _shares(samples)),
        last=brier(samples[-1].prices, result),
    )


def mean(scores: Sequence[Brier]) -> Brier:
    return Brier(
        opening=fmean(each.opening for each in scores),
        over_time=fmean(each.over_time for each in scores),
        last=fmean(each.last for each in scores),
    )


def calibration(resolved: Iterable[tuple[Sequence[Sample], int]]) -> list[Band]:
    """Of two outcomes only the first counts, since the second mirrors it."""
    entries: list[list[tuple[int, float, bool, float]]] = [[] for _ in range(BANDS)]
    for question, (samples, result) in enumerate(resolved):
        for prices, share in _shares(samples):
            for outcome, price in enumerate(prices[:1] if len(prices) == 2 else prices):
                if price > 0 and share > 0:
                    band = min(int(price * BANDS + 1e-6), BANDS - 1)
                    entries[band].append((question, price, outcome == result, share))
    bands = []
    for number, found in enumerate(entries):
        if found:
            questions, quoted, happened, weights = zip(*found, strict=True)
            means = fmean(quoted, weights), fmean(happened, weights)
            low, high = number / BANDS, (number + 1) / BANDS
            bands.append(Band(low, high, *means, sum(weights), len(set(questions))))
    return bands


def _shares(samples: Sequence[Sample]) -> list[tuple[tuple[float, ...], float]]:
    """Each set of prices with the share of the time for which it stood.

    A certainty before the end comes from a result that was taken back, and is no forecast.
    """
    stood = [
        (one.prices, later.time - one.time)
        for one, later in pairwise(samples)
        if not one.is_certain
    ]
    if not (span := sum(time for _, time in stood)):
        return [(samples[-1].prices, 1.0)]
    return [(prices, time / span) for prices, time in stood]
