import json
import logging

import pytest

from oddstree.journal import settings
from oddstree.journal.errors import Overloaded
from oddstree.journal.json_logging import JsonFormatter
from oddstree.journal.records.jobs import Verdict
from tests.journal.markets import edit, join, leader, opened, submit


def test_a_token_works_until_it_is_revoked_and_only_its_hash_is_stored(journal):
    secret, token = journal.tokens.create("trader", "ann", label="phone")
    assert journal.tokens.look_up(secret) == token
    assert journal.tokens.all() == [token]
    assert secret[4:] not in repr(journal.store.call("HGETALL", journal.store.keys.tokens))
    for other in (secret[:-1], token.id, "", "\ud800"):
        assert journal.tokens.look_up(other) is None
    assert journal.tokens.revoke(token.id)
    assert not journal.tokens.revoke(token.id)
    assert journal.tokens.look_up(secret) is None


def test_an_expired_token_is_listed_but_opens_nothing(journal):
    old, token = journal.tokens.create("auditor", expires=1_000)
    new, _ = journal.tokens.create("auditor", expires=2**50)
    assert journal.tokens.look_up(old) is None
    assert journal.tokens.look_up(new)
    assert token in journal.tokens.all()


def test_a_job_is_claimed_once_and_its_result_is_final(journal):
    job = journal.jobs.request("export")
    running = journal.jobs.start(job)
    assert journal.jobs.start(job) is None
    assert journal.jobs.unfinished() == [running]
    journal.jobs.finish(running, {"events": 3})
    journal.jobs.fail(running, "too late")
    (ended,) = journal.jobs.recent()
    assert (ended.status, ended.result) == ("finished", {"events": 3})
    assert journal.jobs.get(job.id) == ended
    assert journal.jobs.unfinished() == []


def test_requests_for_jobs_cannot_pile_up(journal):
    for _ in range(settings.JOBS_WAITING):
        journal.jobs.request("audit")
    with pytest.raises(Overloaded):
        journal.jobs.request("audit")


def test_status_is_right_without_a_worker(journal):
    long_ago = (int(opened(journal).store.call("TIME")[0]) - 3_600) * 1000
    journal.store.call("XADD", journal.store.keys.commands, long_ago, "command", "")
    submit(journal, join("ann"), edit(1))
    journal.jobs.request("audit")
    status = journal.status()
    assert (status.depth, status.leader, status.seq, status.job_backlog) == (3, None, 0, 1)
    assert status.oldest_age >= 3_600
    assert status.log_bytes > len(journal.log.opening().body)
    assert [problem.split()[1] for problem in status.problems] == ["worker", "oldest"]


def test_a_failed_audit_makes_a_healthy_market_unhealthy(journal):
    leader(opened(journal))
    assert journal.status().problems == []
    journal.jobs.record_verdict(Verdict(False, 7, "Event 7 is missing."))
    assert "FAILED at event 7" in journal.status().problems[-1]


def test_a_log_line_is_json_whatever_it_holds():
    record = logging.makeLogRecord({"msg": "a\n%s", "args": ("\x1b[2J",), "seq": 3})
    line = JsonFormatter().format(record)
    assert line.isprintable()
    assert json.loads(line).items() >= {"message": "a\n\x1b[2J", "seq": 3}.items()
