"""The clearings between batches, and `renew_forecasts`, which waits until they are done."""

from time import perf_counter

from oddstree.engine import machine
from oddstree.engine.messages.commands import RenewForecasts
from oddstree.journal.log.recovery import Replayed
from oddstree.journal.queue.intake import Place, Queued
from oddstree.journal.queue.writer import Commit
from oddstree.worker import settings
from oddstree.worker.deciding import Decider


class FollowUps:
    """A request stays in the queue meanwhile, and so does what was sent behind it in one batch.

    All other commands pass it. `held` has the places of those that wait.
    """

    def __init__(self, decider: Decider, market: Replayed) -> None:
        self._decider, self._market = decider, market
        self.held: set[Place] = set()
        self._held_batches: set[object] = set()
        self._request: str | None = None
        self._steps = 0
        self._is_served = False

    def are_due(self) -> bool:
        return self._request is not None or machine.has_follow_ups(self._market.state)

    def admit(self, commands: list[Queued]) -> list[Queued]:
        """The commands that can be decided now. Requests are served one at a time."""
        if not self.held and RenewForecasts not in {type(queued.command) for queued in commands}:
            return commands
        admitted = []
        for queued in commands:
            if self._must_wait(queued):
                self.held.add(queued.entry.place)
                self._held_batches.add(queued.entry.batch)
            else:
                admitted.append(queued)
        return admitted

    def add_to(self, batch: Commit, now: int) -> None:
        if self._request is not None and any(map(self._is_the_request, batch.taken)):
            self._request = None
        state, deadline = self._market.state, perf_counter() + settings.FOLLOW_UP_TURN
        # Commands may still wait, and a later market time could close their questions first.
        time = state.time if batch.taken else now
        while has_more := machine.has_follow_ups(state, self._request):
            self._decider.follow_up(self._market, batch, time, self._request)
            self._steps += 1
            if perf_counter() > deadline:
                break
        if has_more:
            self._decider.causes.read()
        else:
            self._decider.causes.forget()
        # A busy market is never quiet, so the wait has a limit.
        most_steps = 2 * state.rules.clearings_in_a_row * len(state.beliefs.pools)
        if self._request is None or not has_more or self._steps >= most_steps:
            self._is_served = True
            self.held.clear()
            self._held_batches.clear()

    def _must_wait(self, queued: Queued) -> bool:
        if self._held_batches and queued.entry.batch in self._held_batches:
            return True
        if not isinstance(queued.command, RenewForecasts) or queued.first is not None:
            return False
        if self._request is None:
            self._request, self._steps, self._is_served = queued.command.id, 0, False
        return not (self._is_served and self._is_the_request(queued))

    def _is_the_request(self, queued: Queued) -> bool:
        return isinstance(queued.command, RenewForecasts) and queued.command.id == self._request
