"""Price snapshots and timings, published at a bounded share of the worker's time."""

import logging
from time import perf_counter
from typing import get_args

from oddstree.engine.machine import answer
from oddstree.engine.messages.queries import PricesQuery
from oddstree.journal.log.recovery import Replayed
from oddstree.journal.queue.writer import Commit, Writer
from oddstree.journal.records.metrics import Timing, increments
from oddstree.journal.records.snapshots import Snapshot
from oddstree.worker import settings

logger = logging.getLogger(__name__)


class Reporter:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._timings: dict[Timing, list[float]] = {timing: [] for timing in get_args(Timing)}
        self._due = 0.0
        self.behind = True

    def observe(self, batch: Commit, lock_times: list[float], since_read: float) -> None:
        """Notes a batch that has just become durable."""
        self._timings["lock_time"] += lock_times
        self._timings["latency"] += [entry.waited / 1000 + since_read for entry in batch.taken]
        self.behind = True

    def publish(self, market: Replayed, *, idle: bool) -> None:
        """Publishes what is new, if the worker is idle or has earned the time."""
        started = perf_counter()
        if not self.behind or not (idle or started >= self._due):
            return
        state = market.state
        added: dict[str, float] = {}
        for timing, seconds in self._timings.items():
            added |= increments(timing, seconds)
            seconds.clear()
        try:
            prices = answer(state, PricesQuery(), state.time)
        except Exception:  # Trading goes on without snapshots.
            logger.exception("no snapshot", extra={"seq": state.seq})
        else:
            self._writer.report(Snapshot(state.seq, state.time, market.head.hash, prices), added)
        took = perf_counter() - started
        self._timings["snapshot_time"].append(took)
        self._due = started + max(took / settings.SNAPSHOT_SHARE, settings.SNAPSHOT_GAP)
        self.behind = False
