"""A bare date as the value of a scale whose edges were written with an offset."""

import pytest

from oddstree import Market
from oddstree.engine import machine
from tests.engine.logged import Logged


def scale(offset):
    return {"questions": [{"id": "ship", "edges": [f"2027-07-01T00:00:00{offset}"]}]}


def prices(market):
    return list(market.prices()["ship"].values())


@pytest.mark.parametrize("offset", ["-10:00", "-04:00", "-03:30", "Z", "+02:00", "+13:00"])
def test_a_bare_date_is_read_at_the_offset_of_the_edges(offset):
    market = Market.from_dict(scale(offset))
    market.resolve("ship", value="2027-07-01")
    assert prices(market) == [0, 1]
    market.unresolve("ship", value="2027-06-30")
    assert prices(market) == [1, 0]
    market.unresolve("ship", value="2027-07-01")
    assert prices(market) == [0, 1]


@pytest.mark.parametrize(
    ("rules", "value", "expected"),
    [(2, "2027-07-01", [1, 0]), (3, "2027-07-01", [0, 1]), (3, "2027-07-01T00:00Z", [1, 0])],
)
def test_a_time_and_older_rules_keep_to_utc_and_pass_their_audit(rules, value, expected):
    market = Logged(scale("-04:00"), rules=rules)
    market.resolve("ship", value=value)
    assert prices(market) == expected
    machine.verify_books(market.replayed(machine.verify))
