"""Assuming, and setting the exact price."""

import re

import pytest
from playwright.sync_api import expect

from tests.api.conftest import BETA, LAUNCH, with_traders
from tests.console.page import PHONE, button


def test_two_traders_see_each_others_edits(market, visit):
    amy, bob = visit(market, "amy"), visit(market, "bob")
    amy.trade("beta", 80)
    expect(bob.outcome("beta", "yes")).to_contain_text("80.0%")
    expect(bob.outcome("launch", "Q2")).to_contain_text("50.0%")
    bob.trade("rain", 25)
    expect(amy.outcome("rain", "no")).to_contain_text("75.0%")

    expect(amy.panel).to_contain_text("long by 200.0 points")
    amy.press("Forecast: launch")
    expect(amy.chart).to_have_attribute("aria-valuetext", re.compile("Now: Q2 50.0%"))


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

    amy.submit.click()
    expect(amy.panel.get_by_role("alert")).to_contain_text(headline)
    expect(amy.submit).to_be_disabled()
    assert market.operator.history("amy")[0].rejected["reason"] == reason

    amy.press("Get a new quote")
    stake = market.operator.quote("amy", BETA, to=0.7).stake
    expect(amy.submit).to_have_text(f"Raise to 70%, staking {stake:.1f}")
    amy.send()
    assert market.operator.probability(BETA) == pytest.approx(0.7)


def test_prices_are_bounded_by_the_traders_limits(stack, visit):
    market = with_traders(stack.open(LAUNCH | {"starting_points": 90}))
    amy = visit(market, "amy")
    amy.draft("beta", 70)
    expect(amy.slider).to_have_attribute("min", "27")
    expect(amy.slider).to_have_attribute("max", "73")

    market.operator.edit("amy", {"rain": "yes"}, 0.7)
    expect(amy.answer).to_contain_text("Choose a price within your limits, 44.66% to 55.34%")
    amy.submit.click()
    amy.price.fill("55.35")
    expect(amy.price).to_have_attribute("aria-invalid", "true")
    assert len(market.operator.history("amy")) == 2


@pytest.mark.parametrize("end", [0, 1])
def test_a_printed_limit_can_be_typed_back(market, visit, end):
    market.operator.edit("bob", BETA, 0.3333)
    amy = visit(market, "amy")
    amy.open_price("beta")
    limit = re.findall(r"[\d.]+%", amy.panel.get_by_text("Your points cover").inner_text())[end]
    amy.price.fill(limit)
    amy.price.press("Enter")
    amy.dialog.get_by_role("button", name=f"to {limit}, staking").click()
    expect(amy.answer).to_contain_text("You moved it")
    assert market.operator.probability(BETA) == pytest.approx(float(limit[:-1]) / 100)


@pytest.mark.parametrize("typed", ["0,8", "0.8"])
def test_a_fraction_is_asked_about_and_a_large_stake_is_confirmed(market, visit, typed):
    market.operator.edit("bob", BETA, 0.8)
    amy = visit(market, "amy")
    amy.open_price("beta")
    amy.price.fill(typed)
    amy.price.press("Enter")
    expect(amy.dialog).to_contain_text("Did you mean 80%?")
    amy.page.keyboard.press("Enter")
    expect(amy.submit).to_be_enabled()
    amy.price.press("Enter")
    button(amy.dialog, f"Keep {typed}%").click()
    expect(amy.dialog).to_contain_text("Stake up to 677.7 points?")
    expect(button(amy.dialog, "Lower to 0.8%, staking 664.4")).to_be_visible()
    amy.confirm("Cancel")

    expect(amy.submit).to_be_enabled()
    amy.price.press("Enter")
    amy.confirm("Use 80%")
    expect(amy.price).to_have_value("80")
    assert market.operator.position("amy").cash == 1000


def test_a_new_quote_that_turns_the_bet_around_says_so_first(market, visit):
    market.operator.edit("bob", BETA, 0.448)
    amy = visit(market, "amy")
    amy.draft("beta", 38)
    expect(amy.submit).to_contain_text("Lower to 38%")
    market.operator.edit("bob", BETA, 0.368)
    amy.submit.click()
    expect(amy.panel.get_by_role("alert")).to_contain_text("The price moved first")
    amy.press("Get a new quote")
    expect(amy.panel.get_by_role("alert")).to_contain_text("now bets for this outcome, not against")
    amy.check_accessibility()
    amy.submit.click()
    expect(amy.dialog).to_contain_text("This now bets the other way")
    assert market.operator.holdings("amy") == []
    amy.dialog.get_by_role("button", name="Raise to 38%").click()
    expect(amy.answer).to_contain_text("You moved it from 36.8% to 38.0%")


def test_enter_says_what_is_wrong_or_waits_for_the_quote(market, visit):
    amy, held = visit(market, "amy"), []
    amy.press("Forecast: beta")
    amy.belief.press("Enter")
    expect(amy.answer).to_contain_text("Type a percentage first")
    for text in "abc", "-1", "1e1", "101":
        amy.belief.fill(text)
        amy.belief.press("Enter")
        expect(amy.answer).to_contain_text(f"“{text}” is not a percentage")

    amy.page.route("**/quotes", lambda route: held.append(route))
    amy.press("Forecast: rain")
    amy.press("Set the exact price")
    amy.price.fill("60")
    amy.price.press("Enter")
    expect(amy.submit).to_have_text("Sending…")
    while not amy.answer.inner_text():
        if held:
            held.pop().continue_()
    expect(amy.answer).to_contain_text("You moved it from 50.0% to 60.0%")


def test_enter_right_after_a_keystroke_sends_the_new_price_on_its_own_terms(market, visit):
    amy = visit(market, "amy")
    amy.draft("beta", 51)
    amy.price.evaluate("""field => {
        field.value = "70";
        field.dispatchEvent(new Event("input"));
        field.form.requestSubmit();
    }""")
    expect(amy.answer).to_contain_text("You moved it from 50.0% to 70.0%")


def test_the_price_and_the_assumptions_are_kept_and_a_view_can_be_shared(market, visit):
    amy, bob = visit(market, "amy"), visit(market, "bob")
    amy.outcome("rain", "no").click()
    amy.draft("beta", 70)
    button(amy.panel, "yes").click()
    button(amy.part("Linked to"), "launch").click()
    button(amy.part("Linked to"), "beta").click()
    expect(amy.price).to_have_value("70")
    amy.page.reload()
    expect(amy.price).to_have_value("70")
    expect(amy.outcome("rain", "no")).to_have_attribute("aria-pressed", "true")

    expect(bob.masthead).to_contain_text("Live")
    bob.page.goto(amy.page.url)
    expect(bob.panel).to_contain_text("Called off unlessrain no")
    expect(bob.belief).to_have_value("")


def test_a_shared_view_survives_signing_in(market, visit, stack):
    guest = visit(url=f"{stack.api.url}/#market?if=beta&is=no&question=launch")
    link = f"{stack.api.url}/#token={market.token('trader', 'amy')}&market={market.name}"
    guest.page.get_by_label("Sign-in link or token").fill(link)
    guest.press("Sign in")
    expect(guest.panel).to_contain_text("Called off unlessbeta no")


@pytest.mark.parametrize("viewport", [{"width": 1280, "height": 900}, PHONE], ids=["desk", "phone"])
def test_the_button_stays_put_while_others_trade(market, visit, viewport):
    amy = visit(market, "amy", viewport=viewport)
    amy.draft("beta", 70)
    before = amy.submit.bounding_box()
    market.operator.edit("bob", BETA, 0.9)
    expect(amy.panel).to_contain_text("These terms are from when the price was 50.0%")
    expect(amy.panel).to_contain_text("staked by 1 trader")
    assert amy.submit.bounding_box() == before

    amy.press("Say what you think")
    expect(amy.submit).to_contain_text("Forecast 70%, staking")
    before, label = amy.submit.bounding_box(), amy.submit.inner_text()
    market.operator.edit("bob", BETA, 0.05)
    expect(amy.submit).not_to_have_text(label)
    assert amy.submit.bounding_box() == before


def test_a_trader_without_points_is_told_so(stack, visit):
    amy = visit(with_traders(stack.open(LAUNCH | {"starting_points": 0})), "amy")
    amy.press("Forecast: beta")
    expect(amy.panel).to_contain_text("You have no points free")
    amy.press("Set the exact price")
    expect(amy.panel).to_contain_text("You have no points free")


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


def test_the_keyboard_alone_assumes_and_trades(market, visit):
    amy = visit(market, "amy")
    keys, trade = amy.page.keyboard, button(amy.page, "Forecast: launch")
    amy.tab_to(amy.outcome("beta", "yes"))
    expect(amy.outcome("beta", "yes")).to_have_css("outline-style", "solid")
    keys.press("Space")
    amy.tab_to(trade)
    keys.press("Enter")
    amy.tab_to(amy.slider)
    expect(amy.slider).to_have_value("60")
    keys.press("ArrowRight")
    keys.press("ArrowRight")
    amy.tab_to(amy.submit)
    stake = market.operator.quote("amy", {"launch": "Q2"}, BETA, belief=0.62).stake
    expect(amy.submit).to_have_text(f"Forecast 62%, staking about {stake:.1f}")
    expect(amy.submit).to_be_enabled()
    keys.press("Enter")
    expect(amy.panel).to_contain_text("You moved it from 60.0% to 61.")
    keys.press("Escape")
    expect(trade).to_be_focused()
