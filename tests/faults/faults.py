"""The kinds of fault. Each proves that it struck, and leaves every process started again."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from random import Random

from tests.faults.load import Load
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
        leader.process.send_signal(signal.SIGSTOP)
        self.system.await_commit_by(standby)
        leader.process.send_signal(signal.SIGCONT)
        wait_until(lambda: leader.said("deposed") > deposed)

    @kind
    def lose_commit_reply(self):
        """Redis commits a batch, and the worker never hears so."""
        _lose(self.system.leader().link, b"'XDEL'", b"$2\r\nok")

    @kind
    def lose_queue_reply(self):
        """Redis queues commands, and the API never hears so."""
        _lose(self.system.api_link, b"max_depth", b"*")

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
        leader.process.terminate()
        self.system.await_commit_by(standby)
        assert leader.process.wait() == 0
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
        status = system.operator.status()
        assert (status.depth, status.healthy) == (0, False)
        system.journal.store.call("CONFIG", "SET", "maxmemory", 0)

    def _flip_a_bit(self):
        store = self.system.journal.store
        newest = store.keys.checkpoints, self.system.journal.checkpoints.seqs()[0]
        stored = bytearray(store.call("HGET", *newest))
        stored[self.random.randrange(len(stored))] ^= 1 << self.random.randrange(8)
        store.call("HSET", *newest, bytes(stored))


def _kill(part):
    part.kill()
    assert part.process.returncode == -signal.SIGKILL, f"It had ended by itself. See {part.log}."


def _lose(link, marker, success):
    """Loses replies to requests with `marker`, until one of them was a success."""

    def lost():
        cut = link.cut(marker)
        wait_until(cut.done.is_set)
        return cut.lost.startswith(success)

    wait_until(lost)
