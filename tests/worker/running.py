"""Real workers, and a trader who keeps them busy."""

import os
import subprocess
from contextlib import contextmanager
from functools import partial
from threading import Event, Thread

from oddstree.journal.errors import RedisUnavailable
from oddstree.journal.log.chain import Sealed
from oddstree.worker.audit.auditor import audit_market
from oddstree.worker.jobs.runner import run_jobs
from oddstree.worker.loop import Worker
from oddstree.worker.main import run_worker
from tests.forks import Forked
from tests.journal.markets import edits, join, submit
from tests.waiting import wait_until


@contextmanager
def process(arguments, **options):
    with subprocess.Popen(arguments, **options) as child:
        try:
            yield child
        finally:
            child.kill()


def worker_process(url, *markets, replicas=None, log=None):
    return Forked(partial(run_worker, url, markets, replicas=replicas), log=log)


def jobs_process(url, market, exports, jobs_url=None, prelude=None, log=None, **options):
    options |= {"exports": exports, "jobs_url": jobs_url}
    return Forked(_run_jobs, url, market, options, prelude=prelude, log=log)


def _run_jobs(url, market, options):
    os.nice = int  # At their usual low priority, the jobs would hardly run on a busy machine.
    run_jobs(url, [market], **options)


def ended(journal, job):
    wait_until(lambda: journal.jobs.get(job.id).ended)
    return journal.jobs.get(job.id)


@contextmanager
def running(target):
    """Runs `target(stop)` on a thread."""
    stop = Event()
    thread = Thread(target=target, args=[stop])
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def worker_thread(journal, replicas=None):
    return running(Worker(journal, replicas).run)


def outcome(journal, command):
    def finished():
        found = journal.queue.outcome(*command.key)
        return isinstance(found, Sealed) and found

    return wait_until(finished, ignoring=RedisUnavailable)


def leader_pid(journal):
    leader = journal.status().leader
    return leader and int(leader.split(":")[-2])


class Trader:
    """Sends edits without a pause, again until they are answered, and keeps every receipt."""

    def __init__(self, journal):
        self.journal = journal
        self.receipts = {}

    def run(self, stop):
        batch, sent = [join("ann")], 0
        while not stop.wait(0.002):
            try:
                found = [self.journal.queue.outcome(*command.key) for command in batch]
                if None in found:
                    submit(self.journal, *batch)
            except RedisUnavailable:
                continue
            if all(isinstance(each, Sealed) for each in found):
                for command, sealed in zip(batch, found, strict=True):
                    self.receipts[command.key] = sealed.head
                batch, sent = edits(5, first=sent), sent + 5

    def gets_more_receipts(self):
        wanted = len(self.receipts) + 30
        wait_until(lambda: len(self.receipts) >= wanted)

    def lost_nothing(self):
        """Every receipt is in the log, no id was decided twice, and the audit passes."""
        events = list(self.journal.log.read())[1:]
        logged = {sealed.event().command.key: sealed.head for sealed in events}
        assert len(logged) == len(events)
        assert self.receipts.items() <= logged.items()
        assert audit_market(self.journal).why is None
