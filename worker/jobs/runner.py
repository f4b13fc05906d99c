"""The jobs as a process: it requests the periodic ones, hands every request to RQ, and runs them.

The journal's record is a job's truth, and a lease shows that its process is alive. RQ shares the
work among processes, and runs each job in a fork with a time limit.
"""

import logging
import multiprocessing
import os
import secrets
import signal
from collections.abc import Sequence
from contextlib import closing, suppress
from contextvars import ContextVar
from pathlib import Path
from time import monotonic, time
from typing import Any

import rq
from redis import Redis, RedisError
from rq.exceptions import DuplicateJobError
from rq.job import JobStatus
from rq.serializers import JSONSerializer
from rq.timeouts import JobTimeoutException, UnixSignalDeathPenalty

from oddstree.engine.machine import load_kernels
from oddstree.journal import Journal
from oddstree.journal.connection.pools import is_cluster, make_pool
from oddstree.journal.errors import BadAddress, JournalError
from oddstree.journal.json_logging import configure_logging
from oddstree.journal.records.jobs import JobRecord
from oddstree.journal.settings import JOBS_WAITING, KEPT_EVENTS
from oddstree.worker import settings
from oddstree.worker.bursts import Bursting
from oddstree.worker.jobs import tasks
from oddstree.worker.jobs.schedule import Schedule
from oddstree.worker.process import Heartbeat, Outage, collect_seldom, stop_on_signals
from oddstree.worker.webhooks.courier import CourierProcess

logger = logging.getLogger(__name__)

# A fork inherits this, so no URL or password is written into an RQ job.
current_runner: ContextVar["Runner"] = ContextVar("runner")
_NICENESS = 10
_ARCHIVING = "archive", "take_archive"
_CUT_OFF = "The job was cut off. Request it again."


def run_jobs(
    url: str,
    markets: Sequence[str],
    *,
    exports: Path,
    jobs_url: str | None = None,
    heartbeat_file: Path | None = None,
    archive: str | None = None,
    keep_events: int = KEPT_EVENTS,
) -> None:
    """Runs the markets' jobs until SIGTERM or SIGINT. RQ uses `jobs_url`, or else `url`."""
    configure_logging()
    if is_cluster(jobs_url or url):
        raise BadAddress("RQ cannot use a Cluster. Give it a Redis of its own with --jobs-redis.")
    connection = Redis(connection_pool=make_pool(jobs_url or url))
    heartbeat = Heartbeat(heartbeat_file, markets)
    journals = [Journal(url, name, archive) for name in dict.fromkeys(markets)]
    runners = [Runner(each, connection, exports, heartbeat, keep_events) for each in journals]

    def interrupt() -> None:
        for runner in runners:
            runner.interrupt()

    os.nice(_NICENESS)  # Trading comes first.
    load_kernels()
    collect_seldom()
    stop = stop_on_signals(interrupt)
    with closing(CourierProcess(journals, connection)) as courier:
        while not stop.is_set():
            load_kernels()  # Forks then inherit the newly compiled kernels.
            courier.keep_alive()
            worked = [runner.step() for runner in runners]  # Each market gets a turn.
            if not any(worked):
                stop.wait(settings.JOB_POLL)


class Runner:
    """The jobs of one market. While there are none it only reads, and so causes no fsync."""

    def __init__(
        self,
        journal: Journal,
        connection: Redis,
        exports: Path,
        heartbeat: Heartbeat,
        keep_events: int = KEPT_EVENTS,
    ) -> None:
        self._journal, self._exports, self.heartbeat = journal, exports, heartbeat
        self._queue = rq.Queue(f"oddstree-{journal.market}", connection, serializer=JSONSerializer)
        self._schedule = Schedule(journal, monotonic(), keep_events)
        self._keep_events = keep_events
        self._outage = Outage(journal.market)
        self._worker: rq.Worker | None = None
        self._fork_without_rq: int | None = None
        self._interrupted = False
        self._name = secrets.token_hex(8)

    def step(self) -> bool:
        """Runs at most one job, and returns whether it did."""
        try:
            worked = not self._interrupted and self._step()
        except (JournalError, RedisError) as trouble:
            self._outage.report(trouble)
            return False
        self._outage.end()
        self.heartbeat.beat(self._journal.market)
        return worked

    def interrupt(self) -> None:
        """Ends the running job and starts no other. Any job can be cut off without harm."""
        self._interrupted = True
        if fork := self._fork_without_rq or (self._worker and self._worker.horse_pid):
            with suppress(ProcessLookupError):
                os.kill(fork, signal.SIGKILL)

    def hold(self, job_id: str) -> bool:
        """Takes or renews the job's lease, unless another process holds it."""
        return self._journal.jobs.hold(job_id, self._name, settings.JOB_SILENCE)

    def perform(self, job_id: str) -> None:
        jobs = self._journal.jobs
        queued = jobs.get(job_id)
        if self._interrupted or queued is None or queued.status != "queued":
            return
        if not self.hold(job_id) or (job := jobs.start(queued)) is None:
            return
        about = {"market": self._journal.market, "job": job.id, "kind": job.kind}
        try:
            result = self._result(job)
        except (Exception, _OutOfTime) as error:
            logger.exception("job failed", extra=about)
            jobs.fail(job, str(error)[:1_000] or type(error).__name__)
        else:
            level = logging.INFO if result.get("ok", True) else logging.ERROR
            logger.log(level, "job finished", extra=about | {"result": result})
            jobs.finish(job, result)

    def _result(self, job: JobRecord) -> dict[str, Any]:
        match job.kind:
            case "checkpoint":
                return tasks.checkpoint(self._journal)
            case "audit":
                return tasks.audit(self._journal)
            case "full_audit":
                return tasks.audit(self._journal, full=True)
            case "export":
                return tasks.export(self._journal, self._exports)
            case "report":
                return tasks.report(self._journal, self._exports)
            case "archive":
                return tasks.archive(self._journal, self._keep_events)
            case "take_archive":
                return tasks.archive(self._journal, self._keep_events, take_over=True)
        raise JournalError(f"This process runs no job of the kind {job.kind!r}.")

    def _step(self) -> bool:
        jobs = self._journal.jobs
        unfinished = jobs.unfinished()
        due = self._schedule.due(monotonic(), {job.kind for job in unfinished})
        if len(unfinished) + len(due) <= JOBS_WAITING:
            unfinished += map(jobs.request, due)
        self._fail_abandoned(unfinished)
        queued = [job for job in unfinished if job.status == "queued"]
        archiving = next((job for job in queued if job.kind in _ARCHIVING), None)
        if archiving and self._journal.store.is_full():
            return self._work_without_rq(archiving)
        for job in queued:
            self._hand_to_rq(job)
        return bool(queued) and self._work()

    def _fail_abandoned(self, jobs: list[JobRecord]) -> None:
        """This runner has no fork at work now, so a job whose lease it can take has no process."""
        for job in jobs:
            if job.status == "running" and self.hold(job.id):
                self._journal.jobs.fail(job, _CUT_OFF)

    def _work_without_rq(self, job: JobRecord) -> bool:
        """A full Redis refuses RQ's writes, and archiving is what can make room for them."""
        if not self.hold(job.id):
            return False
        fork = multiprocessing.get_context("fork").Process(target=self.perform, args=[job.id])
        fork.start()
        self._fork_without_rq = fork.pid
        while fork.is_alive():
            fork.join(settings.HEARTBEAT)
            self.show_life(job.id)
        self._fork_without_rq = None
        if (left := self._journal.jobs.get(job.id)) and not left.ended:
            self._journal.jobs.fail(left, _CUT_OFF)
        return True

    def show_life(self, job_id: str) -> None:
        """Called while a fork is at work."""
        with suppress(JournalError):
            self.hold(job_id)
            self.heartbeat.touch()  # The other markets only wait their turn.

    def _hand_to_rq(self, job: JobRecord) -> None:
        # `Queue.fetch_job` would remove a job that another process queues at the same moment.
        (twin,) = rq.job.Job.fetch_many([job.id], self._queue.connection, JSONSerializer)
        if twin is None:
            with suppress(DuplicateJobError):  # Another process was quicker.
                self._queue.enqueue(
                    "oddstree.worker.jobs.perform",
                    job.id,
                    job_id=job.id,
                    unique=True,
                    job_timeout=settings.JOB_TIMEOUT,
                    result_ttl=0,
                    failure_ttl=3600,
                )
        elif self._is_cut_off(twin):
            self._journal.jobs.fail(job, _CUT_OFF)

    def _is_cut_off(self, twin: rq.job.Job) -> bool:
        if twin.get_status(refresh=False) in (JobStatus.FAILED, JobStatus.STOPPED):
            return True
        # RQ looks for abandoned jobs too, but under locks that outlive a dead holder by minutes.
        if twin.id in self._queue.started_job_registry.get_expired_job_ids():
            return True
        taken = self._queue.intermediate_queue  # Jobs that were taken but never started.
        if twin.id not in taken.get_job_ids():
            return False
        taken.set_first_seen(twin.id)
        since = taken.get_first_seen(twin.id)
        return since is not None and time() - since.timestamp() > settings.JOB_SILENCE

    def _work(self) -> bool:
        current_runner.set(self)
        self._worker = _Worker(
            [self._queue], serializer=JSONSerializer, job_monitoring_interval=settings.JOB_HEARTBEAT
        )
        worked = self._worker.work(burst=True, max_jobs=1, logging_level="WARNING")
        self._fail_abandoned(self._journal.jobs.unfinished())  # A stop leaves no job "running".
        return worked


class _OutOfTime(BaseException):
    """RQ's own is an `Exception`, which an audit would take for a fault of the event in hand."""


class _TimeLimit(UnixSignalDeathPenalty):
    def handle_death_penalty(self, signum: int, frame: object) -> None:
        if self._exception is JobTimeoutException:
            raise _OutOfTime(f"The job was stopped after {self._timeout:,} s, and has no result.")
        super().handle_death_penalty(signum, frame)  # type: ignore[no-untyped-call]


class _Worker(Bursting, rq.Worker):
    death_penalty_class = _TimeLimit

    def get_heartbeat_ttl(self, job: rq.job.Job, working_time: float = 0.0) -> int:
        return settings.JOB_SILENCE

    def maintain_heartbeats(self, job: rq.job.Job, *arguments: Any, **options: Any) -> None:
        current_runner.get().show_life(job.id)
        with suppress(RedisError):  # On an error RQ would abandon a fork that still runs.
            super().maintain_heartbeats(job, *arguments, **options)
