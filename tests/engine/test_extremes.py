"""Probabilities far below what a float can hold."""

import math

import numpy as np
import pytest

from oddstree.engine import machine
from tests.engine.checks import Pair, chain, coins, many_sided, opened, refused, yes
from tests.engine.logged import Logged
from tests.engine.twin import MAX_PRICE, log_sum

RICH = {"liquidity": 100, "starting_points": 1e7}
SMALLEST_FLOAT = math.log(5e-324)
A_NO = {"a": "no"}


def tug_of_war(pushes, to):
    """Two users each favour their own half of a=yes, and every push takes from a=no."""
    pair = opened(chain("a", "b", "c", **RICH), lambda content: Pair(content, Logged))
    for _ in range(pushes // 2):
        pair.edit("amy", {"a": "yes", "b": "yes"}, to)
        pair.edit("joe", {"a": "yes", "b": "no"}, to)
    assert all(event.rejected is None for event in pair.market.events)
    assert log_sum(pair.twin.log_p[1]) < 2 * SMALLEST_FLOAT
    return pair


def test_ten_thousand_pushes_leave_every_price_exact_before_and_after_a_rebuild():
    pair = tug_of_war(10_000, 0.6)
    for _ in range(2):
        pair.prices()
        assert pair.probability(yes("b"), A_NO) == pytest.approx(0.25)
        pair.prices(A_NO)
        for user in ("amy", "joe"):
            # The twin does not round, and the engine rounds each of 5,000 payoffs down.
            engine, twin = (side.position(user, A_NO) for side in (pair.market, pair.twin))
            assert (engine.cash, engine.expected) == pytest.approx((twin.cash,) * 2, abs=1e-4)
        pair.market.restart()
    for user in ("amy", "joe"):
        pair.market.sell(user, "a")
    assert pair.market.prices()["a"]["no"] == pytest.approx(0.7, abs=1e-12)


@pytest.fixture(params=["as traded", "rebuilt"])
def buried(request):
    pair = tug_of_war(120, MAX_PRICE)
    if request.param == "rebuilt":
        pair.market.restart()
    yield pair
    pair.compare_all()
    machine.verify_books(pair.market.replayed(machine.verify))


def test_an_edit_brings_back_a_state_that_underflowed(buried):
    assert buried.edit("amy", A_NO, 0.5).gain_if > 100 * -SMALLEST_FLOAT
    assert buried.probability(yes("b"), A_NO) == pytest.approx(0.25)


def test_the_limits_of_a_price_that_underflowed_can_be_traded(buried):
    quote = buried.market.quote("amy", A_NO)
    assert buried.edit("amy", A_NO, quote.low).after == pytest.approx(quote.low)


def test_an_edit_may_assume_a_state_that_underflowed(buried):
    assert buried.edit("joe", yes("c"), 0.9, given=A_NO).after == pytest.approx(0.9)


def test_a_question_may_resolve_to_an_outcome_that_underflowed(buried):
    buried.resolve("a", "no")
    assert buried.prices()["b"]["yes"] == pytest.approx(0.25)


def test_a_question_may_settle_on_an_outcome_that_underflowed(buried):
    assert buried.settle("a", {"yes": 0.5, "no": 0.5}).at["no"] == pytest.approx(0.5)


def test_a_question_may_settle_at_a_price_that_underflowed(buried):
    assert buried.settle("a", "price").at["yes"] == pytest.approx(1)


def test_a_sale_at_an_extreme_price_leaves_no_exposure(buried):
    assert buried.sell("amy", "a").tables == 1
    position = buried.position("amy")
    assert (position.cash, position.worst_case) == (position.expected, {})


def test_twenty_three_wide_questions_on_two_parents_neither_overflow_nor_underflow():
    children = [f"child{n}" for n in range(23)]
    rare = [1e-30, *[1 / 19] * 19]
    prior = [rare, *[[1 / 20] * 20] * 399]
    questions = [many_sided("left", 20), many_sided("right", 20)]
    questions += [many_sided(name, 20, parents=["left", "right"], prior=prior) for name in children]
    market = opened({"questions": questions, **RICH}, Logged)
    corner = {"left": "o0", "right": "o0"}

    # The children are independent given the parents, so the parents' table has a closed form.
    log_parents = np.zeros(400)
    for name in children:
        receipt = market.edit("amy", {name: "o0"}, MAX_PRICE)
        factors = np.exp(np.array([receipt.gain_if, *[receipt.gain_if_not] * 19]) / 100)
        log_parents += np.log(np.array(prior) @ factors)
    log_corner = log_parents[0] - log_sum(log_parents)
    assert log_corner < -450

    for _ in range(2):
        assert math.log(market.probability(corner)) == pytest.approx(log_corner, abs=1e-6)
        assert market.probability(dict.fromkeys(children, "o0")) == pytest.approx(1, abs=1e-6)
        unlikely = dict.fromkeys(children, "o1")
        assert market.probability(corner, unlikely) == pytest.approx(1 / (1 + 399 * 0.95**23))
        assert all(sum(p.values()) == pytest.approx(1) for p in market.prices(corner).values())
        market.restart()
    with refused("too_complex"):
        market.link(children)
    for name in children:
        market.sell("amy", name)
    assert market.probability(corner) == pytest.approx(1 / 400)
    assert 1e7 - 1e-5 <= market.position("amy").cash <= 1e7


def test_evidence_too_unlikely_for_a_float_is_not_impossible():
    prior = [[1e-30, 1], [2e-30, 1]]
    children = [{"id": f"c{n}", "parents": ["root"], "prior": prior} for n in range(23)]
    market = opened({"questions": [{"id": "root"}, *children]})
    everything = yes(*(child["id"] for child in children))
    assert market.probability(yes("root"), everything) == pytest.approx(1 / (1 + 2**23))
    for child in children:
        market.resolve(child["id"], "yes")
    assert market.probability(yes("root")) == pytest.approx(1 / (1 + 2**23))


def test_an_outcome_that_an_edit_leaves_alone_needs_no_cash():
    market = opened({"questions": [many_sided("q", 3)], "starting_points": 0}, Logged)
    account = market.state.accounts["amy"]
    gift = (100 * 10**9, 100 * 10**9, 0)
    market.state.network.component_of[0].trade((0,), account.add((0,), gift))
    prices = market.prices()["q"]
    assert market.position("amy").cash == 0
    moved = {"o0": prices["o0"] + 0.1, "o1": prices["o1"] - 0.1, "o2": prices["o2"]}
    gains = market.edit("amy", "q", moved).gain_if
    assert gains["o2"] == 0
    liquidity = market.info().liquidity
    assert math.fsum(prices[o] * math.expm1(gains[o] / liquidity) for o in prices) < 0


def test_an_approximation_is_quoted_at_a_price_far_beyond_a_floats_range():
    content = coins("a", "b", "c", liquidity=1e7, starting_points=1e9, auto_link=False)
    content["questions"][0]["prior"] = [1e-300, 1]
    content["questions"][1] |= {"parents": ["a"], "prior": [[1e-300, 1], [0, 1]]}
    quote = opened(content).quote("amy", yes("b"), given=yes("c"))
    assert (quote.route, quote.high) == ("approximate", None)
