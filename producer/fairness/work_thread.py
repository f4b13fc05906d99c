"""A thread for one kind of work, so that it holds up no other kind."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.allowances import Allowance, Sender
from oddstree.producer.fairness.turns import Turns

P = ParamSpec("P")
T = TypeVar("T")


class WorkThread:
    """Runs work in the order given, and refuses it while `capacity` callers wait."""

    def __init__(self, name: str, capacity: int) -> None:
        self._executor = ThreadPoolExecutor(1, thread_name_prefix=name)
        self._name = name
        self._room = capacity
        self._unfinished: set[Future[Any]] = set()
        self._turns = Turns(
            name, capacity, per_user=api_limits.TURNS_PER_USER, per_token=api_limits.TURNS_PER_TOKEN
        )

    @property
    def is_idle(self) -> bool:
        """Only the event loop gives it work, so it stays idle until the caller next awaits."""
        return not self._unfinished

    async def run(self, work: Callable[[], T]) -> T:
        """For the process's own work, which waits for nobody's turn."""
        if not self._room:
            raise Problem("busy", f"Too many {self._name} are waiting. Try again shortly.")
        self._room -= 1
        try:
            return await asyncio.wrap_future(self.post(work))
        finally:
            self._room += 1

    async def run_for(self, sender: Sender, work: Callable[[], T]) -> T:
        async with self._turns.take(sender):
            return await self.run(work)

    async def run_metered(
        self,
        sender: Sender,
        allowance: Allowance,
        work: Callable[[], T],
        free: Callable[[], float] = float,
    ) -> T:
        """Charges the CPU seconds that the work takes beyond `free()`, even if it fails."""
        seconds = 0.0

        def timed() -> T:
            nonlocal seconds
            began = time.thread_time()
            try:
                return work()
            finally:
                seconds = time.thread_time() - began

        async with self._turns.take(sender):
            try:
                return await self.run(timed)
            finally:
                allowance.charge(sender, max(seconds - free(), 0.0))

    def post(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        """Queues work, and never refuses it."""
        future = self._executor.submit(work, *args, **kwargs)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
