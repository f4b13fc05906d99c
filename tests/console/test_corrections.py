"""Mending a running market. Each change shows its preview first."""

import pytest
from playwright.sync_api import expect

from oddstree import Rejected
from tests.api.conftest import BETA
from tests.console.markets import RAIN, SALES
from tests.console.page import button


def test_an_amendment_changes_only_what_was_typed(season, operate):
    operator = operate(season)
    operator.choose(f"More: {RAIN}", "Amend")
    button(operator.dialog, "Preview").click()
    expect(operator.dialog.get_by_role("alert")).to_contain_text("Nothing has been changed")
    operator.field("Question").fill("Will it rain on Friday?")
    operator.dialog.get_by_text("Add a note").click()
    operator.field("Note").fill("The day was missing")
    button(operator.dialog, "Preview").click()
    expect(operator.preview).to_contain_text(f"This will amend the title of “{RAIN}”")
    operator.check_accessibility()
    operator.confirm("Amend")
    (amendment,) = season.operator.question("rain").question.amendments
    assert amendment.after == {"title": "Will it rain on Friday?"}
    assert amendment.note == "The day was missing"


def test_a_resumption_and_a_refusal_are_told_in_the_screens_words(season, operate):
    season.operator.amend("rain", closes="2020-01-01T00:00:00Z")
    season.operator.resolve("cup-1-1", "Ants")
    season.operator.resolve("cup-2-1", "Ants")
    operator = operate(season)
    operator.choose(f"More: {RAIN}", "Amend")
    operator.dialog.get_by_label("Closes").fill("2999-05-01T09:00")
    button(operator.dialog, "Preview").click()
    time = "1 May 2999, 09:00"
    expect(operator.preview).to_contain_text(f"closing time of “{RAIN}”, to close at {time}.")
    expect(operator.preview).to_contain_text(
        f"Trading on “{RAIN}” has timed out, and this resumes it until {time}."
    )
    operator.check_accessibility()
    operator.confirm("Amend anyway")
    expect(operator.news).to_contain_text(f"Trading has resumed, until {time}.")

    operator.choose("More: Semi-final 1", "Take back")
    operator.dialog.get_by_label("What happened").select_option("Bees")
    expect(operator.dialog.get_by_role("alert")).to_contain_text(
        "“Bees” on “Semi-final 1” is impossible. In the way: the result “Ants” on “Final”. "
        "If that is wrong, undo that first with Take back, under More."
    )


def test_an_outcome_and_a_scale_are_split(season, operate):
    operator = operate(season)
    operator.choose(f"More: {RAIN}", "Split")
    operator.dialog.get_by_label("Outcome").select_option("yes")
    operator.field("Into").fill("drizzle\nstorm")
    operator.field("drizzle").fill("80")
    operator.field("storm").fill("20")
    button(operator.dialog, "Preview").click()
    expect(operator.preview).to_contain_text("into 80.0% “drizzle” and 20.0% “storm”")
    operator.check_accessibility()
    operator.confirm("Split for good")
    prices = season.operator.prices()["rain"]
    assert prices == pytest.approx({"drizzle": 0.4, "storm": 0.1, "no": 0.5})

    operator.choose(f"More: {SALES}", "Split")
    operator.field("The new edge").fill("35")
    button(operator.dialog, "Preview").click()
    operator.confirm("Split for good")
    assert season.operator.probability({"sales": {"below": 35}}) == pytest.approx(0.55)


def test_a_constraint_previews_the_prices_and_positions_that_it_moves(market, operate):
    market.operator.edit("amy", {"rain": "yes"}, 0.75)
    operator = operate(market)
    dialog = operator.dialog
    operator.choose("Tie questions", "Constrain")
    dialog.get_by_label("Whenever").select_option("beta")
    dialog.get_by_role("group", name="is one of").get_by_label("yes").check()
    dialog.get_by_label("Then").select_option("rain")
    dialog.get_by_role("group", name="must be one of").get_by_label("no").check()
    button(dialog, "Preview").click()
    expect(operator.preview).to_contain_text("It cannot be undone")
    expect(operator.preview).to_contain_text("betano50.0% → 80.0%")
    expect(operator.preview).to_contain_text("amy−23.8")  # noqa: RUF001
    operator.check_accessibility()
    operator.confirm("Constrain for good")
    assert market.operator.probability({"rain": "no"}, BETA) == pytest.approx(1)


def test_taking_back_a_result_previews_the_loans(market, operate):
    market.operator.edit("amy", BETA, 0.75)
    market.operator.resolve("beta", "yes")
    market.operator.edit("amy", {"rain": "yes"}, 0.5 / 2**10)
    operator = operate(market)
    operator.press("More: beta")
    operator.check_accessibility()
    operator.confirm("Done")
    operator.choose("More: beta", "Take back")
    operator.dialog.get_by_label("What happened").select_option("no")
    expect(operator.preview).to_contain_text("correct the result of “beta” to “no”")
    expect(operator.preview).to_contain_text("amy−158.558.5 → 0.0100.0")  # noqa: RUF001
    expect(operator.preview).to_contain_text("Loans to 1 trader100.0")
    operator.confirm("Take back")
    assert market.operator.prices()["beta"] == {"yes": 0, "no": 1}
    expect(operator.main).to_contain_text("It has lent 100.0")


def test_an_annulment_that_raises_the_houses_bound_needs_consent(market, operate):
    # One account moves the price by bets that will be called off, and the other moves it back.
    for _ in range(3):
        market.operator.edit("amy", {"rain": "yes"}, 0.9, BETA)
        market.operator.edit("amy", {"rain": "yes"}, 0.9, {"beta": "no"})
        market.operator.edit("bob", {"rain": "yes"}, 0.5)
        market.operator.grant("amy", 1000)
    bound = market.operator.house().bound
    with pytest.raises(Rejected, match="max_loss") as refusal:
        market.operator.preview({"type": "annul", "question": "beta"})

    operator = operate(market)
    dialog, annul = operator.dialog, button(operator.dialog, "Annul for good")
    operator.choose("More: beta", "Annul")
    expect(dialog.get_by_role("alert")).to_contain_text("could lose more than its bound")
    expect(annul).to_be_disabled()
    dialog.get_by_role("button", name="Let the house lose up to").click()
    expect(dialog.get_by_text("The house may then lose up to")).to_be_focused()
    expect(operator.preview).to_contain_text("The house pays")
    assert market.operator.house().bound == bound
    operator.confirm("Annul for good")
    assert market.operator.question("beta").question.status == "annulled"
    assert bound < market.operator.house().bound == pytest.approx(refusal.value.bound)
