"""The limits of forecasts, sales in part, and standings, by example."""

import math

import pytest

from oddstree.engine import machine
from oddstree.engine.messages.queries import LeaderboardQuery
from tests.engine.checks import ROUNDING, chain, coins, many_sided, opened, refused, yes
from tests.engine.logged import MINUTE, Logged, change_rules

SOON, LATER = "2027-01-15T09:00:00Z", "2100-01-01T00:00:00Z"


@pytest.mark.parametrize("points", [0, 1e-9, 1e-3, 1000])
@pytest.mark.parametrize("belief", [0, 1])
def test_certainty_is_never_over_the_limit(points, belief):
    market = opened(coins("a", starting_points=points))
    market.forecast("amy", yes("a"), belief, kelly=1)
    assert market.position("amy").cash >= 0


@pytest.mark.parametrize("terms", [{"kelly": 0}, {"kelly": 1.5}, {"until": "2020-01-01T00:00:00Z"}])
def test_bad_terms_are_refused_by_name(terms):
    with refused("invalid") as caught:
        opened(coins("a")).forecast("amy", yes("a"), 0.7, **terms)
    assert caught.value.message.startswith(*terms)


def test_a_user_has_only_so_many_standing_forecasts(monkeypatch):
    change_rules(monkeypatch, standing_forecasts=2)
    market = opened(coins("a", "b", "c"), Logged)
    market.forecast("amy", yes("a"), 0.6, until=SOON)
    for belief in 0.6, 0.7:
        market.forecast("amy", yes("b"), belief, until=LATER)
    with refused("too_complex") as caught:
        market.forecast("amy", yes("c"), 0.6, until=LATER)
    assert "2 standing forecasts" in caught.value.message
    market.time += 60 * MINUTE
    market.forecast("amy", yes("c"), 0.6, until=LATER)


def test_a_users_forecasts_take_only_so_much_room(monkeypatch):
    change_rules(monkeypatch, forecast_terms=6, standing_length=30)
    market = opened(coins("a", "b", "c" * 20), Logged)
    with refused("too_complex"):
        market.forecast("amy", yes("c" * 20), 0.6, until=LATER)
    for question in "a", "b", "a":
        market.forecast("amy", yes(question), 0.6)
    with refused("too_complex"):
        market.forecast("amy", yes("c" * 20), 0.6)


def test_a_sale_in_part_is_quoted_and_guarded():
    market = opened(chain("a", "b"))
    market.edit("amy", yes("b"), 0.95, given=yes("a"))
    quote = market.quote_sale("amy", "b", 0.5)
    assert quote.tables == [["a", "b"]]
    with refused("terms_worsened"):
        market.sell("amy", "b", 0.5, min_cash=quote.cash_after + 1e-3)
    assert market.sell("amy", "b", 0.5, min_cash=quote.cash_after).cash == quote.cash_after
    assert market.position("amy").expected == pytest.approx(quote.expected_after)
    odds = math.sqrt(0.95 / 0.05 * 0.8 / 0.2)
    assert market.probability(yes("b"), yes("a")) == pytest.approx(odds / (1 + odds))


def test_a_grant_does_not_buy_first_place_by_profit_and_ties_share_a_rank():
    content = {"questions": [{"id": "a", "tags": ["sport"]}, {"id": "b"}]}
    market = opened(content, users=["amy", "joe", "kim", "lou"])
    market.grant("lou", 500)
    market.edit("amy", yes("a"), 0.6)
    market.edit("joe", yes("b"), 0.9)

    def ranks(**query):
        return [(each.rank, each.user) for each in market.leaderboard(**query)]

    assert ranks(by="expected") == [(1, "lou"), (2, "joe"), (3, "amy"), (4, "kim")]
    assert ranks(by="profit") == [(1, "joe"), (2, "amy"), (3, "kim"), (3, "lou")]
    assert ranks(by="profit", tag="sport") == [(1, "amy"), (2, "joe"), (2, "kim"), (2, "lou")]
    assert ranks(by="profit", user="lou", limit=2) == [(3, "kim"), (3, "lou")]


def test_the_leaderboard_stays_right_while_a_few_of_many_users_trade():
    users = [f"u{n}" for n in range(80)]
    content = {"questions": [many_sided("big", 30), {"id": "a"}, {"id": "b"}]}
    market = opened(content, Logged, users)
    for n, user in enumerate(users):
        market.edit(user, {"big": f"o{n % 30}"}, 0.1, given=yes("a") if n % 2 else None)
    market.edit("u0", yes("b"), 0.8, given=yes("a"))
    for step in (
        lambda: market.edit("u1", yes("b"), 0.7),
        lambda: market.sell("u0", "b"),
        lambda: market.join("new"),
        lambda: market.resolve("a", "yes"),
    ):
        market.leaderboard()
        step()
        for standing in market.leaderboard():
            assert standing.expected == pytest.approx(market.position(standing.user).expected)


def test_profit_can_be_ranked_since_an_earlier_moment():
    market = opened(coins("a", "b"), Logged)
    market.edit("amy", yes("a"), 0.99)
    market.resolve("a", "yes")
    earlier = machine.profit_by_user(market.state)
    market.edit("joe", yes("b"), 0.6)
    joe, amy = machine.leaderboard_since(market.state, LeaderboardQuery(), earlier)
    assert (joe.user, amy.profit) == ("joe", pytest.approx(0, abs=ROUNDING))


def test_profits_list_each_set_of_questions():
    market = opened(chain("a", "b"))
    alone, joint = market.edit("amy", yes("a"), 0.6), market.edit("amy", yes("b"), 0.9, yes("a"))
    market.resolve("a", "yes")
    first, second = market.profits("amy")
    assert (first.questions, first.profit, first.final) == (["a"], alone.gain_if, True)
    assert (second.questions, second.stake, second.final) == (["a", "b"], joint.stake, False)


def test_where_no_time_has_passed_scores_count_the_last_forecast_whose_assumption_held():
    market = opened(coins("a", "b", "c"), Logged)
    market.forecast("amy", yes("a"), 0.1)
    met = market.forecast("amy", yes("a"), 0.8).before
    market.forecast("amy", yes("b"), 0.9, given={"a": "no"})
    market.forecast("amy", yes("c"), 0.9)
    assert market.scores() == []
    for question in "abc":
        market.resolve(question, "yes")
    market.annul("c")
    (score,) = market.scores("amy")
    assert (score.forecasts, score.brier) == (1, pytest.approx(2 * 0.2**2))
    assert score.market_brier == pytest.approx(2 * (1 - met) ** 2)
    market.unresolve("a", max_loss=1e4)
    assert market.scores() == []


def test_a_question_shows_its_volume_traders_and_latest_trades():
    market = opened(chain("a", "b"))
    stakes = [
        market.edit("amy", yes("a"), 0.6).stake,
        market.forecast("joe", yes("b"), 0.9, yes("a")).stake,
    ]
    market.sell("amy", "a")
    detail = market.question("a")
    assert (detail.volume, detail.traders) == (pytest.approx(sum(stakes)), 2)
    assert [(t.user, t.type) for t in detail.trades] == [
        ("amy", "sell"),
        ("joe", "forecast"),
        ("amy", "edit"),
    ]
    assert market.question("b").traders == 1


def test_a_belief_that_leaves_out_a_possible_outcome_gets_a_warning():
    market = opened({"questions": [{"id": "a", "outcomes": ["x", "y", "z"]}]})
    (warning,) = market.forecast("amy", "a", {"x": 0.5, "y": 0.5}).warnings
    assert "leaves out a=z" in warning
    assert market.forecast("amy", "a", {"x": 0.5, "y": 0.5, "z": 0}).warnings == []
    market.rule_out("a", ["z"])
    assert market.forecast("amy", "a", {"x": 0.5, "y": 0.5}).warnings == []
