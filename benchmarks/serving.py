"""`oddstree up` over HTTP: its start, an edit on an idle market, and throughput."""

import asyncio
import json
import os
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from statistics import fmean, median
from time import perf_counter, sleep

from benchmarks import networks
from benchmarks.harness import against, interleaved, percentile, report
from benchmarks.networks import Content
from benchmarks.processes import Up, up
from benchmarks.traffic import Reply, closed_loop, encoded
from oddstree import Market

_STARTS = 5
_PAUSE = 0.02
"""Between requests to an idle market, so that every process has gone back to sleep."""
_ALLOWANCE = 0.005
_SECONDS = 4.0
# The edits in a request, and the clients.
_LOADS = [(1, 1), (1, 16), (1, 128), (100, 1), (100, 8), (1_000, 4)]


def run() -> None:
    if not (content := networks.NETWORKS["ALARM"]()):
        return
    header = ["Median (s)", "Slowest"]
    report("`oddstree up` on ALARM, until it is ready", header, [_starts(content)])
    # Edits that take any price are all accepted, however many clients race.
    drawn = islice(networks.random_edits(Market.from_dict(content)), 20_000)
    edits = [{**edit._asdict(), "tolerance": 1} for edit in drawn]
    with up(content) as system:
        header = ["fsync", "Edit to receipt", "p99", "Share of two fsyncs plus 5 ms"]
        report("An HTTP edit on an idle market", header, [_idle(system, cycle(encoded(edits)))])
        report(
            "HTTP throughput on ALARM",
            ["Edits in a request", "Clients", "Edits a second", "p50", "p99"],
            (_throughput(system, edits, *load) for load in _LOADS),
        )


def _starts(content: Content) -> list[str]:
    def start(_: int) -> float:
        with up(content) as system:
            return system.ready_after

    seconds = [start(number) for number in range(_STARTS + 1)][1:]  # The first warms the cache.
    return [against(median(seconds), at_most=3), f"{max(seconds):.2f}"]


def _idle(system: Up, bodies: Iterator[bytes]) -> list[str]:
    rounds: list[list[float]] = []

    def edit(_: int) -> float:
        replies, _seconds = asyncio.run(closed_loop(system, "edits", bodies, 1, 1.0, _PAUSE))
        rounds.append(_latencies(replies))
        return fmean(rounds[-1])

    means = interleaved({"edit": edit, "fsync": lambda _: _fsync(system.folder / "probe")})
    return [
        _millis(means["fsync"]),
        _millis(means["edit"]),
        _millis(percentile([each for part in rounds[1:] for each in part], 0.99)),
        against(means["edit"] / (2 * means["fsync"] + _ALLOWANCE), at_most=1),
    ]


def _fsync(path: Path) -> float:
    """The mean time of a small durable append on Redis's disk, made as Redis makes it."""
    sync, times = getattr(os, "fdatasync", os.fsync), []
    with path.open("ab", buffering=0) as file:
        for _ in range(20):
            sleep(_PAUSE)
            started = perf_counter()
            file.write(bytes(512))
            sync(file.fileno())
            times.append(perf_counter() - started)
    return fmean(times)


def _throughput(system: Up, edits: list[Content], size: int, clients: int) -> list[str]:
    batches = [{"commands": edits[n : n + size]} for n in range(0, len(edits), size)]
    route, contents = ("edits", edits) if size == 1 else ("commands", batches)
    bodies = cycle(list(encoded(contents)))
    replies, seconds = asyncio.run(closed_loop(system, route, bodies, clients, _SECONDS))
    latencies = _latencies(replies)
    return [
        f"{size:,}",
        str(clients),
        f"{size * len(replies) / seconds:,.0f}",
        *(_millis(percentile(latencies, share)) for share in (0.5, 0.99)),
    ]


def _latencies(replies: list[Reply]) -> list[float]:
    """Only receipts count, so anything else ends the benchmark."""
    for reply in replies:
        outcomes = json.loads(reply.body)
        for outcome in outcomes if isinstance(outcomes, list) else [outcomes]:
            if "stake" not in outcome or reply.status != 200:
                raise AssertionError(f"An edit got no receipt: {outcome}")
    return [reply.seconds for reply in replies]


def _millis(seconds: float) -> str:
    return f"{seconds * 1e3:,.2f} ms"
