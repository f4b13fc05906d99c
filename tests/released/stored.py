"""What the recording of a release and the tests of that recording share."""

import base64
import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from pydantic_core import to_jsonable_python

from oddstree import Rejected
from tests.stack import OPERATOR_TOKEN, PATIENCE

RELEASE = Path(__file__).parent / "7321945"
MAIN, MANUAL = MARKETS = "released", "released-manual"
"""Only a market with `auto_link` has linking edits, and only one without it says `not_linked`."""


def read(name):
    text = (RELEASE / name).read_text(encoding="utf-8")
    if name.endswith(".jsonl"):
        return [json.loads(line) for line in text.splitlines()]
    return json.loads(text)


def to_word(value):
    """An argument of a Redis command as JSON: text, or `{"base64": ...}` for other bytes."""
    if not isinstance(value, bytes):
        return str(value)
    if value.isascii() and value.decode().isprintable():
        return value.decode()
    return {"base64": base64.b64encode(value).decode()}


def from_word(word):
    return word.encode() if isinstance(word, str) else base64.b64decode(word["base64"])


def _program(words):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("ODDSTREE_")}
    return {
        "args": [sys.executable, "-m", "oddstree", *map(str, words)],
        "env": environment | {"ODDSTREE_TOKEN": OPERATOR_TOKEN, "PYTHONDONTWRITEBYTECODE": ""},
        "cwd": Path(__file__).parents[2],
        "stdin": subprocess.DEVNULL,
    }


def run(*words):
    """Runs the command line to its successful end, and returns what it printed."""
    ended = subprocess.run(**_program(words), capture_output=True, text=True, timeout=PATIENCE)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


@contextmanager
def running(part, redis_url, markets, *options):
    """Runs `oddstree worker` or `oddstree jobs` meanwhile."""
    named = [word for market in markets for word in ("--market", market)]
    process = subprocess.Popen(**_program([part, "--redis", redis_url, *named, *options]))
    try:
        yield
    finally:
        process.terminate()
        try:
            process.wait(PATIENCE)
        finally:
            process.kill()


def answers(client):
    """What a market says about itself and its users, as JSON."""
    info, standings = to_jsonable_python(client.info()), client.leaderboard()
    del info["tree"]["memory"]  # It depends on the implementation.
    users = [standing.user for standing in standings]
    return to_jsonable_python(
        {
            "info": info,
            "prices": client.prices(),
            "prices given rival": client.prices({"rival": "yes"}),
            "prices at 5": client.prices_at(5),
            "house": client.house(),
            "leaderboard": standings,
            "positions": {user: client.position(user) for user in users},
            "holdings": {user: client.holdings(user) for user in users},
            "histories": {user: own_commands(client.history(user)) for user in users},
            "tokens": client.tokens(),
            "jobs": client.jobs(),
        }
    )


def own_commands(history):
    """The release's histories had no payouts."""
    return [record for record in history if not getattr(record, "payout", None)]


def trade_on(client, commands):
    """The commands' outcomes and the books afterwards, without what depends on the time."""
    outcomes = [
        {"reason": outcome.reason} if isinstance(outcome, Rejected) else to_jsonable_python(outcome)
        for outcome in client.submit(commands)
    ]
    for outcome in outcomes:
        outcome.pop("hash", None)
    books = {"prices": client.prices(), "house": client.house(), "users": client.leaderboard()}
    return {"outcomes": outcomes, **to_jsonable_python(books)}
