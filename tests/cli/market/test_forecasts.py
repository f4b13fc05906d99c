"""Forecasts, sales, and who is ahead."""

import pytest

from tests.cli.running import QUESTION, run, run_answering, run_json, words_of
from tests.waiting import wait_until

LATER = "2999-01-01T00:00Z"
BETA, RAIN = {"beta": "yes"}, {"rain": "yes"}


def test_a_forecast_trades_as_it_was_quoted(client):
    terms = "--given", "beta=yes", "--kelly", 0.5, "--max-stake", 20
    quoted = run_json("quote", "amy", "launch=Q2", "--belief", "90%", *terms)
    receipt = run_json("forecast", "amy", "launch=Q2", "90%", *terms, "--note", "I saw the plans")
    assert (receipt["after"], receipt["stake"]) == pytest.approx((quoted["after"], quoted["stake"]))
    assert 18 < receipt["stake"] <= 20
    command = client.history("amy")[0].command
    assert (command["kelly"], command["given"], command["note"]) == (0.5, BETA, "I saw the plans")


def test_a_forecast_reports_its_move_or_that_there_was_none(client):
    words = "forecast", "amy", "beta=yes", "70%"
    assert "beta=yes moved from 50% to 6" in run(*words).stdout
    assert "beta=yes stays at 6" in run(*words).stdout
    shown = words_of(run("forecast", "bob", "launch", "Q2=10%,Q3=10%,later=80%"))
    assert "Outcome Belief Before After" in shown
    assert "later 80%" in shown


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--kelly", 1.5], "kelly"), (["--until", "2001-01-01T00:00Z"], "until")],
)
def test_a_forecast_on_bad_terms_is_refused(client, words, cause):
    assert cause in run("forecast", "amy", "beta=yes", "70%", *words, status=1).stderr


def test_a_standing_forecast_keeps_trading_until_it_is_withdrawn(client):
    words = "forecast", "amy", "beta=yes", "70%", "--until", LATER, "--max-stake", "1,000"
    assert f"stands until {LATER}" in run(*words).stdout
    client.edit("bob", BETA, 0.4)
    assert run_json("renew-forecasts")["traded"] in (0, 1)  # The server may have been first.
    wait_until(lambda: client.probability(BETA) > 0.5)
    assert "renew the forecast on beta=yes stake" in words_of(run("history", "amy"))
    client.close("beta")
    staked = client.forecasts("amy")[0].staked
    listed = words_of(run("forecasts", "amy"))
    assert listed.endswith(f"beta=yes 70% 0.25 {staked:.2f} 1,000.00 {LATER} resting")

    run("withdraw", "amy", "beta=yes")
    assert run("forecasts", "amy").stdout == "amy has no standing forecast.\n"
    assert run("renew-forecasts").stdout == "The forecasts are quiet after 0 clearings.\n"


def test_part_of_a_holding_is_quoted_and_sold_at_its_quote(client):
    client.edit("amy", BETA, 0.75)
    half = "amy", "beta", "--fraction", "50%"
    shown = words_of(run("quote-sale", *half))
    assert shown.startswith("Cash now 900.00 Cash after 955.00")
    assert run_json("sell", *half, "--min-cash", "955.01", status=1)["reason"] == "terms_worsened"
    sold = run("sell", *half, "--min-cash", "955.00").stdout
    assert sold == "amy sold 50% of 1 table and has 955.00 in cash.\n"


def test_a_sale_that_lowers_cash_asks_first(client):
    client.edit("amy", BETA, 0.95)
    client.edit("amy", {"beta": "yes", "rain": ["yes", "no"]}, 0.5)
    client.edit("bob", BETA, 0.95)
    cash = client.position("amy").cash
    refused = run_answering("n", "sell", "amy", "rain", status=1).stderr
    assert "This sale lowers cash by" in refused
    assert client.position("amy").cash == cash
    assert QUESTION not in run_answering("n", "sell", "bob", "beta").stderr


def test_one_question_is_shown_with_its_volume_and_trades(client, market):
    client.edit("amy", BETA, 0.75)
    shown = words_of(run("question", "beta"))
    assert "Volume 100.00 points, by 1 trader" in shown
    assert shown.endswith("amy edit beta=yes 50% 75% 100.00")
    as_bob = words_of(run("question", "beta", "--token", market.token("trader", "bob")))
    assert as_bob.endswith("edit beta=yes 50% 75% 100.00")
    assert "amy" not in as_bob


@pytest.fixture
def season(client):
    """amy has won 58.50 on beta. Then bob, who was granted points, has won 84.80 on rain."""
    client.amend("beta", tags=["work"])
    client.grant("bob", 500)
    client.edit("amy", BETA, 0.75)
    client.resolve("beta", "yes")
    halfway = client.history("amy")[0].time
    wait_until(lambda: client.history("bob")[0].time > halfway or not client.grant("bob", 1e-6))
    client.edit("bob", RAIN, 0.9)
    client.resolve("rain", "yes")
    client.edit("amy", {"launch": "Q2"}, 0.8)
    return halfway.isoformat()


def test_profits_tell_final_bets_from_running_ones(season):
    shown = words_of(run("profits", "amy"))
    assert "beta +58.50 final" in shown
    assert "launch +13.20 100.00 +41.50 running" in shown
    assert shown.endswith("In all +71.70")


def test_standings_are_the_same_from_an_exported_log_with_no_server(season, monkeypatch):
    rankings = {
        ("--by", "expected"): {"bob": 84.8, "amy": 71.7},
        ("--by", "profit", "--tag", "work"): {"amy": 58.5, "bob": 0},
        ("--since", season): {"bob": 84.8, "amy": 13.2},
        ("--user", "amy", "-n", 1): {"amy": 71.7},
    }
    live = {terms: run_json("leaderboard", *terms) for terms in rankings}
    for terms, profits in rankings.items():
        assert [standing["user"] for standing in live[terms]] == list(profits)
        assert {s["user"]: s["profit"] for s in live[terms]} == pytest.approx(profits, abs=0.01)

    run("export-log", "log.jsonl")
    monkeypatch.delenv("ODDSTREE_URL")
    for terms, standings in live.items():
        offline = run_json("leaderboard", *terms, "--log", "log.jsonl")
        assert offline == [pytest.approx(standing) for standing in standings]


def test_scores_stand_beside_those_of_the_prices_met(client, monkeypatch):
    client.forecast("amy", BETA, 0.9)
    client.forecast("bob", RAIN, 0.8)
    assert run("scores").stdout == "No forecast has been decided yet.\n"
    client.resolve("beta", "yes")
    client.resolve("rain", "no")
    shown = words_of(run("scores"))
    amy, bob = (score.coverage for score in client.scores())  # They depend on the clock.
    assert shown.endswith(
        f"amy 1 {amy:.2f} 0.0200 0.5000 {0.48 * amy:+z.4f} "
        f"bob 1 {bob:.2f} 1.2800 0.5000 {-0.78 * bob:+z.4f}"
    )
    assert f"80% to 90% 80% 0% {bob:.2f}" in words_of(run("scores", "bob"))

    run("export-log", "log.jsonl")
    monkeypatch.delenv("ODDSTREE_URL")
    assert words_of(run("scores", "--log", "log.jsonl")) == shown
    assert [score["user"] for score in run_json("scores", "bob", "--log", "log.jsonl")] == ["bob"]


@pytest.mark.parametrize("command", ["leaderboard", "prices"])
def test_a_tag_that_no_question_has_gets_a_warning(client, command):
    client.amend("beta", tags=["work"])
    assert "tag 'wrok'. Did you mean 'work'?" in run(command, "--tag", "wrok").stderr
    assert not run(command, "--tag", "work").stderr


def test_profits_do_not_deny_a_bet_that_was_annulled(client):
    client.edit("amy", BETA, 0.75)
    client.annul("beta")
    assert words_of(run("profits", "amy")) == "amy has no bets."
