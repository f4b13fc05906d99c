"""Where a read of the state runs: on the event loop, on the state's thread, or in a child."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from oddstree.engine.machine import ORDINARY_SECONDS, Cost, State
from oddstree.producer.contract import api_limits
from oddstree.producer.fairness.allowances import Allowances, Sender
from oddstree.producer.fairness.forking import CAN_FORK, Child
from oddstree.producer.fairness.turns import Turns
from oddstree.producer.fairness.work_thread import WorkThread

T = TypeVar("T")


class CostlyWork:
    """Charges a sender for costly work before it starts, and settles up when it has ended."""

    def __init__(self, allowances: Allowances) -> None:
        self._allowance, self._long_reads = allowances.slow_work, allowances.long_reads
        self._overruns = allowances.overruns
        self._turns = Turns(
            "costly reads",
            api_limits.WAITING_CHILDREN,
            per_user=1,
            per_token=api_limits.CHILDREN // 2,
        )
        self._places = asyncio.Semaphore(api_limits.CHILDREN)
        self._collectors = ThreadPoolExecutor(api_limits.CHILDREN, thread_name_prefix="children")
        self._children: set[Child[Any]] = set()

    def at_once(self, sender: Sender, thread: WorkThread, work: Callable[[], T | None]) -> T | None:
        """Does an idle thread's brief work on the event loop, or returns `None`.

        Going to the thread and back takes several times as long as pricing an edit. A sender whose
        work keeps turning out longer must go there, where senders take turns.
        """
        if not (
            thread.is_idle and self._overruns.allows(sender) and self._long_reads.allows(sender)
        ):
            return None
        began = time.thread_time()
        try:
            return work()
        finally:
            if (seconds := time.thread_time() - began) > api_limits.BRIEF_SECONDS:
                self._overruns.charge(sender, seconds)
                self._long_reads.charge(sender, max(seconds - ORDINARY_SECONDS, 0.0))

    async def read(
        self,
        sender: Sender,
        thread: WorkThread,
        state: Callable[[], State],
        estimate: Callable[[State], Cost],
        work: Callable[[State], T],
    ) -> T:
        """The result of `work` on a state that only `thread` may touch.

        An estimate can be wrong, so ordinary work is timed too, and charged for what it overruns.
        """
        cost = Cost(0.0, is_costly=False)

        def attempt() -> tuple[T] | None:
            nonlocal cost
            cost = estimate(state())
            return None if cost.is_costly else (work(state()),)

        self._long_reads.require(sender)
        found = await thread.run_metered(
            sender, self._long_reads, attempt, lambda: ORDINARY_SECONDS + cost.seconds
        )
        if found is None:
            return await self._in_a_child(sender, thread, lambda: work(state()), cost.seconds)
        return found[0]

    async def _in_a_child(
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
