"""Totals, means, and claims with `not`."""

import pytest

from oddstree.cli.display.figures import percent
from tests.cli.running import run, run_json, words_of

COUNT = "beta=yes + launch=Q2,Q3"


def test_a_count_can_be_read_added_and_traded(client):
    expected = client.distribution({"beta": {"yes": 1}, "launch": {"Q2": 1, "Q3": 1}})
    assert run_json("distribution", COUNT) == {str(value): p for value, p in expected.items()}
    assert f" 1 {percent(expected[1])} {percent(1 - expected[0])}" in words_of(
        run("distribution", COUNT)
    )
    run("add-question", "hits", "--total", COUNT)
    assert "Total of beta, launch" in words_of(run("question", "hits"))
    assert "median 1, 80% between 0 and 2" in run("prices", "hits").stdout
    assert run_json("mean", "hits") == pytest.approx(expected[1] + 2 * expected[2])
    assert "hits: 0." in run("mean", "hits", "--given", "not beta=yes").stdout
    run("edit", "amy", "not (hits<2 or beta=no)", "60%")
    assert client.probability({"hits": "2"}) == pytest.approx(0.6)
    assert "fraction" in run("add-question", "half", "--total", "0.5*beta=yes", status=1).stderr
