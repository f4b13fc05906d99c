"""The kinds of fault. Each proves that it struck, and leaves every process started again."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from random import Random

import psutil

from tests.faults.load import Load
from tests.faults.machines import DAY, limit_files
from tests.faults.system import System
from tests.waiting import wait_until

KINDS = []


def kind(method):
    KINDS.append(method.__name__)
    return method


@dataclass
class Faults:
    """`takeovers` has the seconds from each kill of the leader to its successor's first commit."""

    system: System
    load: Load
    random: Random
    takeovers: list[float] = field(default_factory=list)

    @kind
    def kill_leader(self):
        leader, standby = self.system.leader_and_standby()
        killed = time.monotonic()
        _kill(leader)
        self.system.await_commit_by(standby)
        self.takeovers.append(time.monotonic() - killed)
        leader.start()

    @kind
    def kill_api(self):
        _kill(self.system.api)
        self.system.api.start()

    @kind
    def kill_redis(self):
        redis = self.system.redis
        redis.process.kill()
        assert redis.process.wait() == -signal.SIGKILL
        time.sleep(self.random.uniform(0, 0.5))
        redis.start()

    @kind
    def kill_jobs(self):
        self.system.run_job("checkpoint")
        self.system.operator.start_job(self.random.choice(["audit", "checkpoint"]))
        time.sleep(self.random.uniform(0, 0.4))
        _kill(self.system.jobs)
        self.system.jobs.start()

    @kind
    def pause_leader(self):
        leader, standby = self.system.leader_and_standby()
        deposed = leader.said("deposed")
        leader.send_signal(signal.SIGSTOP)
        self.system.await_commit_by(standby)
        leader.send_signal(signal.SIGCONT)
        wait_until(lambda: leader.said("deposed") > deposed)

    @kind
    def lose_commit_reply(self):
        """Redis commits a batch, and the worker never hears so."""
        _lose(self.system.leader().link, b"'XDEL'", b"$2\r\nok")

    @kind
    def lose_queue_reply(self):
        """Redis queues commands, and the API never hears so."""
        _lose(self.system.api.link, b"max_depth", b"*")

    @kind
    def lose_receipt(self):
        """An edit is committed, and its trader never hears so."""
        _lose(self.system.front, b"/edits?", b"HTTP/1.1 200")

    @kind
    def repeat_ids(self):
        """An old command again, a new one from four threads at once, and an id put to a new use."""
        trader = self.random.choice(self.load.traders)
        old = self.random.choice(trader.answers)
        assert self.load.send(trader.client, old.command) == old
        new = trader.edit() | {"id": f"raced-{self.random.getrandbits(64)}"}
        with ThreadPoolExecutor(4) as pool:
            first, *others = pool.map(self.load.send, [trader.client] * 4, [new] * 4)
        assert others == [first] * 3
        reused = new | {"id": old.command["id"]}
        assert self.load.send(trader.client, reused).reason == "id_conflict"

    @kind
    def corrupt_checkpoint(self):
        """A worker starts from a damaged checkpoint, and is then handed the lead by SIGTERM."""
        leader, standby = self.system.leader_and_standby()
        self.system.run_job("checkpoint")

        def skipped():  # A new checkpoint may come between, and hide the damaged one.
            self._flip_a_bit()
            _kill(standby)
            standby.start()
            wait_until(lambda: standby.said("loaded"))
            return standby.said("corrupt checkpoint skipped")

        wait_until(skipped)
        leader.terminate()
        self.system.await_commit_by(standby)
        assert leader.wait() == 0
        leader.start()

    @kind
    def fill_redis(self):
        """Trades are refused by name, while the queue drains and the operator gets through."""
        system, trader = self.system, self.random.choice(self.load.traders)
        limit = system.journal.status().used_memory // 4
        system.journal.store.call("CONFIG", "SET", "maxmemory", limit)
        refusal = system.post_once(trader.token, "edits", {"target": {"beta": "yes"}, "to": 0.5})
        assert (refusal.status_code, refusal.json()["reason"]) == (503, "storage_full")
        grant = {"type": "grant", "user": trader.user, "points": 1}
        grant["id"] = f"grant-{self.random.getrandbits(64)}"
        assert self.load.send(system.operator, grant).reason is None
        wait_until(lambda: system.operator.status().depth == 0)  # The grant has passed the trades.
        assert not system.operator.status().healthy
        system.journal.store.call("CONFIG", "SET", "maxmemory", 0)

    @kind
    def step_clock(self):
        """Redis's clock is a day off while all trade. No event takes its time from that."""
        system, step = self.system, self.random.choice([DAY, -DAY])
        with system.redis.clock_moved(step):
            assert abs(system.journal.status().clock_ahead - step) < 60
            self.load.await_progress()
        self.load.await_progress()
        (last,) = system.journal.log.page(system.journal.log.head().seq - 1, 1)
        assert last.content()["time"] / 1000 < time.time() + 60

    @kind
    def fill_redis_disk(self):
        """Redis ends in the middle of a write, because it cannot keep its promise to save it."""
        redis = self.system.redis
        size = wait_until(lambda: redis.newest_aof().stat().st_size, ignoring=FileNotFoundError)
        limit_files(redis.process.pid, size + self.random.randrange(5_000))
        assert redis.process.wait(600) == 1
        redis.start()

    @kind
    def fill_archive_disk(self):
        """Trading goes on, the status says so, and archiving resumes once there is room."""
        system = self.system
        limit_files(system.jobs.pid, 100)
        wait_until(lambda: "File too large" in (system.try_job("archive").error or ""))
        self.load.await_progress()
        assert not system.operator.status().archive_ok
        limit_files(system.jobs.pid, None)
        system.run_job("archive")
        assert system.operator.status().archive_ok

    @kind
    def kill_archiving(self):
        """The jobs and their fork die just after a segment is listed, or at any moment before."""
        system, catalog = self.system, self.system.journal.archive.catalog

        def cut_off():
            job_id, listed = system.operator.start_job("archive").id, catalog.newest()
            while system.journal.jobs.get(job_id).status == "queued":
                time.sleep(0.001)
            deadline = time.monotonic() + self.random.uniform(0, 0.5)
            while catalog.newest() == listed and time.monotonic() < deadline:
                pass
            forks = psutil.Process(system.jobs.pid).children()
            for fork in forks:
                with suppress(psutil.NoSuchProcess):
                    fork.kill()
            _kill(system.jobs)
            struck = forks and system.journal.jobs.get(job_id).result is None
            system.jobs.start()
            return struck

        wait_until(cut_off, 600)

    @kind
    def greedy_user(self):
        """One user sends huge edits that must be refused, until the API tells them to wait."""
        self.load.be_greedy()

    def _flip_a_bit(self):
        store = self.system.journal.store
        newest = store.keys.checkpoints, self.system.journal.checkpoints.seqs()[0]
        stored = bytearray(store.call("HGET", *newest))
        stored[self.random.randrange(len(stored))] ^= 1 << self.random.randrange(8)
        store.call("HSET", *newest, bytes(stored))


def _kill(part):
    assert part.kill() == -signal.SIGKILL, f"It had ended by itself. See {part.log}."


def _lose(link, marker, success):
    """Loses replies to requests with `marker`, until one of them was a success."""

    def lost():
        cut = link.cut(marker)
        wait_until(cut.done.is_set)
        return cut.lost.startswith(success)

    wait_until(lost)
