"""A thread for one kind of slow work, so that it holds up no other kind."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar

from oddstree.producer.contract.problems import Problem

P = ParamSpec("P")
T = TypeVar("T")


class WorkThread:
    """Runs work in the order given, and refuses it while `capacity` callers wait."""

    def __init__(self, name: str, capacity: int) -> None:
        self._executor = ThreadPoolExecutor(1, thread_name_prefix=name)
        self._name = name
        self._room = capacity

    async def run(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        if not self._room:
            raise Problem("busy", f"Too many {self._name} are waiting. Try again shortly.")
        self._room -= 1
        try:
            return await asyncio.wrap_future(self._executor.submit(work, *args, **kwargs))
        finally:
            self._room += 1

    def post(self, work: Callable[P, None], *args: P.args, **kwargs: P.kwargs) -> None:
        """Queues work that nobody waits for, and that is never refused."""
        self._executor.submit(work, *args, **kwargs)

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
