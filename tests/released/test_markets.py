"""Markets that the release stored and exported open, trade on and pass an audit."""

import json
import zlib
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import redis
from pydantic_core import to_jsonable_python

from oddstree import Client, Rejected
from tests.released.stored import (
    MAIN,
    MARKETS,
    RELEASE,
    answers,
    from_word,
    read,
    run,
    running,
    trade_on,
)
from tests.stack import OPERATOR_TOKEN, PATIENCE, Api
from tests.waiting import wait_until

SAID = read("answers.json")
LOGS = {name: read(f"{name}.jsonl") for name in MARKETS}
STORED = [list(map(from_word, command)) for command in read("redis.jsonl")]
each_market = pytest.mark.parametrize("name", MARKETS)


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


def head_of(name):
    return "{seq}:{hash}".format(**LOGS[name][-1])


@pytest.fixture(scope="module")
def opened(redis_url, tmp_path_factory):
    """The stored markets under today's processes, and what they `said` before anything ran."""
    folder = tmp_path_factory.mktemp("released")
    with ExitStack() as cleanup:
        store = cleanup.enter_context(redis.Redis.from_url(redis_url))
        cleanup.callback(forget, store)
        for command in STORED:
            store.execute_command(*command)
        api = cleanup.enter_context(Api(redis_url, folder))

        def connect(name=MAIN, token=OPERATOR_TOKEN):
            return cleanup.enter_context(Client(api.url, token, name, timeout=PATIENCE))

        said = {name: answers(connect(name)) for name in MARKETS}
        cleanup.enter_context(running("worker", redis_url, MARKETS))
        cleanup.enter_context(running("jobs", redis_url, [MAIN], "--exports", folder))
        main = connect()
        wait_until(lambda: main.status().depth == 0)
        yield SimpleNamespace(connect=connect, said=said, folder=folder)


def forget(store):
    """Other tests share this Redis."""
    store.delete(*store.keys(f"*{MAIN}*"), *{c[1] for c in STORED if c[1].startswith(b"rq:job:")})


@pytest.fixture(scope="module")
def traded(opened):
    return {name: trade_on(opened.connect(name), SAID[name]["later"]) for name in MARKETS}


def test_the_logs_hold_every_released_command_effect_and_reason():
    python, http = (read("surface.json")[part] for part in ("python", "http"))
    batch = http["POST /v1/markets/{market}/commands"]["body"]["commands"]["[]"]
    events = [event for log in LOGS.values() for event in log]
    accepted = [event for event in events if "result" in event]
    assert {f"type={event['command']['type']}" for event in accepted} == set(batch) - {".types"}
    assert {event["rejected"]["reason"] for event in events if "rejected" in event} == set(
        python["Rejected"]["__init__()"]["reason"][".values"]
    )
    assert {event["result"]["route"] for event in accepted if "route" in event["result"]} == set(
        python["EditReceipt"]["route"][".values"]
    )
    assert {event["effect"]["kind"] for event in events if "effect" in event} == {
        *("opened", "credited", "traded", "sold", "added"),
        *("linked", "gated", "narrowed", "settled"),
    }
    assert any("rejected" in event and "command" not in event for event in events)
    (costly,) = (event for event in accepted if "max_loss" in event["command"])
    assert costly["effect"]["bound"] > LOGS[MAIN][0]["effect"]["bound"]


@each_market
def test_a_stored_market_gives_the_answers_that_the_release_gave(opened, name):
    assert_holds(opened.said[name], SAID[name]["answers"])


def test_stored_tokens_keep_their_roles_and_a_revoked_one_stays_revoked(opened):
    for role in "trader", "frontend", "auditor", "operator":
        identity = opened.connect(token=SAID["secrets"][role]).whoami()
        assert (identity.role, identity.user) == (role, "amy" if role == "trader" else None)
    with pytest.raises(Rejected) as caught:
        opened.connect(token=SAID["secrets"]["revoked"]).prices()
    assert caught.value.reason == "unauthorized"


@each_market
def test_a_command_sent_again_returns_its_first_result(opened, name):
    client = opened.connect(name)
    events = [event for event in LOGS[name] if "command" in event]
    firsts = [event for event in events if event.get("rejected", {}).get("reason") != "id_conflict"]
    before = client.status().seq
    for event, outcome in zip(firsts, client.submit(e["command"] for e in firsts), strict=True):
        assert (outcome.seq, outcome.hash) == (event["seq"], event["hash"])
        if "rejected" in event:
            assert_holds(vars(outcome), event["rejected"])
        else:
            assert_holds(to_jsonable_python(outcome), event["result"])
    assert client.status().seq == before


def test_the_command_that_was_waiting_is_decided_as_the_release_decided_it(opened):
    client = opened.connect()
    (event,) = client.events(LOGS[MAIN][-1]["seq"], limit=1)
    assert event["command"] == SAID["queued"]
    assert_holds(trade_on(client, [SAID["queued"]])["outcomes"], [SAID["queued outcome"]])


def test_jobs_that_were_queued_under_the_released_function_path_run(opened):
    client = opened.connect()
    waiting = [job for job in SAID[MAIN]["answers"]["jobs"] if job["status"] == "queued"]
    assert sorted(job["kind"] for job in waiting) == ["audit", "export"]
    for id in (job["id"] for job in waiting):
        (stored,) = (c for c in STORED if c[:2] == [b"HSET", f"rq:job:{id}".encode()])
        call = json.loads(zlib.decompress(stored[stored.index(b"data") + 1]))
        assert call[0] == "oddstree.worker.jobs.perform"
        wait_until(lambda id=id: client.job(id).ended)
        job = client.job(id)
        assert (job.status, job.error) == ("finished", None)
        assert job.result.get("ok", True), job.result
    (exported,) = opened.folder.glob(f"{MAIN}-*.jsonl")
    events = [json.loads(line) for line in exported.read_text().splitlines()]
    assert events[: len(LOGS[MAIN])] == LOGS[MAIN]


@each_market
def test_a_stored_market_trades_on_as_it_did_under_the_release(traded, name):
    assert_holds(traded[name], SAID[name]["traded"])


@each_market
def test_a_stored_market_passes_an_audit_after_trading_on(traded, redis_url, name):
    words = "--redis", redis_url, "--market", name, "--head", head_of(name), "--json"
    report = json.loads(run("audit", *words))
    assert report["ok"]
    assert report["seq"] == traded[name]["outcomes"][-1]["seq"]
    if name == MAIN:
        assert report["checkpoints"] >= 1, "The release's checkpoint no longer loads."


@each_market
def test_an_exported_log_passes_an_audit(name):
    report = json.loads(run("audit", RELEASE / f"{name}.jsonl", "--head", head_of(name), "--json"))
    assert (report["ok"], report["events"]) == (True, len(LOGS[name]))


def test_an_exported_log_is_restored_and_trades_on(opened, redis_url):
    name = f"{MAIN}-restored"
    run("restore", RELEASE / f"{MAIN}.jsonl", "--redis", redis_url, "--market", name)
    client = opened.connect(name)
    assert_holds(answers(client), SAID[MAIN]["answers"] | {"tokens": [], "jobs": []})
    with running("worker", redis_url, [name]):
        client.submit([SAID["queued"]])
        assert_holds(trade_on(client, SAID[MAIN]["later"]), SAID[MAIN]["traded"])
