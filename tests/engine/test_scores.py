"""Scores, by example. The twin's sessions hold them to a brute-force computation."""

import pytest

from tests.engine.checks import coins, opened, yes
from tests.engine.logged import MINUTE, OPENING_TIME, Logged

approx = pytest.approx
HOUR = 60 * MINUTE


def at(market, hours):
    market.time = OPENING_TIME + round(hours * HOUR)
    return market


def brier(belief):
    """Of a claim that holds."""
    return 2 * (1 - belief) ** 2


def test_a_forecast_counts_for_its_share_of_the_time_of_trading():
    market = opened(coins("a"), Logged)
    first = at(market, 2).forecast("amy", yes("a"), 0.2, until="2027-01-15T11:00:00Z")
    second = at(market, 6).forecast("amy", {"a": "no"}, 0.1)
    at(market, 9).withdraw("amy", yes("a"))
    at(market, 10).close("a")
    at(market, 99).resolve("a", "yes")
    (score,) = market.scores("amy")
    assert (score.forecasts, score.coverage) == (1, approx(0.7))
    assert score.brier == approx((4 * brier(0.2) + 3 * brier(0.9)) / 7)
    assert score.market_brier == approx(
        (4 * brier(first.before) + 3 * brier(1 - second.before)) / 7
    )
    assert score.gain == approx(0.7 * (brier(0.5) - score.brier))
    bands = [(it.low, it.belief, it.happened, it.weight) for it in score.calibration]
    assert bands == [approx((0.2, 0.2, 1, 0.4)), approx((0.9, 0.9, 1, 0.3))]


def test_a_forecast_in_the_last_minute_mends_nothing():
    market = opened(coins("a"), Logged)
    market.forecast("amy", yes("a"), 0.05)
    at(market, 100).forecast("amy", yes("a"), 1)
    at(market, 100 + 1 / 60).resolve("a", "yes")
    assert market.scores()[0].brier == approx(brier(0.05), abs=1e-3)


def test_gain_is_against_the_others_of_that_time_or_else_the_opening_price():
    market = opened(
        {"questions": [{"id": "a", "prior": [0.3, 0.7]}]}, Logged, ["amy", "joe", "kim"]
    )
    market.edit("kim", yes("a"), 0.99)
    market.forecast("amy", yes("a"), 0.6)
    at(market, 2).forecast("joe", yes("a"), 0.9)
    at(market, 5).forecast("kim", yes("a"), 0.2)
    at(market, 10).resolve("a", "yes")
    amy, joe, kim = map(brier, [0.6, 0.9, 0.2])
    assert [(it.user, it.gain) for it in market.scores()] == [
        ("joe", approx(0.3 * amy + 0.5 * (amy + kim) / 2 - 0.8 * joe)),
        ("amy", approx(0.2 * brier(0.3) + 0.3 * joe + 0.5 * (joe + kim) / 2 - amy)),
        ("kim", approx(0.5 * ((amy + joe) / 2 - kim))),
    ]


def test_the_time_of_trading_runs_from_a_questions_adding_to_its_closing_time():
    market = opened(coins("a"), Logged)
    at(market, 4).add_question("b", closes="2027-01-15T16:00:00Z")
    at(market, 7).forecast("amy", yes("b"), 0.9)
    at(market, 50).resolve("b", "yes")
    assert market.scores()[0].coverage == approx(1 / 4)


@pytest.mark.parametrize(("said", "score"), [(0, 0), (1, 2 / 3), (3, 2)])
def test_a_whole_scale_has_the_ranked_probability_score(said, score):
    market = opened({"questions": [{"id": "sales", "edges": [10, 20, 40]}]}, Logged)
    market.forecast("amy", "sales", {list(market.prices()["sales"])[said]: 1})
    at(market, 1).resolve("sales", value=5)
    assert market.scores()[0].brier == approx(score)


def test_forecasts_counts_claims():
    market = opened({"questions": [{"id": "a", "outcomes": list("xyz")}]}, Logged)
    for hour, claim in enumerate(["x", "y", ["y", "z"], "y"]):
        at(market, hour).forecast("amy", {"a": claim}, 0.4)
    at(market, 4).resolve("a", "x")
    assert [(it.forecasts, it.coverage) for it in market.scores()] == [(2, approx(1.75))]


@pytest.mark.parametrize("ending", ["none", "edit", "expiry"])
def test_a_forecast_whose_assumption_came_true_counts_only_until_it_is_replaced(ending):
    market = opened(coins("a", "b", "c"), Logged)
    until = "2027-01-15T09:00:00Z" if ending == "expiry" else None
    market.forecast("amy", yes("b"), 0.1, given=yes("a"), until=until)
    at(market, 2).forecast("amy", yes("c"), 0.5)
    market.resolve("a", "yes")
    if ending == "edit":
        market.edit("amy", yes("b"), 0.5)
    at(market, 3).forecast("amy", yes("b"), 0.9)
    at(market, 10).resolve("b", "yes")
    (score,) = market.scores()
    assert (score.coverage, score.brier) == approx((1, 0.3 * brier(0.1) + 0.7 * brier(0.9)))
