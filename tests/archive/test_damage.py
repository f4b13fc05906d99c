"""A segment is lost, or the whole archive is away."""

import shutil

import pytest

from oddstree.journal import Journal
from oddstree.journal.errors import ArchiveUnavailable, BrokenChain, JournalError
from oddstree.worker.jobs import tasks
from tests.archive.logs import segment_files, traded
from tests.journal.markets import edits, work

pytestmark = pytest.mark.usefixtures("small_segments")

MEETINGS = {
    "a page": lambda journal, out: journal.log.page(55),
    "a history": lambda journal, out: journal.log.events_of("ann", 90, 10),
    "one event": lambda journal, out: journal.log.fetch([60]),
    "an export": lambda journal, out: tasks.export(journal, out),
}


@pytest.mark.parametrize("meeting", MEETINGS)
def test_whatever_meets_a_missing_segment_raises_the_alarm(journal, folder, tmp_path, meeting):
    traded(journal, 110)
    tasks.archive(journal, keep_events=1)
    (path := segment_files(folder)[1]).unlink()
    for _ in range(2):
        with pytest.raises(BrokenChain):
            MEETINGS[meeting](journal, tmp_path)
        (alarm,) = journal.alarms.clear()
        assert f"{path.name}, which is missing" in alarm


@pytest.mark.parametrize("damage", ["missing", "altered"])
def test_no_event_leaves_redis_until_a_segment_is_put_back(journal, folder, damage):
    traded(journal, 110)
    tasks.archive(journal, keep_events=1)
    path = segment_files(folder)[1]
    sound = path.read_bytes()
    if damage == "missing":  # The job itself notices.
        path.unlink()
    else:
        path.write_bytes(sound[:-1])
        assert not tasks.audit(journal, full=True)["ok"]
    work(journal, *edits(10))
    for _ in range(2):
        with pytest.raises(JournalError, match=f"No event leaves Redis.*{path.name}"):
            tasks.archive(journal, keep_events=1)
        assert damage in journal.alarms.clear()[0]
        assert (journal.status().archived, journal.archive.catalog.newest().last) == (109, 120)
    path.write_bytes(sound)
    assert tasks.archive(journal, keep_events=1)["archived"] == 119
    assert (journal.status().alarms, journal.status().archive_trouble) == ([], None)


def test_a_reader_that_cannot_write_still_names_the_segment(redis_server, folder):
    with Journal(redis_server.url, archive=str(folder)) as journal:
        traded(journal, 60)
        tasks.archive(journal, keep_events=1)
        segment_files(folder)[0].unlink()
        journal.store.call("CONFIG", "SET", "min-replicas-to-write", 1)
        with pytest.raises(BrokenChain, match="missing"):
            journal.log.fetch([5])


@pytest.mark.parametrize("keep_events", [1, 1_000])
def test_an_unmounted_disk_is_no_damage_and_nothing_is_written_under_it(
    journal, folder, keep_events
):
    traded(journal, 60)
    tasks.archive(journal, keep_events)
    disk = folder.rename(folder.with_name("disk"))
    folder.mkdir()
    work(journal, *edits(5))
    with pytest.raises(ArchiveUnavailable, match="mounted"):
        tasks.audit(journal, full=True)
    with pytest.raises(ArchiveUnavailable, match="mounted"):
        tasks.archive(journal, keep_events)
    assert (journal.status().alarms, journal.status().last_audit.ok) == ([], True)
    assert not list(folder.iterdir())
    disk.replace(folder)
    assert tasks.archive(journal, keep_events)["seq"] == 65


def test_a_lost_archive_is_written_again_on_request_if_redis_has_every_event(journal, folder):
    traded(journal, 60)
    tasks.archive(journal, keep_events=1_000)
    shutil.rmtree(folder)
    assert tasks.archive(journal, keep_events=1, take_over=True)["archived"] == 59
    assert tasks.audit(journal, full=True)["ok"]
