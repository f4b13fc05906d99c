"""When events leave Redis, and what they leave behind."""

import shutil

import pytest

from oddstree.journal import Journal
from oddstree.journal.archive import catalog, storage
from oddstree.journal.errors import ArchiveUnavailable, BadAddress, JournalError
from oddstree.journal.log.recovery import starting_point
from oddstree.worker import settings
from oddstree.worker.jobs import schedule, tasks
from tests.archive.logs import readings, segment_files, traded
from tests.journal.markets import edit, edits, join, lose, opened, reasons, submit, work
from tests.waiting import wait_until
from tests.worker.running import jobs_process


def test_an_archived_event_leaves_40_bytes_in_redis_and_takes_150_in_the_archive(journal, folder):
    commands = traded(journal, 4_000)
    tasks.archive(journal, keep_events=1)
    keys = journal.store.keys
    growing = keys.events, keys.ids, keys.history, keys.old_ids, keys.segments, keys.archive
    for key in keys.ids, keys.history:  # Redis shrinks an emptied table only in its own time.
        journal.store.call("RESTORE", key, 0, journal.store.call("DUMP", key), "REPLACE")
    left = journal.store.pipeline([("MEMORY", "USAGE", key, "SAMPLES", 0) for key in growing])
    assert sum(left) / 4_000 <= 40
    assert sum(path.stat().st_size for path in segment_files(folder)) / 4_000 <= 150
    assert [first.seq for first in submit(journal, *commands)] == list(range(1, 4_001))


def test_what_leaves_is_covered_by_an_audit_and_a_checkpoint(journal):
    traded(journal, 20)
    tasks.archive(journal, keep_events=5)
    assert journal.checkpoints.verified().head == starting_point(journal, None).head
    assert (starting_point(journal, None).head.seq, journal.status().archived) == (20, 15)

    work(journal, *edits(10))
    lose(journal, 28)
    with pytest.raises(JournalError, match=r"failed its audit\. Event 28"):
        tasks.archive(journal, keep_events=5)
    assert journal.status().archived == 15


def test_nothing_leaves_if_the_archive_does_not_keep_what_it_is_given(journal, monkeypatch):
    traded(journal, 20)
    write = storage._Folder.write
    monkeypatch.setattr(storage._Folder, "write", lambda it, name, data: write(it, name, data[:-1]))
    with pytest.raises(JournalError, match="altered"):
        tasks.archive(journal, keep_events=1)
    assert (journal.status().archived, journal.archive.catalog.newest()) == (0, None)


@pytest.mark.usefixtures("small_segments")
@pytest.mark.parametrize(
    ("step", "survived"), [("add", 0), ("add", 2), ("eviction", 0), ("eviction", 4)]
)
def test_a_job_that_is_cut_off_is_finished_by_the_next(journal, monkeypatch, step, survived):
    traded(journal)
    before, calls = readings(journal), iter(range(survived))
    real = getattr(catalog.Catalog, step)

    def dies(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return real(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(catalog.Catalog, step, dies)
        tasks.archive(journal, keep_events=30)
    assert readings(journal) == before
    assert tasks.archive(journal, keep_events=30)["archived"] == 140
    assert readings(journal) == before


@pytest.mark.usefixtures("small_segments")
def test_a_lost_copy_fails_a_full_audit_and_is_written_again_from_redis(journal, folder):
    traded(journal)
    assert tasks.archive(journal, keep_events=120)["archived"] == 50
    files = segment_files(folder)
    files[2].unlink()
    assert files[2].name in tasks.audit(journal, full=True)["message"]
    tasks.archive(journal, keep_events=120)
    assert tasks.audit(journal, full=True)["ok"]
    files[2].write_bytes(b"rot")  # With no audit to notice it before its events are due to leave.
    assert tasks.archive(journal, keep_events=1)["archived"] == 169
    assert tasks.audit(journal, full=True)["ok"]


@pytest.mark.parametrize("keep_events", [1, 100])
def test_a_new_address_is_taken_only_if_nothing_is_left_behind(
    journal, redis_url, folder, keep_events
):
    traded(journal, 20)
    tasks.archive(journal, keep_events=1000)
    work(journal, *edits(5))
    tasks.archive(journal, keep_events)
    moved = folder.with_name("moved")
    moved.mkdir()
    with Journal(redis_url, journal.market, f"file://{moved}") as elsewhere:
        if keep_events == 1:
            with pytest.raises(ArchiveUnavailable, match="copy its files"):
                tasks.archive(elsewhere, keep_events)
            assert journal.archive.catalog.state().address == str(folder)
            shutil.copytree(folder, moved, dirs_exist_ok=True)
        tasks.archive(elsewhere, keep_events)
    shutil.rmtree(folder)
    with Journal(redis_url, journal.market) as reader:
        assert tasks.audit(reader, full=True)["ok"]


def test_archiving_is_due_at_first_then_for_a_surplus_or_changed_tokens(journal, monkeypatch):
    monkeypatch.setattr(settings, "ARCHIVE_LEAST", 1)
    plan, others = (
        schedule.Schedule(opened(journal), 0, keep_events=5),
        ["audit", "checkpoint", "full_audit"],
    )

    def runs_at(now):
        return bool(plan.due(now, others) and tasks.archive(journal, keep_events=5))

    assert runs_at(0)
    work(journal, join("ann"), *edits(8))
    assert not runs_at(100)
    work(journal, edit("tenth"))
    assert [runs_at(200), runs_at(300)] == [True, False]
    journal.tokens.create("auditor")
    assert [runs_at(400), runs_at(500), runs_at(400 + settings.ARCHIVE_PERIOD)] == [
        True,
        False,
        True,
    ]


def test_a_market_with_no_archive_keeps_its_events(journal, redis_url):
    traded(journal, 10)
    with Journal(redis_url, journal.market) as plain:
        assert "archive" not in schedule.Schedule(plain, 0, keep_events=1).due(1e6, [])
        with pytest.raises(JournalError, match="--archive"):
            tasks.archive(plain, keep_events=1)
        assert plain.status().archive_trouble is None


def test_the_jobs_make_room_in_a_full_redis(redis_server, folder, tmp_path):
    with Journal(redis_server.url) as journal:
        traded(journal, 3_000)
        store = journal.store
        store.call("CONFIG", "SET", "maxmemory", journal.status().used_memory - 700_000)
        assert store.is_full()
        with jobs_process(redis_server.url, "main", tmp_path, archive=str(folder), keep_events=10):
            wait_until(lambda: journal.status().archived == 2_990)
            wait_until(lambda: not store.is_full())
            assert reasons(work(journal, edit("after"))) == [None]


def test_redis_rewrites_its_aof_once_most_of_that_has_been_archived(
    redis_server, folder, monkeypatch
):
    monkeypatch.setattr("oddstree.journal.settings.SMALL_AOF", 0)
    with Journal(redis_server.url, archive=str(folder)) as journal:
        traded(journal, 20)
        for _ in range(100):  # As a long log would have filled the AOF.
            journal.store.call("SET", "filler", bytes(200_000))
        tasks.archive(journal, keep_events=1)
        wait_until(lambda: int(journal.store.info("persistence")["aof_current_size"]) < 1e6)


def test_redis_rewrites_an_aof_that_is_small_but_slow_to_load(redis_server, monkeypatch):
    monkeypatch.setattr("oddstree.journal.settings.SMALL_AOF", 0)
    with Journal(redis_server.url) as journal:
        store = journal.store
        store.call("SET", "kept", bytes(5_000_000))
        store.shrink_aof()
        wait_until(lambda: int(store.info("persistence")["aof_current_size"]) < 1e6)


@pytest.mark.parametrize(
    "address", ["", "gs://bucket", "s3://", "s3://key:hush@bucket", "s3://b?x=hush"]
)
def test_a_malformed_address_is_refused_without_being_repeated(redis_url, address):
    with pytest.raises(BadAddress) as raised:
        Journal(redis_url, "main", address)
    assert "hush" not in str(raised.value)
