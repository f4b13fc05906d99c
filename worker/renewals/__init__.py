"""Trading the standing forecasts again: in the worker's spare tenth, and on request."""

from collections.abc import Collection

from oddstree.journal import Journal
from oddstree.journal.log.recovery import Replayed
from oddstree.journal.queue.intake import Place, Queued
from oddstree.journal.queue.writer import Commit
from oddstree.worker.deciding import Decider
from oddstree.worker.renewals.automatic import AutomaticRenewals
from oddstree.worker.renewals.requested import RequestedRenewals


class Renewals:
    """One leader's renewals. The automatic ones pause while a request is served."""

    def __init__(self, journal: Journal, decider: Decider, market: Replayed) -> None:
        self._market = market
        self._automatic = AutomaticRenewals(decider)
        self._requested = RequestedRenewals(journal, decider)

    @property
    def held(self) -> Collection[Place]:
        """The places of the queue's entries that wait for a request's renewals."""
        return self._requested.held

    def delay(self) -> float:
        """How long the worker may wait for commands before renewals are due."""
        return 0 if self._requested.under_way else self._automatic.delay(self._market)

    def admit(self, commands: list[Queued]) -> list[Queued]:
        return self._requested.admit(commands, self._market)

    def add_to(self, batch: Commit, now: int) -> None:
        # More commands may wait, and a later time would carry them past their questions' closing.
        time = self._market.state.time if batch.taken else now
        self._requested.add_to(batch, self._market, time)
        self._automatic.notice(batch)
        if not self._requested.under_way:
            self._automatic.add_to(batch, self._market, time)

    def pay_for(self, batch: Commit, seconds: float) -> None:
        """A commit that no command needed counts against the automatic renewals' share."""
        if batch and not batch.taken and not self._requested.under_way:
            self._automatic.pay(seconds)
