"""The figures that the paper prints, to the digits that it prints them."""

import math
from importlib.resources import files

import pytest

from oddstree import Market


def first_outcomes(market):
    return [next(iter(prices.values())) for prices in market.prices().values()]


def min_q(market, user):
    return math.exp(market.position(user).cash / market.info().liquidity)


def test_joe_and_amy_make_the_edits_of_section_5_1():
    market = Market.from_file(files("oddstree") / "examples" / "bn-def.toml")
    market.join("joe")
    market.join("amy")

    quote = market.quote("joe", {"E": "e1"})
    assert (quote.low, quote.high, quote.stance) == (
        pytest.approx(0.0065),
        pytest.approx(0.9965),
        "neutral",
    )
    market.edit("joe", {"E": "e1"}, 0.8)
    assert first_outcomes(market) == pytest.approx([0.58, 0.8, 0.22], abs=0.005)
    assert market.position("joe").expected == pytest.approx(10.12, abs=0.005)
    assert min_q(market, "joe") == pytest.approx(57.14, abs=0.005)

    quote = market.quote("amy", {"D": "d1"}, {"F": "f2"})
    assert (quote.low, quote.high) == pytest.approx((0.0052, 0.9952), abs=0.00005)
    market.edit("amy", {"D": "d1"}, 0.7, {"F": "f2"})
    assert first_outcomes(market) == pytest.approx([0.72, 0.85, 0.22], abs=0.005)
    assert min_q(market, "amy") == pytest.approx(62.54, abs=0.005)
    assert market.position("amy").worst_case == {"D": "d2", "F": "f2"}

    quote = market.quote("joe", {"E": "e1"}, {"D": "d2"})
    assert (quote.expected_if, quote.expected_if_not) == pytest.approx((10.45, 8.78), abs=0.005)
    assert (quote.low, quote.high) == pytest.approx((0.0048, 0.9928), abs=0.00005)
    assert quote.stance == "long"
    market.edit("joe", {"E": "e1"}, 0.99, {"D": "d2"})
    assert first_outcomes(market) == pytest.approx([0.72, 0.96, 0.22], abs=0.005)
    assert market.position("joe").expected == pytest.approx(10.67, abs=0.005)
    assert min_q(market, "joe") == pytest.approx(1.39, abs=0.005)


def test_one_stake_backs_edits_under_exclusive_conditions():
    conditions = [f"b{number}" for number in range(20)]
    questions = [{"id": "B", "outcomes": conditions}, {"id": "A", "parents": ["B"]}]
    market = Market.from_dict({"starting_points": 101, "questions": questions})
    market.join("joe")
    stakes = [market.edit("joe", {"A": "yes"}, 0.75, {"B": b}).stake for b in conditions]
    assert sum(stakes) == pytest.approx(2000)
    assert market.position("joe").cash == pytest.approx(1)
