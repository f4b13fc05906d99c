"""What `/metrics` says. The market's figures come from Redis, so they hold with no worker."""

import asyncio
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

from oddstree.journal.errors import JournalError
from oddstree.journal.records.metrics import WorkerMetrics
from oddstree.producer.contract.messages import Status
from oddstree.producer.handlers.operations import read_status
from oddstree.producer.serving.markets import Served

_GAUGES: dict[str, tuple[str, Callable[[Status], float | None]]] = {
    "healthy": ("1 if the market has no problem.", lambda s: s.healthy),
    "queue_depth": ("Commands that wait for the worker.", lambda s: s.depth),
    "oldest_command_age_seconds": ("How long the first has waited.", lambda s: s.oldest_age),
    "leader": ("1 if a worker holds the lease.", lambda s: s.leader is not None),
    "last_seq": ("The last durable event.", lambda s: s.seq),
    "replica_lag_events": ("How far this API process is behind.", lambda s: s.replica_lag),
    "snapshot_lag_events": ("How far the price snapshot is behind.", lambda s: s.snapshot_lag),
    "log_bytes": ("The memory that the log and its indexes take.", lambda s: s.log_bytes),
    "redis_memory_bytes": ("What the market's Redis takes in all.", lambda s: s.redis_memory),
    "redis_max_memory_bytes": ("Its maxmemory, or 0 for none.", lambda s: s.redis_max_memory),
    "job_backlog": ("RQ jobs that are queued or running.", lambda s: s.job_backlog),
    "alarms": ("Alarms that no operator has cleared.", lambda s: len(s.alarms)),
    "archived_events": ("Events that have left Redis for the archive.", lambda s: s.archived),
    "archive_ok": ("1 unless the archive is failing.", lambda s: s.archive_ok),
    "audit_ok": ("1 if the last audit passed.", lambda s: s.audit.ok if s.audit else None),
    "audit_seq": ("Where the last audit ended.", lambda s: s.audit.seq if s.audit else None),
    "audit_timestamp_seconds": (
        "When it ended.",
        lambda s: s.audit.time.timestamp() if s.audit else None,
    ),
}
_TIMINGS = {
    "lock_time": "The time to decide and apply a command.",
    "latency": "From entering the queue to a durable event.",
    "snapshot_time": "The time to publish a price snapshot.",
}
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


@dataclass(frozen=True, slots=True)
class _Scrape:
    families: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.families


@dataclass(slots=True)
class _Traffic:
    """One route's requests, by status and by the first of `_BUCKETS` that holds their time."""

    statuses: Counter[int] = field(default_factory=Counter)
    buckets: list[int] = field(default_factory=lambda: [0] * (len(_BUCKETS) + 1))
    seconds: float = 0.0


class Metrics:
    """Every label comes from the server's own names, so no caller can make them grow."""

    def __init__(self) -> None:
        self._routes: defaultdict[tuple[str, str], _Traffic] = defaultdict(_Traffic)

    def observe(self, market: str, route: str, status: int, seconds: float) -> None:
        traffic = self._routes[market, route]
        traffic.statuses[status] += 1
        traffic.buckets[bisect_left(_BUCKETS, seconds)] += 1
        traffic.seconds += seconds

    async def render(self, markets: list[Served]) -> bytes:
        found = await asyncio.gather(*map(_read, markets))
        readings = [reading for reading in found if reading]
        up = GaugeMetricFamily("oddstree_up", "1 if Redis has the market.", labels=["market"])
        streams = GaugeMetricFamily("oddstree_streams", "Open event streams.", labels=["market"])
        for market, reading in zip(markets, found, strict=True):
            up.add_metric([market.name], reading is not None)
            streams.add_metric([market.name], len(market.streams))
        statuses = [status for status, _ in readings]
        families = [up, *_gauges(statuses), *_labelled(statuses), *_timings(readings), streams]
        return generate_latest(_Scrape([*families, *self._traffic(markets)]))

    def _traffic(self, markets: list[Served]) -> tuple[Metric, Metric]:
        """Requests to these markets, and those that were not admitted to any."""
        names = {"", *(market.name for market in markets)}
        requests = CounterMetricFamily(
            "oddstree_http_requests",
            "Requests that this process answered.",
            labels=["market", "route", "status"],
        )
        durations = HistogramMetricFamily(
            "oddstree_http_request_seconds",
            "From a request to its answer. For a command, that is the whole way to its receipt.",
            labels=["market", "route"],
        )
        bounds = [*(str(float(bound)) for bound in _BUCKETS), "+Inf"]
        for (market, route), traffic in self._routes.items():
            if market in names:
                for status, count in traffic.statuses.items():
                    requests.add_metric([market, route, str(status)], count)
                buckets = list(zip(bounds, accumulate(traffic.buckets), strict=True))
                durations.add_metric([market, route], buckets, traffic.seconds)
        return requests, durations


async def _read(market: Served) -> tuple[Status, WorkerMetrics] | None:
    try:
        return await read_status(market)
    except JournalError:
        return None


def _gauges(statuses: list[Status]) -> Iterator[Metric]:
    for name, (meaning, read) in _GAUGES.items():
        family = GaugeMetricFamily(f"oddstree_{name}", meaning, labels=["market"])
        for status in statuses:
            if (value := read(status)) is not None:
                family.add_metric([status.market], value)
        yield family


def _labelled(statuses: list[Status]) -> tuple[Metric, Metric]:
    outcomes = CounterMetricFamily(
        "oddstree_outcomes", "Commands, accepted or by reason.", labels=["market", "outcome"]
    )
    leaders = GaugeMetricFamily("oddstree_leader_info", "Who leads.", labels=["market", "worker"])
    for status in statuses:
        for outcome, count in ({"accepted": 0} | status.outcomes).items():
            outcomes.add_metric([status.market, outcome], count)
        if status.leader is not None:
            leaders.add_metric([status.market, status.leader], 1)
    return outcomes, leaders


def _timings(readings: list[tuple[Status, WorkerMetrics]]) -> Iterator[Metric]:
    for name, meaning in _TIMINGS.items():
        family = HistogramMetricFamily(f"oddstree_{name}_seconds", meaning, labels=["market"])
        for status, figures in readings:
            timing = getattr(figures, name)
            family.add_metric([status.market], timing.buckets, timing.sum)
        yield family
