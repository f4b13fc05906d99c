"""A whole market as real processes, each reaching Redis through a link that can be cut."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from oddstree import Client
from oddstree.cli.market_options import MarketOptions
from oddstree.engine.machine import open_market
from oddstree.journal import Journal
from oddstree.journal.connection.server import RedisServer
from oddstree.journal.errors import RedisUnavailable
from tests.links import lossy_link
from tests.stack import OPERATOR_TOKEN, PATIENCE, Api
from tests.waiting import wait_until
from tests.worker.running import leader_pid

MARKET = "main"
# At their usual low priority, the jobs would hardly run on a machine that other tests keep busy.
_ODDSTREE = "import os; os.nice = int; from oddstree.cli import main; main()"


class Part:
    """An `oddstree` command that is killed and started again. Its log spans all its lives."""

    def __init__(self, log, link, *arguments):
        self.log, self.link = log, link
        self._command = [sys.executable, "-c", _ODDSTREE, *arguments, "--redis", link.url]
        self.start()

    def start(self):
        with self.log.open("ab") as log:
            self._born = log.tell()
            self.process = subprocess.Popen(
                self._command,
                cwd=Path(__file__).parents[2],
                env=os.environ | {"PYTHONDONTWRITEBYTECODE": ""},
                stdout=log,
                stderr=log,
            )

    def kill(self):
        self.process.kill()
        self.process.wait()

    def said(self, message):
        """How often it has logged this since it last started."""
        return self.log.read_bytes()[self._born :].count(b'"message": "%b"' % message.encode())


class System:
    """Redis, two workers, the API and the jobs. Clients reach the API through `front`."""

    def __init__(self, folder):
        self.folder = folder
        self.spec = MarketOptions(starting_points=1e6).read(Path("launch"))
        with ExitStack() as self._cleanup:
            self._start()
            self._cleanup = self._cleanup.pop_all()

    def _start(self):
        enter = self._cleanup.enter_context
        self.redis = enter(RedisServer(self.folder / "redis"))
        self.workers = [self._part(name, "worker") for name in ("worker-1", "worker-2")]
        self.jobs = self._part("jobs", "jobs", "--exports", str(self.folder / "exports"))
        self.api_link = self._link("api")
        self.api = enter(Api(self.api_link.url, self.folder, markets=[MARKET]))
        self.front = enter(lossy_link(("127.0.0.1", 0), ("127.0.0.1", urlsplit(self.api.url).port)))
        self.journal = enter(Journal(self.redis.url, MARKET))
        self.journal.log.open(open_market(self.spec, time.time_ns() // 1_000_000))
        self.operator = self.connect(OPERATOR_TOKEN)

    def _link(self, name):
        target = self.redis.socket
        address = target.with_suffix(f".{name[0]}{name[-1]}")  # No longer than the target.
        self._cleanup.callback(address.unlink, missing_ok=True)
        return self._cleanup.enter_context(lossy_link(str(address), str(target)))

    def _part(self, name, *arguments):
        part = Part(self.folder / f"{name}.log", self._link(name), *arguments)
        self._cleanup.callback(part.kill)
        return part

    def connect(self, token):
        return self._cleanup.enter_context(Client(self.front.url, token, MARKET, timeout=PATIENCE))

    def post_once(self, token, route, body):
        """The API's first answer. `Client` would wait out a refusal."""
        return httpx.post(
            f"{self.api.url}/v1/markets/{MARKET}/{route}",
            json=body,
            headers={"Authorization": f"Bearer {token}"},
            timeout=PATIENCE,
            trust_env=False,
        )

    def leader(self):
        def found():
            pid = leader_pid(self.journal)
            return next((each for each in self.workers if each.process.pid == pid), None)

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

    def run_job(self, kind):
        """The job's result. One that a fault cut off is requested again."""

        def attempt():
            job_id = self.operator.start_job(kind).id
            wait_until(lambda: self.journal.jobs.get(job_id).status in ("finished", "failed"), 150)
            return self.operator.job(job_id).result

        return wait_until(attempt)

    def require_alive(self):
        """No process has ended by itself, which the others could hide for many faults."""
        for part in *self.workers, self.api, self.jobs:
            assert part.process.poll() is None, f"A process ended. See {part.log}."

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
