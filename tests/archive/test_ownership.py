"""An archive has one writer, however many copies its market has."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from oddstree.cli.folder import Folder
from oddstree.journal import Journal
from oddstree.journal.archive.catalog import Catalog
from oddstree.journal.archive.restoring import ArchivedLog
from oddstree.journal.errors import JournalError, NotTheWriter
from oddstree.journal.log.export_file import write_log
from oddstree.worker.jobs import tasks
from tests.archive.logs import contents, readings, segment_files, traded
from tests.cli.running import run
from tests.journal.markets import edits, work

pytestmark = pytest.mark.usefixtures("small_segments")


@pytest.fixture
def other(journal, redis_server, folder):
    """The same market and archive in another Redis, which is still empty."""
    with Journal(redis_server.url, journal.market, str(folder)) as other:
        yield other


def restore(other, *source):
    run("restore", *source, "--redis", other.store.address, "--market", other.market)


def from_archive(journal, other, folder):
    restore(other, "--archive", folder, "--keep-events", 5)


def from_export(journal, other, folder):
    write_log(folder.with_name("log.jsonl"), journal.log.read())
    restore(other, folder.with_name("log.jsonl"))


def key_by_key(journal, other, folder):
    for key in journal.store.call("KEYS", f"{journal.store.keys.prefix}*"):
        other.store.call("RESTORE", key, 0, journal.store.call("DUMP", key))


def as_ca67d5c_left_it(journal, folder):
    next(folder.rglob("writer.json")).unlink()
    journal.archive.catalog.note(writer=None, turn=None)


def is_refused(copy, folder):
    before = contents(folder)
    with pytest.raises(NotTheWriter):
        tasks.archive(copy, keep_events=1)
    return contents(folder) == before and "take_archive" in copy.status().problems[-1]


def archived(journal, folder, *heads):
    return list(ArchivedLog(str(folder), journal.market, heads).events())


@pytest.mark.parametrize("make_copy", [from_archive, from_export, key_by_key])
def test_a_copy_leaves_the_archive_alone_whether_it_is_level_ahead_or_behind(
    journal, other, folder, make_copy
):
    traded(journal, 20)
    _, token = journal.tokens.create("auditor")
    tasks.archive(journal, keep_events=5)
    make_copy(journal, other, folder)
    assert is_refused(other, folder)
    work(other, *edits(10, first=500))
    assert is_refused(other, folder)
    work(journal, *edits(60))
    journal.tokens.revoke(token.id)
    tasks.archive(journal, keep_events=5)
    assert is_refused(other, folder)
    assert archived(journal, folder) == list(journal.log.read())
    assert ArchivedLog(str(folder), journal.market).tokens().tokens == {}


def test_a_copy_at_the_same_address_cannot_bring_back_a_revoked_token(journal, other, folder):
    traded(journal, 20)
    _, token = journal.tokens.create("auditor")
    tasks.archive(journal, keep_events=5)
    key_by_key(journal, other, folder)
    other.store.address = journal.store.address  # As Compose on another machine has it.
    journal.tokens.revoke(token.id)
    tasks.archive(journal, keep_events=5)
    assert is_refused(other, folder)


def test_a_copy_that_has_had_an_archive_of_its_own_is_still_refused(journal, other, folder):
    traded(journal, 20)
    tasks.archive(journal, keep_events=100)
    key_by_key(journal, other, folder)
    other.archive.address = str(folder.with_name("own"))
    tasks.archive(other, keep_events=100)
    other.archive.address = str(folder)
    assert is_refused(other, folder)


def test_the_writer_may_restart_and_be_reached_at_two_addresses(redis_server, folder):
    with (
        Journal(redis_server.url, archive=str(folder)) as first,
        Journal(redis_server.url, archive=str(folder)) as second,
    ):
        second.store.address = "redis://127.0.0.1:6379"  # Only its name for the server.
        traded(first, 10)
        for each in first, second:
            tasks.archive(each, keep_events=1)
        redis_server.start()
        for each in first, second:
            each.store.reconnect()
            assert tasks.archive(each, keep_events=1)["seq"] == 10


@pytest.mark.parametrize("make_copy", [from_archive, from_export, key_by_key])
def test_an_archive_without_a_claim_goes_to_the_market_that_wrote_it(
    journal, other, folder, make_copy
):
    traded(journal, 20)
    tasks.archive(journal, keep_events=5)
    as_ca67d5c_left_it(journal, folder)
    make_copy(journal, other, folder)
    if make_copy is key_by_key:  # Nothing tells it from the original until it is behind.
        work(journal, *edits(5, first=100))
        tasks.archive(journal, keep_events=5)
        as_ca67d5c_left_it(journal, folder)
    assert is_refused(other, folder)
    work(journal, *edits(5))
    tasks.archive(journal, keep_events=5)
    assert archived(journal, folder) == list(journal.log.read())


@pytest.mark.parametrize("make_copy", [from_archive, from_export, key_by_key])
def test_after_a_disaster_the_new_market_takes_the_archive_from_the_old(
    journal, other, folder, make_copy
):
    traded(journal, 60)
    tasks.archive(journal, keep_events=5)
    make_copy(journal, other, folder)
    work(other, *edits(10))
    assert tasks.archive(other, keep_events=1, take_over=True)["archived"] == 69
    work(other, *edits(10, first=10))
    assert tasks.archive(other, keep_events=1)["archived"] == 79
    assert is_refused(journal, folder)
    assert archived(other, folder) == list(other.log.read())
    assert tasks.audit(other, full=True)["ok"]


@pytest.mark.parametrize("make_copy", [from_archive, from_export])
def test_taking_an_archive_that_is_ahead_keeps_both_logs(journal, other, folder, make_copy):
    traded(journal, 60)
    tasks.archive(journal, keep_events=5)
    make_copy(journal, other, folder)
    work(journal, *edits(20))
    tasks.archive(journal, keep_events=5)
    before = contents(folder)
    work(other, *edits(10, first=500))
    assert tasks.archive(other, keep_events=1, take_over=True)["archived"] == 69
    assert tasks.audit(other, full=True)["ok"]
    assert before.items() < contents(folder).items()
    with pytest.raises(JournalError, match="2 logs") as raised:
        archived(journal, folder)
    for each in journal, other:
        assert f"--head {each.log.head()}" in str(raised.value)
        assert archived(each, folder, each.log.head()) == list(each.log.read())


def test_a_restore_asks_which_log_if_two_writers_have_mixed_theirs(journal, other, folder):
    traded(journal, 20)
    tasks.archive(journal, keep_events=100)
    key_by_key(journal, other, folder)
    other.archive.address = str(own := folder.with_name("own"))
    for each, commands in (journal, edits(9)), (other, edits(3, first=500)):
        work(each, *commands)
        tasks.archive(each, keep_events=100)
    shutil.copytree(own, folder, dirs_exist_ok=True)  # As a drill of ca67d5c would have left it.
    with pytest.raises(JournalError, match="2 logs"):
        archived(journal, folder)
    assert archived(journal, folder, journal.log.head()) == list(journal.log.read())


def test_only_an_archive_whose_files_are_in_the_data_folder_moves_with_it(tmp_path):
    (data := tmp_path / "data").mkdir()
    (data / "link").symlink_to(tmp_path)
    addresses = data / "archive", data / "link", tmp_path / "archive", "s3://bucket"
    assert [Folder(data).contains(str(each)) for each in addresses] == [True, False, False, False]


@pytest.mark.parametrize("step", ["add", "eviction"])
def test_a_job_that_another_overtakes_finishes_too(journal, folder, monkeypatch, step):
    traded(journal)
    before, real = readings(journal), getattr(Catalog, step)

    def overtaken(*arguments):
        monkeypatch.setattr(Catalog, step, real)
        tasks.archive(journal, keep_events=100)
        return real(*arguments)

    monkeypatch.setattr(Catalog, step, overtaken)
    assert tasks.archive(journal, keep_events=30)["archived"] == 140
    assert readings(journal) == before
    assert len(segment_files(folder)) == 4


def test_jobs_that_archive_at_once_all_finish(journal, folder):
    traded(journal, 300)
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda _: tasks.archive(journal, keep_events=1), range(3)))
    assert [result["archived"] for result in results] == [299] * 3
    assert archived(journal, folder) == list(journal.log.read())
