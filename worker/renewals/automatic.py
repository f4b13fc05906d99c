"""The renewals that the worker makes by itself, in a bounded share of its time."""

import math
from time import perf_counter

from oddstree.engine.machine import standing_forecasts
from oddstree.engine.messages.commands import Forecast, Renew
from oddstree.journal.log.recovery import Replayed
from oddstree.journal.queue.writer import Commit
from oddstree.worker import settings
from oddstree.worker.deciding import Decider
from oddstree.worker.renewals.rota import Rota, subject


class AutomaticRenewals:
    """It earns `RENEWAL_SHARE` of each second, and pays for all that it causes, commits included.

    It keeps nothing that the state does not, so a new leader simply starts over.
    """

    def __init__(self, decider: Decider) -> None:
        self._decider, self._rota = decider, Rota()
        self._slow: dict[tuple[str, str], float] = {}
        self._listed = -math.inf
        self._earned, self._credit = perf_counter(), 0.0

    def delay(self, market: Replayed) -> float:
        """The seconds until it has something to do and may do it."""
        if not self._rota.has_work(market.state.seq):
            return math.inf
        return max(0, settings.RENEWAL_TURN - self._credit) / settings.RENEWAL_SHARE

    def notice(self, batch: Commit) -> None:
        """Notes trades and new standing forecasts. Ended ones stay until the next listing."""
        for event in batch.events:
            if (said := event.command) is None or event.rejected is not None:
                continue
            self._rota.note_trade(said)
            if type(said) is Forecast and said.until:
                renewal = Renew(user=said.user, target=said.target, given=said.given)
                self._rota.add(renewal)

    def add_to(self, batch: Commit, market: Replayed, time: int) -> None:
        """Makes the renewals that it has the time for."""
        started = now = perf_counter()
        earned = (now - self._earned) * settings.RENEWAL_SHARE
        self._earned, self._credit = now, min(self._credit + earned, settings.RENEWAL_SAVINGS)
        # A batch of commands is held up only if the queue has left no gap for a long time.
        if self._credit < (settings.RENEWAL_SAVINGS if batch.taken else settings.RENEWAL_TURN):
            return
        if now - self._listed > settings.RELISTING:
            self._rota.replace(standing_forecasts(market.state, time))
            self._slow.clear()
            self._listed = now = perf_counter()
        while now - started < self._credit and self._rota.has_work(market.state.seq):
            renewal = self._rota.take(market.state.seq)
            self._decider.renew(market, batch, renewal, time)
            before, now = now, perf_counter()
            self._rota.charge(renewal.user, self._cost(renewal, now - before))
        self.pay(now - started)

    def pay(self, seconds: float) -> None:
        self._credit -= seconds

    def _cost(self, renewal: Renew, seconds: float) -> float:
        """What a try counts against its user: the least, unless it is slow twice in a row.

        Otherwise one pause of the process would put a user behind all others for many rounds.
        """
        key = renewal.user, subject(renewal)
        before = self._slow.pop(key, settings.RENEWAL_TRY)
        if seconds <= settings.RENEWAL_TRY:
            return settings.RENEWAL_TRY
        self._slow[key] = seconds
        return min(before, seconds)
