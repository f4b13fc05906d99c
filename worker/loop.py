"""The one writer of a market, and its standbys."""

import logging
from threading import Event
from time import monotonic
from typing import NamedTuple

from oddstree.journal import Journal
from oddstree.journal.connection.store import Exchange
from oddstree.journal.errors import (
    ArchiveUnavailable,
    BrokenChain,
    Deposed,
    NoSuchMarket,
    RedisUnavailable,
)
from oddstree.journal.log.chain import START
from oddstree.journal.log.recovery import Replayed, recover
from oddstree.journal.queue.intake import Queued
from oddstree.journal.queue.writer import Commit, Writer
from oddstree.worker import settings
from oddstree.worker.deciding import Decider
from oddstree.worker.follow_ups import FollowUps
from oddstree.worker.lease import Term
from oddstree.worker.process import Heartbeat, Outage
from oddstree.worker.reporting import Reporter

logger = logging.getLogger(__name__)


class _Sent(NamedTuple):
    """A commit on its way. `read` is when its commands were read."""

    batch: Commit
    exchange: Exchange
    lock_times: list[float]
    read: float


class Worker:
    """Leads a market whenever no other worker does, and follows its log meanwhile."""

    def __init__(
        self, journal: Journal, replicas: int | None = None, heartbeat: Heartbeat | None = None
    ) -> None:
        self._journal = journal
        self._heartbeat = heartbeat or Heartbeat()
        self._writer = Writer(journal.store, replicas)
        self._decider = Decider()
        self._outage = Outage(journal.market)
        self._market: Replayed | None = None
        self._durable = START
        self._sent: _Sent | None = None
        self._who = {"market": journal.market, "worker": self._writer.name}

    def run(self, stop: Event) -> None:
        """Works until `stop` is set, through any failure. A leader then drains and hands over."""
        while not stop.is_set():
            try:
                self._stand_by(stop)
            except Deposed as why:
                logger.warning("deposed", extra=self._who | {"why": str(why)})
            except (RedisUnavailable, ArchiveUnavailable, NoSuchMarket) as trouble:
                self._outage.report(trouble)
                stop.wait(settings.RETRY)
            except Exception:
                logger.exception("starting over", extra=self._who)
                self._market = None
                stop.wait(settings.RETRY_AFTER_FAULT)

    def _stand_by(self, stop: Event) -> None:
        self._catch_up()
        if stop.is_set() or not self._writer.take_lease():
            self._outage.end()
            self._heartbeat.beat(self._journal.market)
            stop.wait(settings.POLL)
            return
        with Term(self._writer) as term:
            self._await_replicas(term, stop)  # The last leader may not have waited.
            market = self._catch_up()
            logger.info("leading", extra=self._who | {"seq": market.head.seq})
            try:
                self._lead(market, term, stop)
            finally:
                if self._sent is not None:
                    self._sent.exchange.abandon()
                    self._sent = None
        logger.info("handed over", extra=self._who | {"seq": market.head.seq})

    def _lead(self, market: Replayed, term: Term, stop: Event) -> None:
        """Read, decide, apply, clear, commit, publish.

        Under load the next commands are read before a batch is sent, and decided while Redis
        writes it. If that commit fails, the state is ahead of the log, and is loaded again.
        """
        writer = self._writer
        reporter, follow_ups = Reporter(writer), FollowUps(self._decider, market)
        reporter.publish(market, idle=True)
        drain_by, read = float("inf"), 0.0
        commands: list[Queued] = []
        while commands or monotonic() < drain_by:
            term.check()
            if stopping := stop.is_set():
                drain_by = min(drain_by, monotonic() + settings.DRAIN)
            wait = settings.SNAPSHOT_GAP if reporter.behind else settings.POLL
            wait = 0 if follow_ups.are_due() else wait
            if not commands:
                commands, read = writer.read(0 if stopping else wait, follow_ups.held), monotonic()
            is_drained, batch_read = stopping and not commands, read
            batch, lock_times = self._decider.process(
                market, follow_ups.admit(commands), writer.read_at
            )
            if not stopping:
                follow_ups.add_to(batch, writer.read_at)
            self._confirm(reporter, term, stop)
            commands, decided = [], monotonic()
            if len(batch.taken) >= settings.OVERLAP_COMMANDS and decided < drain_by:
                commands, read = writer.read(0, follow_ups.held, past=batch), monotonic()
            if batch:
                self._sent = _Sent(batch, writer.send(batch), lock_times, batch_read)
            if commands:
                reporter.prepare(market)
            else:
                self._confirm(reporter, term, stop)
                idle = not batch and (stopping or wait >= settings.SNAPSHOT_GAP)
                reporter.publish(market, idle=idle)
            self._heartbeat.beat(self._journal.market)
            if is_drained:
                return

    def _confirm(self, reporter: Reporter, term: Term, stop: Event) -> None:
        """Waits until the batch that was sent, if any, is durable."""
        if self._sent is None:
            return
        (batch, exchange, lock_times, read), self._sent = self._sent, None
        if not self._writer.confirm(batch, exchange):
            self._await_replicas(term, stop)
        self._durable = batch.head
        if damage := [it.first for it in batch.taken if isinstance(it.first, BrokenChain)]:
            self._journal.alarms.sound("damaged event", f"{damage[0]} Its id was sent again.")
        reporter.observe(batch, lock_times, monotonic() - read)

    def _await_replicas(self, term: Term, stop: Event) -> None:
        while not self._writer.replicate():
            trouble = RedisUnavailable("Too few replicas hold the last events.")
            if stop.is_set():
                raise trouble
            self._outage.report(trouble)
            term.check()
        self._outage.end()

    def _catch_up(self) -> Replayed:
        """The state at the head of the log.

        The state in hand is ahead of the log if its last commit failed, or Redis has lost it. It
        is kept if the log holds its last event, which also settles a commit whose reply was lost.
        """
        market = self._market
        if market is None or not self._follow(market):
            self._journal.log.witness(self._durable)
            self._market, self._durable = None, START
            self._market = market = recover(self._journal)
            logger.info("loaded", extra=self._who | {"seq": market.head.seq})
        if market.head != self._durable and market.head.seq <= self._journal.log.head().seq:
            self._durable = market.head
        return market

    def _follow(self, market: Replayed) -> bool:
        """Applies the new events, unless the state has to be loaded again."""
        try:
            if self._journal.log.holds(market.head):
                market.catch_up(self._journal)
                return True
        except (BrokenChain, ArchiveUnavailable) as error:
            logger.warning("loading again", extra=self._who | {"why": str(error)})
        return False
