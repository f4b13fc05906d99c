"""The worker and its restart on a log of 100,000 events, and on one of 1,000,000."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager

from benchmarks import networks
from benchmarks.harness import ROUNDS, against, interleaved, micros, millis, report, timed
from benchmarks.networks import Content
from benchmarks.processes import forked, oddstree, private_redis, wait_until
from benchmarks.queues import Feed, real_worker
from oddstree.journal.connection.server import RedisServer
from oddstree.journal.log.recovery import recover
from oddstree.worker import settings
from oddstree.worker.process import collect_seldom

_SHORT, _LONG = 100_000, 1_000_000
_TAIL = settings.CHECKPOINT_EVENTS
"""The most events that follow the last checkpoint before the next one is due."""
_RESTARTS = 3
_EDITS = 10_000


def run() -> None:
    if content := networks.NETWORKS["ALARM"]():
        header = ["ALARM", f"{_SHORT:,} events", f"{_LONG:,} events", "Ratio"]
        report("With ten times the log", header, _compare(content))


def _compare(content: Content) -> Iterator[list[str]]:
    with written_log(content, _SHORT) as short, written_log(content, _LONG) as long:

        def medians(measure: Callable[[Log], float], rounds: int = ROUNDS) -> list[float]:
            sides = {"short": lambda _: measure(short), "long": lambda _: measure(long)}
            return list(interleaved(sides, rounds).values())

        starts = medians(Log.restart_worker, _RESTARTS)
        yield _row("A new `oddstree worker`, until its first event", starts, millis)
        loads = medians(Log.recover, _RESTARTS)
        yield _row(f"Loading the checkpoint and {_TAIL:,} events", loads, millis)
        with short.working(), long.working():
            yield _row("The worker's time for an edit", medians(Log.edit), micros)
        times = [short.restart_redis(), long.restart_redis()]
        yield ["Redis's own restart, once", *map(millis, times), f"{times[1] / times[0]:.2f}"]


def _row(label: str, seconds: list[float], write: Callable[[float], str]) -> list[str]:
    return [label, *map(write, seconds), against(seconds[1] / seconds[0], at_most=1.5)]


@contextmanager
def written_log(content: Content, events: int) -> Iterator["Log"]:
    collect_seldom()  # As the worker and the jobs do, whose work is done in this process.
    with private_redis() as redis:
        feed = Feed(redis.url, "main", content)
        with closing(feed.journal):
            yield Log(redis, feed, events)


class Log:
    """A log of edits, in a Redis of its own. Measurements are in seconds."""

    def __init__(self, redis: RedisServer, feed: Feed, events: int) -> None:
        self.redis, self._feed, self.journal = redis, feed, feed.journal
        with self.working():
            self.grow_to(_TAIL)
        feed.write(events - 2 * _TAIL)
        with self.working():
            self.grow_to(events)
        wait_until(lambda: feed.journal.store.info("persistence")["aof_rewrite_in_progress"] == "0")

    def working(self) -> AbstractContextManager[None]:
        return forked(real_worker, self._feed.url, self.journal.market)

    def grow_to(self, seq: int) -> None:
        while missing := seq - self._feed.last_seq:
            wait_until(lambda: self.journal.queue.depth() < 2 * _TAIL)
            self._feed.queue(min(missing, _TAIL))
        wait_until(self._feed.drained)

    def restart_worker(self) -> float:
        self._feed.queue(1)
        self.journal.drop_lease()
        started = time.perf_counter()
        with oddstree("worker", "--redis", self._feed.url) as running:
            wait_until(lambda: running() and self._feed.drained())
            return time.perf_counter() - started

    def recover(self) -> float:
        return timed(recover, [[self.journal]])[0]

    def edit(self) -> float:
        return self._feed.drain(_EDITS)

    def restart_redis(self) -> float:
        self.redis.stop()
        self.journal.store.reconnect()
        return timed(self.redis.start, [[]])[0]
