"""Saying what you believe, on plain questions, scales and brackets."""

from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.api.conftest import BETA
from tests.console.markets import RAIN, SALES, SHIP, WET
from tests.console.page import button


def test_the_ticket_opens_on_a_belief_and_sends_a_forecast(season, visit):
    amy = visit(season, "amy")
    expect(amy.card(RAIN)).to_be_visible()
    amy.check_accessibility()
    amy.press(f"Forecast: {RAIN}")
    amy.belief.fill("70")
    terms = season.operator.quote("amy", WET, belief=0.7)
    expect(amy.submit).to_have_text(f"Forecast 70%, staking about {terms.stake:.1f}")
    expect(amy.panel).to_contain_text(f"The price moves to{terms.after:.1%}")
    amy.check_accessibility()
    amy.send()
    sent = season.operator.history("amy")[0].command
    assert (sent["type"], sent["belief"], sent.get("until")) == ("forecast", 0.7, None)
    assert season.operator.probability(WET) == pytest.approx(terms.after)
    expect(amy.panel).to_contain_text(f"{terms.stake:.1f} points staked by 1 trader")


def test_a_forecast_stands_until_it_is_withdrawn(season, visit):
    amy = visit(season, "amy")
    amy.press(f"Forecast: {RAIN}")
    amy.belief.fill("70")
    amy.panel.get_by_label("Keep it standing").check()
    amy.panel.get_by_text("Boldness and reasons").click()
    amy.panel.get_by_label("How boldly").select_option("0.5")
    amy.panel.get_by_label("Stake at most").fill("150")
    amy.panel.get_by_label("Your reasons").fill("Dark clouds")
    amy.send()
    expect(amy.answer).to_contain_text("It stands until 1 Jan 2999, 09:00")
    (standing,) = season.operator.forecasts("amy")
    assert (standing.kelly, standing.max_stake) == (0.5, 150)
    assert standing.until == datetime(2999, 1, 1, 0, 0, 30, tzinfo=UTC)

    amy.go("Portfolio")
    expect(amy.region("Standing forecasts")).to_contain_text(f"“yes” on “{RAIN}”: 70%")
    expect(amy.region("Latest activity")).to_contain_text("Dark clouds")
    season.operator.edit("bob", WET, 0.4)
    expect(amy.region("Latest activity")).to_contain_text("amy renewed their standing forecast")
    amy.page.get_by_role("button", name="Withdraw").click()
    expect(amy.region("Standing forecasts")).to_have_count(0)
    assert season.operator.forecasts("amy") == []


def test_a_conditional_forecast_says_so_on_its_receipt(market, visit):
    amy = visit(market, "amy")
    amy.outcome("beta", "yes").click()
    amy.forecast("launch", 30)
    expect(amy.answer).to_contain_text("It is called off unless “yes” on “beta” happens.")
    assert market.operator.history("amy")[0].command["given"] == BETA


def test_agreeing_with_the_printed_price_makes_no_holding(market, visit):
    market.operator.edit("bob", BETA, 0.44837)
    amy = visit(market, "amy")
    amy.press("Forecast: beta")
    amy.belief.fill("44.8")
    amy.belief.press("Enter")
    expect(amy.answer).to_contain_text("Your forecast is recorded. It moved nothing")

    amy.open_price("beta")
    amy.price.fill("44.8")
    amy.price.press("Enter")
    expect(amy.answer).to_contain_text("That is the present price")
    assert market.operator.holdings("amy") == []


def test_a_question_shows_its_description_tags_closing_time_and_amendments(season, visit):
    amy = visit(season, "amy")
    expect(amy.card(RAIN)).to_contain_text("Closes 1 Jan 2999, 09:00")
    amy.page.get_by_label("Tag", exact=True).select_option("weather")
    expect(amy.page.get_by_role("article")).to_have_count(1)
    amy.press(f"Forecast: {RAIN}")
    expect(amy.panel).to_contain_text("Decided by the airport's gauge.")
    expect(amy.panel.get_by_role("list", name="Tags")).to_have_text("weather")

    season.operator.amend("rain", description="Decided by the harbour's gauge.", note="It broke")
    expect(amy.card(RAIN)).to_contain_text("amended")
    amy.panel.get_by_text("1 amendment").click()
    expect(amy.panel.get_by_role("deletion")).to_have_text("Decided by the airport's gauge.")
    expect(amy.panel.get_by_role("insertion")).to_have_text("Decided by the harbour's gauge.")
    expect(amy.panel.get_by_text("It broke")).to_be_visible()


def test_a_scale_is_a_histogram_with_its_median_and_range(season, visit):
    amy = visit(season, "amy")
    card = amy.card(SALES)
    assert season.operator.quantiles("sales") == [pytest.approx(12), pytest.approx(32), None]
    expect(card).to_contain_text("Median 32 bikes80%: 12 – 50 or more")  # noqa: RUF001
    heights = card.locator(".column").evaluate_all("all => all.map(bar => bar.offsetHeight)")
    assert [height / max(heights) for height in heights] == pytest.approx([0.1, 0.5, 1, 0.4], 0.1)
    expect(amy.card(SHIP)).to_contain_text("Median 1 Jun 2997")

    button(card, "Assume 10 to 20: 25.0%").click()
    expect(card).to_contain_text("Median 15 bikes")
    season.operator.resolve("sales", value=37)
    expect(card).to_contain_text("It was 37 bikes")


@pytest.mark.parametrize(
    ("title", "estimates"),
    [(SALES, ["10", "20", "50"]), (SHIP, ["2997-03-01", "2997-06-01", "2997-09-01"])],
)
def test_three_estimates_make_a_belief_on_a_scale(season, visit, title, estimates):
    amy = visit(season, "amy")
    amy.press(f"Forecast: {title}")
    low, middle, high = (
        amy.panel.get_by_label(name, exact=True) for name in ("Low", "Middle", "High")
    )
    for field, text in zip((high, middle, low), estimates, strict=True):
        field.fill(text)
    amy.submit.click()
    expect(amy.answer).to_contain_text("The estimates must rise")
    low.fill(estimates[0])
    high.fill(estimates[2])
    expect(amy.submit).to_contain_text("staking about")
    amy.check_accessibility()
    amy.send()
    belief = season.operator.history("amy")[0].command["belief"]
    assert list(belief.values()) == pytest.approx([0.1, 0.4, 0.4, 0.1])


def test_a_range_of_a_scale_is_forecast(season, visit):
    amy = visit(season, "amy")
    amy.press(f"Forecast: {SALES}")
    amy.press("Forecast one range")
    amy.panel.get_by_label("Outcome to trade").select_option(label="below 20")
    expect(amy.panel).to_contain_text("Market30.0%")
    amy.belief.fill("60")
    amy.send()
    assert season.operator.history("amy")[0].command["target"] == {"sales": {"below": 20}}


def test_assuming_a_winner_moves_the_rest_of_a_bracket(season, visit):
    amy = visit(season, "amy")
    expect(amy.outcome("Final", "Ants")).to_contain_text("25.0%")
    first, second, final = (
        amy.card(title).bounding_box() for title in ("Semi-final 1", "Semi-final 2", "Final")
    )
    assert first["x"] == second["x"] < final["x"]
    assert first["y"] < final["y"] < second["y"]

    amy.outcome("Semi-final 1", "Bees").click()
    amy.outcome("Semi-final 2", "Dogs").click()
    expect(amy.outcome("Final", "Bees")).to_contain_text("▲ 25.050.0%")
    expect(amy.outcome("Final", "Ants")).to_have_count(0)
    amy.press("Forecast: Final")
    expect(button(amy.panel, "Bees")).to_have_attribute("aria-pressed", "true")
    button(amy.panel, "Dogs").click()
    amy.belief.fill("80")
    amy.send()
    meeting = {"cup-1-1": "Bees", "cup-1-2": "Dogs"}
    assert season.operator.probability({"cup-2-1": "Dogs"}, meeting) > 0.6
    assert season.operator.history("amy")[0].command["given"] == meeting


def test_a_match_that_is_closed_or_annulled_says_so(season, visit):
    season.operator.annul("cup-1-1")
    season.operator.close("cup-1-2")
    amy = visit(season, "amy")
    expect(amy.card("Semi-final 1")).to_contain_text("annulled")
    expect(amy.card("Semi-final 2")).to_contain_text("closed")
