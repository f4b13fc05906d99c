"""A figure that is printed can be typed back."""

import random
import re

import pytest

from oddstree import Market
from oddstree.cli.display.figures import percent, price, price_limits
from oddstree.cli.output import text
from oddstree.formats.claims import parse_price
from tests.cli.running import run, words_of

THIRDS = {"questions": [{"id": "colour", "outcomes": ["red", "green", "blue"]}]}


def figure(label, result):
    return re.search(rf"{label} (\S+)", words_of(result))[1]


@pytest.mark.parametrize(
    ("price", "shown"),
    [
        (0, "0%"),
        (1, "100%"),
        (0.5, "50%"),
        (0.58241, "58.24%"),
        (1e-9, "0.0000001%"),
        (1 - 1e-9, "99.9999999%"),
        (1e-300, "<0.00000001%"),
    ],
)
def test_only_a_certainty_is_shown_as_one(price, shown):
    assert percent(price) == shown


def test_control_codes_are_shown_and_not_obeyed():
    assert text("a\x1b[2J\n\u202eNão").plain == "a\\x1b[2J\\n\\u202eNão"


@pytest.mark.parametrize("points", [0.001, 1, 100, 1000, 2500, 100_000])
def test_every_printed_limit_is_accepted_and_is_close_to_the_true_one(points):
    for percentage in range(1, 100):
        question = {"id": "a", "prior": [percentage / 100, 1 - percentage / 100]}
        market = Market.from_dict({"questions": [question]}, starting_points=points)
        market.join("amy")
        quote = market.quote("amy", {"a": "yes"})
        low, high = map(parse_price, price_limits(quote.low, quote.high))
        assert (low, 1 - high) == pytest.approx((quote.low, 1 - quote.high), rel=0.051)
        for limit in low, high:
            assert market.quote("amy", {"a": "yes"}, to=limit).cash_after >= 0
        market.edit("amy", {"a": "yes"}, low if percentage % 2 else high)


@pytest.mark.parametrize("outcomes", [3, 7, 64, 128, 700])
def test_every_printed_distribution_is_accepted(outcomes):
    chance = random.Random(outcomes)
    names = [f"o{number}" for number in range(outcomes)]
    for power in 0, 1, 3:
        weights = [chance.uniform(0.1, 1) ** power for _ in names]
        prior = [weight / sum(weights) for weight in weights]
        market = Market.from_dict({"questions": [{"id": "a", "outcomes": names, "prior": prior}]})
        market.join("amy")
        typed = parse_price(price(market.prices()["a"]))
        market.edit("amy", "a", typed)
        assert list(market.settle("a", typed).at.values()) == pytest.approx(prior, abs=1e-4)


def test_the_figures_of_a_quote_can_be_typed_into_an_edit(client):
    client.edit("bob", {"beta": "yes"}, 1 / 3)
    edit = "amy", "beta=yes", "77.77%"
    quote = run("quote", *edit)
    run("edit", *edit, "--seen", figure("Price", quote), "--max-stake", figure("Stake", quote))
    for user, limit in ("amy", "Lowest"), ("bob", "Highest"):
        run("edit", user, "beta=yes", figure(limit, run("quote", user, "beta=yes")))
        assert client.position(user).cash < 8


def test_three_printed_thirds_can_be_typed_into_an_edit_a_forecast_and_a_settlement(opening):
    client = opening(THIRDS)
    thirds = ",".join(map("=".join, re.findall(r"(\w+) +(\S+%)", run("prices").stdout)))
    assert thirds == "red=33.33%,green=33.33%,blue=33.33%"
    run("edit", "amy", "colour", "red=50%,green=25%,blue=25%", "--seen", thirds)
    run("edit", "amy", "colour", thirds)
    run("forecast", "bob", "colour", thirds)
    run("settle", "colour", "--at", thirds, "--yes")
    assert list(client.prices()["colour"].values()) == pytest.approx([1 / 3] * 3)
