"""A link lasts as long as something needs it."""

import pytest

from oddstree.engine import machine
from tests.engine.checks import chain, coins, opened, refused, yes
from tests.engine.logged import RULES, Logged, change_rules


@pytest.fixture
def market():
    market = opened(chain(*"abcdef"), Logged)
    yield market
    audited = market.replayed(machine.verify)
    assert machine.dump_state(audited) == machine.dump_state(market.state)


def cells(market):
    return market.info().tree.cells


def charged(market, user):
    return market.state.accounts[user].linked_cells


def test_an_edit_or_a_forecast_that_pays_nothing_links_nothing(market):
    before, price = market.info().tree, market.probability(yes("a"), yes("f"))
    receipts = [
        market.edit("amy", yes("a"), price + 1e-11, yes("f")),
        market.forecast("amy", yes("a"), price, yes("f")),
        market.forecast("amy", yes("a"), 0.9, yes("f"), max_stake=0),
    ]
    assert [(each.stake, each.route) for each in receipts] == [(0, "exact")] * 3
    assert (market.info().tree, market.holdings("amy")) == (before, [])


def test_a_traders_link_goes_with_the_last_bet_on_it_and_its_cells_are_returned(market):
    before = cells(market)
    market.edit("amy", yes("a"), 0.6, yes("f"))
    market.edit("joe", yes("a"), 0.7, yes("f"))
    assert charged(market, "amy") == cells(market) - before > 0
    market.sell("amy", "a")
    market.sell("joe", "a", 0.5)
    assert "f" in market.assumable("a")
    market.restart()
    market.sell("joe", "a")
    assert (cells(market), charged(market, "amy")) == (before, 0)


def test_a_resolution_returns_the_cells_of_a_link(market):
    market.edit("amy", yes("a"), 0.6, yes("f"))
    market.resolve("f", "yes")
    assert charged(market, "amy") == 0


def test_cells_that_another_bet_keeps_in_use_stay_charged(market):
    before = cells(market)
    market.edit("amy", yes("a", "c", "f"), 0.2)
    assert market.edit("amy", yes("c", "f"), 0.4).route == "exact"
    market.sell("amy", "a")
    assert charged(market, "amy") == cells(market) - before > 0
    market.sell("amy", "c")
    assert (cells(market), charged(market, "amy")) == (before, 0)


def test_the_operators_link_stays_until_it_is_unlinked(market):
    before = cells(market)
    market.link(["a", "f"])
    market.edit("amy", yes("a"), 0.6, yes("f"))
    with refused("invalid") as caught:
        market.unlink(["f", "a"])
    assert "A bet needs" in caught.value.message
    market.sell("amy", "a")
    prices = market.prices()
    assert cells(market) > before
    assert market.unlink(["f", "a"]).cells == cells(market) == before
    assert market.prices() == {name: pytest.approx(row) for name, row in prices.items()}


def test_unlink_refuses_what_a_prior_needs_and_what_is_no_link(market):
    with refused("invalid"):
        market.unlink(["a", "b"])
    market.link(["a", "d", "f"])
    with refused("not_linked") as caught:
        market.unlink(["a", "f"])
    assert "a, d, f" in caught.value.message


def test_a_trader_cannot_have_a_large_tree_rebuilt(monkeypatch):
    change_rules(monkeypatch, auto_rebuild_cells=10)
    market = opened(chain(*"abcdef"), Logged)
    with refused("too_complex"):
        market.edit("amy", yes("a"), 0.6, yes("f"))
    assert market.edit("amy", yes("a"), 0.6, yes("f"), approximate=True).route == "approximate"


def test_a_long_chain_grows_without_a_search_and_keeps_its_prices_and_bound():
    market, length = opened(coins("q0"), Logged), RULES.searched_questions + 20
    rows = [[0.9, 0.1], [0.1, 0.9]]
    for n in range(1, length):
        receipt = market.add_question(f"q{n}", parents=[f"q{n - 1}"], prior=rows)
        if n % 30 == 0:
            market.restart()
    assert market.events[-1].effect.order == ()
    assert receipt.cells == cells(market) == 4 * (length - 1)
    market.edit("amy", yes(f"q{length - 5}"), 0.9)
    assert market.probability(yes(f"q{length - 1}")) == pytest.approx(0.5 + 0.4 * 0.8**4)
    audited = market.replayed(machine.verify)
    machine.verify_checkpoint(audited, machine.dump_state(market.state))
    assert receipt.bound == pytest.approx(100 + (length - 1) * 332.1928095)
