"""One turn of one side in release.py, which runs this with that side's source on `PYTHONPATH`.

So every import here is of the side's own code, and must work in the last release too. Each answer
is a line of JSON.
"""

import gc
import json
import random
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from functools import lru_cache, partial
from itertools import count, islice
from pathlib import Path
from statistics import median
from time import perf_counter, process_time
from typing import Any

from benchmarks import networks
from benchmarks.networks import USERS, Edit
from benchmarks.processes import forked, private_redis, up, wait_until
from benchmarks.queues import Feed, real_worker
from oddstree import Rejected
from oddstree.engine.machine import warm_up
from oddstree.journal.log import chain, export_file, recovery, timeline
from oddstree.worker.audit.auditor import Auditor, audit_market

_REQUEST = 1_000
"""The queue is filled as the API would fill it, with its largest batches."""
_REPLAYS = 3
_BETS = 30
_MODEST_POINTS = 1_500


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
        export_file.write_log(file, journal.log.read())

        def rate(last_seq: Callable[[], int]) -> float:
            gc.collect()
            started = perf_counter()
            if (reached := last_seq()) != feed.last_seq:
                raise AssertionError(f"It stopped at event {reached} of {feed.last_seq}.")
            return reached / (perf_counter() - started)

        def replay() -> Any:
            market = recovery.starting_point(journal, 0)
            market.catch_up(journal)
            return market.state.seq

        def replay_file() -> Any:
            """As `oddstree as-of --log` does it."""
            events = chain.chained(export_file.read_log(file))
            decode = getattr(chain.Sealed, "decoded", chain.Sealed.event)
            return timeline.state_at(map(decode, events)).seq

        return rates | {
            "audit": rate(lambda: _sound(audit_market(journal))),
            "audit of a file": rate(lambda: _sound(Auditor().run(export_file.read_log(file)))),
            "replay": median(rate(replay) for _ in range(_REPLAYS)),
            "replay of a file": rate(replay_file),
        }


class Calls:
    """A market in which each user has some bets. Each method gives the seconds of `times` calls.

    Someone trades before each read, so that no answer is simply the last one again.
    """

    def __init__(self, content: networks.Content, points: float, bets: int) -> None:
        self.market = networks.with_users(content, points=points)
        self._random, self._newcomers = random.Random(0), count()
        self._new = networks.random_edits(self.market)
        self._held = list(islice(self._new, USERS * bets))
        self._outcomes = {
            question: [outcome for outcome, price in prices.items() if price]
            for question, prices in self.market.prices().items()
        }
        self.market.edit_many(edit._asdict() for edit in self._held)

    def any_edit(self, times: int) -> float:
        return _seconds(self.market.edit, list(islice(self._new, times)))

    def first_edit(self, times: int) -> float:
        return _seconds(self.market.edit, self._first_bets(times))

    def later_edit(self, times: int) -> float:
        return _seconds(self.market.edit, self._later_bets(times))

    def first_batch(self, times: int) -> float:
        return self._batch(self._first_bets(times))

    def later_batch(self, times: int) -> float:
        return self._batch(self._later_bets(times))

    def over_limit(self, times: int) -> float:
        edits = [(user, target, 1e-9) for user, target, *_ in self._later_bets(times)]
        return _seconds(self._try, edits)

    def terms_worsened(self, times: int) -> float:
        edits = [(user, target, 0.99, None, 0.0) for user, target, *_ in self._later_bets(times)]
        return _seconds(self._try, edits)

    def whole_edit(self, times: int) -> float:
        edits = []
        for user, (question,), *_ in self._later_bets(times):
            weights = {name: self._random.uniform(1, 9) for name in self._outcomes[question]}
            total = sum(weights.values())
            edits.append((user, question, {name: each / total for name, each in weights.items()}))
        return _seconds(self.market.edit, edits)

    def sale(self, times: int) -> float:
        def edit_and_sell(user: str, target: dict[str, str], to: float, given: None) -> None:
            self.market.edit(user, target, to)
            self.market.sell(user, next(iter(target)))

        return _seconds(edit_and_sell, list(islice(self._new, times)))

    def quote(self, times: int) -> float:
        return self._reads(lambda it: self.market.quote(it.user, it.target, to=it.to), times)

    def holdings(self, times: int) -> float:
        return self._reads(lambda edit: self.market.holdings(edit.user), times)

    def profits(self, times: int) -> float:
        return self._reads(lambda edit: self.market.profits(edit.user), times)

    def leaderboard(self, times: int) -> float:
        def edit_and_rank(*edit: Any) -> None:
            self.market.edit(*edit)
            self.market.leaderboard()

        return _seconds(edit_and_rank, self._later_bets(times))

    def _later_bets(self, times: int) -> list[Edit]:
        chosen = self._random.choices(self._held, k=times)
        return [edit._replace(to=self._random.uniform(0.05, 0.95)) for edit in chosen]

    def _first_bets(self, times: int) -> list[Edit]:
        users = [f"new{next(self._newcomers)}" for _ in range(times // _BETS + 1)]
        for user in users:
            self.market.join(user)
        return [it._replace(user=self._random.choice(users)) for it in islice(self._new, times)]

    def _batch(self, edits: list[Edit]) -> float:
        return _seconds(self.market.edit_many, [([edit._asdict() for edit in edits],)])

    def _reads(self, read: Callable[[Edit], object], times: int) -> float:
        seconds = 0.0
        for edit in self._later_bets(times):
            self.market.edit(*edit)
            seconds += _seconds(read, [(next(self._new),)])
        return seconds

    def _try(self, *edit: Any) -> None:
        with suppress(Rejected):
            self.market.edit(*edit)


def _seconds(call: Callable[..., object], arguments: list[Any]) -> float:
    """On this process's own clock, which stands still while others have the processor."""
    started = process_time()
    for each in arguments:
        call(*each)
    return process_time() - started


def measure_calls() -> None:
    """For each line with a network, a method of `Calls` and a count, answers with the rate."""

    @lru_cache(maxsize=1)
    def opened(name: str, method: str) -> Calls:
        content = _content(name)
        assert content is not None
        points = _MODEST_POINTS if method == "over_limit" else networks.RICH
        return Calls(content, points, 0 if method == "any_edit" else _BETS)

    warm_up()
    gc.freeze()
    print(json.dumps("ready"), flush=True)
    for name, method, times in map(json.loads, sys.stdin):
        print(times / getattr(opened(name, method), method)(times), flush=True)


@lru_cache(maxsize=1)
def _content(name: str) -> networks.Content | None:
    return networks.NETWORKS.get(name, partial(networks.public, name))()


def _drain(feed: Feed, edits: int) -> float:
    """The queue is full before the worker starts, and the clock starts at its first commit."""
    journal = feed.journal
    for queued in range(0, edits, _REQUEST):
        feed.queue(min(_REQUEST, edits - queued))
    with forked(real_worker, feed.url, journal.market):
        wait_until(lambda: journal.log.head().seq)
        started, first = perf_counter(), journal.log.head().seq
        wait_until(lambda: journal.log.head().seq == feed.last_seq)
        seconds = perf_counter() - started
    outcomes = journal.metrics().outcomes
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
    elif job == "calls":
        measure_calls()
    else:
        print(json.dumps(measure_log(content, int(size))), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
