"""`renew_forecasts`, which is decided only after every standing forecast has been tried."""

from collections import deque
from time import perf_counter

from oddstree.engine.machine import standing_forecasts
from oddstree.engine.messages.commands import Renew, RenewForecasts
from oddstree.journal import Journal
from oddstree.journal import settings as journal_settings
from oddstree.journal.log.recovery import Replayed
from oddstree.journal.queue.intake import Place, Queued
from oddstree.journal.queue.writer import Commit
from oddstree.worker import settings
from oddstree.worker.deciding import Decider
from oddstree.worker.renewals.rota import subject


class RequestedRenewals:
    """The command stays in the queue meanwhile, and so do those that were sent behind it in one
    batch. All others pass it. `held` has the places of those that wait.
    """

    def __init__(self, journal: Journal, decider: Decider) -> None:
        self._journal, self._decider = journal, decider
        self.held: set[Place] = set()
        self._held_batches: set[object] = set()
        self._request: str | None = None
        self._untried: deque[Renew] = deque()

    @property
    def under_way(self) -> bool:
        return self._request is not None

    def admit(self, commands: list[Queued], market: Replayed) -> list[Queued]:
        """The commands that can be decided now. Requests are served one at a time."""
        if not self.held and RenewForecasts not in {type(queued.command) for queued in commands}:
            return commands
        admitted = []
        for queued in commands:
            if self._must_wait(queued, market):
                self.held.add(queued.entry.place)
                self._held_batches.add(queued.entry.batch)
            else:
                admitted.append(queued)
        return admitted

    def add_to(self, batch: Commit, market: Replayed, time: int) -> None:
        """Goes on with the request, for no longer than a short batch of commands takes."""
        if self.under_way and any(self._is_the_request(queued) for queued in batch.taken):
            self._request = None
            self._untried.clear()
        deadline = perf_counter() + settings.REQUESTED_TURN
        while self._untried:
            self._decider.renew(market, batch, self._untried.popleft(), time)
            if perf_counter() > deadline:
                break
        if not self._untried:
            self.held.clear()
            self._held_batches.clear()

    def _must_wait(self, queued: Queued, market: Replayed) -> bool:
        if self._held_batches and queued.entry.batch in self._held_batches:
            return True
        if not isinstance(queued.command, RenewForecasts) or queued.first is not None:
            return False
        if self._request is None:
            self._request = queued.command.id
            done = self._renewed_earlier(market)
            standing = standing_forecasts(market.state, market.state.time, self._request)
            self._untried.extend(it for it in standing if (it.user, subject(it)) not in done)
        return bool(self._untried) or not self._is_the_request(queued)

    def _is_the_request(self, queued: Queued) -> bool:
        return isinstance(queued.command, RenewForecasts) and queued.command.id == self._request

    def _renewed_earlier(self, market: Replayed) -> set[tuple[str, str]]:
        """The forecasts that a former leader has already traded for this request."""
        request, missing = market.state.renewals
        done: set[tuple[str, str]] = set()
        before = market.head.seq + 1
        while request == self._request and missing > 0 and before > 1:
            found = self._journal.log.search(
                0, journal_settings.PAGE_EVENTS, before=before, newest_first=True, type="renew"
            )
            for renewal in (sealed.event().command for sealed in found.events):
                if isinstance(renewal, Renew) and renewal.request == request:
                    done.add((renewal.user, subject(renewal)))
                    missing -= 1
            before = found.reached
        return done
