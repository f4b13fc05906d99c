"""From entries of the queue to sealed events. Nothing here touches Redis."""

import logging
from time import perf_counter, thread_time

from oddstree.engine.machine import State, apply, decide, refuse, renew
from oddstree.engine.messages.commands import Command, Renew, id_conflict
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.journal import settings as journal_settings
from oddstree.journal.errors import BrokenChain
from oddstree.journal.log.chain import Sealed, seal
from oddstree.journal.log.recovery import Replayed
from oddstree.journal.queue.intake import QueueEntry
from oddstree.journal.queue.writer import Commit
from oddstree.worker import settings

logger = logging.getLogger(__name__)


def failure() -> Rejected:
    """The outcome of a command on which the engine raised. No rule gives it, so it is marked."""
    message = "The market failed on this command, and nothing changed. Tell its operator."
    return Rejected("invalid", message, worker_failed=True)


def is_failure(event: Event) -> bool:
    """Whether the event holds a command and that outcome, and nothing that changes the market."""
    rejected = event.rejected
    if rejected is None or event.command is None or event.effect or event.receipt or event.work:
        return False
    expected = failure()
    return (rejected.reason, rejected.details) == (expected.reason, expected.details)


def _hidden_outcome(damage: BrokenChain) -> Rejected:
    message = (
        f"This id was used by event {damage.seq}, which is damaged, so its outcome cannot be "
        "shown. The command was not run again. Tell the market's operator."
    )
    return Rejected("id_conflict", message)


class Stopwatch:
    """Measures the processor's time, so that a busy machine makes no command look costly."""

    def __init__(self) -> None:
        self._read = thread_time()

    def spent(self, elapsed: float) -> float:
        """The part of the last `elapsed` seconds that this thread ran, or 0 if it is small."""
        if elapsed < journal_settings.NOTED_TIME:  # Reading that clock costs a system call.
            self._read += elapsed
            return 0.0
        before, self._read = self._read, thread_time()
        spent = min(elapsed, self._read - before)
        return spent if spent >= journal_settings.NOTED_TIME else 0.0


class Spoiled(Exception):
    """An event could not be applied, so the state is unusable."""


class Decider:
    """Gives every entry its outcome. No entry can stop it for good."""

    def __init__(self) -> None:
        self._spoilers: list[Command | Rejected] = []

    def process(self, market: Replayed, entries: list[QueueEntry]) -> tuple[Commit, list[float]]:
        """Decides and applies the entries that fit in a batch. Also returns each one's seconds."""
        batch, lock_times = Commit(market.head), []
        firsts: dict[tuple[str, str | None], Command] = {}
        stopwatch, started = Stopwatch(), perf_counter()
        deadline = started + settings.BATCH_TIME
        for entry in entries:
            batch.taken.append(entry)
            command, first = entry.command, None
            if not isinstance(command, Rejected):
                first = entry.first or firsts.get(command.key)
                if first is None:
                    firsts[command.key] = command
                elif not isinstance(first, BrokenChain) and first.same_as(command):
                    continue
            sealed, event = self._decide(market.state, entry, first is not None, batch.head.hash)
            self._apply(market.state, command, event)
            ended = perf_counter()
            sealed.spent = stopwatch.spent(ended - started)
            batch.add(sealed, event)
            lock_times.append(ended - started)
            if (started := ended) > deadline:
                break
        market.head = batch.head
        return batch, lock_times

    def renew(self, market: Replayed, batch: Commit, renewal: Renew, time: int) -> None:
        """Adds the renewal's event to the batch, if it trades."""
        if renewal in self._spoilers:
            return
        try:
            if (event := renew(market.state, renewal, max(time, market.state.time))) is None:
                return
            sealed = seal(event.content(), batch.head.hash)
        except Exception:
            logger.exception("a renewal failed", extra={"seq": market.state.seq + 1})
            self._spoilers.append(renewal)
            return
        self._apply(market.state, renewal, event)
        batch.add(sealed, event)
        market.head = batch.head

    def _decide(
        self, state: State, entry: QueueEntry, reused: bool, prev: str
    ) -> tuple[Sealed, Event]:
        command, time = entry.command, max(entry.time, state.time)
        if isinstance(command, Rejected):
            event = refuse(state, command, time, by=entry.by)
        elif isinstance(entry.first, BrokenChain):
            event = refuse(state, _hidden_outcome(entry.first), time, command, entry.by)
        elif reused:
            event = refuse(state, id_conflict(command), time, command, entry.by)
        else:
            if command not in self._spoilers:
                try:
                    event = decide(state, command, time, entry.seen, entry.by)
                    return seal(event.content(), prev), event
                except Exception:
                    logger.exception("a command failed", extra={"seq": state.seq + 1})
            event = refuse(state, failure(), time, command, entry.by)
        return seal(event.content(), prev), event

    def _apply(self, state: State, command: Command | Rejected, event: Event) -> None:
        try:
            apply(state, event)
        except Exception as error:
            self._spoilers.append(command)  # It is refused once the state is loaded again.
            raise Spoiled(f"Event {event.seq} could not be applied.") from error
