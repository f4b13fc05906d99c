"""What an archived event costs, and the restarts with ten times the log.

`python -m benchmarks.archiving EVENTS` sets the shorter log's length, which is a million.
"""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from benchmarks import networks
from benchmarks.harness import against, hardware, interleaved, millis, report
from benchmarks.networks import Content
from benchmarks.processes import scratch, wait_until
from benchmarks.restarts import Log, written_log
from oddstree.engine.machine import warm_up
from oddstree.journal.settings import KEPT_EVENTS
from oddstree.worker import settings
from oddstree.worker.jobs import tasks

_RESTARTS = 3


def run(events: int = 1_000_000) -> None:
    if content := networks.NETWORKS["ALARM"]():
        header = ["ALARM", f"{events:,} events", f"{10 * events:,} events", "Against the target"]
        report("The archive", header, _compare(content, events))


def _compare(content: Content, events: int) -> Iterator[list[str]]:
    with (
        scratch() as folder,
        written_log(content, events) as short,
        written_log(content, 10 * events) as long,
    ):
        keep = min(KEPT_EVENTS, events // 10)
        both = _Archived(short, folder / "short", keep), _Archived(long, folder / "long", keep)

        def row(label: str, figure: Callable[[_Archived], str], verdict: str = "") -> list[str]:
            return [label, *map(figure, both), verdict]

        last = both[1]
        yield row("Redis's memory without the archive", lambda it: _megabytes(it.memory_before))
        yield row(f"With it, keeping {keep:,} events", lambda it: _megabytes(it.memory))
        left, stored = against(last.left, at_most=40), against(last.stored, at_most=150)
        yield row("Bytes that an archived event leaves in Redis", lambda it: f"{it.left:.1f}", left)
        yield row("Bytes that it takes in the archive", lambda it: f"{it.stored:.1f}", stored)
        yield row("Events archived a second, once audited", lambda it: f"{it.rate:,.0f}")
        yield row("Redis's restart without the archive", lambda it: millis(it.restart_before))
        share = against(last.restart / last.restart_before, at_most=0.2)
        yield row("With it", lambda it: millis(it.restart), share)
        sides = {"short": lambda _: short.restart_worker(), "long": lambda _: long.restart_worker()}
        one, other = interleaved(sides, _RESTARTS).values()
        label = "A new `oddstree worker`, until its first event"
        yield [label, millis(one), millis(other), against(other / one, at_most=1.5)]


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.0f} MB"


class _Archived:
    """Archives a log, and measures before and after. Sizes are in bytes, and times in seconds."""

    def __init__(self, log: Log, folder: Path, keep: int) -> None:
        self._log, journal = log, log.journal
        self.restart_before, self.memory_before = self._restart(1)
        events = journal.log.head().seq

        # The audit has a benchmark of its own, so the log is taken as audited.
        tasks.checkpoint(journal)
        journal.checkpoints.save_verified(next(journal.checkpoints.newest_first()))
        journal.archive.address, started = str(folder), time.perf_counter()
        archived = tasks.archive(journal, keep)["archived"]
        self.rate = archived / (time.perf_counter() - started)
        self.stored = sum(path.stat().st_size for path in folder.rglob("*.*")) / events
        self._await_rewrite()
        journal.store.shrink_aof()  # The job's own request is void if a rewrite was under way.
        self.restart, self.memory = self._restart(_RESTARTS)

        keys = journal.store.keys
        lasting = keys.old_ids, keys.segments, keys.archive
        sizes = journal.store.pipeline([("MEMORY", "USAGE", key, "SAMPLES", 0) for key in lasting])
        self.left = sum(sizes) / archived
        with log.working():  # A restart replays at most this many events.
            log.grow_to(events + settings.CHECKPOINT_EVENTS)

    def _restart(self, times: int) -> tuple[float, int]:
        self._await_rewrite()
        seconds = median(self._log.restart_redis() for _ in range(times))
        return seconds, self._log.journal.status().used_memory

    def _await_rewrite(self) -> None:
        store, signs = self._log.journal.store, ("aof_rewrite_in_progress", "aof_rewrite_scheduled")
        wait_until(lambda: {store.info("persistence")[sign] for sign in signs} == {"0"})


if __name__ == "__main__":
    print(hardware())
    warm_up()
    run(*map(int, sys.argv[1:]))
