"""What the operator does, and what traders then see."""

import pytest
from playwright.sync_api import expect

from oddstree import Rejected
from tests.api.conftest import BETA, with_traders
from tests.console.page import button


def test_a_resolution_is_previewed_and_pays(market, visit):
    market.operator.edit("amy", BETA, 0.75)
    amy, operator = visit(market, "amy"), visit(market)
    amy.outcome("beta", "no").click()
    amy.press("Trade: beta")

    operator.go("Operations")
    operator.press("Close: beta")
    expect(amy.panel).to_contain_text("Trading on this question is closed")
    operator.press("Resolve: beta")
    expect(button(operator.dialog, "Resolve for good")).to_be_disabled()
    operator.dialog.get_by_label("What happened").select_option("yes")
    expect(operator.dialog.get_by_role("row").nth(1)).to_have_text("amy+39.6900.0 → 1,058.5")
    assert market.operator.position("amy").cash == pytest.approx(900)
    operator.confirm("Resolve for good")

    expect(amy.masthead).to_contain_text("1,058.5 cash")
    expect(amy.panel).to_contain_text("This question is resolved")
    expect(amy.region("Assumptions")).to_contain_text("What if?")
    expect(amy.outcome("launch", "Q2")).to_contain_text("60.0%")


def test_the_operator_adds_links_rules_out_and_settles(market, visit):
    operator = visit(market)
    dialog = operator.dialog
    operator.go("Operations")
    operator.press("Add a question")
    dialog.get_by_label("Short name").fill("rain")
    dialog.get_by_label("Outcomes").fill("low\nmiddle\nhigh\n")
    dialog.get_by_role("checkbox", name="launch").check()
    button(dialog, "Add").click()
    expect(dialog.get_by_role("alert")).to_contain_text("That name is taken")
    dialog.get_by_label("Short name").fill("sales")
    operator.confirm("Add")

    operator.press("Link questions")
    for name in "rain", "sales":
        dialog.get_by_role("checkbox", name=name).check()
    expect(dialog).to_contain_text("The trees go from")
    operator.confirm("Link")
    sales = market.operator.info().questions[-1]
    assert (sales.parents, sales.linked) == (["launch"], ["launch", "rain"])

    operator.press("Rule out: sales")
    dialog.get_by_role("combobox").select_option("middle")
    operator.confirm("Rule out for good")
    expect(button(operator.page, "Rule out: sales")).to_have_count(0)
    operator.press("Settle: sales")
    dialog.get_by_label("low").fill("30")
    expect(dialog).to_contain_text("must add up to 100%")
    dialog.get_by_label("high").fill("70")
    operator.confirm("Settle for good")
    assert market.operator.prices()["sales"] == pytest.approx(
        {"low": 0.3, "middle": 0, "high": 0.7}
    )


def test_a_settlement_that_raises_the_houses_bound_needs_consent(stack, visit):
    tied = {"id": "b", "parents": ["a"], "prior": [[1.0, 0.0], [0.5, 0.5]]}
    market = with_traders(stack.open({"questions": [{"id": "a"}, tied]}))
    # Each round costs nothing, and pays only in the state that the prior rules out.
    for _ in range(5):
        market.operator.edit("amy", {"b": "no"}, 0.9)
        market.operator.edit("amy", {"a": "no", "b": "no"}, 0.25)
    bound = market.operator.house().bound
    with pytest.raises(Rejected, match="max_loss") as refusal:
        market.operator.preview({"type": "settle", "question": "a"})

    operator = visit(market)
    operator.go("Operations")
    operator.press("Settle: a")
    dialog, needed = operator.dialog, f"{refusal.value.bound:,.1f}"
    consent, settle = (
        button(dialog, f"Let the house lose up to {needed}"),
        button(dialog, "Settle for good"),
    )
    expect(dialog.get_by_role("alert")).to_contain_text("could lose more than its bound")
    expect(settle).to_be_disabled()
    consent.click()
    expect(dialog.get_by_text(f"The house may then lose up to {needed} points")).to_be_focused()
    expect(settle).to_be_enabled()

    dialog.get_by_label("yes").fill("40")
    expect(dialog).not_to_contain_text("The house may then lose")
    dialog.get_by_label("yes").clear()
    consent.click()
    assert market.operator.house().bound == bound
    operator.confirm("Settle for good")
    assert bound < market.operator.house().bound == pytest.approx(refusal.value.bound)


def test_the_keyboard_alone_resolves_a_question(market, visit):
    operator = visit(market)
    keys = operator.page.keyboard

    def activate(name):
        target = button(operator.page, name)
        expect(target).to_be_enabled()
        operator.tab_to(target)
        keys.press("Enter")

    activate("Trade: rain")
    activate("Resolve: rain")
    expect(operator.dialog.get_by_label("What happened")).to_be_focused()
    keys.press("y")
    activate("Resolve for good")
    expect(operator.dialog).to_have_count(0)
    expect(operator.panel).to_contain_text("This question is resolved")
    assert market.operator.prices()["rain"] == {"yes": 1, "no": 0}
    keys.press("Escape")
    expect(button(operator.page, "Details: rain")).to_be_focused()


def test_a_long_form_keeps_its_button_and_its_refusal_on_a_phones_screen(market, visit):
    operator = visit(market)
    operator.page.set_viewport_size({"width": 360, "height": 560})
    operator.go("Operations")
    operator.press("Add a question")
    expect(button(operator.dialog, "Add")).to_be_in_viewport(ratio=1)
    name = operator.dialog.get_by_label("Short name")
    name.fill("rain")
    name.press("Enter")
    expect(operator.dialog.get_by_role("alert")).to_be_in_viewport(ratio=1)
    name.fill("snow")
    expect(operator.dialog.get_by_role("alert")).to_have_count(0)


def test_the_queue_the_rejections_and_the_log_are_live(market, visit):
    operator = visit(market)
    operator.go("Operations")
    market.operator.submit([{"type": "join", "user": f"u{n % 29}"} for n in range(30)])
    expect(operator.region("Rejections")).to_contain_text("already exists1")
    market.stop_worker()
    market.http.post("users?wait=0", json={"user": "late"})
    expect(operator.main).to_contain_text("Queue1The oldest has waited")
    market.start_worker()

    operator.go("Log")
    operator.main.get_by_text("late joined").click()
    expect(operator.main).to_contain_text(market.operator.status().hash)
    operator.press("Older")
    expect(operator.main).to_contain_text("The operator opened the market")
