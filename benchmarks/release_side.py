"""One turn of one side in release.py, which runs this with that side's source on `PYTHONPATH`.

So every import here is of the side's own code, and must work in the first release too. Each answer
is a line of JSON.
"""

import gc
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import lru_cache, partial
from importlib import import_module
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from statistics import fmean, median
from time import perf_counter
from typing import Any

from benchmarks import networks
from benchmarks.harness import timed
from benchmarks.processes import forked, private_redis, up, wait_until
from benchmarks.queues import Feed, real_worker
from oddstree.engine.machine import warm_up

_IS_RELEASE = find_spec("oddstree.journal.recovery") is not None
_REQUEST = 1_000
"""The queue is filled as the API would fill it, with its largest batches."""
_REPLAYS = 3


def _module(then: str, now: str) -> Any:
    return import_module(f"oddstree.{then if _IS_RELEASE else now}")


_audit = _module("worker.audit", "worker.audit.auditor")
_chain = _module("journal.chain", "journal.log.chain")
_files = _module("journal.logfile", "journal.log.export_file")
_recovery = _module("journal.recovery", "journal.log.recovery")
_timeline = _module("journal.timeline", "journal.log.timeline")
_Auditor = _audit.Audit if _IS_RELEASE else _audit.Auditor


def serve(content: networks.Content) -> None:
    """Runs `oddstree up` until standard input ends."""
    with up(content) as system:
        print(json.dumps([system.url, system.token]), flush=True)
        sys.stdin.read()


def measure_log(content: networks.Content, edits: int) -> dict[str, float]:
    """Events a second, as the worker writes a log and as that log is audited and replayed."""
    warm_up()
    gc.freeze()
    with private_redis() as redis, closing((feed := Feed(redis.url, "main", content)).journal):
        journal, file = feed.journal, redis.folder / "log.jsonl"
        rates = {"drain": _drain(feed, edits)}
        _files.write_log(file, journal.log.read())

        def rate(last_seq: Callable[[], int]) -> float:
            gc.collect()
            started = perf_counter()
            if (reached := last_seq()) != feed.last_seq:
                raise AssertionError(f"It stopped at event {reached} of {feed.last_seq}.")
            return reached / (perf_counter() - started)

        def replay() -> Any:
            market = _recovery.starting_point(journal, 0)
            market.catch_up(journal)
            return market.state.seq

        def replay_file() -> Any:
            """As `oddstree as-of --log` does it."""
            events = _chain.chained(_files.read_log(file))
            decode = getattr(_chain.Sealed, "decoded", _chain.Sealed.event)
            return _timeline.state_at(map(decode, events)).seq

        return rates | {
            "audit": rate(lambda: _sound(_audit.audit_market(journal))),
            "audit of a file": rate(lambda: _sound(_Auditor().run(_files.read_log(file)))),
            "replay": median(rate(replay) for _ in range(_REPLAYS)),
            "replay of a file": rate(replay_file),
        }


def measure_edits() -> None:
    """For each line with a network and a count, answers with its `Market.edit`s a second."""

    @lru_cache(maxsize=1)
    def opened(name: str) -> tuple[Any, Iterator[networks.Edit]]:
        content = networks.NETWORKS.get(name, partial(networks.public, name))()
        assert content is not None
        market = networks.with_users(content)
        return market, networks.random_edits(market)

    warm_up()
    gc.freeze()
    print(json.dumps("ready"), flush=True)
    for name, count in map(json.loads, sys.stdin):
        market, edits = opened(name)
        print(1 / fmean(timed(market.edit, list(islice(edits, count)))), flush=True)


def _drain(feed: Feed, edits: int) -> float:
    """The queue is full before the worker starts, and the clock starts at its first commit."""
    journal: Any = feed.journal
    for queued in range(0, edits, _REQUEST):
        feed.queue(min(_REQUEST, edits - queued))
    with forked(real_worker, feed.url, journal.market):
        wait_until(lambda: journal.log.head().seq)
        started, first = perf_counter(), journal.log.head().seq
        wait_until(lambda: journal.log.head().seq == feed.last_seq)
        seconds = perf_counter() - started
    outcomes = (journal.figures() if _IS_RELEASE else journal.metrics()).outcomes
    if set(outcomes) != {"accepted"}:
        raise AssertionError(f"Refusals cost less than edits, and there were some: {outcomes}")
    return float(feed.last_seq - first) / seconds


def _sound(report: Any) -> int:
    if not report.ok:
        raise AssertionError(report.why)
    return int(report.seq)


def main(public: str, job: str, size: str = "0") -> None:
    networks.PUBLIC = Path(public)
    content = networks.public("alarm.bif")
    assert content is not None
    if job == "serve":
        serve(content)
    elif job == "edits":
        measure_edits()
    else:
        print(json.dumps(measure_log(content, int(size))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
