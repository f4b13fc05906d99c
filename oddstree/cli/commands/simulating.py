"""Puts a running market under the load of many traders at once."""

import random
import statistics
import threading
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from typing import Annotated, Any

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.display.tally import Tally
from oddstree.cli.options import Json
from oddstree.cli.output import print_json, progress, say
from oddstree.cli.traders import Crowd


def _number(most: int, help: str) -> Any:
    return typer.Option(metavar="N", min=1, max=most, help=help)


def simulate(
    remote: Remote,
    users: Annotated[int, _number(1_000_000, "Traders, named sim-1, sim-2 and so on.")] = 100,
    edits: Annotated[int, _number(100_000_000, "Trades in all.")] = 1_000,
    connections: Annotated[int, _number(256, "Trades under way at once.")] = 8,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Seeds their choices.")] = None,
    as_json: Json = False,
) -> None:
    """Run concurrent simulated forecasters, and count their outcomes."""
    crowd = Crowd([f"sim-{number}" for number in range(1, users + 1)])
    seeds = random.Random(seed)
    with ExitStack() as stack:
        clients = [stack.enter_context(remote.connect()) for _ in range(connections)]
        crowd.enrol(clients[0])
        run = _Run(edits)
        run.to_the_end([partial(crowd.trade, c, random.Random(seeds.random())) for c in clients])
    median, slow = run.latency()
    if as_json:
        load = {"users": users, "connections": connections}
        print_json({**run.tally.summary("edit"), **load, "p50_ms": median, "p99_ms": slow})
        return
    run.tally.show("edit")
    say(f"Half of the trades took under {median:.1f} ms, and 99% under {slow:.1f} ms.")


class _Run:
    """Shares a number of trades among threads."""

    def __init__(self, trades: int) -> None:
        self.tally = Tally()
        self._trades = self._left = trades
        self._seconds: list[float] = []
        self._lock = threading.Lock()

    def to_the_end(self, traders: list[Callable[[], object]]) -> None:
        with ThreadPoolExecutor(len(traders)) as pool, progress() as bar:
            task = bar.add_task("Trading", total=self._trades)
            try:
                running = {pool.submit(self._keep_trading, trade) for trade in traders}
                while running:
                    ended, running = wait(running, 0.1, FIRST_EXCEPTION)
                    bar.update(task, completed=len(self._seconds))
                    for thread in ended:
                        thread.result()
            finally:
                with self._lock:
                    self._left = 0

    def latency(self) -> tuple[float, float]:
        """The median and the 99th percentile, in milliseconds."""
        ordered = sorted(self._seconds)
        median, slow = statistics.median(ordered), ordered[len(ordered) * 99 // 100]
        return round(median * 1000, 2), round(slow * 1000, 2)

    def _keep_trading(self, trade: Callable[[], object]) -> None:
        while self._take_one():
            started = time.perf_counter()
            outcome = trade()
            with self._lock:
                self._seconds.append(time.perf_counter() - started)
                self.tally.add(outcome)

    def _take_one(self) -> bool:
        with self._lock:
            self._left -= 1
            return self._left >= 0
