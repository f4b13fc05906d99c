from concurrent.futures import ThreadPoolExecutor

import pytest

from oddstree.engine.machine import dump_state
from oddstree.engine.messages.queries import HistoryQuery
from oddstree.journal import Journal
from oddstree.journal.connection.store import list_markets
from oddstree.journal.errors import BrokenChain, JournalError, MarketExists, NoSuchMarket
from oddstree.journal.log.chain import Head, Sealed
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.entries import entry_id
from oddstree.journal.log.recovery import recover
from oddstree.worker.jobs import tasks
from tests.journal.markets import SPEC, edit, edits, join, lose, opened, reasons, submit, work


@pytest.fixture
def copy(redis_url, journal):
    with Journal(redis_url, journal.market + "-copy") as copy:
        yield copy


def test_a_market_opens_once(journal, redis_url):
    for unopened in (journal.log.opening, journal.status, lambda: submit(journal, join("ann"))):
        with pytest.raises(NoSuchMarket):
            unopened()
    work(opened(journal), join("ann"))
    with pytest.raises(MarketExists):
        opened(journal)
    assert journal.log.opening().event().effect.market == SPEC
    assert journal.log.head().seq == 1
    assert journal.market in list_markets(redis_url)


def test_follower_wakes_on_a_commit(journal):
    head = opened(journal).log.head()
    assert journal.log.follow(head, wait=0.01) == []
    with ThreadPoolExecutor() as pool:
        following = pool.submit(journal.log.follow, head, wait=5)
        events = work(journal, join("ann"), edit(1))
    assert following.result()[0].event().command == events[0].command


@pytest.mark.parametrize("seq", [0, 1, 5])
def test_follower_of_another_log_is_told_so(journal, seq):
    work(opened(journal), join("ann"))
    with pytest.raises(BrokenChain):
        journal.log.follow(Head(seq, "f" * 64))


@pytest.mark.parametrize("seq", [2, 4])
def test_reading_names_a_deleted_event(journal, seq):
    work(opened(journal), join("ann"), *edits(3))
    lose(journal, seq)
    with pytest.raises(BrokenChain, match=f"Event {seq} is missing"):
        list(journal.log.read())


def test_pages_start_after_a_seq(journal):
    work(opened(journal), join("ann"), *edits(3))
    assert [sealed.seq for sealed in journal.log.page(-1, 2)] == [0, 1]
    assert [sealed.seq for sealed in journal.log.page(2)] == [3, 4]
    assert journal.log.page(2**70) == []


def test_history_pages_through_one_users_commands_only(journal):
    lookalikes = ["an", "ann:", "ann:000000000001", "3:ann", "ann\x00", "änn{x}"]
    work(opened(journal), join("ann"), *map(join, lookalikes), *edits(3), join("ann", "again"))

    def seqs(user, **page):
        return [record.seq for record in journal.log.history(HistoryQuery(user=user, **page))]

    assert seqs("ann") == seqs("ann", before=2**62) == [11, 10, 9, 8, 1]
    assert seqs("ann", before=10, limit=2) == [9, 8]
    assert seqs("ann", before=0) == []
    assert [seqs(user) for user in lookalikes] == [[seq] for seq in range(2, 8)]


def test_restored_market_keeps_its_ids_histories_and_counts(journal, copy):
    work(opened(journal), join("ann"), *edits(1_200), edit(0, 0.9))
    assert copy.log.restore(journal.log.read()) == journal.log.head()
    assert copy.queue.outcome("ann", "0") == journal.log.fetch([2])[2]
    query = HistoryQuery(user="ann")
    assert copy.log.history(query) == journal.log.history(query)
    assert copy.metrics().outcomes == {"accepted": 1_201, "id_conflict": 1}
    assert reasons(work(copy, *edits(2, first=1_199))) == [None]


def test_failed_restore_leaves_nothing(journal, copy):
    work(opened(journal), join("ann"), *edits(1_100))
    events = list(journal.log.read())
    events[1_050] = Sealed.from_content(events[1_050].content() | {"time": 0})
    with pytest.raises(BrokenChain, match="Event 1050"):
        copy.log.restore(events)
    assert copy.store.call("KEYS", copy.store.keys.prefix + "*") == []


def test_opening_during_a_restore_wins_and_is_not_mixed_with_it(journal, copy):
    work(opened(journal), join("ann"), *edits(1_100))

    def interrupted():
        for sealed in journal.log.read():
            if sealed.seq == 1_050:
                assert not copy.log.exists()
                opened(copy)
            yield sealed

    with pytest.raises(JournalError):
        copy.log.restore(interrupted())
    assert reasons(work(copy, join("ann"))) == [None]
    assert copy.log.head().seq == 1


def test_recovery_reads_no_event_before_its_checkpoint(journal):
    work(opened(journal), join("ann"), *edits(5))
    tasks.checkpoint(journal)
    work(journal, *edits(2, first=5))
    expected = dump_state(recover(journal).state)
    journal.store.call("XTRIM", journal.store.keys.events, "MINID", entry_id(6))
    assert dump_state(recover(journal).state) == expected


def test_recovery_passes_over_every_kind_of_bad_checkpoint(journal):
    work(opened(journal), join("ann"), *edits(5))
    replayed = recover(journal)
    early = recover(journal, until=2)
    assert early.head.seq == 2
    for bad in [
        Checkpoint(replayed.head, b"not a state"),
        Checkpoint(replayed.head, dump_state(early.state)),
        Checkpoint(Head(2, "f" * 64), dump_state(early.state)),
        None,
    ]:
        journal.store.call("DEL", journal.store.keys.checkpoints)
        if bad:
            journal.checkpoints.save(bad)
        else:
            journal.store.call("HSET", journal.store.keys.checkpoints, 6, b"torn", "junk", b"")
        recovered = recover(journal)
        assert recovered.head == replayed.head
        assert dump_state(recovered.state) == dump_state(replayed.state)


def test_only_the_newest_checkpoints_are_kept(journal):
    opened(journal).store.call("HSET", journal.store.keys.checkpoints, 99, b"of a longer log")
    for user in "abc":
        work(journal, join(user))
        tasks.checkpoint(journal)
    assert journal.checkpoints.seqs() == [3, 2]
