"""Redis is lost, and the archive is all that is left."""

import stat

import pytest

from oddstree.engine.machine import open_market
from oddstree.journal import Journal, settings
from oddstree.journal.archive.catalog import Catalog
from oddstree.journal.errors import JournalError
from oddstree.journal.log.export_file import write_log
from oddstree.worker.jobs import tasks
from tests.archive.logs import readings, segment_files, traded
from tests.cli.running import run, run_json
from tests.journal.markets import SPEC, edits, stored_seqs, submit, work

pytestmark = pytest.mark.usefixtures("small_segments")


@pytest.fixture
def new(journal, redis_server):
    with Journal(redis_server.url, journal.market) as new:
        yield new


@pytest.fixture
def into(new, redis_server):
    return "--redis", redis_server.url, "--market", new.market


def test_a_restore_rebuilds_the_market_without_bringing_old_events_back_into_redis(
    journal, folder, new, into, monkeypatch
):
    monkeypatch.setattr(settings, "PAGE_EVENTS", 40)
    commands = traded(journal)
    (secret, token), (revoked, gone) = (journal.tokens.create("auditor") for _ in range(2))
    journal.tokens.revoke(gone.id)
    tasks.archive(journal, keep_events=30)
    head, before = journal.log.head(), readings(journal)
    work(journal, *edits(3))

    said = run("restore", "--archive", folder, "--keep-events", 20, *into).stdout
    assert f"up to event {head}" in said
    assert "1 token" in said
    assert (new.status().archived, stored_seqs(new)) == (150, [0, *range(120, 171)])
    assert readings(new) == before
    assert submit(new, *commands) == before["all"][1:]
    assert (new.tokens.look_up(secret), new.tokens.look_up(revoked)) == (token, None)
    assert not any(secret.encode() in path.read_bytes() for path in folder.rglob("*.*"))

    assert [event.seq for event in work(new, *edits(40, first=10))] == list(range(171, 211))
    new.archive.address = str(folder)
    assert tasks.archive(new, keep_events=1, take_over=True)["archived"] == 209
    assert tasks.audit(new, full=True)["ok"]


@pytest.mark.parametrize("damage", ["missing", "altered"])
def test_a_damaged_segment_is_named_and_nothing_is_restored(journal, folder, new, into, damage):
    traded(journal)
    tasks.archive(journal, keep_events=1)
    path = segment_files(folder)[1]
    path.unlink() if damage == "missing" else path.write_bytes(path.read_bytes()[:-1] + b"x")
    said = run("restore", "--archive", folder, *into, status=1).stderr
    assert path.name in said
    assert damage in said
    assert new.store.call("KEYS", "*") == []


@pytest.mark.parametrize("latest", ["behind", "absent"])
def test_a_restore_reaches_the_last_segment_whatever_latest_json_says(
    journal, folder, into, latest
):
    traded(journal, 20)
    tasks.archive(journal, keep_events=1)
    (path,) = folder.rglob("latest.json")
    early = path.read_bytes()
    work(journal, *edits(120))
    tasks.archive(journal, keep_events=1)
    path.write_bytes(early) if latest == "behind" else path.unlink()
    assert run_json("restore", "--archive", folder, *into)["seq"] == 140


@pytest.mark.parametrize(("lost", "keeps_latest"), [(-1, True), (1, False), (0, False)])
def test_a_restore_does_not_settle_for_the_segments_before_a_gap(
    journal, folder, into, lost, keeps_latest
):
    traded(journal)
    tasks.archive(journal, keep_events=1)
    (path := segment_files(folder)[lost]).unlink()
    if not keeps_latest:
        next(folder.rglob("latest.json")).unlink()
    said = run("restore", "--archive", folder, *into, status=1).stderr
    assert f"{path.name}, which is missing" in said


def test_a_segment_that_a_killed_job_left_is_no_second_log(journal, folder, into, monkeypatch):
    traded(journal, 20)
    with monkeypatch.context() as patch:
        patch.setattr(Catalog, "add", lambda *_: False)
        with pytest.raises(JournalError):
            tasks.archive(journal, keep_events=1)
    work(journal, *edits(5))
    tasks.archive(journal, keep_events=1)
    assert len(segment_files(folder)) == 2
    assert run_json("restore", "--archive", folder, *into)["seq"] == 25


def test_a_new_market_of_the_same_name_leaves_the_lost_one_restorable(
    journal, folder, new, into, redis_server
):
    traded(journal, 20)
    tasks.archive(journal, keep_events=1)
    with Journal(redis_server.url, journal.market, str(folder)) as usurper:
        usurper.log.open(open_market(SPEC, 2_000))
        tasks.archive(usurper, keep_events=1)
    new.store.call("FLUSHALL")
    choice = str(journal.log.opening().head)
    said = run("restore", "--archive", folder, *into, status=1).stderr
    assert f"--head {choice}  (up to event 20," in said
    assert run_json("restore", "--archive", folder, "--head", choice, *into)["seq"] == 20


def test_tokens_are_backed_up_as_hashes_beside_an_export(journal, redis_url, new, into, tmp_path):
    traded(journal, 10)
    secret, token = journal.tokens.create("trader", "joão", label="phone")
    log, tokens = tmp_path / "log.jsonl", tmp_path / "tokens.json"
    write_log(log, journal.log.read())
    run("export-tokens", tokens, "--redis", redis_url, "--market", journal.market)
    assert secret not in tokens.read_text()
    assert stat.S_IMODE(tokens.stat().st_mode) == 0o600
    assert "no backup of tokens" in run("restore", log, "--tokens", log, *into, status=1).stderr
    assert run_json("restore", log, "--tokens", tokens, *into)["tokens"] == 1
    assert new.tokens.look_up(secret) == token


def test_an_export_says_when_it_replaces_a_file_and_never_leaves_half_of_one(
    journal, folder, redis_url, tmp_path
):
    traded(journal)
    tasks.archive(journal, keep_events=1)
    (out := tmp_path / "out").mkdir()
    words = "export-log", out / "log.jsonl", "--redis", redis_url, "--market", journal.market
    assert "replacing" not in run(*words).stdout
    assert "replacing that file" in run(*words).stdout
    whole = (out / "log.jsonl").read_text()
    assert whole.count("\n") == 171
    segment_files(folder)[2].unlink()
    assert "missing" in run(*words, status=1).stderr
    assert [path.read_text() for path in out.iterdir()] == [whole]
