"""Adding, closing and ending questions, and what traders then see."""

from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.api.conftest import BETA
from tests.console.markets import RAIN, SALES
from tests.console.page import button


def question(market, name):
    return market.operator.question(name).question


def test_a_resolution_is_previewed_and_pays(market, visit):
    market.operator.edit("amy", BETA, 0.75)
    amy, operator = visit(market, "amy"), visit(market)
    amy.outcome("beta", "no").click()
    amy.press("Forecast: beta")

    operator.go("Operations")
    operator.press("Close: beta")
    expect(amy.panel).to_contain_text("Trading on this question is closed")
    operator.check_accessibility()
    operator.press("Resolve: beta")
    expect(button(operator.dialog, "Resolve")).to_be_disabled()
    operator.dialog.get_by_label("What happened").select_option("yes")
    expect(operator.dialog.get_by_role("row").nth(1)).to_have_text("amy+39.6900.0 → 1,058.5")
    operator.check_accessibility()
    assert market.operator.position("amy").cash == pytest.approx(900)
    operator.confirm("Resolve")

    expect(amy.masthead).to_contain_text("1,058.5 cash")
    expect(amy.panel).to_contain_text("This question is resolved")
    expect(amy.region("Assumptions")).to_contain_text("What if?")
    expect(amy.outcome("launch", "Q2")).to_contain_text("60.0%")


def test_a_scale_is_resolved_by_value_and_implied_results_in_one_go(season, visit):
    operator = visit(season)
    operator.go("Operations")
    operator.press(f"Resolve: {SALES}")
    operator.field("The value, in bikes").fill("1,200")
    button(operator.dialog, "Preview").click()
    expect(operator.dialog.get_by_role("alert")).to_contain_text("Did you mean 1.2?")
    button(operator.dialog, "Keep it").click()
    operator.confirm("Resolve")
    assert question(season, "sales").value == 1200

    operator.press("Resolve: Final")
    operator.dialog.get_by_label("What happened").select_option("Cats")
    expect(operator.preview).to_contain_text("Logic then leaves only “Cats” on “Semi-final 2”")
    operator.confirm("Resolve")
    operator.press("Resolve them")
    operator.confirm("Resolve them")
    assert question(season, "cup-1-2").status == "resolved"


def test_a_question_is_added_with_its_prior(market, visit):
    operator = visit(market)
    dialog = operator.dialog
    operator.go("Operations")
    operator.press("Add a question")
    operator.field("Short name").fill("rain")
    operator.field("Outcomes").fill("low\nmiddle\nhigh\n")
    dialog.get_by_label("Closes").fill("2999-01-01T09:00")
    dialog.get_by_text("Description and tags").click()
    operator.field("Tags").fill("money, 2999")
    dialog.get_by_text("Parents and opening prices").click()
    dialog.get_by_role("checkbox", name="beta").check()
    for condition, shares in ("yes", ["10", "20", "70"]), ("no", ["33.3%"] * 3):
        fields = dialog.get_by_role("group", name=f"If “{condition}” on “beta”").get_by_role(
            "textbox"
        )
        for place, share in enumerate(shares):
            fields.nth(place).fill(share)
    button(dialog, "Preview").click()
    expect(dialog.get_by_role("alert")).to_contain_text("That name is taken")
    operator.field("Short name").fill("sales")
    button(dialog, "Preview").click()
    expect(operator.preview).to_contain_text("The most that the house can lose")
    operator.check_accessibility()
    operator.confirm("Add")

    added = question(market, "sales")
    assert (added.tags, added.closes) == (["money", "2999"], datetime(2999, 1, 1, tzinfo=UTC))
    assert market.operator.probability({"sales": "high"}, BETA) == pytest.approx(0.7)
    assert market.operator.probability({"sales": "high"}, {"beta": "no"}) == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    ("kind", "wrong", "complaint", "edges"),
    [
        ("A number", "ten", "is not a number", [-2.5, 1000]),
        ("A date", "2999-01-01T12:00", "has no time zone", ["2999-01-01", "2999-02-01T12:00:00Z"]),
    ],
)
def test_a_scale_is_added_with_its_prior(market, visit, kind, wrong, complaint, edges):
    operator = visit(market)
    dialog = operator.dialog
    operator.go("Operations")
    operator.press("Add a question")
    operator.field("Short name").fill("scale")
    dialog.get_by_label("The answer is").select_option(label=kind)
    operator.field("Edges").fill(wrong)
    button(dialog, "Preview").click()
    expect(dialog.get_by_role("alert")).to_contain_text(complaint)
    operator.field("Edges").fill("\n".join(map(str, edges)))
    dialog.get_by_text("Parents and opening prices").click()
    fields = dialog.get_by_role("group", name="Opening prices", exact=True).get_by_role("textbox")
    for place, share in enumerate(["20", "50", "30"]):
        fields.nth(place).fill(share)
    button(dialog, "Preview").click()
    operator.confirm("Add")
    assert question(market, "scale").edges == edges
    assert list(market.operator.prices()["scale"].values()) == pytest.approx([0.2, 0.5, 0.3])


def test_edges_are_shown_as_read_and_escape_keeps_a_half_filled_question(market, visit):
    operator = visit(market)
    dialog, edges = operator.dialog, operator.field("Edges")
    alert, bins = dialog.get_by_role("alert"), dialog.get_by_role("list", name="Outcomes as read")
    operator.go("Operations")
    operator.press("Add a question")
    operator.field("Short name").fill("scale")
    operator.page.keyboard.press("Escape")
    expect(alert).to_contain_text("Press Escape again")
    dialog.get_by_label("The answer is").select_option(label="A number")

    edges.fill("1e200")
    button(dialog, "Preview").click()
    expect(alert).to_contain_text("validEdges, number 1: A number must lie within")
    for typed, meant in ("10,20", "10 and 20"), ("1.000\n2.000", "1000 and 2000"):
        edges.fill(typed)
        button(dialog, "Preview").click()
        expect(alert).to_contain_text(f"Did you mean {meant}?")
    edges.fill("100,200,500")
    expect(bins).to_contain_text("below 100,200,500")
    button(dialog, "Preview").click()
    expect(alert).to_contain_text("This was read as 1 edge: 100200500.")
    operator.check_accessibility()
    button(dialog, "Use 100, 200 and 500").click()
    button(dialog, "Preview").click()
    expect(operator.preview).to_contain_text("below 10025.0%100 to 20025.0%200 to 50025.0%")
    operator.check_accessibility()
    operator.confirm("Add")
    assert question(market, "scale").edges == [100, 200, 500]


def test_times_on_a_scale_are_typed_and_shown_in_utc(market, visit):
    market.operator.add_question("landing", edges=["2999-01-01T06:00:00Z", "2999-01-01T18:00:00Z"])
    market.operator.join("you")
    operator = visit(market)
    operator.press("Forecast: landing")
    expect(operator.panel).to_contain_text("I think it is… in UTC")
    expect(operator.panel).not_to_contain_text("T06:00")
    operator.check_accessibility()
    operator.press("Resolve: landing")
    value = operator.dialog.get_by_label("The value, in UTC")
    expect(value).to_be_focused()
    for key in [*"01012999", *"1200P"]:  # A half-typed time must outlast each redrawing.
        operator.page.keyboard.press(key)
        operator.page.evaluate("() => new Promise(requestAnimationFrame)")
    button(operator.dialog, "Preview").click()
    expect(operator.preview).to_contain_text("as 1 Jan 2999, 12:00 UTC")
    operator.confirm("Resolve")
    assert question(market, "landing").value == "2999-01-01T12:00:00Z"


def test_slips_in_a_new_question_are_asked_about(market, visit):
    operator = visit(market)
    dialog, closes = operator.dialog, operator.dialog.get_by_label("Closes")
    operator.go("Operations")
    operator.press("Add a question")
    operator.field("Short name").fill("Rain")
    operator.field("Outcomes").fill("red, green, blue")
    closes.fill("20270-01-01T00:00")
    button(dialog, "Preview").click()
    expect(closes).to_be_focused()
    assert "9999" in closes.evaluate("field => field.validationMessage")
    expect(dialog).not_to_contain_text("Invalid time value")

    closes.fill("2020-01-01T00:00")
    closes.press("Enter")
    for slip in "“rain”", "one outcome", "is 1 Jan 2020, 00:00, which has passed":
        expect(dialog.get_by_role("alert")).to_contain_text(slip)
    expect(dialog.get_by_role("alert")).to_be_in_viewport(ratio=0.99)
    operator.page.keyboard.press("Enter")
    assert len(market.operator.info().questions) == 3
    operator.confirm("Add anyway")
    assert question(market, "Rain").outcomes == ["red, green, blue"]


def test_closing_and_reopening_keep_the_closing_time(season, visit):
    closes = question(season, "rain").closes
    operator = visit(season)
    operator.go("Operations")
    button(operator.page, f"Close: {RAIN}").dblclick()
    reopen = button(operator.page, f"Reopen: {RAIN}")
    expect(reopen).to_be_visible()
    operator.page.keyboard.press("Escape")  # The second click may have met Reopen, which asks.
    assert (question(season, "rain").status, question(season, "rain").closes) == ("closed", closes)

    reopen.click()
    field = operator.dialog.get_by_label("Closes")
    field.fill("2020-01-01T00:00")
    expect(operator.dialog.get_by_role("alert")).to_contain_text("has passed")
    field.press("Enter")
    expect(button(operator.dialog, "Reopen anyway")).to_be_visible()
    field.fill("2999-01-01T09:00")
    operator.confirm("Reopen")
    assert (question(season, "rain").status, question(season, "rain").closes) == ("open", closes)


def test_the_operator_links_unlinks_rules_out_and_settles(market, visit):
    operator = visit(market)
    dialog = operator.dialog
    operator.go("Operations")
    for verb, linked in ("Link", ["launch"]), ("Unlink", []):
        operator.choose("Tie questions", verb)
        for name in "rain", "launch":
            dialog.get_by_role("checkbox", name=name).check()
        expect(operator.preview).to_contain_text("Cells in the trees")
        operator.confirm(verb)
        assert question(market, "rain").linked == linked

    operator.choose("More: launch", "Rule out")
    dialog.get_by_role("combobox").select_option("Q3")
    operator.confirm("Rule out")
    expect(operator.region("Questions")).to_contain_text("Q3 ruled out")
    operator.choose("More: launch", "Settle")
    operator.field("Q2").fill("30")
    button(dialog, "Preview").click()
    expect(dialog).to_contain_text("must add up to 100%, not 30.0%")
    operator.field("later").fill("70")
    button(dialog, "Preview").click()
    operator.confirm("Settle for good")
    assert market.operator.prices()["launch"] == pytest.approx({"Q2": 0.3, "Q3": 0, "later": 0.7})


def test_a_settlement_with_blank_shares_pays_what_was_shown(market, visit):
    market.operator.edit("amy", BETA, 0.6)
    operator = visit(market)
    expect(operator.outcome("beta", "yes")).to_contain_text("60.0%")
    operator.go("Operations")
    operator.choose("More: beta", "Settle")
    button(operator.dialog, "Preview").click()
    expect(operator.preview).to_contain_text("at 60.0% “yes” and 40.0% “no”")
    button(operator.dialog, "Settle for good").dispatch_event("click", {"detail": 2})
    market.operator.edit("bob", BETA, 0.97)  # The late half of a double click has not settled it.
    expect(operator.dialog).to_contain_text("The market has moved since")
    operator.confirm("Settle for good")
    assert market.operator.probability(BETA) == pytest.approx(0.6)


def test_a_grant_keeps_its_small_amount(market, visit):
    operator = visit(market)
    operator.go("Operations")
    operator.press("Grant points")
    operator.dialog.get_by_label("User").fill("amy")
    operator.field("Points").fill("0.01")
    operator.confirm("Grant 0.01")
    expect(operator.news).to_have_text("Granted 0.01 points to amy.")
    assert market.operator.position("amy").cash == pytest.approx(1000.01)


def test_operations_lists_every_question_and_has_a_search_of_its_own(stack, visit):
    operator = visit(stack.open({"questions": [{"id": f"q{n}"} for n in range(30)]}))
    operator.go("Operations")
    rows = operator.region("Questions").get_by_role("listitem")
    expect(rows).to_have_count(30)
    operator.page.get_by_label("Search questions").fill("q29")
    expect(rows).to_have_count(1)
    operator.go("Market")
    expect(operator.page.get_by_role("article")).to_have_count(30)


def test_the_keyboard_alone_resolves_a_question(market, visit):
    operator = visit(market)
    keys = operator.page.keyboard

    def activate(name):
        target = button(operator.page, name)
        expect(target).to_be_enabled()
        operator.tab_to(target)
        keys.press("Enter")

    activate("Forecast: rain")
    activate("Resolve: rain")
    expect(operator.dialog.get_by_label("What happened")).to_be_focused()
    keys.press("y")
    activate("Resolve")
    expect(operator.dialog).to_have_count(0)
    expect(operator.panel).to_contain_text("This question is resolved")
    assert market.operator.prices()["rain"] == {"yes": 1, "no": 0}
    keys.press("Escape")
    expect(button(operator.page, "Details: rain")).to_be_focused()
