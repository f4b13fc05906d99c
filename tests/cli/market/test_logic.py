"""Constraints, splits, implied results, links and the rules' version."""

import tomllib

import pytest

from oddstree.cli.market_options import EXAMPLES
from oddstree.engine.messages.rulebook import LATEST_RULES
from tests.cli.running import run, run_json, words_of

POOL = tomllib.loads((EXAMPLES / "bracket.toml").read_text())
OTTERS_ALL_THE_WAY = "cup-1-1=Otters, cup-2-1=Otters, cup-3-1=Otters"


def resolved(client):
    return {question.id for question in client.info().questions if question.status == "resolved"}


def test_a_constraint_shows_what_it_moves_and_is_then_listed(client):
    client.edit("amy", {"launch": "Q2"}, 0.05, {"beta": "no"})
    words = "constrain", "launch=Q3,later", "--given", "beta=no"
    preview = words_of(run(*words, "--dry-run"))
    assert "beta yes 50% 51.28%" in preview
    assert "amy" in preview
    assert client.info().constraints == []

    assert "From now on, launch=Q3,later given beta=no." in run(*words).stdout
    assert client.probability({"launch": "Q2"}, {"beta": "no"}) == 0
    assert "Constraints launch=Q3,later given beta=no" in words_of(run("info"))
    assert run_json("constrain", "launch=Q2 and beta=no", status=1)["reason"] == "impossible"


def test_an_outcome_is_split_by_shares(client):
    run("split", "launch", "later", "Q4=33.33%,Q1=33.33%,later=33.33%")
    assert "launch a (new) 9%" in words_of(run("split", "launch", "Q4", "a=.9,b=.1", "--dry-run"))
    prices = {"Q2": 0.35, "Q3": 0.35, "Q4": 0.1, "Q1": 0.1, "later": 0.1}
    assert client.prices()["launch"] == pytest.approx(prices)
    assert "sum to 1" in run("split", "launch", "later", "a=50%,b=40%", status=1).stderr
    header, first, *_ = run("price-history", "launch").stdout.splitlines()
    assert header == "seq,time,Q2,Q3,later,Q4,Q1"
    assert first.endswith(",0.35,0.35,0.3,,")


def test_a_resolution_lists_what_it_decides_and_one_command_resolves_it_all(opening):
    client = opening(POOL)
    shown = words_of(run("resolve", "cup-4-1", "Otters", "--yes"))
    assert f"This decides {OTTERS_ALL_THE_WAY}." in shown
    assert "decided by logic" in run("prices", "cup-2-1").stdout
    assert OTTERS_ALL_THE_WAY in run("resolve-implied", "--dry-run").stdout
    assert resolved(client) == {"cup-4-1"}

    assert run("resolve-implied").stdout == f"Resolved by logic: {OTTERS_ALL_THE_WAY}.\n"
    assert resolved(client) == {"cup-1-1", "cup-2-1", "cup-3-1", "cup-4-1"}
    assert run("resolve-implied").stdout == "Logic has decided no running question.\n"


def test_a_resolution_takes_its_implied_results_along_once(opening):
    client = opening(POOL)
    words = "resolve", "cup-2-1", "Voles", "--implied", "--yes", "--id", "once", "--note", "Seen"
    receipt = run_json(*words)
    assert receipt["implied"] == {"cup-1-2": "Voles"}
    assert resolved(client) == {"cup-1-2", "cup-2-1"}
    assert run_json(*words) == receipt
    assert [event["command"]["note"] for event in client.events(2)] == ["Seen", "Seen"]


def test_a_link_is_dropped_unless_a_bet_needs_it(client):
    client.link(["launch", "rain"])
    assert "Unlinked launch, rain. The trees have 8 cells" in run("unlink", "launch", "rain").stdout
    client.edit("amy", {"rain": "yes"}, 0.8, {"launch": "Q2"})
    run("unlink", "launch", "rain", status=1)
    assert client.question("rain").question.linked == ["launch"]


def test_an_old_market_has_the_newest_rules_with_no_upgrade_by_hand(under_first_rules):
    run("forecast", "amy", "beta=yes", "70%")
    assert f"Rules {LATEST_RULES}" in words_of(run("info"))
    assert f"version {LATEST_RULES}" in run("status").stdout
    assert f"The market has rules {LATEST_RULES}" in run("upgrade").stdout
    assert "upgrade" not in run("info").stdout + run("status").stdout
