"""Audits of a log in Redis: its checkpoints, and going on from a verified point."""

import pytest

from oddstree.engine import machine
from oddstree.engine.messages.commands import Edit, id_conflict
from oddstree.engine.state.checkpoint import contents
from oddstree.journal.log import timeline
from oddstree.journal.log.chain import Head
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.worker.audit.auditor import Auditor, audit_market
from oddstree.worker.jobs import tasks
from tests.audit.sample import chain, fail_and_go_on, sealed_log
from tests.engine.checks import yes
from tests.journal.markets import lose


def checkpoint(market, log, seq):
    return Checkpoint(log[seq].head, machine.dump_state(timeline.state_at(market.events, seq=seq)))


def test_stored_checkpoints_are_compared_with_the_log(journal, market, log):
    journal.log.restore(log)
    for seq in (8, len(log) - 1):
        journal.checkpoints.save(checkpoint(market, log, seq))
    report = audit_market(journal)
    assert (report.ok, report.events, report.checkpoints) == (True, len(log), 2)


def test_a_checkpoint_with_another_ledger_fails_at_its_event(journal, market, log):
    journal.log.restore(log)
    market.state = timeline.state_at(market.events, seq=2)
    market.grant("amy", 251)
    journal.checkpoints.save(Checkpoint(log[3].head, machine.dump_state(market.state)))
    report = audit_market(journal)
    assert (report.bad_seq, "checkpoint" in report.why) == (3, True)


def test_a_checkpoint_that_lists_a_user_twice_fails(market, monkeypatch):
    """Loading it would put that user's tables in the book twice."""
    forged = contents(market.state)
    forged["accounts"] *= 2
    forged["bets"] *= 2
    with monkeypatch.context() as patch:
        patch.setattr("oddstree.engine.state.checkpoint.contents", lambda state: forged)
        data = machine.dump_state(market.state)
    with pytest.raises(machine.Discrepancy, match="accounts"):
        machine.verify_checkpoint(market.state, data)


def test_a_checkpoint_that_recovery_would_skip_is_no_fault(journal, log):
    journal.log.restore(log)
    journal.checkpoints.save(Checkpoint(log[3].head, b"corrupt"))
    report = audit_market(journal)
    assert (report.ok, report.checkpoints) == (True, 0)


def test_an_audit_goes_on_from_any_verified_point(journal, log):
    journal.log.restore(log)
    whole = audit_market(journal).point
    for seq in range(len(log)):
        report = audit_market(journal, since=Auditor().run(log[: seq + 1]).point)
        assert (report.why, report.events, report.point) == (None, len(log) - 1 - seq, whole)


def test_a_resumed_audit_finds_a_forged_payoff(journal, log):
    contents = [sealed.content() for sealed in log]
    contents[-1]["effect"]["payoffs"][0][1][0] += 10**9
    journal.log.restore(chain(contents))
    assert audit_market(journal, since=Auditor().run(log[:9]).point).bad_seq == len(log) - 1


@pytest.mark.parametrize("command_id", ["first", "unused"])
def test_a_resumed_audit_finds_a_false_conflict(journal, market, log, command_id):
    edit = Edit(user="amy", target=yes("beta"), to=0.75, id=command_id)
    market.append(machine.refuse(market.state, id_conflict(edit), market.time, edit))
    journal.log.restore(sealed_log(market))
    assert audit_market(journal, since=Auditor().run(log).point).bad_seq == len(log)


def test_the_job_reports_a_failure_of_the_worker_once_and_goes_on(journal, market):
    seq = fail_and_go_on(market)
    journal.log.restore(sealed_log(market))
    verdicts = [tasks.audit(journal) for _ in range(2)]
    assert [(each["ok"], each["seq"]) for each in verdicts] == [(False, seq), (True, seq + 1)]


def test_a_log_that_lost_its_verified_point_fails(journal, log):
    journal.log.restore(log[:10])
    point = Auditor().run(log).point
    assert audit_market(journal, since=point).bad_seq == 10
    assert audit_market(journal, since=Checkpoint(Head(5, "f" * 64), point.data)).bad_seq == 5


def test_an_unreadable_point_makes_the_audit_start_again(journal, log):
    journal.log.restore(log)
    report = audit_market(journal, since=Checkpoint(log[5].head, b"corrupt"))
    assert (report.ok, report.events) == (True, len(log))


def test_an_event_deleted_from_redis_is_named(journal, log):
    journal.log.restore(log)
    lose(journal, 7)
    assert audit_market(journal).bad_seq == 7
