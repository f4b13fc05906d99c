"""A running system for tests: an API process and a worker process on a real Redis.

    def test_...(stack):
        market = stack.open({"questions": [{"id": "beta"}]})
        market.operator.join("amy")                        # a Client
        market.client("trader", "amy").prices()
        market.http.get("prices")                          # httpx, as the operator

Markets are cheap, so each test opens its own on the session's `stack`. A test that needs other
settings starts its own `Api` or `Stack`.
"""

import socket
import threading
import time
import uuid
from contextlib import ExitStack
from multiprocessing import Pipe

import httpx

from oddstree import Client
from oddstree.engine.machine import open_market
from oddstree.engine.messages.spec import MarketSpec
from oddstree.journal import Journal
from oddstree.journal.json_logging import configure_logging
from oddstree.producer.server import serve
from oddstree.producer.settings import ApiSettings
from oddstree.worker.loop import Worker
from tests.forks import Forked
from tests.waiting import wait_until

OPERATOR_TOKEN = "operator-token-of-the-tests"
PATIENCE = 120


class Api(Forked):
    """Serves every market in the Redis, unless `markets` names some. A restart keeps the port."""

    def __init__(self, redis_url, folder, *, prelude=None, **settings):
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=2048)
        port = self._listener.getsockname()[1]
        self.url, log = f"http://127.0.0.1:{port}", folder / f"api-{port}.log"
        settings = ApiSettings(redis_url=redis_url, operator_token=OPERATOR_TOKEN, **settings)
        super().__init__(_run_api, self._listener, settings, log=log, prelude=prelude)

    def close(self):
        self.kill()
        self._listener.close()

    def __exit__(self, *_):
        self.close()


class Workers(Forked):
    """One process that works on whichever markets it is told to."""

    def __init__(self, redis_url, folder):
        self._orders, theirs = Pipe()
        log = folder / f"workers-{uuid.uuid4().hex[:8]}.log"
        super().__init__(_run_workers, redis_url, theirs, log=log)

    def toggle(self, market):
        self._orders.send(market)
        wait_until(lambda: self._orders.poll(1) or not self.is_alive())
        assert self.is_alive(), self.log.read_text()
        self._orders.recv()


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
        self.workers.kill()
        for market in self.markets:
            market.working = False
        self.close_markets()


def _run_api(listener, settings):
    configure_logging()
    serve(settings, listener)


def _run_workers(redis_url, orders):
    configure_logging()
    running = {}
    while name := orders.recv():
        if name in running:
            thread, stop = running.pop(name)
            stop.set()
            thread.join()
        else:
            worker, stop = Worker(Journal(redis_url, name)), threading.Event()
            running[name] = threading.Thread(target=worker.run, args=[stop], daemon=True), stop
            running[name][0].start()
        orders.send("done")
