"""Where commands go into the queue, and wait for their events."""

import asyncio
from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from oddstree.journal import Journal
from oddstree.journal.log.chain import Sealed
from oddstree.journal.queue.submitting import Submission
from oddstree.producer.contract import limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.serving.replica import LoggedEvent, Replica
from oddstree.producer.serving.work_thread import WorkThread

Key = tuple[str, str | None]
Topic = Key | bytes
"""What a request waits for: the first outcome of an id, or the event of one exact command."""
Waiter = asyncio.Future[LoggedEvent | None]


def _topics(entry: LoggedEvent) -> Iterator[Topic]:
    event = entry.event
    if event.command is not None:
        yield event.command.fingerprint()
        if event.rejected is None or event.rejected.reason != "id_conflict":
            yield entry.key


def _wake(waiters: Iterable[Waiter], entry: LoggedEvent | None) -> None:
    for waiter in waiters:
        if not waiter.done():
            waiter.set_result(entry)


@dataclass(frozen=True, slots=True)
class _Parcel:
    """One request's commands. `firsts` gets the earlier outcome of each that is a repeat."""

    submissions: Sequence[Submission]
    firsts: asyncio.Future[list[LoggedEvent | None]]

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
        parcel = _Parcel(submissions, asyncio.get_running_loop().create_future())
        self._parcels.append(parcel)
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._drain())
        return await asyncio.shield(parcel.firsts)

    async def _drain(self) -> None:
        while self._parcels:
            load = self._next_load()
            try:
                firsts = iter(await self.thread.run(self._submit, load))
            except Exception as error:
                for parcel in load:
                    parcel.firsts.set_exception(error)
            else:
                for parcel in load:
                    parcel.firsts.set_result([next(firsts) for _ in parcel.submissions])

    def _next_load(self) -> list[_Parcel]:
        load: list[_Parcel] = []
        count = size = 0
        while self._parcels and count < limits.BATCH and size < limits.BODY_BYTES:
            load.append(self._parcels.popleft())
            count, size = count + len(load[-1].submissions), size + load[-1].size
        return load

    def _submit(self, load: list[_Parcel]) -> list[LoggedEvent | None]:
        submissions = [each for parcel in load for each in parcel.submissions]
        firsts = self._journal.queue.submit(
            submissions, urgent=self._urgent, max_depth=self._max_depth
        )
        return [LoggedEvent.of(first) if first else None for first in firsts]


class Submitter:
    """An outcome of `None` means that the command is still queued."""

    def __init__(self, journal: Journal, replica: Replica, max_depth: int) -> None:
        self._journal, self._replica = journal, replica
        self._appenders = {
            urgent: _Appender(journal, urgent=urgent, max_depth=max_depth)
            for urgent in (False, True)
        }
        self._waiters: dict[Topic, set[Waiter]] = {}
        self._owners: OrderedDict[str | None, tuple[str, ...]] = OrderedDict()
        self._recalled: asyncio.Task[None] | None = None

    async def run(
        self, submissions: Sequence[Submission], *, urgent: bool, wait: float
    ) -> list[LoggedEvent | None]:
        """Queues the commands side by side, and waits up to `wait` seconds for their events."""
        if not submissions:
            return []
        with self._listening([each.command.fingerprint() for each in submissions]) as waiters:
            firsts = await self._appenders[urgent].append(submissions)
            for each, waiter, first in zip(submissions, waiters, firsts, strict=True):
                self._note_owner(each.command.key)
                if first is not None:
                    _wake([waiter], first)
            return await self._collect(waiters, wait)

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
            if self._waiters:
                for topic in _topics(entry):
                    _wake(self._waiters.get(topic, ()), entry)

    def interrupted(self) -> None:
        """Whoever waits is told "queued" at once, and so asks again."""
        for waiters in self._waiters.values():
            _wake(waiters, None)

    def close(self) -> None:
        for appender in self._appenders.values():
            appender.thread.close()

    @contextmanager
    def _listening(self, topics: Sequence[Topic]) -> Iterator[list[Waiter]]:
        """Listen before asking Redis: an event is then either found there or heard here."""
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
            after = max(0, self._replica.seq - limits.RECENT_IDS)
            return [
                LoggedEvent.of(each).key
                for each in self._journal.log.page(after, limits.RECENT_IDS)
            ]

        try:
            for key in await asyncio.to_thread(keys):
                self._note_owner(key)
        except Exception:
            self._recalled = None
            raise
