"""How soon a real worker answers a pushed price, with 3,000 users of 50 standing forecasts each.

Its market takes minutes to make. `python -m benchmarks.clearings FOLDER` keeps it for the next run.
"""

import math
import multiprocessing
import random
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import median

from benchmarks.harness import millis, report
from benchmarks.networks import RICH
from benchmarks.processes import forked, scratch, wait_until
from oddstree.engine import machine
from oddstree.engine.messages.commands import (
    Clear,
    Command,
    Edit,
    Forecast,
    Grant,
    Join,
    RenewForecasts,
)
from oddstree.engine.messages.spec import MarketSpec
from oddstree.journal import Journal
from oddstree.journal.connection.server import RedisServer
from oddstree.journal.queue.submitting import Submission
from oddstree.journal.queue.writer import Writer
from oddstree.worker.jobs import tasks
from oddstree.worker.loop import Worker
from oddstree.worker.process import Heartbeat, collect_seldom, stop_on_signals

_QUESTIONS = [f"q{number}" for number in range(50)]
_PUSHES = 20
_PUSHED_TO = 0.02, 0.98


def run(users: int = 3_000, kept: Path | None = None) -> None:
    with scratch() as folder, RedisServer(kept or folder) as redis, Journal(redis.url) as journal:
        if not journal.checkpoints.seqs():
            _fill(redis.url, journal, users)
        title = f"{users:,} users with {len(_QUESTIONS)} standing forecasts each"
        report(title, ["", "Time"], _rows(redis.url, journal))


class _Turns(Heartbeat):
    """Times each turn of a worker's loop by its processor time, which leaves out idle waits."""

    def __init__(self) -> None:
        super().__init__()
        self.longest = multiprocessing.Value("d", -1.0)
        """Negative until the worker has loaded the market."""
        self._last: float | None = None

    def beat(self, market: str) -> None:
        now = time.thread_time()
        self.longest.value = max(self.longest.value, now - (self._last or now))
        self._last = now


def _work(url: str, turns: _Turns) -> None:
    collect_seldom()
    with Journal(url) as journal:
        Worker(journal, heartbeat=turns).run(stop_on_signals())


def _fill(url: str, journal: Journal, users: int) -> None:
    spec = MarketSpec.parse({"questions": [{"id": name} for name in _QUESTIONS]})
    journal.log.open(machine.open_market(spec, time.time_ns() // 1_000_000))
    chance = random.Random(0)
    centres = {name: chance.gauss(0, 1) for name in _QUESTIONS}
    with forked(_work, url, _Turns()):
        _send(journal, [Join(user="rich", id="join"), Grant(user="rich", points=RICH, id="grant")])
        for user in (f"u{number}" for number in range(users)):
            commands: list[Command] = [Join(user=user, id="join")]
            for name, centre in centres.items():
                belief = round(1 / (1 + math.exp(-chance.gauss(centre, 1))), 3)
                commands.append(Forecast(user=user, target={name: "yes"}, belief=belief, id=name))
            _send(journal, commands)
        _finish(journal)
    tasks.checkpoint(journal)


def _send(journal: Journal, commands: Iterable[Command]) -> None:
    while journal.queue.depth() > 500:
        time.sleep(0.1)
    journal.queue.submit([Submission.of(each, by="benchmark") for each in commands])


def _finish(journal: Journal) -> None:
    _send(journal, [RenewForecasts(id=f"finish-{time.time_ns()}")])
    wait_until(lambda: not journal.queue.depth())


def _rows(url: str, journal: Journal) -> Iterator[list[str]]:
    turns, earlier, started = _Turns(), Writer(journal.store), time.perf_counter()
    wait_until(earlier.take_lease)  # So the new worker is a standby until it has loaded.
    with forked(_work, url, turns):
        wait_until(lambda: earlier.renew_lease() and turns.longest.value >= 0)
        yield ["A new worker loads the market", millis(time.perf_counter() - started)]
        earlier.release_lease()
        first = _push(journal, _QUESTIONS[-1], _PUSHED_TO[0])
        yield ["From a push to its answer, as that worker takes over", millis(first)]
        _finish(journal)
        before = journal.log.head().seq
        delays = [_push(journal, _QUESTIONS[n], _PUSHED_TO[n % 2]) for n in range(_PUSHES)]
        _finish(journal)
        yield [f"The same later: the median of {_PUSHES}", millis(median(delays))]
        yield ["The slowest of those", millis(max(delays))]
        yield ["The longest turn of the worker's loop", millis(turns.longest.value)]
        clearings = journal.log.head().seq - before - _PUSHES - 1
        yield ["Clearings for each push", f"{clearings / _PUSHES:.1f}"]


def _push(journal: Journal, question: str, to: float) -> float:
    """The seconds from queueing an edit until a durable clearing has moved its price back."""
    head, target, started = journal.log.head(), {question: "yes"}, time.perf_counter()
    _send(journal, [Edit(user="rich", target=target, to=to, id=f"push-{time.time_ns()}")])
    while time.perf_counter() - started < 60:
        for sealed in journal.log.follow(head, wait=1.0):
            head, event = sealed.head, sealed.event()
            if event.rejected is not None:
                raise event.rejection()
            command = event.command
            is_answer = isinstance(command, Clear) and command.target == target
            if is_answer and math.isclose(event.result.before, to, abs_tol=1e-6):
                return time.perf_counter() - started
    raise TimeoutError(f"The push of {question} was not answered in a minute.")


if __name__ == "__main__":
    machine.warm_up()
    run(kept=Path(sys.argv[1]))
