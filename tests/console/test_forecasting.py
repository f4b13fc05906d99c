"""Saying what you believe, on plain questions, scales and brackets."""

import re

import pytest
from playwright.sync_api import expect

from tests.api.conftest import BETA, with_traders
from tests.console.markets import RAIN, SALES, SEASON, SHIP, WET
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
    amy.panel.get_by_text("Boldness and reasons").click()
    amy.panel.get_by_label("How boldly").select_option("0.5")
    amy.panel.get_by_label("Stake at most").fill("150")
    amy.panel.get_by_label("Your reasons").fill("Dark clouds")
    amy.send()
    (standing,) = season.operator.forecasts("amy")
    assert (standing.kelly, standing.max_stake) == (0.5, 150)

    amy.go("Portfolio")
    expect(amy.region("Standing forecasts")).to_contain_text(f"“yes” on “{RAIN}”: 70%")
    expect(amy.region("Latest activity")).to_contain_text("Dark clouds")
    season.operator.edit("bob", WET, 0.4)
    expect(amy.region("Latest activity")).to_contain_text("amy renewed their standing forecast")
    amy.page.get_by_role("button", name="Withdraw").click()
    expect(amy.region("Standing forecasts")).to_have_count(0)
    assert season.operator.forecasts("amy") == []


def test_a_stake_that_was_confirmed_is_a_cap_and_old_errors_go(market, visit):
    def move_first(route):
        market.operator.edit("bob", BETA, 0.2)
        route.continue_()

    amy = visit(market, "amy")
    amy.press("Forecast: beta")
    amy.submit.click()
    expect(amy.answer).to_contain_text("Type a percentage first")
    amy.press("Close panel")
    expect(amy.panel).to_have_count(0)
    amy.open_ticket("beta")
    expect(amy.answer).to_be_empty()

    # A standing forecast has no cap of its own, so a stake that has grown is asked about.
    amy.belief.fill("60")
    expect(amy.submit).to_contain_text("staking about")
    amy.page.route("**/quotes", move_first, times=1)
    amy.submit.click()
    expect(amy.dialog).to_contain_text("The price has moved since you were shown a stake of")
    amy.confirm("Cancel")

    amy.open_ticket("rain")
    amy.belief.fill("99")
    amy.panel.get_by_text("Boldness and reasons").click()
    amy.panel.get_by_label("How boldly").select_option("1")
    shown = market.operator.quote("amy", WET, belief=0.99, kelly=1).stake
    amy.submit.click()
    expect(amy.dialog).to_contain_text(f"Stake up to {shown:.1f} points?")
    amy.check_accessibility()
    market.operator.edit("bob", WET, 0.1)
    assert market.operator.quote("amy", WET, belief=0.99, kelly=1).stake > shown + 10
    amy.dialog.locator("footer button").last.click()
    expect(amy.answer).to_contain_text("You moved")
    (standing,) = market.operator.forecasts("amy")
    assert 0.9 * shown < standing.staked <= standing.max_stake == round(shown, 1)

    amy.belief.fill("70")
    amy.page.route("**/forecasts", lambda route: route.fulfill(status=403), times=1)
    amy.submit.click()
    expect(amy.panel.get_by_role("alert")).to_be_visible()
    amy.outcome("beta", "yes").click()
    expect(amy.panel.get_by_role("alert")).to_have_count(0)


def test_a_conditional_forecast_says_so_on_its_receipt(market, visit):
    amy = visit(market, "amy")
    amy.outcome("beta", "yes").click()
    amy.forecast("launch", 30)
    expect(amy.answer).to_contain_text("It is called off unless “yes” on “beta” happens.")
    assert market.operator.history("amy")[0].command["given"] == BETA


def test_agreeing_with_the_printed_price_makes_no_holding(market, visit):
    market.operator.edit("bob", BETA, 0.44837)
    amy = visit(market, "amy")
    amy.press("Forecast: rain")
    amy.belief.fill("50")
    amy.belief.press("Enter")
    expect(amy.answer).to_contain_text("Your forecast is recorded. It has staked nothing")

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
    (forecast,) = season.operator.forecasts("amy")
    assert [str(each).removesuffix(".0") for each in forecast.estimates] == estimates
    assert list(forecast.belief.values()) == pytest.approx([0.1, 0.4, 0.4, 0.1])
    expect(amy.card(title)).to_contain_text(re.compile(r"You said (20|1 Jun 2997) \(80%: 1"))


def test_numbers_on_a_scale_are_shown_as_read_with_digits_that_fit_its_edges(stack, visit):
    scales = {
        "rate": [1.08, 1.09],
        "index": [100, 101],
        "year": [2028, 2030],
        "flops": [1e24, 3e24],
        "units": [1000, 2000, 3000],
    }
    questions = [{"id": name, "edges": edges} for name, edges in scales.items()]
    market = with_traders(stack.open({"questions": questions}))
    amy = visit(market, "amy")
    for name, median in zip(scales, ["1.085", "100.5", "2029", "2e24", "2000"], strict=True):
        expect(amy.card(name).locator("figcaption b")).to_have_text(median)

    def estimate(name, *texts):
        amy.open_ticket(name)
        for label, text in zip(("Low", "Middle", "High"), texts, strict=True):
            amy.panel.get_by_label(label, exact=True).fill(text)

    estimate("flops", "1e24", "2e24", "4E+24")
    expect(amy.panel).to_contain_text("Read as 1e24 · 2e24 · 4e24")
    amy.send()

    estimate("rate", "1,081", "1.084", "1.089")
    amy.submit.click()
    expect(amy.dialog).to_contain_text("“1,081” was read as 1081")
    amy.confirm("Use 1.081")
    expect(amy.panel).to_contain_text("Read as 1.081 · 1.084 · 1.089")
    amy.send()

    estimate("units", "1,000", "2.000", "900000")
    amy.submit.click()
    expect(amy.dialog).to_contain_text("Did you mean 2000?900,000 is far off this scale")
    amy.check_accessibility()
    amy.confirm("Use 2000")
    amy.panel.get_by_label("High", exact=True).fill("4 900")
    amy.send()

    # The chart follows the median, also from before a split.
    market.operator.split("units", at=2500)
    median = market.operator.quantiles("units", [0.5])[0]
    expect(amy.chart).to_contain_text("2500")
    expect(amy.panel.locator(".legend")).to_contain_text(f"Median{round(median, -1):.0f}80% range")
    amy.chart.press("Home")
    expect(amy.panel.locator(".legend")).to_contain_text("Median200080% rangebelow 1000")
    amy.check_accessibility()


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


def test_a_bracket_keeps_its_name_and_shows_winners_but_no_result_of_what_is_annulled(stack, visit):
    cup = SEASON["brackets"][0] | {"title": "Cup"}
    season = with_traders(stack.open(SEASON | {"brackets": [cup]}))
    season.operator.resolve("sales", value=37)
    season.operator.annul("sales")
    season.operator.annul("cup-1-1")
    season.operator.close("cup-1-2")
    season.operator.amend("cup-2-1", title="The big one")
    operator = visit(season)
    expect(operator.region("Cup").get_by_role("article", name="The big one")).to_be_visible()
    expect(operator.card("Cup: Semi-final 2")).to_contain_text("closed")
    for title in "Cup: Semi-final 1", SALES:
        expect(operator.card(title)).to_contain_text("annulled")
        expect(operator.card(title)).not_to_contain_text(re.compile("%|37"))
    operator.press(f"Details: {SALES}")
    expect(operator.panel).not_to_contain_text(re.compile("Result|37"))
    operator.check_accessibility()

    season.operator.resolve("cup-1-2", "Cats")
    expect(operator.card("Cup: Semi-final 2")).to_contain_text("100%")
    operator.press("Forecast: The big one")
    operator.press("Resolve: The big one")
    choice = operator.dialog.get_by_label("What happened")
    expect(choice.get_by_role("option")).to_have_text(
        ["Choose an outcome…", "Ants", "Bees", "Cats"]
    )
    choice.select_option("Bees")
    operator.confirm("Resolve")
    expect(operator.outcome("The big one", "Bees")).to_contain_text("100%")
