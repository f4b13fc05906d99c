"""Two accounts acting together, against the house."""

import math
from functools import partial

import pytest

from tests.engine.checks import ROUNDING, chain, coins, opened, playoff, refused, won, yes
from tests.engine.logged import Logged
from tests.engine.twin import MAX_PRICE, MIN_PRICE

RICH = {"liquidity": 10, "starting_points": 100_000}


def test_passing_a_price_back_and_forth_in_dust_makes_nothing():
    market = opened(coins("a", **RICH))
    for step in range(500):
        market.edit("amy", yes("a"), 0.5 + step * 1e-11)
        market.edit("joe", yes("a"), 0.5)
    for user in ("amy", "joe"):
        market.sell(user, "a")
    assert -1e-5 < won(market) <= 0


@pytest.mark.parametrize("to", [MIN_PRICE, 0.9, MAX_PRICE])
@pytest.mark.parametrize("sellers", [("amy", "joe"), ("joe", "amy")])
def test_selling_into_a_partners_push_only_moves_points_between_them(to, sellers):
    market = opened(chain("a", "b", **RICH))
    for _ in range(20):
        market.edit("amy", yes("b"), 0.6)
        market.edit("joe", yes("a"), to, given=yes("b"))
        for user in sellers:
            market.sell(user, "b")
    assert market.probability(yes("a")) == pytest.approx(0.3)
    assert -ROUNDING < won(market) <= 0


@pytest.mark.parametrize("at", ["price", {"yes": 1}, {"yes": 0.5, "no": 0.5}])
def test_pushing_each_price_before_it_settles_wins_no_more_than_the_bound(at):
    market = opened(chain("a", "b", "c", **RICH))
    bound = market.house().bound
    for question in "bac":
        market.edit("amy", yes(question), MIN_PRICE)
        market.edit("joe", yes(question), MAX_PRICE)
        market.settle(question, at)
    assert won(market) <= bound == market.house().bound


def test_conditional_edits_that_cancel_a_plain_one_mint_nothing_at_settlement():
    market = opened(coins("a", "b", **RICH))
    for _ in range(20):
        market.edit("amy", yes("a"), 0.99)
        for outcome in ("yes", "no"):
            market.edit("joe", yes("a"), 0.5, given={"b": outcome})
    market.settle("b", "price")
    market.resolve("a", "yes")
    assert -ROUNDING < won(market) <= ROUNDING


def test_a_question_added_later_raises_the_bound_by_what_can_be_won_on_it():
    market = opened(coins("a", **RICH))
    bound = market.add_question("b", parents=["a"], prior=[[0.1, 0.9], [0.5, 0.5]]).bound
    assert bound == pytest.approx(-10 * math.log(0.05))
    market.edit("amy", yes("a", "b"), MAX_PRICE)
    for question in "ab":
        market.resolve(question, "yes")
    assert bound - ROUNDING < won(market) <= bound


def test_no_one_sells_out_of_a_closed_question_through_another():
    market = opened(coins("a", "b", "c"))
    market.edit("amy", yes("a"), 0.9, given=yes("b"))
    market.edit("amy", yes("b", "c"), 0.4)
    market.close("a")
    position = market.position("amy")
    for question in "ab":
        with refused("question_closed"):
            market.sell("amy", question)
    with refused("question_closed"):
        market.edit("joe", [yes("a"), yes("b")], 0.5)
    assert market.position("amy") == position
    assert market.sell("amy", "c").tables == 1


def test_a_table_that_hedges_another_cannot_be_sold_from_under_it():
    market = opened(coins("a", "b", liquidity=10, starting_points=10))
    for _ in range(10):
        market.edit("amy", yes("a"), 0.7)
        for outcome in ("yes", "no"):
            market.edit("amy", yes("a"), 0.5, given={"b": outcome})
    with refused("over_limit"):
        market.sell("amy", "b")
    assert market.sell("amy", "a").cash == pytest.approx(10, abs=ROUNDING)


class TestAFreePayoffInAnImpossibleState:
    @pytest.fixture(params=[1, 2])
    def rules(self, request):
        return request.param

    @pytest.fixture
    def market(self, rules):
        """Buying the final, and selling it where the semi is won, pays only where it is not."""
        market = opened(playoff(**RICH), partial(Logged, rules=rules))
        for _ in range(20):
            market.edit("amy", yes("final"), 0.9)
            market.edit("amy", yes("semi", "final"), 0.2)
        assert market.position("amy").cash == pytest.approx(100_000, abs=ROUNDING)
        return market

    def test_is_worth_nothing_when_the_questions_resolve(self, market):
        market.resolve("semi", "no")
        with refused("impossible"):
            market.resolve("final", "yes")
        market.resolve("final", "no")
        assert -ROUNDING < won(market) <= 0

    def test_is_worth_nothing_in_a_sale(self, market):
        market.sell("amy", "final")
        assert -ROUNDING < won(market) <= 0

    @pytest.mark.parametrize("rules", [2])
    @pytest.mark.parametrize("question", ["semi", "final"])
    def test_is_worth_nothing_in_a_settlement_under_rules_2(self, market, question):
        bound = market.house().bound
        market.settle(question, "price")
        assert market.position("amy").expected == pytest.approx(100_000, abs=ROUNDING)
        assert market.house().worst_case == pytest.approx(0, abs=ROUNDING)
        assert market.house().bound == bound

    @pytest.mark.parametrize("rules", [1])
    @pytest.mark.parametrize("question", ["semi", "final"])
    def test_stops_a_settlement_that_would_turn_it_into_points(self, market, question):
        house, position = market.house(), market.position("amy")
        with refused("over_limit") as caught:
            market.settle(question, "price")
        assert caught.value.bound > house.bound
        with refused("over_limit"):
            market.settle(question, "price", max_loss=caught.value.bound - 0.01)
        assert (market.house(), market.position("amy")) == (house, position)

    @pytest.mark.parametrize("rules", [1])
    def test_is_paid_once_the_operator_accepts_the_new_bound(self, market):
        with refused("over_limit") as caught:
            market.settle("final", "price")
        bound = caught.value.bound
        market.settle("final", "price", max_loss=bound)
        assert market.house().bound == bound
        market.edit("joe", {"semi": "no"}, MAX_PRICE)
        market.resolve("semi", "no")
        assert bound - 1e-4 < won(market) <= bound

    def test_does_not_stop_the_settlement_of_an_unrelated_question(self, market):
        bound = market.add_question("rain").bound
        market.settle("rain", "price")
        assert market.house().bound == bound
