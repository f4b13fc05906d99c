"""Standings, holdings, dry runs and the other reads, against figures worked out by hand."""

import math

import pytest

from oddstree import Market
from tests.engine.checks import Pair, chain, coins, many_sided, opened, playoff, refused, yes

approx = pytest.approx
GAIN = 100 * math.log2(1.5)
"""What raising a price from 0.5 to 0.75 wins. It loses 100."""


@pytest.fixture
def market():
    market = opened(coins("a", "b", "c", starting_points=1000), users=["amy", "joe", "kim"])
    market.edit("amy", yes("a"), 0.75)
    market.edit("joe", yes("b"), 0.75, given=yes("c"))
    return market


def test_the_leaderboard_ranks_by_expected_assets_in_pages(market):
    market.grant("kim", 12)
    edge = 0.75 * GAIN - 25
    board = market.leaderboard("expected")
    assert [(row.rank, row.user) for row in board] == [(1, "amy"), (2, "kim"), (3, "joe")]
    assert [row.expected for row in board] == approx([1000 + edge, 1012, 1000 + edge / 2])
    assert [row.cash for row in board] == approx([900, 1012, 900])
    assert [row.granted for row in board] == [1000, 1012, 1000]
    assert market.leaderboard("expected", limit=1, offset=1) == board[1:2]
    assert market.leaderboard(offset=3) == []


def test_the_house_loses_what_users_win(market):
    house = market.house()
    assert house.profit == approx(-1.5 * (0.75 * GAIN - 25))
    assert (house.worst_case, house.bound) == approx((-2 * GAIN, 300))


def test_max_loss_sets_the_liquidity_by_the_least_likely_possible_state():
    info = Market.from_dict(playoff(max_loss=50)).info()
    assert (info.liquidity, info.bound) == approx((50 / -math.log(0.2), 50))


def test_holdings_show_each_question_and_what_a_sale_would_take_with_it(market):
    (held,) = market.holdings("amy")
    assert held.expected_if == approx({"yes": 1000 + GAIN, "no": 900})
    assert (held.question, held.sold_with, held.sellable) == ("a", [], True)
    held = {holding.question: holding.sold_with for holding in market.holdings("joe")}
    assert held == {"b": ["c"], "c": ["b"]}
    assert market.holdings("kim") == []
    market.sell("joe", "c")
    assert market.holdings("joe") == []


def test_history_lists_a_users_commands_and_rejections_newest_first(market):
    with refused("over_limit"):
        market.edit("amy", yes("a"), 1e-9)
    market.sell("amy", "a")
    sale, refusal, edit, join = market.history("amy")
    assert [record.seq for record in (sale, refusal, edit, join)] == [7, 6, 4, 1]
    assert (refusal.result, refusal.rejected["reason"]) == (None, "over_limit")
    assert (edit.command["to"], edit.result["stake"]) == approx((0.75, 100))
    assert market.history("amy", before=7, limit=2) == [refusal, edit]
    with refused("unknown_user"):
        market.history("zed")


def test_assumable_lists_the_open_questions_that_need_no_link():
    market = opened(chain("a", "b", "c", "d", auto_link=False))
    assert market.assumable("b") == ["a", "c"]
    assert market.assumable(["a", "b"]) == []
    market.link(["a", "b", "c"])
    assert market.assumable(["a", "b"]) == ["c"]
    market.edit("amy", yes("a"), 0.5, given=yes("b", "c"))
    market.close("b")
    assert market.assumable("c") == ["a", "d"]


@pytest.mark.parametrize(("auto_link", "route"), [(True, "link"), (False, "approximate")])
def test_a_quote_foretells_the_route_and_the_price_reached(auto_link, route):
    pair = opened(chain("a", "b", "c", auto_link=auto_link, starting_points=1000), Pair)
    edit = {"user": "amy", "target": yes("c"), "given": yes("a"), "to": 0.3}
    tree = pair.market.info().tree
    quote = pair.quote(**edit)
    assert pair.market.info().tree == tree
    receipt = pair.edit(**edit, approximate=True)
    assert quote.route == receipt.route == route
    assert (quote.after, quote.stake) == approx((receipt.after, receipt.stake))
    assert (receipt.after == approx(0.3)) == auto_link
    assert pair.position("amy").cash == approx(quote.cash_after)
    assert pair.market.quote(**edit).route == ("exact" if auto_link else route)


def test_a_quote_of_a_question_gives_each_outcomes_figures():
    market = opened({"questions": [many_sided("q", 3)]})
    market.edit("amy", {"q": "o0"}, 0.6)
    to = {"o0": 0.2, "o1": 0.2, "o2": 0.6}
    whole = market.quote("amy", "q", to=to)
    for outcome in to:
        single = market.quote("amy", {"q": outcome})
        for figure in ("probability", "low", "high", "expected_if", "expected_if_not", "stance"):
            assert getattr(whole, figure)[outcome] == approx(getattr(single, figure))
    assert whole.gain_if == approx(market.edit("amy", "q", to).gain_if)


@pytest.mark.parametrize(
    "command",
    [
        {"type": "resolve", "question": "c", "outcome": "no"},
        {"type": "rule_out", "question": "a", "outcomes": ["yes"]},
        {"type": "settle", "question": "b", "at": {"yes": 0.1, "no": 0.9}},
    ],
    ids=lambda command: command["type"],
)
def test_a_preview_of_an_ending_shows_what_it_then_does(market, command):
    before, info = {row.user: row for row in market.leaderboard()}, market.info()
    preview = market.preview(command)
    assert market.info() == info
    market.submit([command])
    (change,) = preview.changes
    then, now = before[change.user], market.position(change.user)
    assert preview.affected == 1
    assert (change.cash_before, change.expected_before) == approx((then.cash, then.expected))
    assert (change.cash_after, change.expected_after) == approx((now.cash, now.expected))
    assert preview.tree_after == market.info().tree


@pytest.mark.parametrize(
    "command",
    [
        {"type": "link", "questions": ["a", "b", "c"]},
        {"type": "add_question", "id": "d", "parents": ["a", "b"]},
    ],
    ids=lambda command: command["type"],
)
def test_growth_costs_what_its_preview_said_and_moves_nothing(market, command):
    prices, board, tree = market.prices(), market.leaderboard(), market.info().tree
    preview = market.preview(command)
    (receipt,) = market.submit([command])
    assert (preview.tree_before, preview.tree_after) == (tree, market.info().tree)
    assert (receipt.cells, receipt.bound) == (preview.tree_after.cells, preview.bound)
    assert (preview.tree_after.treewidth, preview.affected) == (2, 0)
    for question in prices:
        assert market.prices()[question] == approx(prices[question], abs=1e-12)
    assert [row.cash for row in market.leaderboard()] == [row.cash for row in board]


def test_a_preview_is_refused_as_its_command_would_be(market):
    with refused("unknown_outcome"):
        market.preview({"type": "resolve", "question": "a", "outcome": "maybe"})


def test_ended_questions_leave_the_tree_and_keep_their_prices(market):
    market.resolve("c", "yes")
    market.settle("a", {"yes": 0.25, "no": 0.75})
    info = market.info()
    assert [question.status for question in info.questions] == ["settled", "open", "resolved"]
    assert (info.tree.cells, info.tree.largest_clique) == (2, ["b"])
    assert market.prices()["a"] == approx({"yes": 0.25, "no": 0.75})
    assert market.prices()["c"] == {"yes": 1, "no": 0}


def test_the_consensus_holds_the_links_that_trading_added(market):
    market.edit("kim", yes("a", "b"), 0.1)
    copy = Market.from_dict(market.consensus())
    for claim in (yes("a", "b"), yes("b", "c"), yes("a", "b", "c")):
        assert copy.probability(claim) == approx(market.probability(claim), abs=1e-12)


def test_changing_a_result_does_not_change_the_market(market):
    market.prices()["a"]["yes"] = 0
    market.info().questions[0].outcomes.clear()
    assert market.prices()["a"] == approx({"yes": 0.75, "no": 0.25})
