"""What a trader asks for is bounded or charged, and leaves nothing behind once it is gone."""

import gc
import weakref

import pytest

from oddstree import Market
from oddstree.engine import machine
from oddstree.engine.messages import limits
from oddstree.engine.state.claims import Splitter
from tests.engine.checks import chain, coins, many_sided, opened, refused, yes
from tests.engine.logged import RULES, Logged, change_rules, under_rules_1
from tests.engine.test_limits import firsts, names, wide


def pairs(one, other):
    return [yes(f"{one}{n}", f"{other}{n}") for n in range(10)]


def test_a_claim_too_intricate_to_split_is_charged_and_then_not_even_tried(monkeypatch):
    market = opened(coins(*(name for letter in "abcd" for name in names(10, letter))), Logged)
    # Each case of the target contradicts nearly every case of the assumption.
    contrary = [{**yes(*term), "a0": "no", "b0": "no"} for term in pairs("c", "d")[1:]]
    edit = {"user": "amy", "target": contrary, "to": 0.5}
    edit["given"] = [term | yes("a0") for term in pairs("a", "b")[1:]]
    tries = RULES.work_per_minute // (RULES.work_per_step * RULES.read_steps) + 1
    for outcome in market.edit_many([edit] * tries):
        assert (outcome.reason, "steps to split" in outcome.message) == ("too_complex", True)
    monkeypatch.delattr(Splitter, "disjoint")
    with refused("too_complex") as caught:
        market.edit(**edit)
    assert caught.value.retry_after > 0


def test_all_outcomes_of_a_question_share_one_budget_of_cases():
    market = opened(wide(600, 2, 2))
    assert market.quote("amy", "q0", firsts("q1")).route == "link"
    with refused("too_complex"):
        market.quote("amy", "q0", [firsts("q1"), firsts("q2")])


def test_a_verdict_does_not_depend_on_which_asset_tree_is_cached(monkeypatch):
    """The user's tree is too large to condition case by case, and lacks the edit's clique."""
    change_rules(monkeypatch, read_cells=2**16)
    content = wide(120, 120, starting_points=100)
    content["questions"] += coins(*names(6, "a"))["questions"]
    market = opened(content, Logged)
    market.link(["q0", "q1"])
    market.link(names(6, "a"))
    market.edit("amy", firsts("q0"), 0.1, given=firsts("q1"))
    any_of = [yes(name) for name in names(6, "a")]
    quote = market.quote("amy", any_of)
    market.edit("amy", any_of, quote.high)
    with refused("over_limit"):
        market.edit("amy", any_of, limits.MAX_PRICE)
    assert market.replayed(machine.verify).seq == market.state.seq


def test_a_quote_on_a_question_survives_the_loss_of_one_of_its_outcomes():
    market = opened(wide(3, 2) | {"starting_points": 1000})
    market.edit("amy", firsts("q1"), 0.6)
    market.quote("amy", firsts("q0"))
    market.rule_out("q0", ["o1"])
    market.edit("amy", firsts("q0"), market.quote("amy", firsts("q0")).high)
    assert market.position("amy").cash == pytest.approx(0, abs=1e-6)


def test_a_rebuilt_tree_is_not_kept_alive_by_an_idle_user():
    market = opened(chain("a", "b", "c"))
    market.edit("amy", yes("a"), 0.6)
    market.position("amy")
    tree = weakref.ref(market._state.network.component_of[0].tree.cells)
    market.link(["a", "c"])
    market.position("joe")
    gc.collect()
    assert tree() is None


def test_an_edit_that_pays_nothing_and_a_sale_leave_no_table_in_the_book():
    market = opened(chain("a", "b"), Logged)
    factors = market.state.network.component_of[0].factors
    market.edit("amy", yes("a"), market.probability(yes("a")))
    market.edit("amy", yes("b"), 0.9, given=yes("a"))
    assert list(factors.book) == [(0, 1)]
    market.sell("amy", "b")
    assert (factors.book, factors.links) == ({}, set())


def test_under_rules_1_a_table_on_a_filled_in_edge_keeps_the_trees_shape_after_a_sale():
    market = opened(coins(*"abcd"), under_rules_1)
    for pair in "ab", "bc", "cd", "da":
        market.link(list(pair))
    one, other = "ac" if "c" in market.assumable("a") else "bd"
    assert market.edit("amy", yes(one, other), 0.4).route == "exact"
    market.resolve("b" if one == "a" else "a", "yes")
    market.sell("amy", one)
    before = market.info()
    market.restart()
    assert market.info() == before
    assert other in market.assumable(one)


def test_a_sale_is_charged_for_the_tables_that_stay():
    market = opened(wide(100, 100, 2), under_rules_1)
    market.edit("amy", firsts("q0"), 0.1, given=firsts("q1"))
    market.sell("amy", "q2")
    market.sell("joe", "q2")
    assert market.events[-2].work - market.events[-1].work > 100 * 100


def test_the_limits_of_an_approximation_have_a_budget():
    market = opened(wide(900, 2, auto_link=False))
    with refused("too_complex"):
        market.quote("amy", "q0", firsts("q1"))
    assert market.quote("amy", firsts("q0"), firsts("q1")).route == "approximate"


def test_a_star_opens_though_its_listed_order_is_hopeless():
    leaves = [{"id": name, "parents": ["hub"]} for name in names(2_000)]
    market = Market.from_dict({"questions": [*leaves, {"id": "hub"}]})
    assert market.info().tree.cells == 4 * 2_000
    market.settle("hub", "price")
    with refused("too_complex"):
        market.consensus()


def test_a_question_with_more_neighbours_than_an_array_has_axes_can_be_settled():
    fixed = [many_sided(name, 1) for name in names(70)]
    market = Market.from_dict({"questions": [{"id": "hub"}, *fixed]})
    groups = [names(70)[start : start + 14] for start in range(0, 70, 14)]
    for number, group in enumerate(groups):
        market.add_question(f"child{number}", outcomes=["only"], parents=["hub", *group])
        for other in groups[:number]:
            market.link(group + other)
    for number in range(len(groups)):
        market.resolve(f"child{number}", "only")
    market.settle("hub", {"yes": 0.3, "no": 0.7})
    assert market.prices()["hub"] == pytest.approx({"yes": 0.3, "no": 0.7})
