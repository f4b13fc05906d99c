"""What the market accepts with a warning, a person at a terminal must confirm."""

from pathlib import Path

import pytest

from tests.cli.running import QUESTION, run, run_answering, run_json

PAST, NO_OFFSET = "2001-01-01T00:00Z", "2999-01-01T12:00"
SLIPS = [
    (["add-question", "q", "--closes", PAST], "has passed"),
    (["add-question", "q", "--closes", NO_OFFSET], "no offset"),
    (["amend", "rain", "--closes", PAST], "has passed"),
    (["reopen", "rain", "--closes", NO_OFFSET], "no offset"),
    (["forecast", "amy", "beta=yes", "60%", "--until", NO_OFFSET], "no offset"),
    (["add-question", "q", "-o", "red, green, blue"], "one outcome"),
    (["add-question", "q", "-o", "Caf\u00e9", "-o", "Cafe\u0301"], "how its letters are encoded"),
    (["add-question", "Rain"], "upper and lower case"),
    (["join", "amy "], "outer spaces"),
    (["join", " "], "blank"),
    (["split", "launch", "later", "q2=50%,later=50%"], "upper and lower case"),
]


@pytest.mark.parametrize(("words", "warning"), SLIPS)
def test_a_slip_stops_a_command_until_it_is_confirmed(client, words, warning):
    seq = client.info().seq
    asked = run_answering("n", *words, status=1).stderr
    assert warning in asked.partition(QUESTION)[0]
    assert client.info().seq == seq

    assert run_answering("y", *words).stderr.count(warning) == 1
    assert client.events(seq)[0]["command"]["type"] == words[0].replace("-", "_")


def test_a_script_and_a_yes_get_the_warning_and_go_ahead(client):
    assert "Warning: " in run("join", "Amy").stderr
    confirmed = run_answering("n", "add-question", "q", "--closes", NO_OFFSET, "--yes").stderr
    assert confirmed.count("no offset") == 1
    assert run_json("join", "Bob")["warnings"]
    assert (client.info().users, len(client.prices())) == (4, 4)


def test_a_command_without_a_slip_is_not_questioned(client):
    assert run_answering("n", "join", "cat").stderr == ""
    assert run_answering("n", "add-question", "q", "--closes", f"{NO_OFFSET}Z").stderr == ""


def test_a_slip_in_a_file_stops_all_of_it(client):
    Path("sheet.csv").write_text(f"user,target,belief,until\namy,beta=yes,60%,{NO_OFFSET}\n")
    asked = run_answering("n", "submit", "sheet.csv", status=1).stderr
    assert asked.count("Line 2: until has no offset") == 1
    assert client.forecasts("amy") == []
    run_answering("y", "submit", "sheet.csv")
    assert len(client.forecasts("amy")) == 1


@pytest.mark.parametrize("making", [("token", "create", "auditor"), ("invitation", "create", 5)])
@pytest.mark.parametrize(("expires", "warning"), [(PAST, "past"), (NO_OFFSET, "no offset")])
def test_an_expiry_that_looks_wrong_is_questioned(client, making, expires, warning):
    words = *making, "--expires", expires
    assert warning in run_answering("n", *words, status=1).stderr
    assert client.tokens() == client.invitations() == []
    assert run(*words).stderr.count(warning) == 1
