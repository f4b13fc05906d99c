"""From the commands of the queue to sealed events. Nothing here touches Redis."""

import logging
from time import perf_counter

from oddstree.engine.machine import State, apply, decide, perform, refuse, renew
from oddstree.engine.messages.commands import (
    Command,
    Edit,
    Forecast,
    Renew,
    StoredEdit,
    id_conflict,
    in_full,
)
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.journal.errors import BrokenChain
from oddstree.journal.log.chain import Sealed, seal_event
from oddstree.journal.log.recovery import Replayed
from oddstree.journal.queue.intake import First, Queued
from oddstree.journal.queue.writer import Commit
from oddstree.worker import settings
from oddstree.worker.stopwatch import Stopwatch

logger = logging.getLogger(__name__)
_TRADES = StoredEdit, Edit, Forecast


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


def _is_repeat(command: Command | StoredEdit | Rejected, first: First | None) -> bool:
    if first is None or isinstance(first, BrokenChain) or isinstance(command, Rejected):
        return False
    return first.same_as(command)


class Spoiled(Exception):
    """An event could not be applied, so the state is unusable."""


class Decider:
    """Gives every command its outcome. None can stop it for good.

    An edit or a forecast is decided and applied in one step and sealed later, so a failure spoils
    the state. They then go as other commands do, so no one can make it load again and again.
    """

    def __init__(self) -> None:
        self._spoilers: list[Command | Rejected] = []
        self._is_wary = False

    def process(self, market: Replayed, commands: list[Queued]) -> tuple[Commit, list[float]]:
        """Decides and applies the commands that fit in a batch. Also returns each one's seconds."""
        batch, lock_times = Commit(market.head), []
        state, firsts, events = market.state, batch.firsts, batch.events
        slow: dict[int, float] = {}
        stopwatch, started = Stopwatch(), perf_counter()
        deadline = started + settings.BATCH_TIME
        for queued in commands:
            batch.taken.append(queued)
            command, first = queued.command, queued.first or firsts.get(queued.id_field)
            if first is None and isinstance(command, _TRADES) and not self._is_wary:
                firsts[queued.id_field], entry = command, queued.entry
                time = entry.time if entry.time > state.time else state.time
                try:
                    events.append(perform(state, command, time, queued.seen, entry.by))
                except Exception as error:
                    raise self._edit_failed() from error
            elif _is_repeat(command, first):
                continue
            else:
                if first is None and not isinstance(command, Rejected):
                    firsts[queued.id_field] = command
                prev = self._seal_edits(batch)
                stopwatch, started = Stopwatch(), perf_counter()
                whole = command if isinstance(command, Rejected) else in_full(command)
                sealed, event = self._decide(state, queued, whole, first is not None, prev)
                self._apply(state, whole, event)
                batch.add(sealed, event)
            ended = perf_counter()
            if ended > stopwatch.due:
                slow[len(events) - 1] = stopwatch.spent(ended - started)
            lock_times.append(ended - started)
            if (started := ended) > deadline:
                break
        self._seal_edits(batch)
        for index, seconds in slow.items():
            batch.sealed[index].spent = seconds
        market.head = batch.head
        return batch, lock_times

    def renew(self, market: Replayed, batch: Commit, renewal: Renew, time: int) -> None:
        """Adds the renewal's event to the batch, if it trades."""
        if renewal in self._spoilers:
            return
        stopwatch, started = Stopwatch(), perf_counter()
        try:
            if (event := renew(market.state, renewal, max(time, market.state.time))) is None:
                return
            sealed = seal_event(event, batch.head.hash)
        except Exception:
            logger.exception("a renewal failed", extra={"seq": market.state.seq + 1})
            self._spoilers.append(renewal)
            return
        self._apply(market.state, renewal, event)
        sealed.spent = stopwatch.spent(perf_counter() - started)
        batch.add(sealed, event)
        market.head = batch.head

    def _seal_edits(self, batch: Commit) -> str:
        """Seals the batch's last events, which is quicker in a run. Returns the newest hash."""
        prev = batch.head.hash
        try:
            for event in batch.events[len(batch.sealed) :]:
                batch.sealed.append(sealed := seal_event(event, prev))
                prev = sealed.hash
        except Exception as error:
            raise self._edit_failed() from error
        return prev

    def _edit_failed(self) -> Spoiled:
        self._is_wary = True
        return Spoiled("An edit failed after it may have changed the state.")

    def _decide(
        self, state: State, queued: Queued, command: Command | Rejected, reused: bool, prev: str
    ) -> tuple[Sealed, Event]:
        entry = queued.entry
        time = max(entry.time, state.time)
        if isinstance(command, Rejected):
            event = refuse(state, command, time, by=entry.by)
        elif isinstance(queued.first, BrokenChain):
            event = refuse(state, _hidden_outcome(queued.first), time, command, entry.by)
        elif reused:
            event = refuse(state, id_conflict(command), time, command, entry.by)
        else:
            if command not in self._spoilers:
                try:
                    event = decide(state, command, time, queued.seen, entry.by)
                    return seal_event(event, prev), event
                except Exception:
                    logger.exception("a command failed", extra={"seq": state.seq + 1})
            event = refuse(state, failure(), time, command, entry.by)
        return seal_event(event, prev), event

    def _apply(self, state: State, command: Command | Rejected, event: Event) -> None:
        try:
            apply(state, event)
        except Exception as error:
            self._spoilers.append(command)  # It is refused once the state is loaded again.
            raise Spoiled(f"Event {event.seq} could not be applied.") from error
