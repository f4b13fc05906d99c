import json
from threading import Event

import pytest
from redis import Redis

from oddstree.engine import machine
from oddstree.engine.machine import decide, dump_state
from oddstree.engine.messages import events
from oddstree.engine.messages.commands import Close
from oddstree.journal import Journal
from oddstree.journal import settings as journal_settings
from oddstree.journal.connection.server import RedisServer
from oddstree.journal.errors import UnsafeRedis
from oddstree.journal.log.recovery import recover
from oddstree.journal.queue.submitting import Submission
from oddstree.journal.queue.writer import Writer
from oddstree.worker import settings
from oddstree.worker.audit.auditor import audit_market
from oddstree.worker.loop import Worker
from oddstree.worker.main import run_worker
from oddstree.worker.process import Heartbeat
from tests.journal.markets import edit, edits, join, opened, reasons, submit, work
from tests.links import lossy_link
from tests.waiting import wait_until
from tests.worker.running import Trader, outcome, running, worker_thread


def logged(journal):
    return [sealed.event() for sealed in journal.log.read()][1:]


@pytest.fixture
def loads(monkeypatch, caplog):
    """Counts the loads of the state. The lease is long, since one that lapsed would add a load."""
    monkeypatch.setattr(journal_settings, "LEASE", 600)
    caplog.set_level("INFO")
    return lambda: caplog.messages.count("loaded")


def test_worker_waits_for_the_opening_then_publishes_prices_and_figures(journal, redis_url):
    with Redis.from_url(redis_url) as client, client.pubsub() as channel, worker_thread(journal):
        channel.subscribe(journal.store.keys.prices_channel)
        wait_until(channel.get_message)
        submit(opened(journal), join("ann"), edit(1, 0.8), edit(2, user="nobody"))
        wait_until(lambda: json.loads(wait_until(channel.get_message)["data"])["seq"] == 3)
    snapshot, figures = journal.snapshot(), journal.metrics()
    assert (snapshot.seq, snapshot.hash) == journal.log.head()
    assert snapshot.prices["rain"]["yes"] == pytest.approx(0.8)
    assert figures.outcomes == {"accepted": 2, "unknown_user": 1}
    assert figures.lock_time.count == figures.latency.count == 3
    assert 0 < figures.lock_time.sum < figures.latency.sum


@pytest.mark.parametrize("step", ["decide", "apply"])
def test_a_command_that_breaks_the_engine_is_refused_and_changes_nothing(
    journal, monkeypatch, step
):
    working = getattr(machine, step)

    def faulty(state, subject, *rest):
        result = working(state, subject, *rest)
        event = result if step == "decide" else subject
        if event.receipt and event.receipt.id == "poison":
            raise ZeroDivisionError
        return result

    monkeypatch.setattr(machine, step, faulty)
    monkeypatch.setattr(machine, "perform_compiled", lambda *arguments: None)
    monkeypatch.setattr(settings, "RETRY_AFTER_FAULT", 0)
    submit(opened(journal), join("ann"), edit("poison", 0.9), edit("next"))
    with worker_thread(journal):
        receipt = outcome(journal, edit("next")).event().receipt
    assert reasons(logged(journal)) == [None, "invalid", None]
    assert audit_market(journal).excused == [2]
    assert receipt.before == pytest.approx(0.5)


def test_edits_that_cannot_be_sealed_are_refused_after_one_new_load(journal, monkeypatch, loads):
    def faulty(event, working=events.Event.packed):
        return 1 / 0 if event.receipt and "poison" in event.receipt.id else working(event)

    monkeypatch.setattr(events.Event, "packed", faulty)
    monkeypatch.setattr(settings, "RETRY_AFTER_FAULT", 0)
    submit(opened(journal), join("ann"), edit("poison", 0.9), edit("more poison"), edit("next"))
    with worker_thread(journal):
        receipt = outcome(journal, edit("next")).event().receipt
    assert reasons(logged(journal)) == [None, "invalid", "invalid", None]
    assert (receipt.before, loads()) == (pytest.approx(0.5), 2)


def test_the_lease_is_renewed_during_a_slow_command(journal, monkeypatch):
    def lapses_at():
        return journal.store.call("PEXPIRETIME", journal.store.keys.lease)

    def lasts_until_a_renewal(*arguments):
        before = lapses_at()
        wait_until(lambda: lapses_at() > before, timeout=30)
        return decide(*arguments)

    monkeypatch.setattr(machine, "decide", lasts_until_a_renewal)
    submit(opened(journal), join("ann"))
    with worker_thread(journal):
        assert outcome(journal, join("ann")).event().receipt


def test_commands_that_do_not_fit_a_batch_wait_their_turn(journal, monkeypatch):
    monkeypatch.setattr(settings, "BATCH_TIME", 0)
    commands = [join("ann"), *edits(5)]
    submit(opened(journal), *commands, *commands, edit("last"))
    with worker_thread(journal):
        outcome(journal, edit("last"))
    assert [event.command for event in logged(journal)] == [*commands, edit("last")]


def test_the_operator_overtakes_queued_work_and_each_event_names_its_token(journal):
    work(opened(journal), join("ann"))
    journal.queue.submit([Submission.of(each, by="hers") for each in edits(2_000)])
    close = Close(question="wet", id="close")
    journal.queue.submit([Submission.of(close, by="operator")], urgent=True, max_depth=1)
    with worker_thread(journal):
        first, last = outcome(journal, close).event(), outcome(journal, edit(1_999)).event()
    assert [(first.seq, first.by), (last.seq, last.by)] == [(2, "operator"), (2_002, "hers")]
    assert audit_market(journal).ok


def test_a_stuck_leader_lets_a_standby_take_over(journal, monkeypatch):
    stuck, freed = Event(), Event()

    def sticks_once(*arguments):
        if not stuck.is_set():
            stuck.set()
            freed.wait()
        return decide(*arguments)

    monkeypatch.setattr(machine, "decide", sticks_once)
    monkeypatch.setattr(journal_settings, "LEASE", 0.6)
    monkeypatch.setattr(settings, "LEASE_RENEWAL", 0.05)
    monkeypatch.setattr(settings, "STALL", 0.5)
    submit(opened(journal), join("ann"))
    with worker_thread(journal), worker_thread(journal):
        try:
            outcome(journal, join("ann"))
        finally:
            freed.set()
    assert reasons(logged(journal)) == [None]


@pytest.mark.parametrize(("lose", "count"), [("request", 2), ("reply", 1)])
def test_a_commit_of_unknown_fate_is_applied_exactly_once(tmp_path_factory, loads, lose, count):
    folder = tmp_path_factory.mktemp("link")
    with (
        RedisServer(folder) as server,
        lossy_link(str(folder / "proxy"), str(server.socket)) as link,
    ):
        cut = link.cut(b"'XDEL'", lose)
        journal = opened(Journal(server.url))
        submit(journal, join("ann"), edit(1, 0.8))
        with worker_thread(Journal(link.url)):
            outcome(journal, edit(1))
            submit(journal, edit(2))
            assert outcome(journal, edit(2)).event().receipt.before == pytest.approx(0.8)
        assert reasons(logged(journal)) == [None] * 3
    assert cut.done.is_set()
    assert loads() == count


@pytest.mark.parametrize("lose", ["request", "reply"])
def test_what_was_decided_past_a_failed_commit_is_decided_again(
    tmp_path_factory, monkeypatch, loads, lose
):
    monkeypatch.setattr(journal_settings, "BATCH_COMMANDS", 4)
    monkeypatch.setattr(settings, "OVERLAP_COMMANDS", 1)
    folder, commands = tmp_path_factory.mktemp("link"), [join("ann"), *edits(20)]
    with (
        RedisServer(folder) as server,
        lossy_link(str(folder / "proxy"), str(server.socket)) as link,
    ):
        link.cut(b"'XDEL'", lose)
        journal = opened(Journal(server.url))
        submit(journal, *commands, *commands, edit("last"))
        with worker_thread(Journal(link.url)):
            outcome(journal, edit("last"))
        assert [event.command for event in logged(journal)] == [*commands, edit("last")]
        assert audit_market(journal).ok
    assert loads() == 2


def test_no_snapshot_passes_the_log_while_commits_overlap(journal, monkeypatch):
    monkeypatch.setattr(journal_settings, "BATCH_COMMANDS", 4)
    for name, value in {"OVERLAP_COMMANDS": 1, "SNAPSHOT_GAP": 0, "SNAPSHOT_SHARE": 1e9}.items():
        monkeypatch.setattr(settings, name, value)
    report, published = Writer.report, {}

    def noted(writer, snapshot, timings):
        published[snapshot.seq] = journal.log.head().seq
        report(writer, snapshot, timings)

    monkeypatch.setattr(Writer, "report", noted)
    submit(opened(journal), join("ann"), *edits(20))
    with worker_thread(journal):
        outcome(journal, edit(19))
    assert len(published) > 5
    assert list(published) == list(published.values())


def test_no_receipt_is_lost_when_redis_is_killed(redis_server):
    trader = Trader(opened(Journal(redis_server.url)))
    with worker_thread(Journal(redis_server.url)), running(trader.run):
        for _ in range(2):
            trader.gets_more_receipts()
            redis_server.process.kill()
            redis_server.start()
        trader.gets_more_receipts()
    trader.lost_nothing()


def test_a_stopping_worker_drains_the_queue_and_frees_the_lease(journal, monkeypatch):
    monkeypatch.setattr(settings, "DRAIN", 90)
    with worker_thread(opened(journal)):
        wait_until(journal.snapshot)
        submit(journal, join("ann"), *edits(2_000))
    status = journal.status()
    assert (status.depth, status.seq, status.snapshot_seq) == (0, 2_001, 2_001)
    assert status.leader is None


def test_markets_on_one_redis_keep_their_ids_and_prices_apart(journal, redis_url):
    other = opened(Journal(redis_url, journal.market + "-other"))
    submit(opened(journal), join("ann"), edit(1, 0.8))
    submit(other, join("ann"), edit(1, 0.2))
    with worker_thread(journal), worker_thread(other):
        afters = [outcome(each, edit(1)).event().receipt.after for each in (journal, other)]
    assert afters == pytest.approx([0.8, 0.2])
    assert dump_state(recover(journal).state) != dump_state(recover(other).state)


def test_the_heartbeat_needs_every_market_to_be_led_or_followed(journal, redis_url, tmp_path):
    file, other = tmp_path / "heartbeat", Journal(redis_url, journal.market + "-other")
    file.touch()
    heartbeat = Heartbeat(file, [journal.market, other.market])
    with (
        worker_thread(opened(other)),
        running(Worker(opened(journal), heartbeat=heartbeat).run),
    ):
        wait_until(other.snapshot)
        submit(journal, join("ann"))
        outcome(journal, join("ann"))
        assert file.stat().st_mtime == 0
        with running(Worker(other, heartbeat=heartbeat).run):
            wait_until(lambda: file.stat().st_mtime)


def test_worker_refuses_a_redis_that_may_evict(tmp_path):
    with (
        RedisServer(tmp_path, ["--maxmemory-policy", "allkeys-lru"]) as server,
        pytest.raises(UnsafeRedis, match="noeviction"),
    ):
        run_worker(server.url, ["main"])
