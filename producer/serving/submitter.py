"""Where commands go into the queue, and wait for their events."""

import asyncio
import time
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from oddstree.journal import Journal
from oddstree.journal.errors import Overloaded, RedisFull
from oddstree.journal.log.chain import Sealed
from oddstree.journal.queue.submitting import Submission
from oddstree.producer.contract import limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.allowances import Sender
from oddstree.producer.fairness.backlog import Backlog, Load
from oddstree.producer.fairness.work_thread import WorkThread
from oddstree.producer.http.failures import as_problem
from oddstree.producer.serving.replica import LoggedEvent, Replica

Key = tuple[str, str | None]
Topic = Key | bytes
"""What a request waits for: the first outcome of an id, or the event of one exact command."""
Waiter = asyncio.Future[LoggedEvent | None]
_NOT_YET_QUEUED = (
    "The commands before this one took all the time that the request could wait, so it was not "
    "queued. Send the batch again with the same ids."
)


def _topics(entry: LoggedEvent) -> Iterator[Topic]:
    if entry.fingerprint is not None:
        yield entry.fingerprint
        rejected = entry.event.rejected
        if rejected is None or rejected.reason != "id_conflict":
            yield entry.key


def _wake(waiters: Iterable[Waiter], entry: LoggedEvent | None) -> None:
    for waiter in waiters:
        if not waiter.done():
            waiter.set_result(entry)


@dataclass(frozen=True, slots=True)
class _Parcel:
    """One request's commands. `seqs` gets the event that has used each one's id, if any has."""

    submissions: Sequence[Submission]
    seqs: asyncio.Future[list[int | None]]

    @property
    def size(self) -> int:
        return sum(len(part) for each in self.submissions for part in each.arguments)


class _Appender:
    """Parcels that arrive during one append share the next, and so share its fsync."""

    def __init__(self, journal: Journal, *, urgent: bool, max_depth: int) -> None:
        self.thread = WorkThread("appends", capacity=1)
        self._journal, self._urgent, self._max_depth = journal, urgent, max_depth
        self._parcels: deque[_Parcel] = deque()
        self._task: asyncio.Task[None] | None = None

    async def append(self, submissions: Sequence[Submission]) -> list[LoggedEvent | None]:
        """Queues the commands, and returns the earlier outcome of each that is a repeat."""
        parcel = _Parcel(submissions, asyncio.get_running_loop().create_future())
        self._parcels.append(parcel)
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._drain())
        seqs = await asyncio.shield(parcel.seqs)
        if not any(seqs):
            return [None] * len(seqs)
        # These may have to be read from the archive, which must not hold up the next append.
        return await asyncio.to_thread(self._first_outcomes, submissions, seqs)

    async def _drain(self) -> None:
        while self._parcels:
            load = self._next_load()
            try:
                seqs = iter(await self.thread.run(partial(self._enqueue, load)))
            except Exception as error:
                for parcel in load:
                    parcel.seqs.set_exception(error)
            else:
                for parcel in load:
                    parcel.seqs.set_result([next(seqs) for _ in parcel.submissions])

    def _next_load(self) -> list[_Parcel]:
        load: list[_Parcel] = []
        count = size = 0
        while self._parcels and count < limits.BATCH and size < limits.BODY_BYTES:
            load.append(self._parcels.popleft())
            count, size = count + len(load[-1].submissions), size + load[-1].size
        return load

    def _enqueue(self, load: list[_Parcel]) -> list[int | None]:
        joined = [each for parcel in load for each in parcel.submissions]
        return self._journal.queue.enqueue(joined, urgent=self._urgent, max_depth=self._max_depth)

    def _first_outcomes(
        self, submissions: Sequence[Submission], seqs: list[int | None]
    ) -> list[LoggedEvent | None]:
        firsts = self._journal.queue.first_outcomes(submissions, seqs)
        return [LoggedEvent.of(first) if first else None for first in firsts]


class Submitter:
    """An outcome of `None` means that the command is still queued."""

    def __init__(
        self, journal: Journal, replica: Replica, backlog: Backlog, max_depth: int
    ) -> None:
        self._journal, self._replica, self._backlog = journal, replica, backlog
        self._appenders = {
            urgent: _Appender(journal, urgent=urgent, max_depth=max_depth)
            for urgent in (False, True)
        }
        self._waiters: dict[Topic, set[Waiter]] = {}
        self._owners: OrderedDict[str | None, tuple[str, ...]] = OrderedDict()
        self._recalled: asyncio.Task[None] | None = None

    async def run(
        self, submissions: Sequence[Submission], loads: Sequence[Load], wait: float
    ) -> list[LoggedEvent | Problem | None]:
        """Queues the commands in order, and waits up to `wait` seconds for their events.

        They go in as many at a time as the backlog admits. If none can go, this raises the reason.
        If only some can, each of the rest has a problem for its outcome.
        """
        deadline = time.monotonic() + wait
        urgent = all(load.sender.trusted for load in loads)
        outcomes: list[LoggedEvent | Problem | None] = []
        try:
            while (done := len(outcomes)) < len(loads):
                if done:
                    if None in outcomes or time.monotonic() > deadline:
                        raise Problem("rate_limited", _NOT_YET_QUEUED)
                    await self._replica.settled()  # Or others' reads would queue behind events.
                end = done + self._backlog.admit(loads[done:])
                part = submissions[done:end], loads[done:end]
                outcomes += await self._run_admitted(*part, urgent, deadline)
        except (Problem, Overloaded, RedisFull) as refusal:
            if not outcomes:
                raise
            outcomes += [as_problem(refusal)] * (len(loads) - len(outcomes))
        return outcomes

    async def _run_admitted(
        self,
        submissions: Sequence[Submission],
        loads: Sequence[Load],
        urgent: bool,
        deadline: float,
    ) -> list[LoggedEvent | None]:
        with self._listening([load.fingerprint for load in loads]) as waiters:
            try:
                firsts = await self._appenders[urgent].append(submissions)
            except Exception:
                for load in loads:
                    self._backlog.withdraw(load)
                raise
            for each, load, waiter, first in zip(submissions, loads, waiters, firsts, strict=True):
                self._note_owner(each.command.key)
                if first is not None:
                    self._backlog.withdraw(load)
                    _wake([waiter], first)
            return await self._collect(waiters, max(deadline - time.monotonic(), 0))

    async def outcome(
        self, users: Sequence[str], command_id: str, wait: float
    ) -> LoggedEvent | None:
        """The first outcome of an id, for the first of `users` who has sent it."""
        for user in users:
            with self._listening([(user, command_id)]) as waiters:
                found = await asyncio.to_thread(self._journal.queue.outcome, user, command_id)
                if isinstance(found, Sealed):
                    _wake(waiters, LoggedEvent.of(found))
                if found is not None:
                    return (await self._collect(waiters, wait))[0]
        raise Problem(
            "not_found",
            f"No command has the id {command_id!r}. An id belongs to its user: check ?user=.",
        )

    async def owners(self, command_id: str) -> tuple[str, ...]:
        """Up to two users who have lately sent this id."""
        if self._recalled is None:
            self._recalled = asyncio.create_task(self._recall())
        await asyncio.shield(self._recalled)
        return self._owners.get(command_id, ())

    def heard(self, entries: list[LoggedEvent]) -> None:
        for entry in entries:
            self._note_owner(entry.key)
            self._settle(entry)
            if self._waiters:
                for topic in _topics(entry):
                    _wake(self._waiters.get(topic, ()), entry)

    def interrupted(self) -> None:
        """Whoever waits is told "queued" at once, and so asks again."""
        self._backlog.clear()
        for waiters in self._waiters.values():
            _wake(waiters, None)

    def close(self) -> None:
        for appender in self._appenders.values():
            appender.thread.close()

    def _settle(self, entry: LoggedEvent) -> None:
        """Charges an event to its sender. What the operator or the market itself did is free."""
        event = entry.event
        paid = self._backlog.release(entry.fingerprint) if self._backlog else 0
        if event.by is not None and event.command and "frontend" in event.command.roles:
            free = 0 if event.rejected else limits.ORDINARY_EVENT_BYTES
            long_note = len((event.command.note or "").encode()) - limits.ORDINARY_NOTE_BYTES
            unpaid = max(entry.size - free - paid, long_note - paid, 0)
            self._backlog.settle(Sender(event.by, entry.key[0]), unpaid, entry.spent)

    @contextmanager
    def _listening(self, topics: Sequence[Topic]) -> Iterator[list[Waiter]]:
        """Waits for these topics. Enter it before asking Redis, or an event could slip between."""
        waiters = [Waiter() for _ in topics]
        for topic, waiter in zip(topics, waiters, strict=True):
            self._waiters.setdefault(topic, set()).add(waiter)
        try:
            yield waiters
        finally:
            for topic, waiter in zip(topics, waiters, strict=True):
                self._waiters[topic].remove(waiter)
                if not self._waiters[topic]:
                    del self._waiters[topic]

    async def _collect(self, waiters: list[Waiter], wait: float) -> list[LoggedEvent | None]:
        if wait and (pending := [waiter for waiter in waiters if not waiter.done()]):
            await asyncio.wait(pending, timeout=wait)
        entries = [waiter.result() if waiter.done() else None for waiter in waiters]
        # A repeat is answered from Redis, which may be ahead of the caller's next read.
        last = max((entry.event.seq for entry in entries if entry), default=-1)
        if last > self._replica.seq:
            await self._replica.reach(last)
        return entries

    def _note_owner(self, key: Key) -> None:
        user, command_id = key
        known = self._owners.get(command_id, ())
        if user and user not in known:
            self._owners[command_id] = (*known[:1], user)
            if len(self._owners) > limits.RECENT_IDS:
                self._owners.popitem(last=False)

    async def _recall(self) -> None:
        """Learns the owners of ids from before this process began."""

        def keys() -> list[Key]:
            log, found = self._journal.log, list[Key]()
            after = max(0, (last := self._replica.seq) - limits.RECENT_IDS)
            while after < last and (page := log.page(after, last - after)):
                found += [LoggedEvent.of(each).key for each in page]
                after = page[-1].seq
            return found

        try:
            for key in await asyncio.to_thread(keys):
                self._note_owner(key)
        except Exception:
            self._recalled = None
            raise
