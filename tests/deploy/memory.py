"""What an edit costs in Redis, on disk and in the archive: `python -m tests.deploy.memory`."""

import tempfile
import time
import uuid
from pathlib import Path
from random import Random

from oddstree.cli.market_options import MarketOptions
from oddstree.engine.machine import open_market
from oddstree.engine.messages.commands import Edit, Join
from oddstree.journal import Journal
from oddstree.journal.connection.server import RedisServer
from oddstree.journal.queue.submitting import Submission
from oddstree.worker.jobs import tasks
from tests.waiting import wait_until
from tests.worker.running import worker_thread

EDITS, USERS, BATCH = 100_000, 1_000, 5_000


def edit(random, questions):
    """As `Client` and the API would queue it. Half of those that can, assume a parent."""
    question = random.choice(list(questions.values()))
    parents = question.parents if random.random() < 0.5 else ()
    content = {
        "user": f"user-{random.randrange(USERS)}",
        "id": uuid.UUID(int=random.getrandbits(128)).hex,
        "target": {question.id: random.choice(question.outcomes)},
        "given": {name: random.choice(questions[name].outcomes) for name in parents[:1]} or None,
        "to": random.uniform(0.1, 0.9),
        "tolerance": 1,
    }
    return Submission.of(Edit.parse(content), seen=random.random(), by="0123456789abcdef")


def fill(journal):
    spec, random = MarketOptions(starting_points=1e6).read(Path("launch")), Random(1)
    questions = {question.id: question for question in spec.questions}
    journal.log.open(open_market(spec, time.time_ns() // 1_000_000))
    joins = [Submission.of(Join.parse({"user": f"user-{n}", "id": "join"})) for n in range(USERS)]
    with worker_thread(journal):
        journal.queue.submit(joins)
        for _ in range(EDITS // BATCH):
            journal.queue.submit([edit(random, questions) for _ in range(BATCH)])
            wait_until(lambda: not journal.queue.depth())


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        RedisServer(Path(folder), ["--auto-aof-rewrite-percentage", "0"]) as server,
        Journal(server.url, archive=f"{folder}/archive") as journal,
    ):
        empty = int(journal.store.info("memory")["used_memory"])
        fill(journal)
        status, store = journal.status(), journal.store
        print(f"{status.seq:,} events: {journal.metrics().outcomes}")
        print(f"Memory: {(status.used_memory - empty) / status.seq:.0f} bytes an event")
        print(f"AOF: {int(store.info('persistence')['aof_current_size']) / status.seq:.0f}")
        store.call("BGREWRITEAOF")
        wait_until(lambda: store.info("persistence")["aof_rewrite_in_progress"] == "0")
        print(f"Rewritten: {int(store.info('persistence')['aof_current_size']) / status.seq:.0f}")
        tasks.archive(journal, keep_events=1)
        store.call("DEL", store.keys.checkpoints, store.keys.verified)  # These do not grow.
        server.start()  # So that it holds no buffers.
        store.reconnect()
        print(f"Archived, in Redis: {(journal.status().used_memory - empty) / status.seq:.0f}")
        stored = sum(path.stat().st_size for path in Path(folder).rglob("*.segment"))
        print(f"In the archive: {stored / status.seq:.0f}")


if __name__ == "__main__":
    main()
