"""A forecaster knows what they said, whether it stands, and what is left to answer."""

from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from oddstree import Rejected
from tests.api.conftest import BETA, LAUNCH, with_traders
from tests.console.markets import RAIN, SALES, WET
from tests.console.page import PHONE, button
from tests.waiting import wait_until


def test_cards_say_what_was_said_and_whether_it_stands(season, visit):
    forecast, now = season.operator.forecast, datetime.now(UTC)
    forecast("amy", WET, 0.7)
    forecast("amy", "sales", estimates=[12, 30, 60], until=now + timedelta(days=1))
    forecast("amy", {"cup-1-1": "Ants"}, 0.6)
    season.operator.edit("amy", {"cup-1-1": "Ants"}, 0.5)
    amy = visit(season, "amy")
    cards, progress = amy.page.get_by_role("article"), amy.region("Your progress")
    expect(amy.card(RAIN)).to_contain_text("You said 70% “yes”It stands until")
    expect(amy.card(SALES)).to_contain_text("You said 30 (80%: 12 – 60)")  # noqa: RUF001
    expect(amy.card("Semi-final 1")).to_contain_text("It ended when you set the price")
    expect(progress).to_contain_text("You have answered 3 of 6 open questions · 2 stale")
    amy.check_accessibility()

    for shown, number in (
        ("Unanswered", 3),
        ("Answered", 1),
        ("Unanswered or stale", 5),
        ("Stale", 2),
    ):
        progress.get_by_label("Show").select_option(label=shown)
        expect(cards).to_have_count(number)
    amy.page.reload()
    expect(cards).to_have_count(2)
    amy.open_ticket(SALES)
    amy.check_accessibility()
    amy.press("Say it again")
    expect(cards).to_have_count(1)
    renewed = season.operator.forecasts("amy")[-1]
    assert (renewed.estimates, renewed.until > now + timedelta(days=13)) == ([12, 30, 60], True)


def test_an_expired_forecast_says_so_and_the_field_never_holds_the_markets_price(market, visit):
    def has_been_made():
        return market.operator.forecast(
            "amy", BETA, 0.7, until=datetime.now(UTC) + timedelta(seconds=0.5)
        )

    wait_until(has_been_made, ignoring=Rejected)
    wait_until(lambda: not market.operator.forecasts("amy"))
    amy = visit(market, "amy")
    expect(amy.card("beta")).to_contain_text("You said 70% “yes”It expired on")
    expect(amy.card("rain")).to_contain_text("Not answered yet")
    amy.open_ticket("rain")
    expect(amy.panel).to_contain_text("Market50.0%")
    assert (amy.belief.input_value(), amy.belief.get_attribute("placeholder")) == ("", None)


def test_a_round_takes_a_number_and_enter_for_each_question(stack, visit):
    market = with_traders(stack.open({"questions": [*LAUNCH["questions"], {"id": "snow"}]}))
    market.operator.forecast("amy", {"rain": "yes"}, 0.6)
    amy = visit(market, "amy", viewport=PHONE)
    title = amy.panel.get_by_role("heading", level=2)
    expect(amy.region("Your progress")).to_be_in_viewport(ratio=1)
    assert amy.page.get_by_label("Show", exact=True).bounding_box()["width"] > 120
    amy.outcome("rain", "yes").click()
    amy.check_accessibility()
    amy.press("Answer the rest")

    def answer(question, percent):
        expect(title).to_have_text(question)
        expect(amy.belief).to_be_focused()
        amy.page.keyboard.type(percent)
        amy.page.keyboard.press("Enter")

    expect(amy.panel).to_contain_text("2 more after this one")
    answer("beta", "60")
    expect(title).to_have_text("launch")
    amy.check_accessibility()
    button(amy.panel, "Skip").click()
    answer("snow", "45")
    expect(amy.news).to_contain_text("That was the last one.")
    amy.press("Close panel")
    expect(amy.region("Your progress")).to_contain_text("You have answered 3 of 4")
    said = [(it.target, it.given, it.belief) for it in market.operator.forecasts("amy")[1:]]
    assert said == [(BETA, None, 0.6), ({"snow": "yes"}, None, 0.45)]


def test_the_markets_own_clearings_are_told_as_such(market, visit):
    market.operator.forecast("amy", BETA, 0.7)
    market.operator.edit("bob", BETA, 0.2)
    wait_until(lambda: market.operator.events(type="clear"))
    operator = visit(market)
    operator.open_ticket("beta")
    expect(operator.part("Trades")).to_contain_text("Standing forecasts moved “yes” from 20.0% to")
    operator.go("Log")
    expect(operator.main).to_contain_text(
        "The market traded the standing forecasts of “yes” on “beta”, which moved it from 20.0%"
    )


def test_a_panel_says_why_it_moved_what_matters_most_and_the_mean(market, visit):
    market.operator.add_question("sales", edges=[10, 20], prior=[0.1, 0.5, 0.4], unit="bikes")
    market.operator.edit("bob", BETA, 0.2)
    market.operator.edit("bob", {"launch": "Q2"}, 0.25)
    amy = visit(market, "amy")
    amy.open_ticket("launch")
    expect(amy.part("Why it moved").get_by_role("paragraph")).to_have_text(
        ["“Q2” in the past week▼ 10.0", "1 event on “beta”▼ 15.0", "1 event on this question▲ 5.0"]
    )
    if_so, if_not = (
        market.operator.probability({"launch": "Q2"}, {"beta": it}) for it in ("yes", "no")
    )
    matters = amy.part("What matters most")
    expect(matters).to_contain_text(f"would be {if_so:.1%} if “yes” and {if_not:.1%} if “no”.")
    matters.scroll_into_view_if_needed()
    amy.check_accessibility()

    amy.open_ticket("sales")
    expect(amy.part("History")).to_contain_text("Mean18 bikes")
    expect(amy.part("Why it moved")).to_contain_text("has not moved in the past week")
