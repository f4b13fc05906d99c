"""The worker's figures. They are kept in Redis, so that any API process can serve them."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Literal

from oddstree.journal.connection.store import Store, pairs

Timing = Literal["lock_time", "latency", "snapshot_time"]
BOUNDS = (*(float(f"{step}e{power}") for power in range(-5, 2) for step in (1, 2.5, 5)), 100.0)
"""The buckets' upper bounds in seconds. One more bucket holds the rest."""


@dataclass(frozen=True, slots=True)
class Histogram:
    """`buckets` pairs each upper bound with a cumulative count, as Prometheus does."""

    buckets: list[tuple[str, int]]
    sum: float

    @property
    def count(self) -> int:
        return self.buckets[-1][1]


@dataclass(frozen=True, slots=True)
class WorkerMetrics:
    """`outcomes` counts events by "accepted" or the reason, since the opening.

    `lock_time` is the time to decide and apply a command, and `latency` the time from the queue to
    a durable event. The histograms may start again when Redis does.
    """

    outcomes: dict[str, int]
    lock_time: Histogram
    latency: Histogram
    snapshot_time: Histogram


def increments(timing: Timing, seconds: Sequence[float]) -> dict[str, float]:
    """What these observations add to the fields of the `timings` hash."""
    rising = sorted(seconds)
    within = [0, *(bisect_right(rising, bound) for bound in BOUNDS), len(rising)]
    counts = (upper - lower for lower, upper in pairwise(within))
    added: dict[str, float] = {f"{timing}:{n}": count for n, count in enumerate(counts) if count}
    return added | {f"{timing}:sum": sum(seconds)}


def read_metrics(store: Store) -> WorkerMetrics:
    requests = [("HGETALL", store.keys.outcomes), ("HGETALL", store.keys.timings)]
    outcomes, timings = map(pairs, store.pipeline(requests))

    def histogram(timing: Timing) -> Histogram:
        labels = [*map(str, BOUNDS), "+Inf"]
        counts = (int(timings.get(f"{timing}:{n}".encode(), 0)) for n in range(len(labels)))
        total = float(timings.get(f"{timing}:sum".encode(), 0))
        return Histogram(list(zip(labels, accumulate(counts), strict=True)), total)

    return WorkerMetrics(
        {outcome.decode(): int(count) for outcome, count in sorted(outcomes.items())},
        histogram("lock_time"),
        histogram("latency"),
        histogram("snapshot_time"),
    )
