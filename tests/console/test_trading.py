"""Assuming, quoting, editing and selling."""

import pytest
from playwright.sync_api import expect

from tests.api.conftest import BETA, LAUNCH, with_traders
from tests.console.page import button


def test_two_traders_see_each_others_edits(market, visit):
    amy, bob = visit(market, "amy"), visit(market, "bob")
    amy.trade("beta", 80)
    expect(bob.outcome("beta", "yes")).to_contain_text("80.0%")
    expect(bob.outcome("launch", "Q2")).to_contain_text("50.0%")
    bob.trade("rain", 25)
    expect(amy.outcome("rain", "no")).to_contain_text("75.0%")

    expect(amy.panel).to_contain_text("long by 200.0 points")
    amy.press("Trade: launch")
    expect(amy.panel.get_by_role("img")).to_have_accessible_name("Q2 went from 35.0% to 50.0%")


def test_an_assumption_changes_prices_and_makes_an_edit_conditional(market, visit):
    amy = visit(market, "amy")
    early = amy.outcome("launch", "Q2")
    expect(early).to_contain_text("35.0%")
    amy.outcome("beta", "yes").click()
    expect(early).to_contain_text("▲ 25.060.0%")
    expect(amy.region("Assumptions")).to_contain_text("50.0% likely · moves 1 question")

    amy.draft("launch", 30)
    expect(amy.panel).to_contain_text("If Q2−100.0If not+80.7If called off0.0")  # noqa: RUF001
    amy.send()
    expect(early).to_contain_text("30.0%")
    sent = market.operator.history("amy")[0].command
    assert (sent["given"], sent["seen"]) == (BETA, pytest.approx(0.6))
    assert 100 <= sent["max_stake"] <= 102.1

    amy.press("Clear")
    expect(early).to_have_text("Assume Q220.0%")
    amy.press("Show me")
    expect(amy.region("Assumptions")).to_contain_text("moves 1 question")


@pytest.mark.parametrize(
    ("moved_to", "reason", "headline"),
    [(0.6, "terms_worsened", "The price moved first"), (0.1, "stake_exceeded", "stake has gone")],
)
def test_a_stale_edit_is_rejected_and_quoted_again(market, visit, moved_to, reason, headline):
    amy = visit(market, "amy")
    amy.draft("beta", 70)
    market.operator.edit("bob", BETA, moved_to)
    expect(amy.panel).to_contain_text("These terms are from when the price was 50.0%")
    expect(amy.price).to_be_focused()
    expect(amy.price).to_have_value("70")

    amy.stake.click()
    expect(amy.panel.get_by_role("alert")).to_contain_text(headline)
    expect(amy.stake).to_be_disabled()
    assert market.operator.history("amy")[0].rejected["reason"] == reason

    amy.press("Get a new quote")
    stake = market.operator.quote("amy", BETA, to=0.7).stake
    expect(amy.stake).to_have_text(f"Stake {stake:.1f} points")
    amy.send()
    assert market.operator.probability(BETA) == pytest.approx(0.7)


def test_prices_are_bounded_by_the_traders_limits(stack, visit):
    market = with_traders(stack.open(LAUNCH | {"starting_points": 90}))
    amy = visit(market, "amy")
    amy.draft("beta", 70)
    slider = amy.panel.get_by_role("slider")
    expect(slider).to_have_attribute("min", "27")
    expect(slider).to_have_attribute("max", "73")

    market.operator.edit("amy", {"rain": "yes"}, 0.7)
    amy.stake.click()
    expect(amy.panel.get_by_role("alert")).to_contain_text("Your points now cover 44.7% to 55.3%")
    for text in "70", "-1", "1e1", "lots":
        amy.price.fill(text)
        expect(amy.panel).to_contain_text("Choose a price within your limits")
        expect(amy.stake).to_have_count(0)


def test_a_trader_without_points_is_told_so(stack, visit):
    amy = visit(with_traders(stack.open(LAUNCH | {"starting_points": 0})), "amy")
    amy.press("Trade: beta")
    expect(amy.panel).to_contain_text("you have no points free")


@pytest.mark.parametrize(
    ("auto_link", "route", "note"),
    [(True, "link", "will link these"), (False, "approximate", "as close as it can")],
)
def test_an_edit_across_cliques_says_how_it_is_made(stack, visit, auto_link, route, note):
    market = with_traders(stack.open(LAUNCH | {"auto_link": auto_link}))
    amy = visit(market, "amy")
    amy.outcome("rain", "yes").click()
    amy.draft("beta", 70)
    expect(amy.panel).to_contain_text(note)
    amy.send()
    assert market.operator.history("amy")[0].result["route"] == route


def test_a_holding_is_shown_with_its_worst_case_and_sold(market, visit):
    market.operator.edit("amy", BETA, 0.75)
    amy = visit(market, "amy")
    amy.go("Leaders")
    expect(amy.main.get_by_role("row").nth(1)).to_contain_text("amy+18.9")
    amy.go("Portfolio")
    expect(amy.region("Worst case")).to_contain_text("left with 900.0 points.betano")
    amy.press("Sell: beta")
    amy.confirm("Sell")
    expect(amy.region("Holdings")).to_contain_text("Nothing yet")
    expect(amy.masthead).to_contain_text("1,000.0 cash")
    assert market.operator.holdings("amy") == []


def test_the_keyboard_alone_assumes_and_trades(market, visit):
    amy = visit(market, "amy")
    keys, trade = amy.page.keyboard, button(amy.page, "Trade: launch")
    amy.tab_to(amy.outcome("beta", "yes"))
    expect(amy.outcome("beta", "yes")).to_have_css("outline-style", "solid")
    keys.press("Space")
    amy.tab_to(trade)
    keys.press("Enter")
    amy.tab_to(amy.panel.get_by_role("slider"))
    keys.press("ArrowRight")
    keys.press("ArrowRight")
    amy.tab_to(amy.stake)
    stake = market.operator.quote("amy", {"launch": "Q2"}, BETA, to=0.62).stake
    expect(amy.stake).to_have_text(f"Stake {stake:.1f} points")
    expect(amy.stake).to_be_enabled()
    keys.press("Enter")
    expect(amy.panel).to_contain_text("You moved it from 60.0% to 62.0%")
    keys.press("Escape")
    expect(trade).to_be_focused()
