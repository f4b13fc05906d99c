"""Where commands go into the queue, and wait for their events."""

import asyncio
import math
import time
from collections.abc import Sequence

from oddstree.engine.messages.commands import Clear
from oddstree.journal import Journal
from oddstree.journal.errors import Overloaded, RedisFull
from oddstree.journal.log.chain import Sealed
from oddstree.journal.queue.submitting import Submission
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.backlog import Backlog, Load
from oddstree.producer.http.failures import as_problem
from oddstree.producer.serving.appender import Appender
from oddstree.producer.serving.id_senders import Owners
from oddstree.producer.serving.logged import Key, LoggedEvent
from oddstree.producer.serving.replica import Replica

_NOT_YET_QUEUED = (
    "The commands before this one took all the time that the request could wait, so it was not "
    "queued. Send the batch again with the same ids."
)


class _Outcomes:
    """The events that one request waits for. It is woken once, when the last has come."""

    __slots__ = "_missing", "_woken", "entries", "last_seq", "since"

    def __init__(self, count: int) -> None:
        self.entries: list[LoggedEvent | None] = [None] * count
        self.last_seq = -1
        self.since = time.monotonic()
        self._missing = count
        self._woken: asyncio.Future[None] | None = None

    def put(self, place: int, entry: LoggedEvent) -> None:
        if self.entries[place] is None:
            self.entries[place] = entry
            if entry.sealed.seq > self.last_seq:
                self.last_seq = entry.sealed.seq
            self._missing -= 1
            if not self._missing:
                self.wake()

    def give_up(self) -> None:
        """Ends this wait and any later one."""
        self._missing = 0
        self.wake()

    def wake(self) -> None:
        if self._woken is not None and not self._woken.done():
            self._woken.set_result(None)

    async def wait(self, deadline: float) -> None:
        if self._missing > 0 and (seconds := deadline - time.monotonic()) > 0:
            loop = asyncio.get_running_loop()
            self._woken, timer = loop.create_future(), loop.call_later(seconds, self.give_up)
            try:
                await self._woken
            finally:
                timer.cancel()


_Sendings = dict[Load, tuple[_Outcomes, int]]
"""Each time that one command was sent, and the place among a request's outcomes for its event."""


class Submitter:
    """An outcome of `None` means that the command is still queued.

    It listens for an event before it asks Redis, or the event could slip between.
    """

    def __init__(
        self, journal: Journal, replica: Replica, backlog: Backlog, max_depth: int
    ) -> None:
        self.owners = Owners(journal, replica)
        self._journal, self._replica, self._backlog = journal, replica, backlog
        self._appenders = {
            urgent: Appender(journal, urgent=urgent, max_depth=max_depth)
            for urgent in (False, True)
        }
        self._sent: dict[bytes | None, _Sendings] = {}
        """By the whole command, since another with the same id gets an event of its own."""
        self._lookups: dict[Key, set[_Outcomes]] = {}
        self._swept = time.monotonic()

    async def run(self, loads: Sequence[Load], wait: float) -> list[LoggedEvent | Problem | None]:
        """Queues the commands in order, and waits up to `wait` seconds for their events.

        They go in as many at a time as the backlog admits. If none can go, this raises the reason.
        If only some can, each of the rest has a problem for its outcome.
        """
        now = time.monotonic()
        if now - self._swept > api_limits.BACKLOG_SWEEP_SECONDS:
            # A command that was taken out of the queue by hand must not count for ever.
            self._swept = now
            self._forget_before(now - api_limits.BACKLOG_MEMORY_SECONDS)
        deadline = now + wait
        urgent = all(load.sender.trusted for load in loads)
        outcomes: list[LoggedEvent | Problem | None] = []
        try:
            while (done := len(outcomes)) < len(loads):
                if done:
                    if None in outcomes or time.monotonic() > deadline:
                        raise Problem("rate_limited", _NOT_YET_QUEUED)
                    await self._replica.settled()  # Keeps reads from queuing behind events.
                end = done + self._backlog.admit(loads[done:])
                outcomes += await self._run_admitted(loads[done:end], urgent, deadline)
        except (Problem, Overloaded, RedisFull) as refusal:
            if not outcomes:
                raise
            outcomes += [as_problem(refusal)] * (len(loads) - len(outcomes))
        return outcomes

    async def outcome(
        self, users: Sequence[str], command_id: str, wait: float
    ) -> LoggedEvent | None:
        """The first outcome of an id, for the first of `users` who has sent it."""
        for user in users:
            key, outcomes = (user, command_id), _Outcomes(1)
            self._lookups.setdefault(key, set()).add(outcomes)
            try:
                found = await asyncio.to_thread(self._journal.queue.outcome, user, command_id)
                if isinstance(found, Sealed):
                    outcomes.put(0, LoggedEvent(found))
                if found is not None:
                    return (await self._collect(outcomes, time.monotonic() + wait))[0]
            finally:
                self._lookups[key].remove(outcomes)
                if not self._lookups[key]:
                    del self._lookups[key]
        raise Problem(
            "not_found",
            f"No command has the id {command_id!r}. An id belongs to its user: check ?user=.",
        )

    def heard(self, entries: list[LoggedEvent]) -> None:
        from_elsewhere = []
        for entry in entries:
            paid = 0
            if (sendings := self._sent.pop(entry.canonical, None)) is None:
                from_elsewhere.append(entry.key)
            else:
                for load, (outcomes, place) in sendings.items():
                    paid = self._backlog.release(load) or paid
                    outcomes.put(place, entry)
            self._settle(entry, paid)
        self.owners.note(from_elsewhere)
        if self._lookups:
            for entry in entries:
                self._answer_lookups(entry)

    def interrupted(self) -> None:
        """Events may have been missed. Whoever waits is told "queued" at once, and asks again."""
        self._forget_before(math.inf)
        for lookups in self._lookups.values():
            for outcomes in lookups:
                outcomes.give_up()

    def close(self) -> None:
        for appender in self._appenders.values():
            appender.thread.close()

    async def _run_admitted(
        self, loads: Sequence[Load], urgent: bool, deadline: float
    ) -> list[LoggedEvent | None]:
        outcomes = _Outcomes(len(loads))
        submissions = [load.submission for load in loads]
        for place, load in enumerate(loads):
            self._sent.setdefault(load.canonical, {})[load] = outcomes, place

        def when_appended(appended: asyncio.Future[list[int | None]]) -> None:
            """The request sleeps on, unless Redis has refused the commands or has seen some."""
            if appended.cancelled() or appended.exception():
                outcomes.wake()
                return
            self.owners.note([load.key for load in loads])
            if any(appended.result()):
                outcomes.wake()

        appended = self._appenders[urgent].append(submissions)
        appended.add_done_callback(when_appended)
        try:
            await outcomes.wait(deadline)
            seqs = await appended
            repeats = await self._repeats(submissions, seqs) if any(seqs) else {}
        except Exception:
            for load in loads:
                self._withdraw(load)
            raise
        for place, first in repeats.items():
            self._withdraw(loads[place])
            outcomes.put(place, first)
        return await self._collect(outcomes, deadline)

    async def _repeats(
        self, submissions: Sequence[Submission], seqs: list[int | None]
    ) -> dict[int, LoggedEvent]:
        """The earlier outcome of each command that is a repeat, by its place.

        These may have to be read from the archive, which must not hold up the next append.
        """

        def read() -> dict[int, LoggedEvent]:
            firsts = self._journal.queue.first_outcomes(submissions, seqs)
            return {place: LoggedEvent(first) for place, first in enumerate(firsts) if first}

        return await asyncio.to_thread(read)

    async def _collect(self, outcomes: _Outcomes, deadline: float) -> list[LoggedEvent | None]:
        await outcomes.wait(deadline)
        entries = outcomes.entries.copy()
        # A repeat is answered from Redis, which may be ahead of the caller's next read.
        if outcomes.last_seq > self._replica.seq:
            await self._replica.reach(outcomes.last_seq)
        return entries

    def _answer_lookups(self, entry: LoggedEvent) -> None:
        for outcomes in self._lookups.get(entry.key, ()):
            rejected = entry.event.rejected
            if rejected is None or rejected.reason != "id_conflict":
                outcomes.put(0, entry)

    def _settle(self, entry: LoggedEvent, paid: int) -> None:
        """Charges an event to its sender. A clearing counts against whoever set it off."""
        event, sealed = entry.event, entry.sealed
        if isinstance(event.command, Clear) and len(cause := event.command.cause or []) == 2:
            self._backlog.settle(cause[1], cause[0], len(sealed.body), sealed.spent)
        if event.command is None or "frontend" not in event.command.roles:
            return
        owed = len(sealed.body) - (0 if event.rejected else api_limits.ORDINARY_EVENT_BYTES)
        if event.command.note:
            owed = max(owed, len(event.command.note.encode()) - api_limits.ORDINARY_NOTE_BYTES)
        if event.by is not None:
            self._backlog.settle(event.by, entry.key[0], owed - paid, sealed.spent)

    def _withdraw(self, load: Load) -> None:
        """Stops waiting for a command that will add no event."""
        self._backlog.withdraw(load)
        self._drop(load)

    def _forget_before(self, moment: float) -> None:
        for sendings in list(self._sent.values()):
            for load, (outcomes, _) in list(sendings.items()):
                if outcomes.since < moment:
                    self._backlog.release(load)
                    self._drop(load)
                    outcomes.give_up()

    def _drop(self, load: Load) -> None:
        sendings = self._sent.get(load.canonical, {})
        if sendings.pop(load, None) and not sendings:
            del self._sent[load.canonical]
