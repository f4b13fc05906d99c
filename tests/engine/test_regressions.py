"""Short sequences of commands that random sessions rarely find. Each is played beside the twin."""

from pathlib import Path

import pytest

import oddstree
from oddstree import Market
from tests.engine.checks import YES_NO, many_sided, playoff, yes
from tests.engine.twin_sessions import Script


def close_a_grouped_bet(script):
    """The bet has 4 cells for 24 states. The sale that closes it has one for each of 16."""
    script.do("edit", user="amy", target={"a": "o0"}, given={"b": "o0"}, to=0.6)
    script.do("rule_out", question="a", outcomes=["o4", "o5"])
    script.do("sell", user="amy", question="a")
    assert script.market.holdings("amy") == []


def test_a_closed_bet_stays_closed_when_a_split_enlarges_its_table():
    with Script({"questions": [many_sided("a", 6), many_sided("b", 4)]}) as script:
        close_a_grouped_bet(script)
        script.do("split", question="a", outcome="o1", into={"x": 0.5, "y": 0.5})
        assert script.market.holdings("amy") == []
        script.do("unresolve", question="a")
        script.do("audit")


def test_a_closed_bet_stays_closed_when_a_settlement_ties_it_to_another_question():
    rows = [[0.25] * 4, [0, 0.2, 0.3, 0.5], [0.5, 0, 0.25, 0.25], *[[0.25] * 4] * 2]
    b = many_sided("b", 4, parents=["c"], prior=rows)
    with Script({"questions": [many_sided("a", 6), many_sided("c", 5), b]}) as script:
        close_a_grouped_bet(script)
        script.do("settle", question="b", at="price")
        assert script.market.holdings("amy") == []
        script.do("audit")


def test_a_question_that_stays_hidden_after_its_settlement_takes_no_link_with_it():
    children = [{"id": name, "parents": ["parent"], "prior": YES_NO} for name in "abc"]
    with Script({"questions": [{"id": "other"}, {"id": "parent"}, *children]}) as script:
        script.do("link", questions=["parent", "other"])
        script.do("settle", question="parent", at="price")
        script.do("restart")
        script.do("resolve", question="a", outcome="yes")
        script.do("audit")


def test_what_a_sale_paid_is_final_once_its_question_is_settled():
    with Script(playoff()) as script:
        script.do("edit", user="amy", target=yes("semi"), to=0.7)
        script.do("edit", user="joe", target=yes("semi"), to=0.9)
        script.do("sell", user="amy", question="semi")
        script.do("settle", question="semi", at="price")
        assert [profit.final for profit in script.market.profits("amy")] == [True]
        assert [profit.final for profit in script.market.profits("joe")] == [False]
        script.do("audit")


def test_an_edit_reaches_the_book_though_nothing_is_read_after_it():
    market = Market.from_file(Path(oddstree.__file__).parent / "examples" / "launch.toml")
    market.add_question("rain")
    market.join("amy")
    market.join("joe")
    market.forecast("amy", yes("beta"), 0.7)
    market.edit("joe", yes("rain"), 0.6)
    market.edit("amy", yes("rain"), 0.9)
    profits = sum(standing.profit for standing in market.leaderboard())
    assert profits + market.house().profit == pytest.approx(0, abs=1e-6)
    market.link(["rain", "beta"])  # This builds the tree anew, from the book.
    assert market.probability(yes("rain")) == pytest.approx(0.9)
