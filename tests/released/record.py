"""Records a release: the markets that it stored, what it answered, and its manual's examples.

Add what the release has gained to the steps below. Then copy this folder into a checkout of the
released commit, and run it with that checkout's code:

    git worktree add ../release COMMIT
    mkdir -p ../release/tests/released && cp tests/released/*.py ../release/tests/released/
    (cd ../release && uv run python -m tests.released.record)
    cp -r ../release/tests/released/COMMIT tests/released/

It writes a folder named after the commit. A recording is never edited or made again by later code:
if a test of it fails, the code has broken a promise.

| File | Holds |
|---|---|
| `redis.jsonl` | A plain Redis command on each line. Together they rebuild the markets' keys |
| `MARKET.jsonl` | The market's exported log |
| `answers.json` | What the release answered, how it traded on, and the tokens' secrets |
| `archive/` | The markets' archive, if the release has archives |
| `examples/` | The code blocks of the manual's pages |
"""

import json
import re
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import redis
from rq.suspension import resume, suspend

from oddstree import Client, Rejected
from oddstree.engine.machine import open_market
from oddstree.engine.messages.spec import MarketSpec
from oddstree.journal import Journal
from tests.released.stored import MAIN, MANUAL, STANDING, answers, running, to_word, trade_on
from tests.stack import OPERATOR_TOKEN, PATIENCE, Api
from tests.waiting import wait_until

PAGES = (
    "README",
    "api",
    "bots",
    "cli",
    "concepts",
    "corrections",
    "files",
    "forecasts",
    "logic",
    "tutorial",
)
PAST, FUTURE = "2020-01-01T00:00:00Z", "2999-01-01T00:00:00Z"
OPENINGS = {
    MAIN: {
        "title": "Launch",
        "max_cells": 128,
        "questions": [
            {"id": "beta", "title": "Will the beta ship?", "closes": FUTURE},
            {
                "id": "launch",
                "outcomes": ["Q2", "Q3", "later"],
                "parents": ["beta"],
                "prior": [[0.6, 0.3, 0.1], [0, 0.4, 0.6]],
            },
            {"id": "profit", "parents": ["launch"], "prior": [[0.7, 0.3], [0.5, 0.5], [0.1, 0.9]]},
            {"id": "chuva", "outcomes": ["sim", "não"]},
            {"id": "rival"},
            {"id": "semi"},
            {"id": "final", "parents": ["semi"], "prior": [[0.5, 0.5], [0, 1]]},
            {"id": "late", "closes": PAST},
        ],
        "brackets": [{"id": "cup", "teams": ["Ash", "Box", "Elm", "Fir"]}],
    },
    MANUAL: {
        "auto_link": False,
        "max_loss": 500,
        "starting_points": 200,
        "questions": [{"id": "beta"}, {"id": "rival"}],
    },
    STANDING: {
        "questions": [
            {"id": "beta", "tags": ["product"]},
            {"id": "launch", "outcomes": ["Q2", "Q3", "later"], "parents": ["beta"]},
            {"id": "rival"},
            {"id": "rain"},
        ],
    },
}


def yes(*questions):
    return dict.fromkeys(questions, "yes")


def command(type, **arguments):
    return {"type": type, **arguments}


def edit(user, target, to, **more):
    return command("edit", user=user, target=target, to=to, **more)


def forecast(user, target, belief, **more):
    return command("forecast", user=user, target=target, belief=belief, **more)


# A step is a command that is accepted, or a reason and a command that is rejected for it.
BEFORE_THE_CHECKPOINT = [
    command("join", user="amy"),
    command("join", user="joão"),
    command("join", user="kim"),
    command("grant", user="amy", points=250),
    edit("amy", yes("beta"), 0.75, id="first"),
    edit("joão", "launch", {"Q2": 0.2, "Q3": 0.5, "later": 0.3}, given=yes("beta")),
    edit("amy", yes("profit"), 0.6, given={"launch": "Q3"}, seen=0.5, tolerance=0.01),
    edit("joão", [{"chuva": "sim"}, yes("rival")], 0.6, max_stake=500),
    edit("joão", yes("profit"), 0.3, given=yes("beta", "rival"), approximate=True),
    ("invalid", edit("amy", "launch", {"Q2": 0.5, "Q3": 0.5})),
    ("id_conflict", edit("amy", yes("beta"), 0.8, id="first")),
    ("unknown_user", command("sell", user="zed", question="beta")),
    ("unknown_question", edit("amy", yes("betta"), 0.5)),
    ("unknown_outcome", edit("amy", {"beta": "maybe"}, 0.5)),
    ("already_exists", command("join", user="amy")),
    ("question_closed", edit("amy", yes("late"), 0.6)),
    ("impossible", edit("amy", yes("final"), 0.5, given={"semi": "no"})),
    ("terms_worsened", edit("amy", yes("beta"), 0.9, seen=0.5)),
    (
        "too_complex",
        command("link", questions=["beta", "launch", "profit", "rival", "semi", "final", "chuva"]),
    ),
    ("stake_exceeded", edit("amy", yes("beta"), 0.95, max_stake=1)),
    ("over_limit", edit("joão", yes("beta"), 1e-9)),
    command(
        "add_question",
        id="press",
        title="Good reviews?",
        parents=["launch"],
        prior=[[0.9, 0.1], [0.5, 0.5], [0.2, 0.8]],
        closes=FUTURE,
    ),
    command("link", questions=["press", "profit"]),
    edit("amy", yes("press"), 0.4, given=yes("profit")),
    command("rule_out", question="launch", outcomes=["later"]),
    command("grant", user="kim", points=9000),
    edit("kim", yes("final"), 0.9),
    command("settle", question="final", at={"yes": 0.5, "no": 0.5}, max_loss=5000),
    command("add_question", id="orders", edges=[10, 20], unit="thousand", tags=["sales"]),
    command("add_question", id="hit", description="Judged by the board."),
    command("amend", question="hit", title="Is it a hit?", note="It had no title."),
    command("link", questions=["hit", "rival"]),
    command("unlink", questions=["hit", "rival"]),
    command("constrain", claim={"orders": {"from": 20}}, given=yes("hit")),
    forecast("amy", yes("hit"), 0.7, until=FUTURE),
    forecast("joão", {"orders": {"below": 20}}, 0.8, kelly=1, max_stake=100, note="A slow year."),
    command("renew_forecasts"),
    command("withdraw", user="amy", target=yes("hit")),
    command("split", question="orders", at=15),
    command("sell", user="amy", question="hit", fraction=0.5),
    edit("kim", {"cup-2-1": "Ash"}, 0.8, given={"cup-1-1": "Ash", "cup-1-2": "Elm"}),
    command("close", question="rival"),
]
BEFORE_THE_AUDIT = [
    command("reopen", question="rival"),
    command("sell", user="joão", question="chuva"),
    command("resolve", question="beta", outcome="yes"),
    command("resolve", question="cup-1-2", outcome="Elm"),
    # Ida stakes what a wrong result paid her, so its correction needs a loan.
    command("join", user="ida"),
    command("add_question", id="vote"),
    edit("ida", yes("vote"), 0.99),
    command("resolve", question="vote", outcome="yes"),
    edit("ida", {"cup-1-1": "Box"}, 0.99),
    command("unresolve", question="vote", to="no", max_loss=1e6, note="Recounted."),
    command("add_question", id="merger"),
    edit("amy", yes("merger"), 0.7),
    command("annul", question="merger", max_loss=1e6),
]
IN_ONE_BATCH = [edit("kim", yes("rival"), 0.4 + n / 100, id=f"batch-{n}") for n in range(6)]
AFTER_THE_AUDIT = [
    edit("joão", yes("press"), 0.55),
    command("settle", question="profit"),
    edit("kim", {"chuva": "não"}, 0.35),
]
WITHOUT_AUTO_LINK = [
    command("join", user="amy"),
    ("not_linked", edit("amy", yes("beta"), 0.6, given=yes("rival"))),
    edit("amy", yes("beta"), 0.55, given=yes("rival"), approximate=True),
    command("link", questions=["beta", "rival"]),
    edit("amy", yes("beta"), 0.6, given=yes("rival")),
    command("upgrade"),
    edit("amy", yes("beta"), 0.65),
]
STANDING_BEFORE_THE_CHECKPOINT = [
    *(command("join", user=user) for user in ("amy", "joão", "kim")),
    forecast("amy", yes("rival"), 0.8, until=FUTURE),
    forecast("amy", yes("rain"), 0.3, until=FUTURE),
    forecast(
        "joão", "launch", {"Q2": 0.6, "Q3": 0.3, "later": 0.1}, given=yes("beta"), until=FUTURE
    ),
    forecast("joão", yes("beta"), 0.3, kelly=0.5, max_stake=300, until=FUTURE),
    edit("kim", yes("rival"), 0.4),
    edit("kim", {"launch": "later"}, 0.5),
    command("renew_forecasts"),
]
STANDING_AFTER_THE_CHECKPOINT = [
    command("resolve", question="rain", outcome="no"),
    forecast("kim", yes("beta"), 0.75, until=FUTURE),
    edit("kim", yes("rival"), 0.5),
    command("renew_forecasts"),
]
QUEUED = {"user": "amy", "target": yes("rival"), "to": 0.65, "id": "waiting"}
LATER = {
    MAIN: [
        command("join", user="lee"),
        edit("lee", yes("press"), 0.7, given={"launch": "Q2"}),
        edit("lee", yes("rival"), 1e-9),
        edit("lee", yes("beta"), 0.5),
        command("add_question", id="sequel", parents=["press"], prior=[[0.8, 0.2], [0, 1]]),
        edit("kim", yes("sequel"), 0.3),
        command("sell", user="amy", question="rival"),
        command("settle", question="launch", at={"Q2": 0.25, "Q3": 0.75}),
        command("resolve", question="press", outcome="yes"),
        command("resolve", question="orders", value=12),
        command("resolve", question="cup-2-1", outcome="Box"),
        command("unresolve", question="cup-2-1", to="Ash", max_loss=1e6),
        command("annul", question="chuva", max_loss=1e6),
    ],
    MANUAL: [
        edit("amy", yes("rival"), 0.55),
        command("resolve", question="rival", outcome="yes"),
    ],
}


def with_id(content, id):
    return {"command_id" if content["type"] == "add_question" else "id": id} | content


def play(client, steps):
    for step in steps:
        expected, content = step if isinstance(step, tuple) else (None, step)
        (outcome,) = client.submit([with_id(content, f"c{client.status().seq + 1}")])
        reason = outcome.reason if isinstance(outcome, Rejected) else None
        assert reason == expected, (content, outcome)


def finish(client, job):
    wait_until(lambda: client.job(job.id).ended)
    assert client.job(job.id).status == "finished"


def make_tokens(client):
    tokens = {
        "trader": client.create_token("trader", "amy", label="Amy's phone", expires=FUTURE),
        **{role: client.create_token(role) for role in ("frontend", "auditor", "operator")},
        "revoked": client.create_token("operator"),
    }
    client.revoke_token(tokens["revoked"].id)
    tokens["invitation"] = client.create_invitation(5, label="Sales", expires=FUTURE)
    return {name: issued.token for name, issued in tokens.items()}


def dump(store):
    """Commands that rebuild every key, but for RQ's notes on dead workers, which name the host."""
    for key in sorted(store.keys()):
        if key.startswith(b"rq:worker"):
            continue
        match store.type(key):
            case b"string":
                yield "SET", key, store.get(key)
            case b"hash":
                yield "HSET", key, *flat(store.hgetall(key).items())
            case b"list":
                yield "RPUSH", key, *store.lrange(key, 0, -1)
            case b"set":
                yield "SADD", key, *sorted(store.smembers(key))
            case b"zset":
                yield "ZADD", key, *flat(p[::-1] for p in store.zrange(key, 0, -1, withscores=True))
            case b"stream":
                assert store.xlen(key), key
                assert not store.xinfo_groups(key), key
                for id, fields in store.xrange(key):
                    yield "XADD", key, id, *flat(fields.items())
            case other:
                raise AssertionError(f"{key} is a {other}.")
        if (seconds := store.ttl(key)) > 0:
            yield "EXPIRE", key, seconds


def flat(pairs):
    return [each for pair in pairs for each in pair]


def layout(value, depth=0):
    """JSON with each small part on one line."""
    line = json.dumps(value, separators=(",", ":"))
    if len(line) <= 400 or not isinstance(value, dict | list):
        return line
    if isinstance(value, dict):
        parts = [f"{json.dumps(key)}:{layout(each, depth + 1)}" for key, each in value.items()]
    else:
        parts = [layout(each, depth + 1) for each in value]
    margin = "\n" + " " * depth
    return f"{line[0]}{margin} {f',{margin} '.join(parts)}{margin}{line[-1]}"


@contextmanager
def private_redis(folder):
    program = shutil.which("redis-server") or "valkey-server"
    options = ["--port", "0", "--unixsocket", "redis.sock", "--save", ""]
    durable = ["--appendonly", "yes", "--appendfsync", "always"]
    url = f"unix://{folder}/redis.sock"
    server = subprocess.Popen([program, *options, *durable], cwd=folder, stdout=subprocess.DEVNULL)
    try:
        with redis.Redis.from_url(url) as store:
            wait_until(store.ping, ignoring=redis.ConnectionError)
            yield url, store
    finally:
        server.terminate()
        server.wait()


def record_markets(out, folder, cleanup):
    url, store = cleanup.enter_context(private_redis(folder))
    for name, opening in OPENINGS.items():
        rules = {"rules": 1} if name == MANUAL else {}  # One of its steps upgrades it.
        with Journal(url, name) as journal:
            now = time.time_ns() // 1_000_000
            journal.log.open(open_market(MarketSpec.parse(opening), now, **rules))
    api = cleanup.enter_context(Api(url, folder))
    clients = {
        name: cleanup.enter_context(Client(api.url, OPERATOR_TOKEN, name, timeout=PATIENCE))
        for name in OPENINGS
    }
    main, standing = clients[MAIN], clients[STANDING]
    archiving = "--exports", folder, "--archive", folder / "archive", "--keep-events", 5

    with running("worker", url, OPENINGS):
        play(clients[MANUAL], WITHOUT_AUTO_LINK)
        play(standing, STANDING_BEFORE_THE_CHECKPOINT)
        play(main, BEFORE_THE_CHECKPOINT)
        secrets = make_tokens(main)
        with running("jobs", url, [MAIN, STANDING], *archiving):
            for client in main, standing:
                finish(client, client.start_job("archive"))
            play(main, BEFORE_THE_AUDIT)
            finish(main, main.start_job("audit"))
            wait_until(lambda: all(job.ended for job in main.jobs() + standing.jobs()))
        store.xadd(f"oddstree:{{{MAIN}}}:commands", {"command": "no command"})
        wait_until(lambda: main.status().depth == 0)
        main.submit(IN_ONE_BATCH)
        play(main, AFTER_THE_AUDIT)
        play(standing, STANDING_AFTER_THE_CHECKPOINT)

    suspend(store)  # So that the process hands its jobs to RQ, and RQ runs none.
    main.start_job("export")
    main.start_job("audit")
    with running("jobs", url, [MAIN], "--exports", folder):
        wait_until(lambda: store.llen(f"rq:queue:oddstree-{MAIN}") >= 2)
    resume(store)
    httpx.post(
        f"{api.url}/v1/markets/{MAIN}/edits?wait=0",
        json=QUEUED,
        headers={"Authorization": f"Bearer {secrets['trader']}"},
        trust_env=False,
    ).raise_for_status()

    commands = [json.dumps(list(map(to_word, each)), separators=(",", ":")) for each in dump(store)]
    (out / "redis.jsonl").write_text("\n".join(commands) + "\n")
    shutil.copytree(folder / "archive", out / "archive")
    said = {"secrets": secrets, "queued": {"type": "edit", **QUEUED}}
    for name, client in clients.items():
        client.export_log(out / f"{name}.jsonl")
        said[name] = {"answers": answers(client)}
    with running("worker", url, LATER):
        said["queued outcome"] = trade_on(main, [said["queued"]])["outcomes"][0]
        for name, steps in LATER.items():
            later = [with_id(content, f"later-{n}") for n, content in enumerate(steps)]
            said[name] |= {"later": later, "traded": trade_on(clients[name], later)}
    (out / "answers.json").write_text(layout(said) + "\n")


def record_examples(out, checkout):
    out.mkdir()
    for page in checkout / "README.md", *(checkout / "docs").glob("*.md"):
        found = re.findall(r"^```\w+\n.*?^```\n", page.read_text(), re.MULTILINE | re.DOTALL)
        if page.stem in PAGES:
            (out / page.name).write_text("\n".join(found))


def main():
    here = Path(__file__).parent
    describe = ["git", "describe", "--always", "--dirty", "--abbrev=7", "--exclude=*"]
    commit = subprocess.check_output(describe, cwd=here, text=True).strip()
    if commit.endswith("-dirty") or (here / commit).exists():
        raise SystemExit("Record a release once, from a checkout without changes.")
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as cleanup:
        out = Path(temporary, "out")
        out.mkdir()
        record_markets(out, Path(temporary), cleanup)
        record_examples(out / "examples", here.parents[1])
        shutil.copytree(out, here / commit)


if __name__ == "__main__":
    main()
