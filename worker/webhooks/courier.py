"""The process that fills webhooks' outboxes and hands them to RQ.

It stands beside the other jobs, which run one at a time and can take hours.
"""

import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Sequence
from dataclasses import replace

import rq
from redis import Redis, RedisError
from rq.serializers import JSONSerializer

from oddstree.engine.machine import load_kernels
from oddstree.journal import Journal
from oddstree.journal.errors import RedisUnavailable
from oddstree.journal.people.comments import FEED_START
from oddstree.journal.people.webhooks import Progress, StoredWebhook
from oddstree.journal.records.credentials import now
from oddstree.worker import settings
from oddstree.worker.bursts import InlineWorker
from oddstree.worker.process import Outage
from oddstree.worker.webhooks.news import Lookout, View, gather

_FORKS = multiprocessing.get_context("fork")


class CourierProcess:
    """Runs the markets' couriers in a fork, which ends when this process does."""

    def __init__(self, journals: Sequence[Journal], connection: Redis) -> None:
        self._couriers = [Courier(journal, connection) for journal in journals]
        self._fork: multiprocessing.process.BaseProcess | None = None

    def keep_alive(self) -> None:
        if self._fork is None or not self._fork.is_alive():
            self._fork = _FORKS.Process(target=self._run, args=[os.getpid()])
            self._fork.start()

    def close(self) -> None:
        if self._fork is not None:
            self._fork.terminate()
            self._fork.join(settings.HEARTBEAT)
            self._fork.kill()

    def _run(self, parent: int) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # An orderly end stops the senders.
        while os.getppid() == parent:
            load_kernels()
            for courier in self._couriers:
                courier.step()
            time.sleep(settings.WEBHOOK_POLL)


class Courier:
    """One market's webhooks. It holds a copy of the market only while there are any."""

    def __init__(self, journal: Journal, connection: Redis) -> None:
        self._journal, self._connection = journal, connection
        self._outage = Outage(journal.market)
        self._lookout: Lookout | None = None
        self._unsaved: dict[str, tuple[Progress | None, Progress]] = {}
        """For each webhook, its stored progress, and how far it has come since without news."""

    def step(self) -> None:
        multiprocessing.active_children()  # Reaps the senders that have ended.
        try:
            self._step()
        except (RedisUnavailable, RedisError) as trouble:
            self._outage.report(trouble)
        except Exception as trouble:  # The other markets go on, and this one is loaded afresh.
            self._lookout = None
            self._outage.report(f"Webhooks have stopped: {trouble!r}")
            time.sleep(settings.RETRY_AFTER_FAULT)
        else:
            self._outage.end()

    def _step(self) -> None:
        """The market is looked at after the webhooks are read, so none is ahead of the view."""
        webhooks = self._journal.webhooks.all()
        self._lookout = (self._lookout or Lookout(self._journal)) if webhooks else None
        if self._lookout is not None:
            view = self._lookout.look()
            for webhook, progress in webhooks:
                self._attend(webhook, progress, view)

    def _attend(self, webhook: StoredWebhook, stored: Progress | None, view: View) -> None:
        if stored is None:  # A restored webhook goes on from the present.
            progress = Progress(seq=view.seq, feed=FEED_START, prices=view.prices)
        else:
            known, further = self._unsaved.get(webhook.id, (None, stored))
            progress = further if known == stored else stored
        if not progress.outbox:
            progress = gather(self._journal, webhook, progress, view, now())
        if progress.outbox and progress.due <= now():
            claimed = replace(progress, due=now() + settings.WEBHOOK_CLAIM * 1_000)
            if self._journal.webhooks.advance(webhook, stored, claimed):
                self._dispatch(webhook, claimed)
        elif stored is None or _is_worth_saving(stored, progress):
            self._journal.webhooks.advance(webhook, stored, progress)
        else:
            self._unsaved[webhook.id] = stored, progress

    def _dispatch(self, webhook: StoredWebhook, claimed: Progress) -> None:
        """Each job has a fork of its own, so a slow receiver holds up no other.

        If RQ loses the job, the claim runs out and the outbox is handed over again.
        """
        from oddstree.worker.webhooks import sending  # httpx is slow to load.

        name = f"oddstree-{self._journal.market}-webhooks"
        queue = rq.Queue(name, self._connection, serializer=JSONSerializer)
        limits = {"job_timeout": settings.WEBHOOK_JOB_TIMEOUT, "ttl": settings.WEBHOOK_CLAIM}
        queue.enqueue(sending.send, webhook.id, claimed.due, result_ttl=0, failure_ttl=60, **limits)
        sending.current_journal.set(self._journal)
        _FORKS.Process(target=_work_off, args=[queue], daemon=True).start()


def _is_worth_saving(stored: Progress, progress: Progress) -> bool:
    """Each write costs Redis an fsync, and trades that make no news can be read again."""
    has_other_change = replace(progress, seq=stored.seq) != stored
    return has_other_change or not 0 <= progress.seq - stored.seq < settings.WEBHOOK_SEARCH


def _work_off(queue: rq.Queue) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    InlineWorker([queue], serializer=JSONSerializer).work(burst=True, logging_level="WARNING")
