"""Impossible states, constraints, splits and scales, by example."""

import json
from datetime import UTC, date, datetime

import pytest

from oddstree import Market
from oddstree.engine import machine
from tests.engine.checks import ROUNDING, coins, opened, playoff, refused, yes
from tests.engine.logged import Logged

CUP = {"brackets": [{"id": "cup", "teams": ["Ash", "Box", "Elm", "Fir"]}]}
SALES = {"id": "sales", "edges": [10, 20, 50], "unit": "k", "prior": [0.05, 0.25, 0.6, 0.1]}
SHIP = {"id": "ship", "edges": ["2027-01-01", "2027-01-11", "2027-06-01"]}
SCALES = {"questions": [SALES, SHIP]}


def test_backing_both_finalists_costs_nothing():
    market = opened(CUP | {"starting_points": 1000})
    market.resolve("cup-1-1", "Ash")
    market.resolve("cup-1-2", "Fir")
    market.edit("amy", {"cup-2-1": "Ash"}, 0.9)
    market.edit("amy", {"cup-2-1": "Fir"}, 0.5)
    position = market.position("amy")
    assert position.cash == pytest.approx(1000, abs=ROUNDING)
    assert position.worst_case.get("cup-2-1", "Ash") in ("Ash", "Fir")


def test_a_bet_on_two_teams_of_64_is_small_in_the_log_and_in_the_account():
    market = opened({"brackets": [{"id": "cup", "teams": [f"t{n}" for n in range(64)]}]}, Logged)
    before = len(machine.dump_state(market.state))
    market.edit("amy", {"cup-6-1": "t0"}, 0.7, given={"cup-5-1": "t0", "cup-5-2": "t63"})
    assert len(json.dumps(market.events[-1].content())) < 1000
    assert len(machine.dump_state(market.state)) - before < 1000
    assert [len(table) for table in market.state.accounts["amy"].tables.values()] == [8]


def test_a_resolution_lists_what_it_decides_by_logic():
    market = opened(CUP)
    assert market.preview({"type": "resolve", "question": "cup-2-1", "outcome": "Elm"}).implied == {
        "cup-1-2": "Elm"
    }
    assert market.resolve("cup-2-1", "Elm").implied == {"cup-1-2": "Elm"}
    assert [q.implied for q in market.info().questions] == [None, "Elm", None]
    assert market.resolve("cup-1-1", "Ash").implied == {}


def test_a_constraint_conditions_prices_and_its_preview_shows_who_is_moved():
    market = opened(coins("march", "june", "rain"))
    market.edit("amy", yes("march"), 0.2)
    market.edit("joe", yes("rain"), 0.7)
    constraint = {"claim": yes("june"), "given": yes("march")}
    preview, cash = market.preview({"type": "constrain", **constraint}), market.position("amy").cash
    assert [change.user for change in preview.changes] == ["amy"]
    market.constrain(**constraint)
    assert {move.question: move.after for move in preview.prices} == {
        name: pytest.approx(market.prices()[name]) for name in ("march", "june")
    }
    assert market.probability(yes("march")) == pytest.approx(0.1 / 0.9)
    assert market.position("amy").cash >= cash
    assert market.info().constraints == [constraint]


def test_contradictory_constraints_are_refused_and_change_nothing():
    first, second = {"claim": yes("a", "b")}, {"claim": {"b": "no"}, "given": yes("a")}
    with refused("impossible"):
        Market.from_dict(coins("a", "b", constraints=[first, second]))
    market = Logged(coins("a", "b", constraints=[first]))
    before = market.prices(), market.info().tree
    with refused("impossible"):
        market.constrain(**second)
    assert (market.prices(), market.info().tree) == before


def test_the_bound_of_a_file_with_constraints_counts_the_possible_states():
    content = coins("a", "b", constraints=[{"claim": yes("b"), "given": yes("a")}])
    assert Market.from_dict(content).house().bound == pytest.approx(158.49625)


def test_a_constraint_may_tell_only_so_many_cases_apart():
    names = [f"q{n}" for n in range(17)]
    market = Market.from_dict(coins(*names))
    with refused("too_complex"):
        market.constrain([yes(name) for name in names])
    market.constrain([yes(name) for name in names[:16]])


def test_a_settlement_at_the_price_is_not_refused_for_a_zero():
    market = opened(playoff())
    market.edit("amy", {"semi": "no", "final": "no"}, 0.9)
    cash, bound = market.position("amy").cash, market.house().bound
    market.settle("final", "price")
    assert market.position("amy").cash >= cash
    assert market.house().bound == bound


def test_a_split_divides_the_price_and_bets_hold_for_each_part():
    mayor = {"id": "mayor", "outcomes": ["Ann", "Other", "Zoe"]}
    market = opened({"questions": [mayor], "starting_points": 1000})
    gain = market.edit("amy", {"mayor": "Other"}, 0.5).gain_if
    market.split("mayor", "Other", {"Bo": 0.6, "Other": 0.4})
    assert market.prices()["mayor"] == pytest.approx(
        {"Ann": 0.25, "Bo": 0.3, "Other": 0.2, "Zoe": 0.25}
    )
    market.resolve("mayor", "Bo")
    assert market.position("amy").cash == pytest.approx(1000 + gain)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"outcome": "yes", "into": {"x": 0.5, "y": 0.6}}, "invalid"),
        ({"outcome": "yes", "into": {"x": 0.5, "no": 0.5}}, "already_exists"),
        ({"outcome": "maybe", "into": {"x": 0.5, "y": 0.5}}, "unknown_outcome"),
        ({"at": 3}, "invalid"),
    ],
)
def test_a_bad_split_is_refused(arguments, reason):
    with refused(reason):
        Market.from_dict(coins("a")).split("a", **arguments)


def test_a_split_stays_within_the_size_budget():
    market = Market.from_dict(coins("a", max_cells=3))
    with refused("too_complex"):
        market.split("a", "yes", {"x": 0.2, "y": 0.3, "z": 0.5})
    assert market.split("a", "yes", {"x": 0.5, "y": 0.5}).cells == 3


def test_a_range_is_the_bins_within_it():
    market = Market.from_dict(SCALES)
    assert market.probability({"sales": {"from": 10, "below": 50}}) == pytest.approx(0.85)
    assert market.probability({"sales": {"from": 50}}) == pytest.approx(0.1)
    assert market.probability({"ship": {"below": date(2027, 6, 1)}}) == pytest.approx(0.75)
    with refused("unknown_outcome") as caught:
        market.probability({"sales": {"from": 30}})
    assert "20 and 50" in caught.value.message


def test_quantiles_are_linear_inside_a_bin_and_absent_in_an_open_end():
    market = Market.from_dict(SCALES)
    assert market.quantiles("sales", [0.01, 0.1, 0.6, 0.95]) == pytest.approx([None, 12, 35, None])
    assert market.quantiles("sales", [0.5], {"sales": {"from": 20, "below": 50}}) == [35]
    assert market.quantiles("ship", [0.375]) == [datetime(2027, 1, 6, tzinfo=UTC)]


def test_a_new_edge_divides_its_bin_by_width_and_a_value_resolves_to_its_bin():
    market = opened(SCALES, Logged)
    market.split("sales", at=30)
    assert market.probability({"sales": {"from": 20, "below": 30}}) == pytest.approx(0.2)
    with refused("invalid"):
        market.split("sales", at=80)
    market.split("sales", at=80, share=0.75)
    market.restart()
    market.resolve("sales", value=80)
    sales = market.info().questions[0]
    assert (sales.edges, sales.value) == ([10, 20, 30, 50, 80], 80)
    assert market.prices()["sales"]["80 or more"] == 1
    machine.verify_books(market.replayed(machine.verify))


@pytest.mark.parametrize(
    "content",
    [
        {"questions": [{"id": "n", "edges": [2, 1]}]},
        {"questions": [{"id": "n", "edges": [1, "2027-01-01"]}]},
        {"brackets": [{"id": "cup", "teams": ["Ash", "Ash"]}]},
        {"brackets": [{"id": "cup", "teams": ["Ash", "", "Elm"]}]},
    ],
)
def test_bad_scales_and_brackets_are_refused(content):
    with refused("invalid"):
        Market.from_dict(content)
