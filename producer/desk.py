"""Where commands go into the queue, and wait for their events."""

import asyncio
from collections import OrderedDict, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from oddstree.engine.commands import Command
from oddstree.journal import Journal
from oddstree.journal.chain import Sealed
from oddstree.journal.queue import Submission, answers
from oddstree.producer import limits
from oddstree.producer.lane import Lane
from oddstree.producer.problems import Problem
from oddstree.producer.replica import Entry, Replica

Key = tuple[str, str | None]


@dataclass(frozen=True, slots=True, eq=False)
class _Waiter:
    """Waits for the event of `command`, or with none for the first outcome of the id in `key`."""

    key: Key
    command: Command | None
    future: asyncio.Future[Entry | None]

    def wants(self, entry: Entry) -> bool:
        if self.command is not None:
            return answers(entry.event, self.command)
        return entry.event.rejected is None or entry.event.rejected.reason != "id_conflict"

    def wake(self, entry: Entry | None) -> None:
        if not self.future.done():
            self.future.set_result(entry)


@dataclass(frozen=True, slots=True)
class _Parcel:
    """One request's commands. `firsts` gets the earlier outcome of each that is a repeat."""

    submissions: Sequence[Submission]
    firsts: asyncio.Future[list[Entry | None]]

    @property
    def size(self) -> int:
        return sum(len(part) for each in self.submissions for part in each.arguments)


class _Appender:
    """Parcels that arrive during one append share the next, and so share its fsync."""

    def __init__(self, journal: Journal, *, urgent: bool, max_depth: int) -> None:
        self.lane = Lane("appends", capacity=1)
        self._journal, self._urgent, self._max_depth = journal, urgent, max_depth
        self._parcels: deque[_Parcel] = deque()
        self._task: asyncio.Task[None] | None = None

    async def append(self, submissions: Sequence[Submission]) -> list[Entry | None]:
        parcel = _Parcel(submissions, asyncio.get_running_loop().create_future())
        self._parcels.append(parcel)
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._drain())
        return await asyncio.shield(parcel.firsts)

    async def _drain(self) -> None:
        while self._parcels:
            load = self._next_load()
            try:
                firsts = iter(await self.lane.run(self._submit, load))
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

    def _submit(self, load: list[_Parcel]) -> list[Entry | None]:
        submissions = [each for parcel in load for each in parcel.submissions]
        firsts = self._journal.queue.submit(
            submissions, urgent=self._urgent, max_depth=self._max_depth
        )
        return [Entry.of(first) if first else None for first in firsts]


class Desk:
    """An outcome of `None` means that the command is still queued."""

    def __init__(self, journal: Journal, replica: Replica, max_depth: int) -> None:
        self._journal, self._replica = journal, replica
        self._appenders = {
            urgent: _Appender(journal, urgent=urgent, max_depth=max_depth)
            for urgent in (False, True)
        }
        self._waiters: dict[Key, set[_Waiter]] = {}
        self._owners: OrderedDict[str | None, tuple[str, ...]] = OrderedDict()
        self._recalled: asyncio.Task[None] | None = None

    async def run(
        self, submissions: Sequence[Submission], *, urgent: bool, wait: float
    ) -> list[Entry | None]:
        """Queues the commands side by side, and waits up to `wait` seconds for their events."""
        if not submissions:
            return []
        with self._listening([(each.command.key, each.command) for each in submissions]) as waiters:
            firsts = await self._appenders[urgent].append(submissions)
            for waiter, first in zip(waiters, firsts, strict=True):
                self._note_owner(waiter.key)
                if first is not None:
                    waiter.wake(first)
            return await self._collect(waiters, wait)

    async def outcome(self, users: Sequence[str], command_id: str, wait: float) -> Entry | None:
        """The first outcome of an id, for the first of `users` who has sent it."""
        for user in users:
            with self._listening([((user, command_id), None)]) as waiters:
                found = await asyncio.to_thread(self._journal.queue.outcome, user, command_id)
                if isinstance(found, Sealed):
                    waiters[0].wake(Entry.of(found))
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

    def heard(self, entries: list[Entry]) -> None:
        for entry in entries:
            self._note_owner(entry.key)
            for waiter in self._waiters.get(entry.key, ()):
                if waiter.wants(entry):
                    waiter.wake(entry)

    def interrupted(self) -> None:
        """Whoever waits is told "queued" at once, and so asks again."""
        for waiters in self._waiters.values():
            for waiter in waiters:
                waiter.wake(None)

    def close(self) -> None:
        for appender in self._appenders.values():
            appender.lane.close()

    @contextmanager
    def _listening(self, wanted: list[tuple[Key, Command | None]]) -> Iterator[list[_Waiter]]:
        """Listen before asking Redis: an event is then either found there or heard here."""
        loop = asyncio.get_running_loop()
        waiters = [_Waiter(key, command, loop.create_future()) for key, command in wanted]
        for waiter in waiters:
            self._waiters.setdefault(waiter.key, set()).add(waiter)
        try:
            yield waiters
        finally:
            for waiter in waiters:
                self._waiters[waiter.key].remove(waiter)
                if not self._waiters[waiter.key]:
                    del self._waiters[waiter.key]

    async def _collect(self, waiters: list[_Waiter], wait: float) -> list[Entry | None]:
        futures = [waiter.future for waiter in waiters]
        if wait and (pending := [future for future in futures if not future.done()]):
            await asyncio.wait(pending, timeout=wait)
        entries = [future.result() if future.done() else None for future in futures]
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
            return [Entry.of(each).key for each in self._journal.log.page(after, limits.RECENT_IDS)]

        try:
            for key in await asyncio.to_thread(keys):
                self._note_owner(key)
        except Exception:
            self._recalled = None
            raise
