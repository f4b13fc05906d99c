import msgpack
import pytest
from msgspec.structs import replace

from oddstree.engine.messages.commands import AddQuestion, Close
from oddstree.engine.messages.errors import Rejected
from oddstree.journal import Journal, settings
from oddstree.journal.errors import Deposed, Overloaded, RedisFull
from oddstree.journal.queue.submitting import Submission
from oddstree.journal.queue.writer import Writer
from oddstree.journal.records.snapshots import Snapshot
from tests.journal.markets import (
    edit,
    edits,
    join,
    leader,
    next_batch,
    opened,
    reasons,
    submit,
    work,
)


def test_an_id_is_unknown_then_queued_then_answered(journal):
    assert opened(journal).queue.outcome("ann", "join") is None
    assert submit(journal, join("ann")) == [None]
    assert journal.queue.outcome("ann", "join") == "queued"
    work(journal)
    assert journal.queue.outcome("ann", "join").head == journal.log.head()
    assert journal.queue.outcome("an", "njoin") is None


def test_a_batch_sent_again_is_decided_once_and_in_order(journal):
    batch = [join("ann"), *edits(700), edit("lost", user="nobody")]
    submit(opened(journal), *batch)
    events = work(journal, *batch)
    assert [event.command for event in events] == batch
    assert [sealed.seq for sealed in submit(journal, *batch)] == list(range(1, 703))
    assert work(journal) == []


@pytest.mark.parametrize("same_batch", [True, False])
def test_a_conflict_is_logged_and_leaves_the_first_outcome(journal, same_batch):
    submit(opened(journal), join("ann"), edit("x", 0.6))
    if not same_batch:
        work(journal)
    assert submit(journal, edit("x", 0.7)) == [None]
    assert reasons(work(journal, edit("x", 0.6)))[-1] == "id_conflict"
    assert journal.log.head().seq == 3
    assert journal.queue.outcome("ann", "x").seq == 2


def test_recorded_price_guards_an_edit_but_is_no_part_of_its_identity(journal):
    work(opened(journal), join("ann"), edit("first", 0.6))
    journal.queue.submit([Submission.of(edit("stale", 0.7), seen) for seen in (0.5, 0.6)])
    (event,) = work(journal)
    assert (event.rejected.reason, event.seen) == ("terms_worsened", 0.5)


def packed(**changes):
    return msgpack.packb(edit("garbage").content() | changes)


GARBAGE = {
    "wrong field": ("cmd", packed()),
    "extra field": ("command", packed(), "other", "1"),
    "empty": ("command", b""),
    "undecodable": ("command", b"\xc1\xff\x00"),
    "bad text": ("command", b"\xa2\xff\xfe"),
    "trailing bytes": ("command", packed() + b"\x00"),
    "deep": ("command", b"\x91" * 100_000),
    "deep inside": ("command", packed(target=[[[[[[[[[[[[{}]]]]]]]]]]]])),
    "claims to be long": ("command", b"\xdd\x7f\xff\xff\xff"),
    "huge": ("command", b"x" * (settings.COMMAND_SIZE + 1)),
    "huge key": ("command", packed(**{"k" * 1_000_000: 1})),
    "no object": ("command", msgpack.packb([1])),
    "no id": ("command", packed(id=None)),
    "nan": ("command", packed(to=float("nan"))),
    "bytes for text": ("command", packed(user=b"ann")),
    "seen is nan": ("command", packed(), "seen", msgpack.packb(float("nan"))),
    "seen is text": ("command", packed(), "seen", msgpack.packb("0.5")),
    "seen has another shape": ("command", packed(), "seen", msgpack.packb({"yes": 0.5})),
}


@pytest.mark.parametrize("kind", GARBAGE)
def test_garbage_becomes_a_small_rejection(journal, kind):
    opened(journal).store.call("XADD", journal.store.keys.commands, "*", *GARBAGE[kind])
    assert reasons(work(journal, join("ann"))) == ["invalid", None]
    assert len(journal.log.fetch([1])[1].body) < 1_000


def now(journal):
    return (int(journal.store.call("TIME")[0]) + 1) * 1000


def test_a_stream_id_in_the_future_is_refused_and_moves_no_clock(journal):
    closing = AddQuestion.parse(
        {"id": "late", "closes": "2200-01-01T00:00:00Z", "command_id": "add"}
    )
    work(opened(journal), join("ann"), closing)
    journal.store.call("XADD", journal.store.keys.commands, f"{2**62}-0", "command", packed())
    events = work(journal, replace(edit("honest"), target={"late": "yes"}))
    assert reasons(events) == ["invalid", None]
    assert events[-1].time <= now(journal)


def test_the_last_possible_stream_id_does_not_block_the_queue_for_good(journal):
    last = f"{2**64 - 1}-{2**64 - 1}"
    opened(journal).store.call("XADD", journal.store.keys.commands, last, "command", packed())
    assert reasons(work(journal)) == ["invalid"]
    assert reasons(work(journal, join("ann"))) == [None]


def test_a_stream_id_in_the_past_does_not_turn_time_back(journal):
    (joined,) = work(opened(journal), join("ann"))
    journal.store.call("XADD", journal.store.keys.commands, "5-1", "command", packed())
    assert work(journal)[0].time == joined.time


def test_an_oversized_command_is_refused_before_it_is_queued():
    rows = [[0.001] * 1_000] * 500
    outcomes = [str(n) for n in range(1_000)]
    command = AddQuestion.parse(
        {"id": "q", "outcomes": outcomes, "parents": ["p"], "prior": rows, "command_id": "big"}
    )
    with pytest.raises(Rejected, match="4 MiB"):
        Submission.of(command)


def test_a_deep_queue_refuses_a_whole_batch_but_not_the_operator(journal):
    submit(opened(journal), *edits(4), max_depth=3)
    with pytest.raises(Overloaded, match="4 commands"):
        submit(journal, *edits(2, first=4), max_depth=5)
    assert journal.queue.outcome("ann", "4") is None
    submit(journal, Close(question="rain", id="stop"), urgent=True, max_depth=3)
    assert journal.queue.depth() == 5


def test_a_full_redis_refuses_traders_while_the_operator_and_the_worker_go_on(redis_server):
    journal = opened(Journal(redis_server.url))
    submit(journal, join("ann"), *edits(10))
    journal.store.call("CONFIG", "SET", "maxmemory", 1)
    with pytest.raises(RedisFull):
        submit(journal, edit("late"))
    submit(journal, Close(question="rain", id="stop"), urgent=True)
    writer = leader(journal)
    assert writer.commit(next_batch(journal, writer))
    assert writer.replicate()
    writer.report(Snapshot(12, 0, "", {}), {"latency:sum": 1.0})
    secret, token = journal.tokens.create("auditor")
    assert journal.tokens.look_up(secret) == token
    assert journal.tokens.revoke(token.id)
    status = journal.status()
    assert (status.depth, status.seq, status.snapshot_seq) == (0, 12, 12)
    assert status.problems == ["Redis is full, or nearly. Raise its maxmemory."]
    journal.store.call("CONFIG", "SET", "maxmemory", 0)
    assert reasons(work(journal, edit("late"))) == ["question_closed"]


def test_a_worker_without_the_lease_writes_nothing(journal):
    submit(opened(journal), join("ann"))
    stale = leader(journal)
    batch = next_batch(journal, stale)
    current = leader(journal)
    assert not stale.take_lease()
    assert not stale.renew_lease()
    stale.release_lease()
    with pytest.raises(Deposed, match="lease"):
        stale.commit(batch)
    with pytest.raises(Deposed, match="lease"):
        stale.report(Snapshot(1, 0, "", {}), {})
    status = journal.status()
    assert (status.depth, status.seq, status.leader) == (1, 0, current.name)
    assert journal.snapshot() is None


def test_a_lease_that_lapsed_with_no_successor_still_commits(journal):
    submit(opened(journal), join("ann"))
    writer = leader(journal)
    batch = next_batch(journal, writer)
    journal.drop_lease()
    assert writer.commit(batch)
    assert journal.log.head() == batch.head


def test_a_command_that_waits_for_replicas_makes_the_market_unhealthy(journal, monkeypatch):
    monkeypatch.setattr(settings, "STALE_QUEUE", 0)
    monkeypatch.setattr(settings, "LEASE", 600)
    submit(opened(journal), join("ann"))
    writer = leader(journal, replicas=1)
    assert not writer.commit(next_batch(journal, writer))
    status = journal.status()
    assert (status.depth, status.unreplicated) == (0, 1)
    assert ["oldest command" in problem for problem in status.problems] == [True]
    assert leader(journal).replicate()
    assert journal.status().problems == []


def test_a_batch_cannot_be_committed_twice(journal):
    submit(opened(journal), join("ann"))
    writer = leader(journal)
    batch = next_batch(journal, writer)
    assert writer.commit(batch)
    with pytest.raises(Deposed, match="head"):
        writer.commit(batch)
    assert journal.metrics().outcomes == {"accepted": 1}


def test_leases_and_snapshots_write_nothing_to_disk(redis_server):
    journal = opened(Journal(redis_server.url))
    writer = Writer(journal.store)

    def written():
        return journal.store.info("persistence")["aof_current_size"]

    before = written()
    assert writer.take_lease()
    assert writer.renew_lease()
    assert writer.read(0.01) == []
    writer.report(Snapshot(0, 0, "", {}), {"latency:sum": 1.0})
    assert journal.status().snapshot_seq == 0
    assert written() == before
    submit(journal, join("ann"))
    assert written() != before
