"""Markets that each release stored, archived and exported open, trade on and pass an audit."""

import json
import shutil
import zlib
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import redis
from pydantic_core import to_jsonable_python

from oddstree import Client, Rejected
from oddstree.journal.connection.server import RedisServer
from tests.cli.running import run, run_json
from tests.released.stored import (
    FIRST,
    MAIN,
    RELEASES,
    SECOND,
    STANDING,
    answers,
    running,
    standing_forecasts,
    trade_on,
)
from tests.stack import OPERATOR_TOKEN, PATIENCE, Api
from tests.waiting import wait_until

RESTORED = f"{MAIN}-restored"
COMMANDS = {
    FIRST: "join grant edit sell add_question link close reopen rule_out resolve settle",
    SECOND: "forecast withdraw renew renew_forecasts amend unlink constrain split upgrade "
    "unresolve annul",
}
"""The commands that each release added."""


def assert_holds(actual, released, path="answer"):
    """Equal but for rounding, and for fields that were added since."""
    if isinstance(released, dict):
        assert isinstance(actual, dict), path
        for key, value in released.items():
            assert key in actual, f"{path} lacks {key}"
            assert_holds(actual[key], value, f"{path} > {key}")
    elif isinstance(released, list):
        assert len(actual) == len(released), path
        for number, pair in enumerate(zip(actual, released, strict=True)):
            assert_holds(*pair, f"{path} > {number}")
    elif isinstance(released, float):
        assert actual == pytest.approx(released, rel=1e-9, abs=1e-8), path
    else:
        assert actual == released, path


def lasting(outcomes):
    """Receipts without their events' numbers and the trees' sizes, which an upgrade may change."""
    passing = "seq", "cells", "treewidth"
    return [{name: it for name, it in each.items() if name not in passing} for each in outcomes]


def assert_trades_on(client, release, name):
    said = release.said[name]
    expected = said["traded"] | {"outcomes": lasting(said["traded"]["outcomes"])}
    assert_holds(trade_on(client, said["later"]), expected, name)


@pytest.fixture(scope="module", params=RELEASES, ids=lambda release: release.commit)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def opened(release, tmp_path_factory):
    """The stored markets under today's processes, and what they `said` before a worker ran."""
    folder = tmp_path_factory.mktemp(release.commit)
    archive = str(folder / "archive")
    if (release.folder / "archive").exists():
        shutil.copytree(release.folder / "archive", archive)
    with ExitStack() as cleanup:
        url = cleanup.enter_context(RedisServer(folder / "redis")).url
        with redis.Redis.from_url(url) as store:
            for command in release.redis_commands:
                store.execute_command(*command)
            for key in store.keys("oddstree:*:archive"):
                store.hset(key, "address", archive)  # As if it had always been there.
        run("restore", release.folder / f"{MAIN}.jsonl", "--redis", url, "--market", RESTORED)
        api = cleanup.enter_context(Api(url, folder))

        def connect(name=MAIN, token=OPERATOR_TOKEN):
            return cleanup.enter_context(Client(api.url, token, name, timeout=PATIENCE))

        names = [*release.logs, RESTORED]
        said = {name: answers(connect(name)) for name in names}
        cleanup.enter_context(running("worker", url, names))
        cleanup.enter_context(running("jobs", url, [MAIN], "--exports", folder))
        main = connect()
        wait_until(lambda: main.status().depth == 0)
        yield SimpleNamespace(connect=connect, said=said, folder=folder, url=url)


def assert_passes_an_audit(opened, release, name):
    seq = opened.connect(name).status().seq
    report = run_json(
        "audit", "--redis", opened.url, "--market", name, "--head", release.head(name)
    )
    assert report["ok"]
    assert report["events"] > seq >= len(release.logs[name])
    return report


def test_the_logs_hold_every_command_route_and_reason_of_their_release(release):
    events = [event for log in release.logs.values() for event in log]
    accepted = [event for event in events if "result" in event]
    added = [COMMANDS[each] for each in RELEASES[: RELEASES.index(release) + 1]]
    assert {event["command"]["type"] for event in accepted} == set(" ".join(added).split())
    assert {event["rejected"]["reason"] for event in events if "rejected" in event} == {
        *("invalid", "id_conflict", "unknown_user", "unknown_question", "unknown_outcome"),
        *("already_exists", "question_closed", "impossible", "terms_worsened", "not_linked"),
        *("too_complex", "stake_exceeded", "over_limit"),
    }
    routes = {event["result"]["route"] for event in accepted if "route" in event["result"]}
    assert routes == {"exact", "link", "approximate"}
    assert any("rejected" in event and "command" not in event for event in events)


def test_a_stored_market_gives_the_answers_that_the_release_gave(opened, release):
    for name in release.logs:
        assert_holds(opened.said[name], release.said[name]["answers"], name)


def test_a_stored_market_serves_every_event_as_the_release_exported_it(opened, release):
    for name, log in release.logs.items():
        assert list(opened.connect(name).events())[: len(log)] == log


def test_stored_tokens_keep_their_roles_and_a_revoked_one_stays_revoked(opened, release):
    secrets = release.said["secrets"]
    for role in "trader", "frontend", "auditor", "operator":
        identity = opened.connect(token=secrets[role]).whoami()
        assert (identity.role, identity.user) == (role, "amy" if role == "trader" else None)
    with pytest.raises(Rejected) as caught:
        opened.connect(token=secrets["revoked"]).prices()
    assert caught.value.reason == "unauthorized"
    if release is not FIRST:
        assert opened.connect(token=secrets["invitation"]).invitation().title == "Launch"


def test_a_command_sent_again_returns_its_first_result(opened, release):
    for name, log in release.logs.items():
        client = opened.connect(name)
        firsts = [
            event
            for event in log
            if event.get("command", {}).get("type") not in (None, "renew")
            and event.get("rejected", {}).get("reason") != "id_conflict"
        ]
        commands = [event["command"] for event in firsts]
        for event, outcome in zip(firsts, client.submit(commands), strict=True):
            assert (outcome.seq, outcome.hash) == (event["seq"], event["hash"])
            if "rejected" in event:
                logged = event["rejected"]
                assert outcome.message.startswith(logged["message"])  # A near match may follow.
                assert_holds(vars(outcome), logged | {"message": outcome.message})
            else:
                assert_holds(to_jsonable_python(outcome), event["result"])
        assert not [new for new in client.events(log[-1]["seq"]) if new["command"] in commands]


def test_the_command_that_was_waiting_is_decided_as_the_release_decided_it(opened, release):
    client, queued = opened.connect(), release.said["queued"]
    assert queued in [event["command"] for event in client.events(release.logs[MAIN][-1]["seq"])]
    outcomes = trade_on(client, [queued])["outcomes"]
    assert_holds(outcomes, lasting([release.said["queued outcome"]]))


def test_jobs_that_were_queued_under_the_released_function_path_run(opened, release):
    client, log = opened.connect(), release.logs[MAIN]
    waiting = [job for job in release.said[MAIN]["answers"]["jobs"] if job["status"] == "queued"]
    assert {job["kind"] for job in waiting} == {"audit", "export"}
    for id in (job["id"] for job in waiting):
        key = [b"HSET", f"rq:job:{id}".encode()]
        (stored,) = (command for command in release.redis_commands if command[:2] == key)
        call = json.loads(zlib.decompress(stored[stored.index(b"data") + 1]))
        assert call[0] == "oddstree.worker.jobs.perform"
        wait_until(lambda id=id: client.job(id).ended)
        job = client.job(id)
        assert (job.status, job.error) == ("finished", None)
        assert job.result.get("ok", True), job.result
    (exported,) = opened.folder.glob(f"{MAIN}-*.jsonl")
    assert [json.loads(line) for line in exported.read_text().splitlines()][: len(log)] == log


def test_a_stored_market_trades_on_as_under_the_release_and_passes_an_audit(opened, release):
    for name in release.logs.keys() - {STANDING}:
        assert_trades_on(opened.connect(name), release, name)
        report = assert_passes_an_audit(opened, release, name)
        if name == MAIN:
            assert report["checkpoints"] >= 1, "The release's checkpoint is no longer compared."


def test_standing_forecasts_go_on_standing_and_answer_an_edit(opened, release):
    if STANDING not in release.logs:
        pytest.skip("This release had no forecasts.")
    client, rival = opened.connect(STANDING), {"rival": "yes"}
    client.join("lee")
    for user, forecasts in release.said[STANDING]["answers"]["forecasts"].items():
        assert forecasts
        assert standing_forecasts(client, user) == forecasts
    seq = client.edit("lee", rival, 0.2).seq
    wait_until(lambda: client.probability(rival) > 0.25)
    assert client.history("amy")[0].seq > seq
    assert_passes_an_audit(opened, release, STANDING)


def test_an_exported_log_passes_an_audit(release):
    for name, log in release.logs.items():
        report = run_json("audit", release.folder / f"{name}.jsonl", "--head", release.head(name))
        assert (report["ok"], report["events"]) == (True, len(log))


def test_an_exported_log_is_restored_and_trades_on(opened, release):
    not_in_a_log = {"tokens": [], "invitations": [], "jobs": []}
    assert_holds(opened.said[RESTORED], release.said[MAIN]["answers"] | not_in_a_log)
    client = opened.connect(RESTORED)
    client.submit([release.said["queued"]])
    assert_trades_on(client, release, MAIN)


@pytest.mark.parametrize("name", [MAIN, STANDING])
def test_an_archive_alone_brings_back_its_events_and_tokens(name, redis_server, tmp_path):
    archive = shutil.copytree(SECOND.folder / "archive", tmp_path / "archive")
    said, log = SECOND.said[name]["answers"], SECOND.logs[name]
    where = "--redis", redis_server.url, "--market", name
    restored = run_json("restore", "--archive", archive, *where)
    last = max(job["result"]["seq"] for job in said["jobs"] if job["kind"] == "archive")
    assert (restored["seq"], restored["hash"]) == (last, log[last]["hash"])
    assert restored["tokens"] == len(said["tokens"])
