"""The real processes that the system's benchmarks run. Each is gone when its block ends."""

import json
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx

from benchmarks.networks import RICH, USERS, Content
from oddstree import Client
from oddstree.journal.connection.server import RedisServer

_PATIENCE = 300.0
_POLL = 0.005
_TOKEN = "operator-token-of-the-benchmarks"


def wait_until(ready: Callable[[], object]) -> None:
    deadline = time.monotonic() + _PATIENCE
    while not ready():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Nothing happened for {_PATIENCE:.0f} s.")
        time.sleep(_POLL)


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder under `TMPDIR`, whose disk therefore sets the price of an fsync."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # Or Redis would outlive this process.
    with tempfile.TemporaryDirectory(prefix="oddstree-bench-") as folder:
        yield Path(folder)


@contextmanager
def private_redis() -> Iterator[RedisServer]:
    with scratch() as folder, RedisServer(folder) as server:
        yield server


@contextmanager
def forked(work: Callable[..., object], *arguments: object) -> Iterator[None]:
    """`work` in a child process that shares the loaded kernels, as the parts of `up` do."""

    def quietly() -> None:
        logging.disable(logging.INFO)
        work(*arguments)

    child = multiprocessing.get_context("fork").Process(target=quietly, daemon=True)
    child.start()
    try:
        yield
    finally:
        child.terminate()
        child.join()


@contextmanager
def oddstree(*words: object) -> Iterator[Callable[[], bool]]:
    """The `oddstree` command, whatever the shell's settings. Yields a check that it still runs."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("ODDSTREE_")}
    kept.pop("PYTHONDONTWRITEBYTECODE", None)  # Bytecode is part of a warm cache.
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "oddstree", *map(str, words)],
            env=kept | {"ODDSTREE_OPERATOR_TOKEN": _TOKEN},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )

        def running() -> bool:
            if process.poll() is not None:
                output.seek(0)
                raise ChildProcessError(f"`oddstree {words[0]}` ended:\n{output.read()}")
            return True

        try:
            yield running
        finally:
            process.terminate()
            process.wait()


@dataclass(frozen=True, slots=True)
class Up:
    """A running `oddstree up`. `ready_after` is the seconds from its start until `/readyz`."""

    url: str
    token: str
    folder: Path
    ready_after: float


@contextmanager
def up(content: Content, rate: float = 1e9, points: float = RICH) -> Iterator[Up]:
    """The whole system on a new market whose users have joined. By default no rate limit binds."""
    with scratch() as folder, httpx.Client(trust_env=False) as http:
        file, address = folder / "market.json", folder / "data" / "up.lock"
        file.write_text(json.dumps({**content, "starting_points": points}))
        options = "--data", address.parent, "--port", 0, "--rate", rate
        started = time.perf_counter()
        with oddstree("up", file, *options) as running:
            wait_until(lambda: running() and address.exists() and address.read_text())
            url = address.read_text()
            wait_until(lambda: running() and http.get(f"{url}/readyz", timeout=None).is_success)
            ready_after = time.perf_counter() - started
            with Client(url, _TOKEN) as client:
                client.submit([{"type": "join", "user": f"u{n}"} for n in range(USERS)])
            yield Up(url, _TOKEN, folder, ready_after)
