import os
import signal
import time
from pathlib import Path

import pytest
import rq
from redis import Redis

from oddstree.engine import machine
from oddstree.journal import Journal
from oddstree.journal.connection.pools import make_pool
from oddstree.journal.connection.server import RedisServer
from oddstree.journal.errors import BadAddress
from oddstree.journal.log.export_file import read_log
from oddstree.journal.records.jobs import Verdict
from oddstree.journal.settings import REPLY_TIMEOUT
from oddstree.worker import settings
from oddstree.worker.jobs import tasks
from oddstree.worker.jobs.runner import Runner, _Worker, run_jobs
from oddstree.worker.jobs.schedule import Schedule
from oddstree.worker.process import Heartbeat
from tests.journal.markets import edits, join, lose, opened, work
from tests.waiting import wait_until
from tests.worker.running import ended, jobs_process


def test_jobs_run_on_their_own_redis_and_survive_its_restart(journal, redis_url, tmp_path):
    work(opened(journal), join("ann"), *edits(5))
    abandoned = journal.jobs.start(journal.jobs.request("export"))
    with (
        RedisServer(tmp_path / "rq") as own,
        jobs_process(redis_url, journal.market, tmp_path / "out", own.url) as jobs,
    ):
        verdict = wait_until(journal.jobs.last_verdict)
        assert (verdict.ok, verdict.seq) == (True, 6)
        assert "cut off" in ended(journal, abandoned).error
        wait_until(lambda: not journal.jobs.unfinished())

        own.stop()
        checkpoint = journal.jobs.request("checkpoint")
        own.start()
        assert ended(journal, checkpoint).result["seq"] == 6
        assert journal.checkpoints.get(6).head == journal.log.head()

        export = ended(journal, journal.jobs.request("export")).result
        assert list(read_log(Path(export["path"]))) == list(journal.log.read())

        lose(journal, 3)
        assert "Event 3 is missing" in ended(journal, journal.jobs.request("export")).error
        jobs.terminate()
        assert jobs.wait() == 0
    assert journal.store.call("KEYS", f"rq:*{journal.market}*") == []


def spoil_jobs():
    tasks.checkpoint = lambda journal: os.kill(os.getpid(), signal.SIGKILL)
    tasks.export = lambda journal, folder: signal.pause()


def test_a_job_that_dies_fails_and_a_long_one_does_not_delay_a_stop(journal, redis_url, tmp_path):
    with jobs_process(redis_url, opened(journal).market, tmp_path, prelude=spoil_jobs) as jobs:
        assert "cut off" in ended(journal, journal.jobs.request("checkpoint")).error
        endless = journal.jobs.request("export")
        wait_until(lambda: journal.jobs.get(endless.id).status == "running")
        jobs.terminate()
        assert jobs.wait(90) == 0
    assert journal.jobs.get(endless.id).status == "failed"


def test_a_job_that_a_dying_process_took_does_not_hold_up_its_kind(
    journal, redis_url, tmp_path, monkeypatch
):
    monkeypatch.setattr(settings, "JOB_SILENCE", 0)
    monkeypatch.setattr(Runner, "_work", lambda self: False)
    job = opened(journal).jobs.request("checkpoint")
    with Redis.from_url(redis_url) as connection:
        runner = Runner(journal, connection, tmp_path, Heartbeat())
        for _ in range(2):
            runner.step()
        assert journal.jobs.get(job.id).status == "queued"
        queue = rq.Queue(f"oddstree-{journal.market}", connection)
        assert queue.acquire_maintenance_lock()
        taken = connection.lmove(queue.key, queue.intermediate_queue_key)
        assert taken.decode() == job.id
        runner.step()
    assert "cut off" in journal.jobs.get(job.id).error


def test_a_job_whose_process_died_fails_although_rq_holds_its_cleanup_lock(
    journal, redis_url, tmp_path, monkeypatch
):
    monkeypatch.setattr(Runner, "_work", lambda self: False)
    job = opened(journal).jobs.request("checkpoint")
    with Redis.from_url(redis_url) as connection:
        runner = Runner(journal, connection, tmp_path, Heartbeat())
        runner.step()
        started = rq.Queue(f"oddstree-{journal.market}", connection).started_job_registry
        connection.set(started.cleanup_lock_key, 1, ex=300)
        for silent_until, status in (time.time() + 600, "queued"), (time.time() - 1, "failed"):
            connection.zadd(started.key, {f"{job.id}:execution": int(silent_until)})
            runner.step()
            assert journal.jobs.get(job.id).status == status


@pytest.mark.parametrize("is_full", [False, True])
def test_a_job_is_left_to_the_process_that_runs_it(redis_server, tmp_path, monkeypatch, is_full):
    monkeypatch.setattr(Runner, "_work", lambda self: False)
    with Journal(redis_server.url) as journal, Redis.from_url(redis_server.url) as connection:
        job = opened(journal).jobs.request("archive")
        first, second = (Runner(journal, connection, tmp_path, Heartbeat()) for _ in range(2))
        monkeypatch.setattr(settings, "JOB_SILENCE", 600)
        monkeypatch.setattr(tasks, "archive", lambda *_: {"meanwhile": second.step()})
        connection.config_set("maxmemory", int(is_full))
        first.perform(job.id)
        assert journal.jobs.get(job.id).result == {"meanwhile": False}


def test_two_processes_share_the_jobs_and_fail_none(journal, redis_url, tmp_path):
    work(opened(journal), join("ann"), *edits(50))
    options = {"archive": str(tmp_path / "archive"), "keep_events": 1}
    with (
        jobs_process(redis_url, journal.market, tmp_path, **options),
        jobs_process(redis_url, journal.market, tmp_path, **options),
    ):
        jobs = [journal.jobs.request(kind) for kind in ["archive", "archive", "checkpoint"] * 4]
        assert [ended(journal, job).error for job in jobs] == [None] * 12
    assert journal.status().archived == 50


def test_audits_go_on_from_the_last_verified_point_and_a_failure_stays(journal):
    work(opened(journal), join("ann"), *edits(3))
    assert tasks.audit(journal)["ok"]
    work(journal, *edits(3, first=3))
    lose(journal, 1, 6)
    for _ in range(2):
        assert tasks.audit(journal).items() >= {"ok": False, "seq": 6}.items()
        assert journal.checkpoints.verified().head.seq == 4
    assert "FAILED at event 6" in journal.status().problems[-1]


def test_a_full_audit_finds_an_old_event_missing_and_says_what_it_covered(journal):
    work(opened(journal), join("ann"), *edits(3))
    assert tasks.audit(journal, full=True)["message"] == "Verified events 0 to 4."
    work(journal, *edits(2, first=3))
    lose(journal, 2)
    assert tasks.audit(journal)["message"] == "Verified events 5 to 6."
    assert tasks.audit(journal, full=True).items() >= {"ok": False, "seq": 2, "first": 0}.items()
    assert tasks.audit(journal)["ok"]
    assert "FAILED at event 2" in journal.status().problems[-1]


def test_a_full_audit_is_due_daily(journal):
    schedule, others = Schedule(opened(journal), now=0), ["audit", "checkpoint"]
    for now, hours, due in [(1_000, 23, []), (2_000, 25, ["full_audit"])]:
        then = int((time.time() - hours * 3600) * 1000)
        journal.jobs.record_verdict(Verdict(True, 0, time=then, first=0))
        assert schedule.due(now, others) == due


def stall_audits():
    def stall(event):
        signal.alarm(min(signal.alarm(0), 1))  # If RQ has set an alarm, it is due now.
        signal.pause()

    settings.JOB_TIMEOUT, machine.verify_opening = 600, stall


def test_an_audit_that_runs_out_of_time_is_no_verdict(journal, redis_url, tmp_path):
    with jobs_process(redis_url, opened(journal).market, tmp_path, prelude=stall_audits):
        (job,) = wait_until(journal.jobs.recent)
        assert "stopped after 600 s" in ended(journal, job).error
    assert journal.status().last_audit is None


def test_rq_leaves_the_timeout_of_its_connection_alone(redis_url):
    with Redis(connection_pool=make_pool(redis_url)) as connection:
        _Worker(["any"], connection=connection)
        assert connection.connection_pool.connection_kwargs["socket_timeout"] == REPLY_TIMEOUT


def test_a_job_that_is_requested_again_by_its_id_is_one_job(journal):
    job = opened(journal).jobs.request("export", "nightly")
    assert journal.jobs.request("export", "nightly") == job
    assert journal.jobs.recent() == [job]


def test_checkpoints_and_audits_are_due_only_after_new_events(journal, monkeypatch):
    monkeypatch.setattr(settings, "CHECKPOINT_EVENTS", 5)
    schedule = Schedule(opened(journal), now=0)
    assert schedule.due(0, []) == ["audit"]
    tasks.audit(journal)
    work(journal, join("ann"))
    assert schedule.due(10, []) == []
    assert schedule.due(100, ["audit"]) == ["checkpoint"]
    tasks.checkpoint(journal)
    work(journal, *edits(5))
    assert schedule.due(110, []) == ["checkpoint", "audit"]
    tasks.checkpoint(journal)
    tasks.audit(journal)
    assert schedule.due(10_000, []) == []


def test_rq_is_refused_a_cluster(tmp_path):
    with pytest.raises(BadAddress, match="RQ cannot use a Cluster"):
        run_jobs("redis+cluster://127.0.0.1:1", ["main"], exports=tmp_path)
