"""Where a read of the state runs: on the state's thread if it is ordinary, or else in a child."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from oddstree.engine.answers.costs import Cost
from oddstree.engine.machine import State
from oddstree.producer.contract import limits
from oddstree.producer.fairness.allowances import Allowance, Sender
from oddstree.producer.fairness.forking import CAN_FORK, Child
from oddstree.producer.fairness.turns import Turns
from oddstree.producer.fairness.work_thread import WorkThread

T = TypeVar("T")


class CostlyWork:
    """Charges a sender for costly work before it starts, and settles up when it has ended."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._turns = Turns(
            "costly reads", limits.WAITING_CHILDREN, per_user=1, per_token=limits.CHILDREN // 2
        )
        self._places = asyncio.Semaphore(limits.CHILDREN)
        self._collectors = ThreadPoolExecutor(limits.CHILDREN, thread_name_prefix="children")
        self._children: set[Child[Any]] = set()

    async def read(
        self,
        sender: Sender,
        thread: WorkThread,
        state: Callable[[], State],
        estimate: Callable[[State], Cost],
        work: Callable[[State], T],
    ) -> T:
        """The result of `work` on a state that only `thread` may touch."""

        def attempt() -> Cost | tuple[T]:
            cost = estimate(state())
            return cost if cost.is_costly else (work(state()),)

        found = await thread.run_for(sender, attempt)
        if isinstance(found, Cost):
            return await self.run(sender, thread, lambda: work(state()), found.seconds)
        return found[0]

    async def run(
        self, sender: Sender, thread: WorkThread, work: Callable[[], T], estimate: float
    ) -> T:
        """The result of `work` in a child that is forked from `thread`."""
        self._allowance.require(sender, estimate)
        if not CAN_FORK:
            return await thread.run_metered(sender, self._allowance, work)
        self._allowance.charge(sender, estimate)
        child = None
        try:
            async with self._turns.take(sender), self._places:
                child = await thread.run(lambda: Child(work))
                self._children.add(child)
                return await asyncio.wrap_future(self._collectors.submit(child.result))
        finally:
            self._allowance.charge(sender, (child.seconds if child else 0) - estimate)
            if child is not None:
                self._children.discard(child)

    def close(self) -> None:
        for child in self._children:
            child.kill()
        self._collectors.shutdown(wait=False)
