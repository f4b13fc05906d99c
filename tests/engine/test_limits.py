"""Each limit lets the most through, and refuses one more."""

import math

import pytest

from oddstree import Market, Rejected
from oddstree.engine.messages import limits
from tests.engine.checks import chain, coins, many_sided, opened, refused, yes
from tests.engine.logged import MINUTE, RULES, Logged, change_rules, under_rules_1


def names(count, prefix="q"):
    return [f"{prefix}{n}" for n in range(count)]


def wide(*sizes, **settings):
    """Independent questions q0, q1... with these numbers of outcomes."""
    return {"questions": [many_sided(f"q{n}", size) for n, size in enumerate(sizes)], **settings}


def firsts(*questions):
    return dict.fromkeys(questions, "o0")


def wide_family(parents):
    """One-outcome parents, so that the table stays small."""
    content = wide(*[1] * parents)
    content["questions"].append({"id": "child", "parents": names(parents)})
    return content


OPENINGS = {
    "NAME_LENGTH": lambda n: coins("x" * n),
    "TITLE_LENGTH": lambda n: coins(title="x" * n),
    "OUTCOMES": wide,
    "PARENTS": wide_family,
    "CELLS": lambda n: coins(max_cells=n),
    "MAX_LIQUIDITY": lambda n: coins(liquidity=n),
    "POINTS": lambda n: coins(starting_points=n),
}


@pytest.mark.parametrize("limit", OPENINGS)
def test_a_market_opens_at_a_limit_and_not_past_it(limit):
    most = getattr(limits, limit)
    assert Market.from_dict(OPENINGS[limit](most)).info().seq == 0
    with refused("invalid"):
        Market.from_dict(OPENINGS[limit](most + 1))


def test_a_market_holds_only_so_many_questions(monkeypatch):
    with refused("invalid"):
        Market.from_dict(coins(*names(limits.QUESTIONS + 1)))
    market = Market.from_dict(coins("a"))
    monkeypatch.setattr(limits, "QUESTIONS", 2)  # Opening 50,000 takes seconds.
    market.add_question("b")
    with refused("too_complex"):
        market.add_question("c")


@pytest.mark.parametrize("liquidity", [limits.MIN_LIQUIDITY, limits.MAX_LIQUIDITY])
def test_the_extreme_prices_trade_at_the_extreme_liquidities(liquidity):
    market = opened(coins("a", liquidity=liquidity, starting_points=5e8))
    for to in (limits.MIN_PRICE, limits.MAX_PRICE):
        market.edit("amy", yes("a"), to)
        assert market.probability({"a": "no"}) == pytest.approx(1 - to, rel=1e-6)
    for to in (math.nextafter(limits.MIN_PRICE, 0), math.nextafter(limits.MAX_PRICE, 1)):
        with refused("invalid"):
            market.edit("amy", yes("a"), to)


@pytest.mark.parametrize("setting", [{"liquidity": 0.009}, {"max_loss": 1e-3}, {"max_loss": 1e8}])
def test_liquidity_is_bounded_however_it_is_given(setting):
    with refused("invalid"):
        Market.from_dict(coins("a", **setting))


def test_a_row_near_one_is_normalized():
    def market(excess):
        return Market.from_dict({"questions": [{"id": "a", "prior": [0.5 + excess, 0.5]}]})

    assert market(limits.ROW_TOLERANCE).prices()["a"]["no"] == pytest.approx(0.5 / 1.001)
    with refused("invalid"):
        market(limits.ROW_TOLERANCE * 1.01)


def test_a_tree_past_the_size_budget_is_refused_with_its_largest_clique():
    content = coins(*names(25))
    content["questions"].append({"id": "child", "parents": names(25)})
    assert limits.DEFAULT_CELLS < 2**26
    with refused("too_complex") as caught:
        Market.from_dict(content)
    assert caught.value.clique == [*names(25), "child"]


def test_growth_stops_at_the_size_budget_and_resumes_once_questions_end():
    market = Market.from_dict(coins("a", "b", "c", "d", max_cells=11))
    assert market.link(["a", "b", "c"]).cells == 10
    with refused("too_complex"):
        market.add_question("e")
    with refused("too_complex"):
        market.link(["a", "b", "c", "d"])
    market.resolve("a", "yes")
    assert market.add_question("e").cells == 8


def test_a_claim_names_only_so_many_questions_and_alternatives():
    questions = names(limits.CLAIM_QUESTIONS + 1)
    market = Market.from_dict(coins(*questions))
    assert market.probability(yes(*questions[:-1])) == pytest.approx(2.0**-64, rel=1e-12, abs=0)
    any_of = [yes(question) for question in questions[: limits.CLAIM_ALTERNATIVES + 1]]
    assert market.probability(any_of[:-1]) == pytest.approx(1 - 2.0**-32, abs=1e-14)
    for claim in (yes(*questions), any_of):
        with refused("invalid"):
            market.probability(claim)


def test_a_read_splits_into_only_so_many_cases():
    market = Market.from_dict(coins(*names(11, "a"), *names(11, "b")))
    pairs = [yes(f"a{n}", f"b{n}") for n in range(11)]
    assert RULES.read_cases == 2**10
    assert market.probability(pairs[:10]) == pytest.approx(1 - 0.75**10)
    with refused("too_complex"):
        market.probability(pairs)


def test_a_read_visits_only_so_many_cells():
    content = wide(512, 512)
    content["questions"] += coins(*names(9, "a"), *names(9, "b"))["questions"]
    market = Market.from_dict(content)
    market.link(["q0", "q1"])
    pairs = [yes(f"a{n}", f"b{n}") for n in range(9)]
    assert RULES.read_cells < 2**9 * 512**2
    assert market.probability(pairs[:2], firsts("q0")) == pytest.approx(1 - 0.75**2)
    with refused("too_complex"):
        market.probability(pairs, firsts("q0"))


def test_a_consensus_has_only_so_many_cells(monkeypatch):
    market = Market.from_dict(wide(8, 8))
    monkeypatch.setattr(limits, "CONSENSUS_CELLS", 50)
    assert len(market.consensus()["questions"]) == 2
    market.link(["q0", "q1"])
    with refused("too_complex"):
        market.consensus()


def test_a_page_holds_only_so_many_rows():
    market = opened(coins(), users=names(limits.PAGE + 1))
    assert len(market.leaderboard(limit=limits.PAGE)) == limits.PAGE
    with refused("invalid"):
        market.leaderboard(limit=limits.PAGE + 1)


def test_an_edit_names_only_so_many_questions():
    questions = names(limits.EDIT_QUESTIONS + 1)
    market = opened(coins(*questions))
    market.link(questions)
    market.edit("amy", yes("q0"), 0.6, given=yes(*questions[1:-1]))
    with refused("too_complex"):
        market.edit("amy", yes("q0"), 0.6, given=yes(*questions[1:]), approximate=True)


def test_an_edits_table_has_only_so_many_cells():
    side = math.isqrt(RULES.edit_cells)
    market = opened(wide(side, side, side + 1), under_rules_1)
    market.edit("amy", firsts("q0"), 0.1, given=firsts("q1"))
    with refused("too_complex"):
        market.edit("amy", firsts("q0"), 0.1, given=firsts("q2"))


def test_under_rules_2_only_the_cases_that_an_edit_tells_apart_count():
    market = opened(wide(1000, 16, 17))
    market.edit("amy", firsts("q0"), 0.1, given=firsts("q2"))
    market.link(["q0", "q1"])
    prices = market.prices()["q0"]
    market.edit("amy", "q0", prices, given=[{"q1": f"o{n}"} for n in range(15)])
    with refused("too_complex"):
        market.edit("amy", "q0", prices, given=[{"q2": f"o{n}"} for n in range(16)])


def test_a_projection_has_only_so_many_cells():
    side = math.isqrt(RULES.projection_cells // 2)
    market = opened(wide(side, side, side + 1, 2, 2, 2, 2, 2, auto_link=False))
    for link in (["q3", "q0", "q1"], ["q0", "q1", "q4"], ["q5", "q0"], ["q0", "q6"]):
        market.link(link)
    edit = {"user": "amy", "to": 0.6, "approximate": True}
    assert market.edit(target=firsts("q5"), given=firsts("q6"), **edit).route == "approximate"
    with refused("too_complex"):
        market.edit(target=firsts("q3"), given=firsts("q4"), **edit)


def test_an_automatic_link_makes_only_so_large_a_clique_and_then_projects():
    market = opened(wide(64, 64, 17, 16), Logged)
    assert RULES.auto_clique_cells == 64 * 64 * 16
    for pair in [("q0", "q1"), ("q1", "q2"), ("q1", "q3"), ("q0", "q3")]:
        assert market.edit("amy", firsts(pair[0]), 0.05, given=firsts(pair[1])).route == "link"
    edit = {"user": "amy", "target": firsts("q0"), "to": 0.05, "given": firsts("q2")}
    with refused("too_complex"):
        market.edit(**edit)
    assert market.edit(**edit, approximate=True).route == "approximate"
    market.link(["q0", "q2"])
    assert market.edit(**edit).route == "exact"


def test_traders_leave_a_share_of_the_budget_to_the_operator():
    market = opened(coins(*names(5), max_cells=int(12 / RULES.auto_share)))
    market.edit("amy", yes("q0", "q1", "q2"), 0.2)
    assert market.info().tree.cells == 12
    with refused("too_complex"):
        market.edit("joe", yes("q2", "q3"), 0.2)
    assert market.link(["q2", "q3"]).cells == 14


def test_one_users_links_add_only_so_many_cells(monkeypatch):
    change_rules(monkeypatch, user_link_cells=2 * (100 - 20))
    market = opened(wide(*[10] * 6), Logged)
    market.edit("amy", firsts("q0", "q1"), 0.02)
    market.edit("amy", firsts("q2", "q3"), 0.02)
    market.restart()
    with refused("too_complex"):
        market.edit("amy", firsts("q4", "q5"), 0.02)
    assert market.edit("joe", firsts("q4", "q5"), 0.02).route == "link"


def test_costly_work_is_rationed_for_each_user_even_when_it_is_refused():
    questions = names(512)
    market = opened(chain(*questions, auto_link=False), Logged)
    far = {"target": yes("q0"), "given": yes("q511"), "to": 0.6}
    most = RULES.work_per_minute // (RULES.work_per_question * len(questions))
    reasons = [
        outcome.reason for outcome in market.edit_many([{"user": "amy", **far}] * (most + 2))
    ]
    assert reasons[: most - 2] == ["not_linked"] * (most - 2)
    assert reasons[-1] == "too_complex"

    market.restart()
    assert market.edit("amy", yes("q0"), 0.4).route == "exact"
    with refused("not_linked"):
        market.edit("joe", **far)
    with refused("too_complex") as caught:
        market.sell("amy", "q0")
    assert 0 < caught.value.retry_after * 1000 < MINUTE
    market.time += math.ceil(caught.value.retry_after * 1000) + 1
    assert market.sell("amy", "q0").tables == 1


def test_a_user_is_granted_only_so_much_in_all():
    market = opened(coins("a", starting_points=1000))
    market.grant("amy", limits.POINTS - 1000)
    with refused("too_complex"):
        market.grant("amy", 1e-9)
    assert market.position("amy").cash == limits.POINTS


@pytest.mark.parametrize("liquidity", [1, limits.MAX_LIQUIDITY])
def test_tables_that_cancel_each_other_stop_growing_before_they_can_overflow(liquidity):
    market = opened(coins("a", "b", liquidity=liquidity, starting_points=5e8))
    loop = [{"user": "amy", "target": yes("a"), "to": 0.999999}]
    loop += [{**loop[0], "to": 0.5, "given": {"b": outcome}} for outcome in ("yes", "no")]
    outcomes = []
    while not any(isinstance(outcome, Rejected) for outcome in outcomes[-3:]):
        outcomes += market.edit_many(loop)
    assert {getattr(outcome, "reason", None) for outcome in outcomes} == {None, "too_complex"}
    room = min(RULES.entry_liquidities, limits.POINTS / liquidity / 2)
    assert len(outcomes) // 3 == math.ceil(room / math.log(999_999))
    market.sell("amy", "a")
    assert 5e8 - 0.1 < market.position("amy").cash <= 5e8


def test_a_quoted_limit_leaves_room_for_its_table_at_the_largest_liquidity():
    content = coins(*names(6), liquidity=limits.MAX_LIQUIDITY, starting_points=limits.POINTS)
    market = opened(content)
    highs = []
    for name in names(6):
        highs.append(market.quote("amy", yes(name)).high)
        market.edit("amy", yes(name), highs[-1])
    assert highs[0] == limits.MAX_PRICE > highs[-1]
    assert market.position("amy").cash > 1e7, "It is the room that has run out."


def test_an_account_holds_only_so_many_cells_until_it_sells(monkeypatch):
    change_rules(monkeypatch, account_cells=6)
    market = opened(coins("a", "b", "c"))
    market.edit("amy", yes("a", "b"), 0.3)
    market.edit("amy", yes("c"), 0.3)
    with refused("too_complex"):
        market.edit("amy", yes("a"), 0.3)
    market.edit("amy", yes("c"), 0.4)
    market.sell("amy", "c")
    market.edit("amy", yes("a"), 0.3)
