"""From the commands of the queue to sealed events. Nothing here touches Redis."""

import logging
from time import perf_counter

from oddstree.engine import machine
from oddstree.engine.messages.commands import Command, Forecast
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.journal.errors import BrokenChain
from oddstree.journal.log.chain import seal_event
from oddstree.journal.log.recovery import Replayed
from oddstree.journal.queue.intake import Queued
from oddstree.journal.queue.writer import Commit
from oddstree.worker import settings
from oddstree.worker.causes import Causes
from oddstree.worker.stopwatch import Stopwatch

logger = logging.getLogger(__name__)


def failure() -> Rejected:
    """The outcome of a command on which the engine raised. No rule gives it, so it is marked."""
    message = "The market failed on this command, and nothing changed. Tell its operator."
    return Rejected("invalid", message, worker_failed=True)


def is_failure(event: Event) -> bool:
    """Whether the event holds a command and that outcome, and nothing that changes the market."""
    rejected = event.rejected
    if rejected is None or event.command is None or event.effect or event.work:
        return False
    if event.result is not None:
        return False
    expected = failure()
    return (rejected.reason, rejected.details) == (expected.reason, expected.details)


def _hidden_outcome(damage: BrokenChain) -> Rejected:
    message = (
        f"This id was used by event {damage.seq}, which is damaged, so its outcome cannot be "
        "shown. The command was not run again. Tell the market's operator."
    )
    return Rejected("id_conflict", message)


class Spoiled(Exception):
    """An event could not be applied, so the state is unusable."""


class Decider:
    """Gives every command an outcome, so that no command can stop the worker for good.

    If a command spoils the state, the worker loads the state again and then refuses that command.
    From then on edits are decided before they are applied, so no one can force load after load.
    """

    def __init__(self) -> None:
        self._spoilers: list[Command | Rejected | str] = []
        self.causes = Causes()

    def process(
        self, market: Replayed, commands: list[Queued], now: int = 0
    ) -> tuple[Commit, list[float]]:
        """Decides and applies the commands that fit in a batch. Also returns each one's seconds."""
        batch, lock_times = Commit(market.head), []
        market.batches.append(batch.events)
        if machine.is_behind(market.state):
            self.follow_up(market, batch, commands[0].entry.time if commands else now)
        stopwatch, started, prev = Stopwatch(), perf_counter(), batch.head.hash
        deadline = started + settings.BATCH_TIME
        for queued in commands:
            batch.taken.append(queued)
            try:
                if (event := self._outcome(market.state, queued, batch)) is None:
                    continue
                batch.add(sealed := seal_event(event, prev), event)
            except Exception as error:
                self._spoilers.append(queued.command)
                raise Spoiled(f"Event {batch.head.seq + 1} could not be applied.") from error
            prev, ended = sealed.hash, perf_counter()
            if ended > stopwatch.due:
                sealed.spent = stopwatch.spent(ended - started)
            lock_times.append(ended - started)
            self.causes.notice(event)
            if type(event.command) is Forecast:
                while ended < deadline and machine.has_follow_ups(market.state):
                    self.follow_up(market, batch, event.time)
                    prev, ended = batch.head.hash, perf_counter()
            if (started := ended) > deadline:
                break
        market.head = batch.head
        return batch, lock_times

    def follow_up(
        self, market: Replayed, batch: Commit, time: int, request: str | None = None
    ) -> None:
        """One step of what the market does by itself. Its event, if it has one, joins the batch."""
        stopwatch, started = Stopwatch(), perf_counter()
        command = machine.next_follow_up(market.state, request, self.causes.of)
        if command is None or command.wording() in self._spoilers:
            return
        try:
            if event := machine.perform_follow_up(market.state, command, time):
                batch.add(sealed := seal_event(event, batch.head.hash), event)
                sealed.spent = stopwatch.spent(perf_counter() - started)
        except Exception as error:
            self._spoilers.append(command.wording())
            raise Spoiled(f"The market failed to {command.wording()}.") from error
        market.head = batch.head

    def _outcome(self, state: machine.State, queued: Queued, batch: Commit) -> Event | None:
        """The command's event, with the state past it. A repeat has none."""
        command, time, by = queued.command, queued.entry.time, queued.entry.by
        if isinstance(command, Rejected):
            return machine.refuse(state, command, time, by=by)
        if (first := queued.first or batch.firsts.get(queued.id_field)) is not None:
            if isinstance(first, BrokenChain):
                return machine.refuse(state, _hidden_outcome(first), time, command, by)
            return machine.reuse_id(state, command, first, time, by)
        batch.firsts[queued.id_field] = command
        if command not in self._spoilers:
            try:
                return machine.perform(state, command, time, queued.seen, by, not self._spoilers)
            except machine.Failed:
                logger.exception("a command failed", extra={"seq": state.seq + 1})
        return machine.refuse(state, failure(), time, command, by)
