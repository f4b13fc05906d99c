"""`oddstree check` and `oddstree export`."""

import math

import pytest

from oddstree import Market
from tests.cli.conftest import _clean_environment, client, market, session_stack, stack  # noqa: F401
from tests.cli.running import run, run_json, words_of
from tests.formats.samples import BIF, changed


def test_check_reports_the_tree_and_the_bound(save):
    found = run_json("check", save("bif", BIF), "--liquidity", 10)
    sizes = {name: found[name] for name in ("questions", "links", "treewidth", "cells", "warnings")}
    assert sizes == {"questions": 3, "links": 2, "treewidth": 2, "cells": 12, "warnings": []}
    assert found["bound"] == pytest.approx(-10 * math.log(0.8 * 0.125 * 0.05))
    assert found["memory"] >= 12 * 8


def test_check_prints_figures_and_warnings_for_people(save):
    path = save("bif", changed(BIF, "0.05, 0.95", "0, 1"))
    printed = words_of(run("check", path, "--max-loss", 500))
    assert printed.startswith("garden Questions 3 Links 2 Treewidth 2")
    assert "Worst-case loss 500.00 points Warning: Found 1 zero in 'wet'" in printed
    assert "Warning: Lifted 1 zero" in words_of(run("check", path, "--soften"))


def test_check_fails_with_the_file_and_the_line(save):
    path = save("bif", changed(BIF, "0.95", "0.5"))
    found = run_json("check", path, status=1)
    assert (found["reason"], found["file"], found["line"]) == ("invalid", str(path), 16)


def test_check_refuses_a_tree_over_the_budget(save):
    path = save("bif", BIF)
    found = run_json("check", path, "--max-cells", 11, status=1)
    assert found["reason"] == "too_complex"
    assert found["message"].startswith(str(path))


def test_export_writes_the_running_market_and_replaces_only_by_force(client, save):  # noqa: F811
    client.add_question("frost")
    client.add_question("crop")
    client.edit("amy", {"crop": "yes"}, 0.2, given={"frost": "yes"})
    path = save("xmlbif", "older")
    assert "--force" in run("export", path, status=1).stderr
    assert path.read_text() == "older"
    assert run_json("export", path, "--force")["questions"] == len(client.prices())
    copy = Market.from_file(path)
    assert copy.probability({"crop": "yes"}, {"frost": "yes"}) == pytest.approx(0.2)
