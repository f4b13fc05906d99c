"""The worker on a full queue, beside a null worker that has no market."""

from contextlib import closing
from typing import NamedTuple

from benchmarks import networks
from benchmarks.harness import ROUNDS, against, interleaved, micros, millis, report
from benchmarks.networks import Content
from benchmarks.processes import forked, private_redis
from benchmarks.queues import Feed, null_worker, real_worker

# For each network: its file, and the edits in a round.
_NETWORKS = {
    "ALARM": ("alarm.bif", 10_000),
    "SciCast": ("scicast-2014.net", 10_000),
    "DAGGRE, treewidth 20": ("daggre-treewidth-20.net", 1_500),
}
_NARROW = ("ALARM", "SciCast")
"""On a wide network the worker's time is the kernels', and a null worker is no yardstick."""


class Result(NamedTuple):
    """Seconds for each edit, then for each snapshot, and the snapshots' share of the time."""

    real: float
    null: float
    lock: float
    snapshot: float
    share: float


def run() -> None:
    results = {
        name: _measure(content, count)
        for name, (file, count) in _NETWORKS.items()
        if (content := networks.public(file))
    }
    report(
        "The worker drains a full queue",
        ["Network", "Edits a second", "Null worker", "Ratio", "Deciding and applying"],
        (
            [
                name,
                f"{1 / found.real:,.0f}",
                f"{1 / found.null:,.0f}",
                against(found.null / found.real, at_least=0.333),
                micros(found.lock),
            ]
            for name, found in results.items()
            if name in _NARROW
        ),
    )
    report(
        "Snapshots of every price, while the worker drains",
        ["Network", "Edits a second", "A snapshot", "Share of the worker's time"],
        (
            [name, f"{1 / found.real:,.0f}", millis(found.snapshot), f"{found.share:.1%}"]
            for name, found in results.items()
        ),
    )


def _measure(content: Content, count: int) -> Result:
    with private_redis() as redis:
        real, null = (Feed(redis.url, name, content) for name in ("real", "null"))
        seconds, snapshots = [], []

        def work(_: int) -> float:
            seconds.append(count * real.drain(count))
            snapshots.append(real.journal.metrics().snapshot_time)
            return seconds[-1] / count

        with (
            closing(real.journal),
            closing(null.journal),
            forked(real_worker, redis.url, "real"),
            forked(null_worker, redis.url, "null"),
        ):
            median = interleaved({"real": work, "null": lambda _: null.drain(count)})
            locks = real.journal.metrics().lock_time
    taken = snapshots[-1].count - snapshots[0].count
    snapshot = (snapshots[-1].sum - snapshots[0].sum) / taken
    while_busy = taken - ROUNDS  # Each round ends with a snapshot of the idle market.
    share = snapshot * while_busy / sum(seconds[1:])
    return Result(median["real"], median["null"], locks.sum / locks.count, snapshot, share)
