"""Faults from outside that leave no error behind must still be noticed."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from oddstree import Client
from oddstree.engine.messages.commands import AddQuestion, Edit
from oddstree.journal import Journal
from oddstree.journal import settings as journal_settings
from oddstree.journal.queue import clock
from oddstree.journal.queue.writer import Writer
from oddstree.worker.audit.auditor import audit_market
from tests.cli.running import run
from tests.faults.machines import DAY, FaultyRedis, supported
from tests.journal.markets import edit, edits, join, lose, opened, store_apart, submit, work
from tests.stack import OPERATOR_TOKEN, PATIENCE, Api
from tests.waiting import wait_until
from tests.worker.running import outcome, worker_thread


def answered(journal, command):
    submit(journal, command)
    return outcome(journal, command).event()


def test_a_truncated_aof_raises_an_alarm_that_stays_until_it_is_cleared(redis_server, tmp_path):
    journal = opened(Journal(redis_server.url))
    (aof,) = redis_server.folder.glob("appendonlydir/*.incr.aof")
    with worker_thread(Journal(redis_server.url)):
        answered(journal, join("ann"))
        kept = aof.stat().st_size
        lost = [answered(journal, command) for command in edits(3)]
        redis_server.stop()
        aof.write_bytes(aof.read_bytes()[: kept + 10])
        redis_server.start()
        journal.store.reconnect()
        assert answered(journal, edit("later")).seq == lost[0].seq
    redis_server.start()
    with (
        worker_thread(Journal(redis_server.url)),
        Api(redis_server.url, tmp_path) as api,
        Client(api.url, OPERATOR_TOKEN, timeout=PATIENCE) as market,
    ):
        market.join("bob")
        where = "--url", api.url, "--token", OPERATOR_TOKEN
        assert "lost acknowledged events" in " ".join(
            run("status", *where, status=1).stdout.split()
        )
        assert "the log reached event" in run("clear-alarms", *where).stdout
        assert market.status().healthy
        assert "no alarm" in run("clear-alarms", *where).stdout


@pytest.mark.parametrize("damage", ["missing", "changed"])
def test_a_resent_id_of_a_damaged_event_is_refused_and_the_worker_goes_on(journal, caplog, damage):
    caplog.set_level("INFO")
    work(opened(journal), join("ann"), *edits(3))
    with worker_thread(journal):
        wait_until(journal.snapshot)
        if damage == "missing":
            lose(journal, 3)
        else:
            store_apart(journal, [3], lambda body: body.replace(b"rain", b"ruin"))
        assert submit(journal, edits(3)[1]) == [None]
        assert answered(journal, edit("next")).seq == 6
    refusal = journal.log.page(4, 1)[0].event().rejected
    assert (refusal.reason, "event 3, which is damaged" in refusal.message) == ("id_conflict", True)
    assert "Event 3" in journal.status().alarms[0]
    assert caplog.messages.count("loaded") == 1


@supported
def test_a_step_of_redis_clock_closes_no_question_and_leaves_no_long_lease(tmp_path):
    closes = datetime.now(UTC) + timedelta(hours=1)
    trade = Edit(user="ann", target={"soon": "yes"}, to=0.6)
    with FaultyRedis(tmp_path / "redis") as redis, Journal(redis.url) as journal:
        work(
            opened(journal),
            join("ann"),
            AddQuestion.parse({"id": "soon", "closes": closes, "command_id": "add"}),
        )
        with redis.clock_moved(DAY):
            with worker_thread(journal):
                during = answered(journal, trade.with_id("during"))
                assert "clock is 86,400 s ahead" in journal.status().problems[0]
            assert Writer(journal.store).take_lease()  # Its worker then dies.
            submit(journal, trade.with_id("stamped a day ahead"))
        assert "No worker leads" in journal.status().unready
        with worker_thread(journal):
            queued = outcome(journal, trade.with_id("stamped a day ahead")).event()
            after = answered(journal, trade.with_id("after"))
        assert [event.rejected for event in (during, queued, after)] == [None] * 3
        assert after.time / 1000 == pytest.approx(time.time(), abs=600)
        assert audit_market(journal).ok


def test_the_market_follows_a_step_of_the_workers_clock_only_once_it_has_lasted(monkeypatch):
    readings = {"steady": 0.0, "offset": 1e9}
    monkeypatch.setattr(clock, "_steady", lambda: readings["steady"])
    monkeypatch.setattr(clock.time, "time", lambda: readings["steady"] + readings["offset"])
    market_clock = clock.MarketClock()

    def after(seconds, step=0):
        readings["steady"] += seconds
        readings["offset"] += step
        return market_clock.now() / 1000 - 1e9

    assert [after(1, DAY), after(2), after(1, -DAY)] == [1, 3, 4]
    settling = journal_settings.CLOCK_SETTLING
    assert [after(1, DAY), after(settling)] == [5, 5 + settling + DAY]
