"""Numeric and date questions."""

import pytest

from tests.cli.running import run, run_json, words_of

SCALES = {
    "questions": [
        {"id": "beta"},
        {
            "id": "sales",
            "edges": [0, 20, 50, 100],
            "unit": "bikes",
            "parents": ["beta"],
            "prior": [[0.01, 0.09, 0.4, 0.45, 0.05], [0.09, 0.41, 0.4, 0.05, 0.05]],
        },
        {
            "id": "ship",
            "edges": ["2027-05-01", "2027-06-01", "2027-07-01"],
            "prior": [0.2, 0.3, 0.45, 0.05],
        },
    ]
}
ESTIMATES = "--low", 20, "--middle", 50, "--high", 100


@pytest.fixture
def client(opening):
    return opening(SCALES)


def test_a_range_is_a_claim_a_target_and_an_assumption(client):
    assert run("probability", "sales>=20").stdout == "sales>=20: 70%\n"
    assert run_json("probability", "20<=sales<50", "ship<2027-06-01") == pytest.approx(0.4 * 0.5)
    run("edit", "amy", "ship<2027-06-01", "60%", "--given", "sales>=50")
    early, many = {"ship": {"below": "2027-06-01"}}, {"sales": {"from": 50}}
    assert client.probability(early, many) == pytest.approx(0.6)
    assert "set ship<2027-06-01 given sales>=50 to 60%" in words_of(run("history", "amy"))


@pytest.mark.parametrize(
    ("claim", "causes"),
    [
        ("sales>=30", ["unknown_outcome", "20", "50"]),
        ("sales>20", ["write sales>=20"]),
        ("beta<1", ["no question 'beta' has edges"]),
    ],
)
def test_a_range_that_the_scale_lacks_is_explained(client, claim, causes):
    refusal = run("probability", claim, status=1).stderr
    assert [cause for cause in causes if cause not in refusal] == []


def test_prices_show_a_median_and_a_range(client):
    shown = words_of(run("prices"))
    assert "median 35 bikes, 80% between 4 and 90" in shown
    assert "median 2027-06-01, 80% between (before 2027-05-01) and 2027-06-27" in shown
    assert "median 50 bikes" in words_of(run("prices", "sales", "--given", "beta=yes"))


def test_quantiles_are_those_of_the_market(client):
    shown = words_of(run("quantiles", "sales", "2%", "0.5", "99%"))
    assert shown.endswith("2% (below 0) bikes 50% 35 bikes 99% (100 or more) bikes")
    assumed = run_json("quantiles", "sales", "--given", "beta=no")
    assert assumed == client.quantiles("sales", given={"beta": "no"})
    assert "beta" in run("quantiles", "beta", status=1).stderr


def test_three_estimates_become_a_belief_with_those_quantiles(client):
    run("forecast", "amy", "sales", *ESTIMATES)
    belief = list(client.forecasts("amy")[-1].belief.values())
    assert [sum(belief[:bins]) for bins in (2, 3, 4)] == pytest.approx([0.1, 0.5, 0.9])
    dates = "--low", "2027-05-01", "--middle", "2027-06-01", "--high", "2027-07-01"
    quoted = run_json("quote", "amy", "ship", *dates)
    assert run_json("forecast", "amy", "ship", *dates)["after"] == pytest.approx(quoted["after"])
    belief = client.forecasts("amy")[-1].belief
    assert list(belief.values()) == pytest.approx([0.1, 0.4, 0.4, 0.1])


def test_estimates_give_nothing_to_a_bin_that_is_ruled_out(client):
    client.rule_out("sales", ["below 0", "0 to 20"])
    run("forecast", "amy", "sales", *ESTIMATES)
    belief = client.forecasts("amy")[-1].belief
    assert list(belief.values()) == pytest.approx([0, 0, 4 / 9, 4 / 9, 1 / 9])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["sales", "--low", 50, "--middle", 50, "--high", 60], "must rise"),
        (["sales", "--low", 10, "--high", 60], "all of --low, --middle and --high"),
        (["ship", *ESTIMATES], "is a scale of dates"),
        (["beta", *ESTIMATES], "has no edges"),
        (["sails", *ESTIMATES], "Did you mean 'sales'?"),
    ],
)
def test_estimates_that_make_no_belief_are_refused(client, words, cause):
    assert cause in run("forecast", "amy", *words, status=1).stderr


def test_a_scale_is_added_given_an_edge_and_resolved_by_value(client):
    run("add-question", "heat", "--edges", "-5,0", "--edge", "2.5", "--unit", "°C")
    run("split", "heat", "--at", "-4")
    run("split", "heat", "--at", "10", "--share", "80%")
    assert list(client.prices()["heat"].values()) == pytest.approx(
        [0.25, 0.05, 0.2, 0.25, 0.2, 0.05]
    )
    assert "Resolved heat as -4.5." in run("resolve", "heat", "--value", "-4.5", "--yes").stdout
    assert "heat (resolved at -4.5 °C)" in words_of(run("prices", "heat"))
    run("unresolve", "heat", "--value", "4.5")
    assert client.prices()["heat"]["2.5 to 10"] == 1
    run("resolve", "ship", "--value", "2027-06-15", "--yes")
    assert client.prices()["ship"]["2027-06-01 to 2027-07-01"] == 1


def test_a_sheet_of_forecasts_may_hold_ranges(client, tmp_path):
    (tmp_path / "sheet.csv").write_text("user,target,belief\namy,sales>=20,90%\n")
    assert run_json("submit", "sheet.csv")["accepted"] == 1
    assert 0.7 < client.probability({"sales": {"from": 20}}) < 0.9
