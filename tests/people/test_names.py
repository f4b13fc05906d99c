"""Shown names, names that pass for others, and erasing a user."""

import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import pytest

from oddstree import Rejected
from tests.api.conftest import BETA, edit
from tests.api.test_admission import refusal
from tests.cli.running import run, words_of

CYRILLIC_AMY, GREEK_AMY = "\u0430m\u0443", "\u0391\u039c\u03a5"
OFFICIAL = (
    "Operator",
    "the \u043eperator",
    "0perat0r",
    "Market Admin",
    "T h e House",
    "\u00f3perator",
)


def stored_bytes(market):
    """Everything that Redis holds of the market."""
    store = market.journal.store
    reads = {b"hash": ["HGETALL"], b"string": ["GET"], b"stream": ["XRANGE", "-", "+"]}
    reads |= {b"zset": ["ZRANGE", 0, -1], b"set": ["SMEMBERS"], b"list": ["LRANGE", 0, -1]}
    found = []
    for key in store.call("KEYS", f"*{market.name}*"):
        verb, *rest = reads[store.call("TYPE", key)]
        found.append((key, store.call(verb, key, *rest)))
    return repr(found)


def test_a_name_is_shown_wherever_its_user_is_listed_and_is_not_in_the_log(market):
    amy, operator = market.client("trader", "amy"), market.operator
    amy.rename("amy", "Amelia Pond")
    amy.forecast("amy", BETA, 0.8)
    listed = [
        operator.question("beta").trades,
        operator.preview({"type": "resolve", "question": "beta", "outcome": "yes"}).changes,
        amy.leaderboard(),
        amy.leaderboard_since(datetime(2020, 1, 1, tzinfo=UTC)),
        operator.tokens(),
    ]
    assert [it.name for it in market.client("trader", "bob").question("beta").trades] == [None]
    operator.resolve("beta", "yes")
    for rows in *listed, amy.scores():
        assert {(row.user, row.name) for row in rows} - {("bob", None)} == {("amy", "Amelia Pond")}
    assert "Pond" not in json.dumps(operator.events())

    amy.rename("amy", "Amy Williams")
    assert market.client("auditor").names() == {"amy": "Amy Williams"}
    operator.rename("bob", "Amelia Pond")
    amy.rename("amy", None)
    assert amy.names() == {"bob": "Amelia Pond"}


def test_a_name_that_passes_for_someone_elses_is_refused(market):
    bob = market.client("trader", "bob")
    market.operator.rename("amy", "Bill Potts")
    guest = market.connect(market.operator.create_invitation(9).token)
    for take in (lambda name: bob.rename("bob", name)), guest.accept_invitation:
        for name in "AMY", CYRILLIC_AMY, GREEK_AMY, "amy\u3164", "bill  potts", "BiII Potts":
            assert refusal(take, name) == "already_exists", name
        for name in *OFFICIAL, "\u3164", "b\u200bob", " Bob":
            assert refusal(take, name) == "invalid", name
    for name in "Ian", "Lan", "Zoe", "Zoë", "Миша", "李明", "Dr House", "Badminton":
        guest.accept_invitation(name)
    bob.rename("bob", "BOB")
    assert refusal(bob.rename, "amy", "Rory") == "forbidden"
    assert refusal(bob.rename, "bob", "x" * 101) == "invalid"
    assert refusal(market.operator.rename, "nobody", "Rory") == "unknown_user"


def test_of_two_users_who_want_one_name_at_once_one_gets_it(market):
    with ThreadPoolExecutor(2) as pool:
        tries = [pool.submit(market.operator.rename, user, "Rory") for user in ("amy", "bob")]
    assert sorted(each.exception() is None for each in tries) == [False, True]


def test_a_taken_name_says_how_to_get_back_in(market):
    guest = market.connect(market.operator.create_invitation(9).token)
    with pytest.raises(Rejected, match=r"If it is yours.*ask the operator for a new sign-in link"):
        guest.accept_invitation("amy")


def test_nothing_of_an_erased_user_is_left_but_their_bets(market):
    guest = market.connect(market.operator.create_invitation(9).token)
    token = guest.accept_invitation("Clara Oswald", erasable=True, id="x" * 16)
    assert guest.accept_invitation("Clara Oswald", erasable=True, id="x" * 16) == token
    clara, user = market.connect(token.token), token.user
    market.operator.create_token("trader", user, label="Oswald's phone")
    clara.edit(**edit(user, 0.7))
    clara.comment(user, "beta", "Souffle first.")
    kept = market.operator.comment("amy", "beta", "Agreed.")
    assert clara.names() == {user: "Clara Oswald"}
    assert "Oswald" in stored_bytes(market)

    erased = market.operator.erase(user)
    assert (erased.name, erased.comments, erased.tokens) == (True, 1, 2)
    assert not [word for word in ("oswald", "souffle") if word in stored_bytes(market).lower()]
    assert refusal(clara.prices) == "unauthorized"
    assert market.operator.comments("beta") == [kept]
    assert market.operator.holdings(user)
    assert len(market.operator.tokens(user=user)) == 2


def test_the_command_line_shows_names_and_asks_before_it_erases(client):
    run("rename", "amy", "Amelia Pond")
    client.edit(**edit("amy", 0.7))
    for words in ["leaderboard"], ["question", "beta"], ["log"]:
        assert "Amelia Pond (amy)" in words_of(run(*words))
    run("report", "report.html")
    assert b"Amelia Pond" in client.report() == Path("report.html").read_bytes()
    assert "Amelia Pond amy" in words_of(run("names"))
    assert "Erase Amelia Pond (amy)?" in run("erase", "amy", status=1).stderr
    assert "Erased 1 name" in run("erase", "amy", "--yes").stdout
    assert client.names() == {}
