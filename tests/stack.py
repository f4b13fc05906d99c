"""A running system for tests: an API process and a worker process on a real Redis.

    def test_...(stack):
        market = stack.open({"questions": [{"id": "beta"}]})
        market.operator.join("amy")                        # a Client
        market.client("trader", "amy").prices()
        market.http.get("prices")                          # httpx, as the operator

Markets are cheap, so each test opens its own on the session's `stack`. A test that needs other
settings starts its own `Api` or `Stack`.
"""

import json
import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from contextlib import ExitStack
from pathlib import Path

import httpx

from oddstree import Client
from oddstree.engine.messages.spec import MarketSpec
from oddstree.journal import Journal
from oddstree.journal.json_logging import configure_logging
from oddstree.worker.process import collect_seldom
from tests.waiting import wait_until

OPERATOR_TOKEN = "operator-token-of-the-tests"
PATIENCE = 120
_ENVIRONMENT = {
    "ODDSTREE_OPERATOR_TOKEN": OPERATOR_TOKEN,
    "PYTHONDONTWRITEBYTECODE": "",  # Or each process spends seconds compiling the libraries.
}


class Process:
    """One of this module's functions in a process of its own. It ends when the tests do."""

    def __init__(self, log, *arguments, pass_fds=()):
        self.log, self._arguments, self._pass_fds = log, arguments, pass_fds
        self.start()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", __name__, json.dumps(self._arguments)],
                cwd=Path(__file__).parents[1],
                env=os.environ | _ENVIRONMENT,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                pass_fds=self._pass_fds,
                text=True,
            )

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def close(self):
        if not self.process.stdout.closed:
            self.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class Api(Process):
    """Serves every market in the Redis, unless `markets` names some. A restart keeps the port."""

    def __init__(self, redis_url, folder, *, limits=None, **settings):
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=2048)
        port, fd = self._listener.getsockname()[1], self._listener.fileno()
        self.url = f"http://127.0.0.1:{port}"
        settings = {"redis_url": redis_url, **settings}
        super().__init__(folder / f"api-{port}.log", "api", fd, settings, limits, pass_fds=[fd])

    def close(self):
        super().close()
        self._listener.close()


class Workers(Process):
    """One process that works on whichever markets it is told to."""

    def __init__(self, redis_url, folder):
        super().__init__(folder / f"workers-{uuid.uuid4().hex[:8]}.log", "workers", redis_url)

    def toggle(self, market):
        print(market, file=self.process.stdin, flush=True)
        assert self.process.stdout.readline(), self.log.read_text()


class Running:
    """An open market. `operator` is a `Client`, and `http` is httpx under the market's prefix."""

    def __init__(self, stack, name):
        self.name, self._stack = name, stack
        self._cleanup = ExitStack()
        self.journal = self._cleanup.enter_context(Journal(stack.redis_url, name))
        self.working = False
        self.operator, self.http = self.connect(), self.raw()

    def connect(self, token=OPERATOR_TOKEN, *, api=None, timeout=PATIENCE):
        client = Client((api or self._stack.api).url, token, self.name, timeout=timeout)
        return self._cleanup.enter_context(client)

    def raw(self, token=OPERATOR_TOKEN, *, api=None):
        http = httpx.Client(
            base_url=f"{(api or self._stack.api).url}/v1/markets/{self.name}/",
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=PATIENCE,
            trust_env=False,
            verify=False,  # Plain HTTP, and certificates are slow to load.
        )
        return self._cleanup.enter_context(http)

    def token(self, role, user=None):
        return self.operator.create_token(role, user).token

    def client(self, role, user=None):
        return self.connect(self.token(role, user))

    def start_worker(self):
        if not self.working:
            self._stack.workers.toggle(self.name)
            self.working = True
        wait_until(lambda: self.journal.status().leader)

    def stop_worker(self):
        if self.working:
            self._stack.workers.toggle(self.name)
            self.working = False

    def close(self):
        self.stop_worker()
        self._cleanup.close()


class Stack:
    def __init__(self, redis_url, folder, **api_settings):
        self.redis_url, self.folder = redis_url, folder
        self.api = Api(redis_url, folder, **api_settings)
        self.workers = Workers(redis_url, folder)
        self.markets = []

    def open(self, content, *, name=None, **opening):
        """Opens a market from a market file's content, and returns once it can be traded."""
        from oddstree.engine.machine import open_market

        market = Running(self, name or f"m-{uuid.uuid4().hex[:12]}")
        self.markets.append(market)
        now = int(time.time() * 1000)
        market.journal.log.open(open_market(MarketSpec.parse(content), now, **opening))
        market.start_worker()
        market.operator.prices()
        return market

    def restart(self):
        """Kills the API and the workers outright, and starts them again."""
        for process in self.api, self.workers:
            process.kill()
            process.start()
        for market in self.markets:
            market.working = False
            market.journal.drop_lease()
            market.start_worker()

    def close_markets(self):
        while self.markets:
            self.markets.pop().close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.api.close()
        self.workers.close()
        for market in self.markets:
            market.working = False
        self.close_markets()


def _run_api(fd, settings, changed_limits):
    from oddstree.journal import settings as journal_settings
    from oddstree.producer.contract import limits
    from oddstree.producer.settings import ApiSettings

    for name, value in (changed_limits or {}).items():
        (home,) = (each for each in (limits, journal_settings) if hasattr(each, name))
        setattr(home, name, value)
    from oddstree.producer.server import serve  # Only now: it takes some limits as defaults.

    threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
    serve(ApiSettings(**settings), socket.socket(fileno=fd))


def _run_workers(redis_url):
    from oddstree.engine.machine import warm_up
    from oddstree.worker.loop import Worker

    warm_up()
    running = {}
    for name in map(str.strip, sys.stdin):
        if name in running:
            thread, stop = running.pop(name)
            stop.set()
            thread.join()
        else:
            worker, stop = Worker(Journal(redis_url, name)), threading.Event()
            running[name] = threading.Thread(target=worker.run, args=[stop], daemon=True), stop
            running[name][0].start()
        print("done", flush=True)


if __name__ == "__main__":
    collect_seldom()
    configure_logging()
    role, *arguments = json.loads(sys.argv[1])
    {"api": _run_api, "workers": _run_workers}[role](*arguments)
