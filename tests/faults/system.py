"""A whole market as real processes, each reaching Redis through a link that can be cut."""

import json
import time
from contextlib import ExitStack
from pathlib import Path

import httpx

from oddstree import Client
from oddstree.cli.market_options import MarketOptions
from oddstree.engine.machine import open_market
from oddstree.journal import Journal
from oddstree.journal.errors import RedisUnavailable
from tests.cluster.ports import reserved_port
from tests.faults.machines import FaultyRedis
from tests.faults.parts import Part
from tests.links import lossy_link
from tests.stack import OPERATOR_TOKEN, PATIENCE
from tests.waiting import wait_until
from tests.worker.running import leader_pid

MARKET = "main"
KEPT_EVENTS = 500


class System:
    """Redis, two workers, the API, and jobs that archive. Clients reach the API through `front`."""

    def __init__(self, folder, lease):
        self.folder, self._lease = folder, lease
        self.spec = MarketOptions().reading(Path(__file__).with_name("market.toml")).spec
        with ExitStack() as self._cleanup:
            self._start()
            self._cleanup = self._cleanup.pop_all()

    def _start(self):
        enter = self._cleanup.enter_context
        self.redis = enter(FaultyRedis(self.folder / "redis"))
        self.workers = [self._part(name, "worker") for name in ("worker-1", "worker-2")]
        files = "--exports", self.folder / "exports", "--archive", self.folder / "archive"
        self.jobs = self._part("jobs", "jobs", *files, "--keep-events", KEPT_EVENTS)
        self._api_address = "127.0.0.1", reserved_port()
        self.api = self._part("api", "api", "--port", self._api_address[1])
        self.front = enter(lossy_link(("127.0.0.1", 0), self._api_address))
        self.journal = enter(Journal(self.redis.url, MARKET))
        self.journal.log.open(open_market(self.spec, time.time_ns() // 1_000_000))
        self.operator = self.connect(OPERATOR_TOKEN)

    def _link(self, name):
        target = self.redis.socket
        address = target.with_suffix(f".{name[0]}{name[-1]}")  # No longer than the target.
        self._cleanup.callback(address.unlink, missing_ok=True)
        return self._cleanup.enter_context(lossy_link(str(address), str(target)))

    def _part(self, name, *arguments):
        part = Part(self.folder / f"{name}.log", self._link(name), self._lease, *arguments)
        self._cleanup.callback(part.kill)
        return part

    def connect(self, token):
        return self._cleanup.enter_context(Client(self.front.url, token, MARKET, timeout=PATIENCE))

    def post_once(self, token, route, body):
        """The API's first answer. `Client` would wait out a refusal."""
        return httpx.post(
            f"http://127.0.0.1:{self._api_address[1]}/v1/markets/{MARKET}/{route}",
            json=body,
            headers={"Authorization": f"Bearer {token}"},
            timeout=PATIENCE,
            trust_env=False,
            verify=False,  # Plain HTTP, and certificates are slow to load.
        )

    def leader(self):
        def found():
            pid = leader_pid(self.journal)
            return next((each for each in self.workers if each.pid == pid), None)

        return wait_until(found, ignoring=RedisUnavailable)

    def leader_and_standby(self):
        """Waits until both workers have loaded the market."""
        wait_until(lambda: all(worker.said("loaded") for worker in self.workers))
        leader = self.leader()
        return leader, next(worker for worker in self.workers if worker is not leader)

    def await_commit_by(self, worker):
        wait_until(lambda: self.leader() is worker)
        seq = self.journal.log.head().seq
        wait_until(lambda: self.journal.log.head().seq > seq)

    def try_job(self, kind):
        """The job's record, once it has ended."""
        job_id = self.operator.start_job(kind).id
        wait_until(lambda: self.journal.jobs.get(job_id).ended, 600)
        return self.operator.job(job_id)

    def run_job(self, kind):
        """The job's result. One that a fault cut off is requested again."""
        return wait_until(lambda: self.try_job(kind).result)

    def require_alive(self):
        """No process has ended by itself, which the others could hide for many faults."""
        for part in *self.workers, self.api, self.jobs:
            assert part.is_alive(), f"A process ended. See {part.log}."

    def complaints(self):
        """What the workers and the API logged as errors, and any line that is not JSON."""
        for part in *self.workers, self.api, self.jobs:
            for line in part.log.read_text().splitlines():
                if not line.startswith("{") or (
                    part is not self.jobs and json.loads(line)["level"] not in ("info", "warning")
                ):
                    yield f"{part.log.name}: {line}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._cleanup.close()
