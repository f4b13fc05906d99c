"""Real networks and real edits, through every part."""

import json
import os
import signal
import subprocess
from collections import Counter

import pytest

from oddstree.engine import machine
from oddstree.engine.messages.queries import LeaderboardQuery, PricesQuery
from oddstree.journal.log.export_file import read_log
from tests.cli.running import run, run_json
from tests.shared import SHARED, needs_shared
from tests.system.up import ODDSTREE, Up, environment
from tests.waiting import wait_until


@pytest.mark.parametrize(
    ("file", "edits"),
    [
        pytest.param(SHARED / "networks/alarm.bif", 10_000, marks=[needs_shared, pytest.mark.long]),
        pytest.param(SHARED / "networks/alarm.bif", 600, marks=needs_shared),
        ("launch", 600),
    ],
    ids=["alarm-long", "alarm", "example"],
)
def test_each_simulated_trade_has_one_outcome_though_the_worker_is_killed(tmp_path, file, edits):
    load = ["--users", "100", "--connections", "8", "--edits", str(edits), "--seed", "1"]
    with Up(tmp_path, file) as up:
        worker = up.leader()
        words = [ODDSTREE, "simulate", *load, "--json", "--data", up.data]
        with subprocess.Popen(words, env=environment(), stdout=subprocess.PIPE) as simulation:
            wait_until(lambda: up.client.events(after=100 + edits // 10, limit=1))
            os.kill(worker, signal.SIGKILL)
            assert up.client.status().seq < 100 + edits
            report = json.load(simulation.stdout)
        assert simulation.returncode == 0
        assert up.leader() != worker
        assert up.client.status().depth == 0
        up.client.renew_forecasts()  # So that the log stands still.
        run("export-log", tmp_path / "log.jsonl", "--data", up.data)
        prices, standings = up.client.prices(), up.client.leaderboard(limit=1000)

    opening, *events = (sealed.event() for sealed in read_log(tmp_path / "log.jsonl"))
    made = [event for event in events if event.command.name == "forecast"]
    assert len({event.command.key for event in made}) == len(made) == report["edits"] == edits
    assert len({event.command.user for event in made}) > 90
    assert any(event.command.given for event in made)
    assert Counter(e.rejected.reason for e in made if e.rejected) == report["rejected"]
    assert report["accepted"] > edits / 2

    # The audit decides each command again, so it also vouches for the restarted worker's state.
    run("audit", tmp_path / "log.jsonl")
    state = machine.State(opening)
    for event in events:
        machine.apply(state, event)
    for question, replayed in machine.answer(state, PricesQuery(), state.time).items():
        assert prices[question] == pytest.approx(replayed, abs=1e-9)
    replayed = machine.answer(state, LeaderboardQuery(limit=1000), state.time)
    assert {s.user: s.cash for s in standings} == {s.user: s.cash for s in replayed}


@needs_shared
def test_the_daggre_edits_give_the_daggre_result(tmp_path):
    expected = json.loads((SHARED / "edits/daggre-result.json").read_text())
    with Up(tmp_path, SHARED / "edits/daggre-market.json") as up:
        report = run_json("submit", SHARED / "edits/daggre.jsonl", "--data", up.data)
        prices, users = up.client.prices(), up.client.info().users
        run("export-log", tmp_path / "log.jsonl", "--data", up.data)
    run("audit", tmp_path / "log.jsonl")
    assert users == expected["users"]
    assert report["commands"] == users + expected["edits"]
    assert report["accepted"] == users + expected["accepted"]
    assert report["rejected"] == {"over_limit": expected["over_limit"]}
    yes = {question: outcomes["yes"] for question, outcomes in prices.items()}
    assert yes == pytest.approx(expected["price_of_yes"], abs=1e-7)
