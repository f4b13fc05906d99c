"""Nothing notices that events have left Redis."""

from random import Random
from threading import Thread

import pytest
from msgspec.structs import replace

from oddstree.engine.machine import dump_state
from oddstree.engine.messages.commands import Forecast
from oddstree.engine.messages.queries import HistoryQuery
from oddstree.journal import Journal, settings
from oddstree.journal.errors import ArchiveUnavailable, BrokenChain
from oddstree.journal.log.chain import START
from oddstree.journal.log.recovery import recover
from oddstree.journal.log.timeline import TimeMachine
from oddstree.journal.queue.submitting import Submission
from oddstree.worker.audit.auditor import audit_market
from oddstree.worker.jobs import tasks
from tests.archive.logs import readings, segment_files, traded
from tests.journal.markets import edit, edits, join, opened, reasons, stored_seqs, submit, work
from tests.worker.running import outcome, worker_thread

pytestmark = pytest.mark.usefixtures("small_segments")


@pytest.mark.parametrize("page_size", [settings.PAGE_SIZE, 2_000])
def test_every_read_gives_the_same_after_archiving(journal, redis_url, monkeypatch, page_size):
    monkeypatch.setattr(settings, "PAGE_SIZE", page_size)
    traded(journal)
    before, past = readings(journal), dump_state(TimeMachine(journal).state_at(seq=77))
    assert tasks.archive(journal, keep_events=30)["archived"] == 140
    opening, oldest, *rest = stored_seqs(journal)
    assert (opening, rest) == (0, list(range(oldest + 1, 171)))
    assert 141 - settings.ENTRY_EVENTS < oldest <= 141  # An entry leaves with its last event.
    with Journal(redis_url, journal.market) as other:  # It is told of no archive.
        assert readings(other) == before
        assert dump_state(TimeMachine(other).state_at(seq=77)) == past
        assert audit_market(other).events == 171
        followed = []
        while page := other.log.follow(followed[-1].head if followed else START):
            followed += page
        assert followed == before["all"]


def test_reads_are_whole_while_events_leave(journal):
    traded(journal, 400)
    whole = list(journal.log.read())
    own = [each for each in whole[1:] if each.event().command.key[0] == "ann"]
    job = Thread(target=lambda: [tasks.archive(journal, keep) for keep in (300, 200, 100, 1)])
    job.start()
    while job.is_alive():
        assert list(journal.log.read()) == whole
        assert journal.log.page(-1) == whole
        assert journal.log.events_of("ann", None, 1_000) == own[::-1]
    assert journal.status().archived == 399


def test_an_id_gets_its_first_outcome_however_old(journal):
    commands = traded(journal)
    firsts = list(journal.log.read())[1:]
    tasks.archive(journal, keep_events=1)
    assert submit(journal, *commands) == firsts
    assert journal.queue.outcome("rare", "early") == firsts[4]
    assert journal.queue.outcome("ann", "early") is None
    again = edit("early", 0.9, user="rare"), edit("early", 0.9)
    assert reasons(work(journal, *again)) == ["id_conflict", None]
    assert journal.queue.outcome("rare", "early") == firsts[4]
    assert journal.store.call("HLEN", journal.store.keys.ids) == 2
    assert tasks.audit(journal)["ok"]


def test_trading_goes_on_while_the_archive_is_away_and_the_status_says_so(journal, folder):
    traded(journal)
    behind = journal.log.page(9, 1)[0].head
    tasks.archive(journal, keep_events=1)
    away = folder.rename(folder.with_name("away"))
    folder.touch()  # Nothing can be read or written there.
    with worker_thread(journal):
        repeats = edit("early", user="rare"), edit("early", 0.9, user="rare")
        journal.queue.enqueue([Submission.of(each) for each in (*repeats, edit("new"))])
        assert outcome(journal, edit("new")).seq == 172  # Only the conflict came before it.
    with pytest.raises(ArchiveUnavailable):
        journal.queue.outcome("rare", "early")
    with pytest.raises(BrokenChain, match="archive"):  # Which makes a reader load a checkpoint.
        journal.log.follow(behind)
    assert recover(journal).head.seq == 172
    with pytest.raises(ArchiveUnavailable):
        tasks.archive(journal, keep_events=1)
    status = journal.status()
    assert (status.archived, status.alarms) == (169, [])
    assert "Archiving has stopped" in status.problems[-1]

    folder.unlink()
    away.rename(folder)
    tasks.archive(journal, keep_events=1)
    assert (journal.status().archived, journal.status().archive_trouble) == (171, None)


def flip(place):
    def damage(path):
        data = bytearray(path.read_bytes())
        data[place] ^= 1
        path.write_bytes(data)

    return damage


DAMAGE = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-10]),
    "lengthened": lambda path: path.write_bytes(path.read_bytes() + b"\0"),
    "swapped": lambda path: path.write_bytes(segment_files(path.parent)[0].read_bytes()),
    "header": flip(18),
    "directory": flip(40),
    "block": flip(-30),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_missing_or_altered_segment_is_named_and_fails_a_full_audit(journal, folder, damage):
    traded(journal, 110)
    tasks.archive(journal, keep_events=1)
    assert tasks.audit(journal, full=True)["ok"]
    path = segment_files(folder)[1]
    DAMAGE[damage](path)
    verdict = tasks.audit(journal, full=True)
    assert not verdict["ok"]
    assert 50 <= verdict["seq"] < 100
    assert path.name in verdict["message"]
    assert ("missing" if damage == "deleted" else "altered") in verdict["message"]
    assert tasks.audit(journal)["ok"]
    assert path.name in journal.status().problems[-1]


def test_a_large_event_is_archived_and_read_like_any_other(journal):
    target = [{"rain": [f"{n:0200}" for n in range(1_000)]}] * 3
    large = replace(edit("large"), target=target)
    work(opened(journal), join("ann"), large, *edits(3))
    before = list(journal.log.read())
    assert len(before[2].body) > settings.BLOCK_SIZE
    tasks.archive(journal, keep_events=1)
    assert journal.log.page(-1) == before


def test_a_users_part_in_others_events_stays_in_their_history_after_archiving(journal):
    users, random = ["ann", "bob", "joão"], Random(2)
    beliefs = [
        Forecast(user=users[n % 3], target={"rain": "yes"}, belief=random.random(), id=str(n))
        for n in range(60)
    ]
    work(opened(journal), *map(join, users), *beliefs, join("last"))

    def histories():
        return [journal.log.history(HistoryQuery(user=user, limit=1_000)) for user in users]

    before = histories()
    for user, history in zip(users, before, strict=True):
        assert {(it.command["type"], it.command["user"]) for it in history} == {
            (type, user) for type in ("join", "forecast", "renew")
        }
    tasks.archive(journal, keep_events=0)
    assert journal.archive.through() >= before[0][0].seq - settings.ENTRY_EVENTS
    assert histories() == before
    lines = journal.store.call("ZRANGE", journal.store.keys.history, 0, -1)
    assert all(int(line[-12:]) > journal.archive.through() for line in lines)
