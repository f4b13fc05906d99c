"""Entries that hold several commands, or several events."""

from random import Random

import msgpack
import pytest

from oddstree.journal import settings
from oddstree.journal.errors import BrokenChain, Overloaded
from oddstree.journal.log.entries import entry_id
from oddstree.journal.log.lookup import pick
from oddstree.journal.log.recovery import recover
from oddstree.journal.queue.submitting import Submission
from oddstree.worker.deciding import Decider
from tests.archive.logs import readings, traded
from tests.journal.markets import (
    edit,
    edits,
    join,
    leader,
    lose,
    opened,
    reasons,
    store_apart,
    submit,
    work,
)


@pytest.fixture(autouse=True)
def whole_batches(monkeypatch):
    """So that a busy machine cuts no batch short."""
    monkeypatch.setattr(settings, "DECODING_TIME", 600)
    monkeypatch.setattr("oddstree.worker.settings.BATCH_TIME", 600)


def length(journal, key):
    return journal.store.call("XLEN", getattr(journal.store.keys, key))


def test_a_pack_has_one_sender_and_a_bounded_count_and_size(journal, monkeypatch):
    monkeypatch.setattr(settings, "PACK_COMMANDS", 4)
    monkeypatch.setattr(settings, "PACK_SIZE", 600)
    commands = [*edits(7), edit("long", note="n" * 500), edit("last")]
    senders = ["hers"] * 5 + ["his"] * 4
    prices = [n / 100 for n in range(1, 10)]
    opened(journal).queue.enqueue(list(map(Submission.of, commands, prices, senders)))
    assert (length(journal, "commands"), journal.queue.depth()) == (5, 9)
    logged = [(event.command, event.seen, event.by) for event in work(journal)]
    assert logged == list(zip(commands, prices, senders, strict=True))


def test_each_leader_goes_on_in_a_pack_where_the_last_one_stopped(journal):
    # A conflict is logged each time that it is read, so its id would not keep it from a repeat.
    commands = [join("ann"), edit("x", 0.6), edit("x", 0.7), edit("x", 0.6), *edits(3)]
    submit(opened(journal), *commands)
    for waiting in 7, 4, 1:
        assert journal.queue.depth() == journal.status().depth == waiting
        with pytest.raises(Overloaded, match=f"{waiting} commands"):
            submit(journal, edit("more"), max_depth=waiting)
        writer = leader(journal)
        assert writer.commit(Decider().process(recover(journal), writer.read(0)[:3])[0])
    events = [sealed.event() for sealed in journal.log.page(0)]
    assert [event.command for event in events] == commands[:3] + commands[4:]
    assert reasons(events) == [None, None, "id_conflict", None, None, None]
    keys = journal.store.keys
    assert journal.store.call("EXISTS", keys.commands, keys.command_packs) == 0


def test_a_read_past_a_batch_begins_after_it_and_knows_its_ids(journal):
    submit(opened(journal), join("ann"))
    submit(journal, edit("x", 0.6), edit("y"), edit("x", 0.6), edit("x", 0.7))
    writer, market = leader(journal), recover(journal)
    first, _ = Decider().process(market, writer.read(0)[:3])
    second, _ = Decider().process(market, writer.read(0, past=first))
    assert writer.commit(first)
    assert writer.commit(second)
    assert (reasons(second.events), journal.queue.depth()) == (["id_conflict"], 0)


def test_a_pack_that_no_producer_queued_is_garbage(journal):
    pack = msgpack.packb(Submission.of(join("ann")).arguments[1:3] * 2)
    opened(journal).store.call("XADD", journal.store.keys.commands, "*", "commands", pack, "by", "")
    assert journal.queue.depth() == 1
    assert reasons(work(journal, join("ann"), edit(1))) == ["invalid", None, None]


def test_a_lane_that_someone_else_emptied_counts_as_empty(journal):
    submit(opened(journal), *edits(5))
    journal.store.call("DEL", journal.store.keys.commands)
    assert journal.queue.depth() == 0
    submit(journal, *edits(2), max_depth=3)
    assert journal.queue.depth() == 2


def test_the_log_reads_the_same_whether_its_events_are_packed_or_not(journal):
    traded(journal)
    packed = readings(journal)
    assert length(journal, "events") == 7
    store_apart(journal, [40, 170])
    assert readings(journal) == packed
    store_apart(journal, range(171))
    assert (length(journal, "events"), readings(journal)) == (171, packed)


@pytest.mark.parametrize("at_once", [1, 2, 16])
def test_picking_gives_what_is_there_in_the_order_asked(journal, monkeypatch, at_once):
    monkeypatch.setattr(settings, "ENTRY_EVENTS", 5)
    monkeypatch.setattr("oddstree.journal.log.lookup._AT_ONCE", at_once)
    traded(journal, 60)
    held, random = {sealed.seq: sealed for sealed in journal.log.read()}, Random(1)
    lose(journal, 12, 13, 60)
    journal.store.call("XDEL", journal.store.keys.events, entry_id(30), entry_id(35))
    for seq in 12, 13, 60, *range(26, 36):
        del held[seq]
    for _ in range(150):
        rising = sorted(random.sample(range(65), random.randint(2, 30)))
        span = range(rising[0], rising[1] + random.randint(0, 30))
        for seqs in rising, rising[::-1], span, span[::-1]:
            assert list(pick(journal.store, seqs)) == [held[seq] for seq in seqs if seq in held]


def test_an_entry_of_the_log_is_bounded_in_bytes(journal, monkeypatch):
    monkeypatch.setattr(settings, "ENTRY_SIZE", 2_000)
    traded(journal, 40)
    _, *entries = journal.store.call("XRANGE", journal.store.keys.events, "-", "+")
    assert 1_500 < max(len(fields[1]) for _, fields in entries) < 2_030


def test_a_slow_events_time_is_kept_among_others(journal):
    submit(opened(journal), join("ann"), *edits(2))
    writer = leader(journal)
    batch, _ = Decider().process(recover(journal), writer.read(0))
    for sealed, spent in zip(batch.sealed, [0, 0.25, 0], strict=True):
        sealed.spent = spent
    writer.commit(batch)
    assert [sealed.spent for sealed in journal.log.page(0)] == [0, 0.25, 0]


def test_a_damaged_entry_is_named_by_its_first_event(journal):
    work(opened(journal), join("ann"), *edits(2))
    events = journal.store.keys.events
    (opening, fields), (last, (_, bodies, *hashes)) = journal.store.call("XRANGE", events, "-", "+")
    cut = "XADD", events, last, "bodies", bodies[:-1], *hashes
    journal.store.pipeline([("DEL", events), ("XADD", events, opening, *fields), cut])
    with pytest.raises(BrokenChain, match="Event 1 does not match its hash"):
        list(journal.log.read())


def test_damage_to_the_workers_times_hides_no_event(journal):
    work(opened(journal), join("ann"), *edits(2))
    whole, events = list(journal.log.read()), journal.store.keys.events
    (opening, fields), (last, packed) = journal.store.call("XRANGE", events, "-", "+")
    damaged = "XADD", events, last, *packed[:4], "spent", "0 2x00 0"
    journal.store.pipeline([("DEL", events), ("XADD", events, opening, *fields), damaged])
    assert list(journal.log.read()) == whole
