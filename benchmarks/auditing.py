"""An audit beside the worker that wrote its log."""

import gc
import random
import threading
import time
import uuid
from pathlib import Path

from benchmarks.harness import against, interleaved, report
from benchmarks.processes import private_redis, wait_until
from oddstree.engine import machine
from oddstree.engine.messages.commands import Command, Edit, Join
from oddstree.engine.messages.spec import MarketSpec
from oddstree.journal import Journal
from oddstree.journal.log.export_file import read_log, write_log
from oddstree.journal.queue.submitting import Submission
from oddstree.worker.audit.auditor import Auditor, audit_market
from oddstree.worker.loop import Worker

QUESTIONS, USERS, EVENTS = 100, 100, 10_000


def submissions() -> list[Submission]:
    """Joins, then edits of random questions in a chain, each given the question before it."""
    rng = random.Random(0)
    commands: list[Command] = [Join(user=f"u{number}") for number in range(USERS)]
    while len(commands) < EVENTS:
        user, number = f"u{rng.randrange(USERS)}", rng.randrange(1, QUESTIONS)
        target, given = {f"q{number}": "yes"}, {f"q{number - 1}": rng.choice(["yes", "no"])}
        commands.append(Edit(user=user, target=target, given=given, to=rng.uniform(0.45, 0.55)))
    return [Submission.of(command.with_id(uuid.uuid4().hex)) for command in commands]


def measure(url: str, file: Path) -> dict[str, float]:
    """Seconds for the whole log."""
    questions = [{"id": f"q{n}", "parents": [f"q{n - 1}"] if n else []} for n in range(QUESTIONS)]
    opening = machine.open_market(MarketSpec.parse({"questions": questions}), 0)
    queued = submissions()
    machine.warm_up()
    gc.freeze()

    def work(turn: int) -> float:
        with Journal(url, f"m{turn}") as journal:
            journal.log.open(opening)
            journal.queue.submit(queued)
            stop, start = threading.Event(), time.perf_counter()
            worker = threading.Thread(target=Worker(journal).run, args=[stop])
            worker.start()
            wait_until(lambda: journal.log.head().seq == EVENTS)
            seconds = time.perf_counter() - start
            stop.set()
            worker.join()
            write_log(file, journal.log.read())
        return seconds

    def audit(turn: int | None) -> float:
        with Journal(url, f"m{turn}") as journal:
            start = time.perf_counter()
            found = Auditor().run(read_log(file)) if turn is None else audit_market(journal)
            assert found.ok, found.why
            return time.perf_counter() - start

    sides = {"Worker": work, "Audit of Redis": audit, "Audit of a file": lambda _: audit(None)}
    return interleaved(sides, rounds=15)


def run() -> None:
    with private_redis() as server:
        seconds = measure(server.url, server.folder / "log.jsonl")
    rows = [
        (name, f"{EVENTS / taken:,.0f}", against(seconds["Worker"] / taken, at_least=1))
        for name, taken in seconds.items()
    ]
    report("Auditing", ["", "Events a second", "Times the worker"], rows)
