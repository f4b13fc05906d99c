import json
from pathlib import Path

import pytest

from oddstree.cli.commands import submitting
from tests.cli.running import run, run_json, words_of

GRANT = {"type": "grant", "user": "amy", "points": 1}


def write(*commands):
    Path("commands.jsonl").write_text("".join(json.dumps(command) + "\n" for command in commands))
    return "commands.jsonl"


def test_commands_are_applied_in_order_and_rejections_name_their_lines(client, monkeypatch):
    monkeypatch.setattr(submitting, "BATCH", 2)
    edit = {"type": "edit", "user": "cat", "target": {"beta": "yes"}}
    join = {"type": "join", "user": "cat", "id": "her own"}
    file = write(edit | {"to": 0.9}, join, edit | {"to": 0.8}, edit | {"to": 0.6}, GRANT)
    shown = words_of(run("submit", file))
    assert "accepted 4 80.0% unknown_user 1 20.0% Line 1: There is no user 'cat'." in shown
    assert client.prices()["beta"]["yes"] == pytest.approx(0.6)
    assert client.join("cat", id="her own").seq == 4


def test_one_bad_line_sends_nothing(client):
    refusal = run("submit", write(GRANT, GRANT | {"points": "many"}), status=1)
    assert "line 2" in refusal.stderr
    assert client.position("amy").cash == 1000


def test_a_file_sent_again_counts_again_unless_it_has_the_same_id(client):
    first = run_json("submit", write(GRANT, GRANT))
    run("submit", "commands.jsonl", "--id", first["id"])
    assert client.position("amy").cash == 1002
    run("submit", "commands.jsonl")
    assert client.position("amy").cash == 1004


def test_an_interrupted_file_says_how_to_go_on(client, market, monkeypatch):
    monkeypatch.setattr(submitting, "BATCH", 2)
    market.stop_worker()
    advice = run("submit", write(*[GRANT] * 5), "--timeout", 1, status=1).stderr
    market.start_worker()
    assert run_json("submit", "commands.jsonl", *advice.split()[-2:])["accepted"] == 5
    assert client.position("amy").cash == 1005


def test_a_spreadsheet_of_edits_is_sent(client):
    Path("edits.csv").write_text("user,question,outcome,to\namy,beta,yes,80%\n")
    run("submit", "edits.csv")
    assert client.prices()["beta"]["yes"] == pytest.approx(0.8)


def test_simulated_traders_keep_to_what_is_open_and_can_come_back(client):
    client.close("rain")
    client.rule_out("launch", ["later"])
    load = "simulate", "--users", 3, "--edits", 40, "--connections", 1
    assert run_json(*load, "--seed", 1)["accepted"] == 40
    assert "40 edits in" in run(*load).stdout
    types = [event["command"]["type"] for event in client.events(4, limit=1_000)]
    assert [each for each in types if each != "clear"] == ["join"] * 3 + ["forecast"] * 2 * 40


def test_simulating_needs_an_open_question_and_the_right_to_trade(client, market):
    auditor = market.token("auditor")
    assert run_json("simulate", "--token", auditor, status=1)["reason"] == "forbidden"
    for question in client.prices():
        client.close(question)
    assert "no open question" in run("simulate", "--users", 1, status=1).stderr
