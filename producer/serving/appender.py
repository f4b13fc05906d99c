"""Writes commands to one lane of the queue."""

import asyncio
from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from oddstree.journal import Journal
from oddstree.journal.queue.submitting import Submission
from oddstree.producer.contract import limits
from oddstree.producer.fairness.work_thread import WorkThread


class _Parcel(NamedTuple):
    """One request's commands. `seqs` gets the event that has used each one's id, if any has."""

    submissions: Sequence[Submission]
    seqs: asyncio.Future[list[int | None]]


class Appender:
    """Parcels that arrive during one append share the next, and so share its fsync."""

    def __init__(self, journal: Journal, *, urgent: bool, max_depth: int) -> None:
        self._thread = WorkThread("appends", capacity=1)
        self._enqueue = partial(journal.queue.enqueue, urgent=urgent, max_depth=max_depth)
        self._loop = asyncio.get_running_loop()
        self._parcels: deque[_Parcel] = deque()
        self._task: asyncio.Task[None] | None = None

    def append(self, submissions: Sequence[Submission]) -> asyncio.Future[list[int | None]]:
        """Queues the commands, even if the caller stops waiting for the answer of `enqueue`."""
        parcel = _Parcel(submissions, self._loop.create_future())
        self._parcels.append(parcel)
        if self._task is None or self._task.done():
            self._task = self._loop.create_task(self._drain())
        return parcel.seqs

    def close(self) -> None:
        self._thread.close()

    async def _drain(self) -> None:
        while self._parcels:
            parcels, joined = self._next_parcels()
            try:
                seqs = await self._thread.run(partial(self._enqueue, joined))
            except Exception as error:
                for parcel in parcels:
                    if not parcel.seqs.cancelled():
                        parcel.seqs.set_exception(error)
            else:
                end = 0
                for parcel in parcels:
                    start, end = end, end + len(parcel.submissions)
                    if not parcel.seqs.cancelled():
                        parcel.seqs.set_result(seqs[start:end])

    def _next_parcels(self) -> tuple[list[_Parcel], list[Submission]]:
        """As many parcels as one append takes, and their commands."""
        parcels, joined, size = list[_Parcel](), list[Submission](), 0
        while self._parcels and len(joined) < limits.BATCH and size < limits.BODY_BYTES:
            parcels.append(parcel := self._parcels.popleft())
            joined += parcel.submissions
            size += sum([each.size for each in parcel.submissions])
        return parcels, joined
