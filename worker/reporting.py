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
        self._prepared: tuple[Snapshot | None, float] | None = None
        self.behind = True

    def observe(self, batch: Commit, lock_times: list[float], since_read: float) -> None:
        """Notes a batch that has just become durable, and publishes what was prepared for it."""
        self._timings["lock_time"] += lock_times
        self._timings["latency"] += [it.entry.waited / 1000 + since_read for it in batch.taken]
        self.behind = True
        self._send()

    def prepare(self, market: Replayed) -> None:
        """Takes the prices after a batch that is not yet durable, if it has earned the time."""
        if perf_counter() >= self._due:
            self._take(market)

    def publish(self, market: Replayed, *, idle: bool) -> None:
        """Publishes a durable state, if it is new and the worker is idle or has earned the time."""
        if self.behind and (idle or perf_counter() >= self._due):
            self._take(market)
            self._send()

    def _take(self, market: Replayed) -> None:
        started, state, snapshot = perf_counter(), market.state, None
        try:
            prices = answer(state, PricesQuery(), state.time)
            snapshot = Snapshot(state.seq, state.time, market.head.hash, prices)
        except Exception:  # Trading goes on without snapshots.
            logger.exception("no snapshot", extra={"seq": state.seq})
        self._prepared = snapshot, perf_counter() - started

    def _send(self) -> None:
        if self._prepared is None:
            return
        (snapshot, took), self._prepared = self._prepared, None
        started = perf_counter() - took
        added: dict[str, float] = {}
        for timing, seconds in self._timings.items():
            added |= increments(timing, seconds)
            seconds.clear()
        if snapshot is not None:
            self._writer.report(snapshot, added)
        took = perf_counter() - started
        self._timings["snapshot_time"].append(took)
        self._due = started + max(took / settings.SNAPSHOT_SHARE, settings.SNAPSHOT_GAP)
        self.behind = False
