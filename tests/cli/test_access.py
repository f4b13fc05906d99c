"""Tokens and invitations."""

import re

from tests.cli.running import run, run_answering, run_at_terminal, run_json, words_of
from tests.waiting import wait_until

TIME = r"\d{4}-\d\d-\d\d \d\d:\d\d"


def test_a_token_works_as_its_user_until_it_is_revoked(client):
    words = "token", "create", "trader", "--user", "amy", "--expires", "2999-01-01T00:00:00Z"
    secret = run(*words, "--label", "her laptop").stdout.strip()
    run("position", "amy", "--token", secret)
    assert run_json("position", "bob", "--token", secret, status=1)["reason"] == "forbidden"
    assert f"#token={secret}&market=" in run("sign-in", "--token", secret).stdout

    listing = words_of(run("token", "list"))
    assert "trader amy her laptop 2999-01-01" in listing
    assert secret not in listing
    run("token", "revoke", run_json("token", "list")[0]["id"])
    assert run_json("prices", "--token", secret, status=1)["reason"] == "unauthorized"


def test_a_token_is_made_once_and_shows_when_it_was_made_and_last_used(client):
    words = "token", "create", "auditor", "--label", "books", "--id", "once"
    secret = run(*words).stdout.strip()
    assert run(*words).stdout.strip() == secret
    assert re.search(
        f"books never {TIME} never operator environment$", words_of(run("token", "list"))
    )
    run("house", "--token", secret)
    wait_until(lambda: client.tokens()[0].last_used)
    assert re.search(f"books never {TIME} {TIME} operator", words_of(run("token", "list")))


def test_a_second_way_into_an_account_is_confirmed_and_stays_on_record(client):
    words = "token", "create", "trader", "--user", "amy", "--link"
    assert "has had a token" not in run_answering("n", *words).stderr
    assert "has had a token" in run_answering("n", *words, status=1).stderr
    assert "/#token=odt_" in run_answering("y", *words).stdout
    run("token", "revoke", client.tokens()[1].id)
    listing = words_of(run("token", "list", "--user", "amy"))
    assert re.search(f"never {TIME} operator environment$", listing)


def test_a_narrow_terminal_does_not_break_an_id(client, monkeypatch):
    monkeypatch.setenv("COLUMNS", "70")
    token = client.create_token("trader", "amy", label="the laptop that she takes home")
    assert token.id in run_at_terminal("token", "list", answer=None)


def test_one_link_lets_people_join_up_to_its_cap(client, monkeypatch):
    link = run("invitation", "create", 2, "--label", "the office").stdout.strip()
    with monkeypatch.context() as stranger:
        for name in "URL", "TOKEN", "MARKET":
            stranger.delenv(f"ODDSTREE_{name}")
        secret = run("invitation", "accept", link, "cat").stdout.strip()
        assert run_json("invitation", "accept", link, "amy", status=1)["reason"] == "already_exists"
        run("invitation", "accept", link, "dan")
        assert run_json("invitation", "accept", link, "eve", status=1)["reason"] == "forbidden"
    run("forecast", "cat", "beta=yes", "70%", "--token", secret)
    assert "the office 2 2" in words_of(run("invitation", "list"))


def test_a_revoked_invitation_admits_no_one(client):
    made = run_json("invitation", "create", 2)
    run("invitation", "revoke", made["id"])
    assert "unauthorized" in run("invitation", "accept", made["link"], "cat", status=1).stderr
    assert run("invitation", "list").stdout == "There is no invitation.\n"


def test_a_link_that_the_shell_has_cut_is_explained(client):
    cut = run("invitation", "create", 2).stdout.partition("&")[0]
    assert "in quotes" in run("invitation", "accept", cut, "cat", status=1).stderr
