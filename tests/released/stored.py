"""What the recording of a release and the tests of that recording share."""

import base64
import json
import os
import subprocess
import sys
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from pydantic_core import to_jsonable_python

from oddstree import Rejected
from tests.stack import PATIENCE

MAIN, MANUAL, STANDING = "released", "released-manual", "released-standing"
"""Only a market with `auto_link` has linking edits, and only one without it says `not_linked`.

Standing forecasts have a market of their own, because later rules may renew them differently.
"""


class Release:
    """The folder that `record.py` wrote for one commit."""

    def __init__(self, commit):
        self.commit, self.folder = commit, Path(__file__).parent / commit

    def read(self, name):
        text = (self.folder / name).read_text(encoding="utf-8")
        if name.endswith(".jsonl"):
            return [json.loads(line) for line in text.splitlines()]
        return json.loads(text)

    @cached_property
    def said(self):
        return self.read("answers.json")

    @cached_property
    def logs(self):
        paths = sorted(self.folder.glob(f"{MAIN}*.jsonl"))
        return {path.stem: self.read(path.name) for path in paths}

    @cached_property
    def redis_commands(self):
        return [list(map(from_word, command)) for command in self.read("redis.jsonl")]

    def head(self, market):
        return "{seq}:{hash}".format(**self.logs[market][-1])


RELEASES = FIRST, SECOND = Release("7321945"), Release("ca67d5c")


def to_word(value):
    """An argument of a Redis command as JSON: text, or `{"base64": ...}` for other bytes."""
    if not isinstance(value, bytes):
        return str(value)
    if value.isascii() and value.decode().isprintable():
        return value.decode()
    return {"base64": base64.b64encode(value).decode()}


def from_word(word):
    return word.encode() if isinstance(word, str) else base64.b64decode(word["base64"])


@contextmanager
def running(part, redis_url, markets, *options):
    """Runs `oddstree worker` or `oddstree jobs` meanwhile."""
    named = [word for market in markets for word in ("--market", market)]
    words = part, "--redis", redis_url, *named, *map(str, options)
    environment = {k: v for k, v in os.environ.items() if not k.startswith("ODDSTREE_")}
    process = subprocess.Popen(
        [sys.executable, "-m", "oddstree", *words],
        env=environment | {"PYTHONDONTWRITEBYTECODE": ""},
        cwd=Path(__file__).parents[2],
        stdin=subprocess.DEVNULL,
    )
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
    info, standings = to_jsonable_python(client.info()), client.leaderboard("expected")
    del info["tree"]["memory"]  # It depends on the implementation.
    tokens = to_jsonable_python(client.tokens())
    for token in tokens:
        del token["last_used"]  # The API stores it only now and then.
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
            "payouts": {user: payouts(client.history(user)) for user in users},
            "profits": {user: client.profits(user) for user in users},
            "forecasts": {user: standing_forecasts(client, user) for user in users},
            "scored": sorted(score.user for score in client.scores()),
            "invitations": client.invitations(),
            "tokens": tokens,
            "jobs": client.jobs(),
        }
    )


def own_commands(history):
    return [record for record in history if not record.payout]


def payouts(history):
    return [record for record in history if record.payout]


def standing_forecasts(client, user):
    """What the user said, without what the rules have made of it."""
    terms = "target", "given", "belief", "kelly", "max_stake", "until"
    forecasts = to_jsonable_python(client.forecasts(user))
    return [{term: forecast[term] for term in terms} for forecast in forecasts]


def trade_on(client, commands):
    """The commands' outcomes and the books afterwards, without what depends on the time."""
    outcomes = [
        {"reason": outcome.reason} if isinstance(outcome, Rejected) else to_jsonable_python(outcome)
        for outcome in client.submit(commands)
    ]
    for outcome in outcomes:
        outcome.pop("hash", None)
    books = {
        "prices": client.prices(),
        "house": client.house(),
        "users": client.leaderboard("expected"),
    }
    return {"outcomes": outcomes, **to_jsonable_python(books)}
