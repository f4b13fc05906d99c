"""Writes commands to one lane of the queue."""

import asyncio
from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from oddstree.journal import Journal
from oddstree.journal.queue.submitting import Submission
from oddstree.producer.contract import api_limits
from oddstree.producer.fairness.work_thread import WorkThread


class _Parcel(NamedTuple):
    """One request's commands. `seqs` gets the event that has used each one's id, if any has."""

    submissions: Sequence[Submission]
    seqs: asyncio.Future[list[int | None]]


class Appender:
    """Parcels that arrive during one append share the next, and so share its fsync.

    An idle appender waits for the other requests of the event loop's turn, but only for so many.
    Or the worker would idle while a crowd is parsed, and then the API while the crowd is decided.
    """

    def __init__(self, journal: Journal, *, urgent: bool, max_depth: int) -> None:
        self.thread = WorkThread("appends", capacity=1)
        self._enqueue = partial(journal.queue.enqueue, urgent=urgent, max_depth=max_depth)
        self._loop = asyncio.get_running_loop()
        self._parcels: deque[_Parcel] = deque()
        self._is_appending = False

    def append(self, submissions: Sequence[Submission]) -> asyncio.Future[list[int | None]]:
        """Queues the commands, even if the caller stops waiting for the answer of `enqueue`."""
        parcel = _Parcel(submissions, self._loop.create_future())
        self._parcels.append(parcel)
        if (waiting := len(self._parcels)) == 1:
            self._loop.call_soon(self._start)
        elif waiting >= api_limits.GATHERED_REQUESTS:
            self._start()
        return parcel.seqs

    def _start(self) -> None:
        if self._parcels and not self._is_appending:
            self._is_appending = True
            self.thread.post(self._write, *self._next_parcels())

    def _write(self, parcels: list[_Parcel], joined: list[Submission]) -> None:
        """On the thread."""
        try:
            self._loop.call_soon_threadsafe(self._finish, parcels, self._enqueue(joined))
        except Exception as error:
            self._loop.call_soon_threadsafe(self._finish, parcels, error)

    def _finish(self, parcels: list[_Parcel], seqs: list[int | None] | Exception) -> None:
        self._is_appending, end = False, 0
        self._start()
        for parcel in parcels:
            start, end = end, end + len(parcel.submissions)
            if parcel.seqs.cancelled():
                continue
            if isinstance(seqs, Exception):
                parcel.seqs.set_exception(seqs)
            else:
                parcel.seqs.set_result(seqs[start:end])

    def _next_parcels(self) -> tuple[list[_Parcel], list[Submission]]:
        """As many parcels as one append takes, and their commands."""
        parcels, joined, size = list[_Parcel](), list[Submission](), 0
        while self._parcels and len(joined) < api_limits.BATCH and size < api_limits.BODY_BYTES:
            parcels.append(parcel := self._parcels.popleft())
            joined += parcel.submissions
            size += sum([each.size for each in parcel.submissions])
        return parcels, joined
