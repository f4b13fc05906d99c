"""Adding totals and brackets by form, and sending a sheet."""

from io import BytesIO

import pytest
from openpyxl import Workbook
from playwright.sync_api import expect

from oddstree import Market
from tests.console.markets import RAIN, SALES
from tests.console.page import PHONE, button


def test_a_total_is_added_by_ticking_its_parts(market, operate):
    operator = operate(market)
    dialog = operator.dialog
    operator.choose("Add more", "A total")
    operator.field("Short name").fill("met")
    for name in "beta", "launch":
        dialog.get_by_role("checkbox", name=name).check()
    button(dialog, "Preview").click()
    expect(dialog.get_by_role("alert")).to_contain_text("“launch” adds nothing")
    operator.field("Q2").fill("2")
    button(dialog, "Preview").click()
    words = "It adds up: “yes” on “beta” + 2 × “Q2” on “launch”."  # noqa: RUF001
    expect(operator.preview).to_contain_text(words)
    operator.check_accessibility()
    operator.confirm("Add")
    assert market.operator.distribution("met") == pytest.approx({0: 0.45, 1: 0.2, 2: 0.05, 3: 0.3})

    operator.go("Market")
    operator.open_ticket("met")
    expect(operator.part("About")).to_contain_text(words)
    expect(operator.part("History")).to_contain_text("Mean1.2")


def test_a_bracket_is_added_with_the_prices_that_a_file_would_give(market, operate):
    cup = {
        "id": "cup",
        "title": "Cup",
        "teams": ["Ants", "Bees", "Cats"],
        "ratings": [900, 800, 700],
    }
    operator = operate(market)
    operator.choose("Add more", "A bracket")
    operator.field("Title").fill("Cup")
    operator.field("Short name").fill("cup")
    operator.field("Teams").fill("Ants\nBees\nCats")
    operator.dialog.locator("summary").click()
    operator.field("Ratings").fill("900\n800\n700")
    operator.press("Preview")
    expect(operator.preview).to_contain_text("a bye for AntsCup: Semi-final 2: Bees")
    operator.check_accessibility()
    operator.confirm("Add")
    prices = market.operator.prices()
    for match, expected in Market.from_dict({"brackets": [cup]}).prices().items():
        assert prices[match] == pytest.approx(expected)

    operator.go("Market")
    expect(operator.region("Cup").get_by_role("article")).to_have_count(3)
    assert market.http.post("plans/bracket", json=cup).json()["reason"] == "already_exists"
    crowd = {"id": "open", "teams": [f"team {n}" for n in range(101)]}
    assert market.http.post("plans/bracket", json=crowd).json()["reason"] == "too_complex"


def upload(operator, name, data):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": data}
    operator.dialog.get_by_label("Sheet").set_input_files(file)
    operator.press("Preview")


def test_a_sheet_is_shown_as_read_and_counts_once(season, operate):
    sheet = f"Name;{RAIN}\namy;70\nZoë;20\n".encode("windows-1252")
    operator = operate(season, viewport=PHONE)
    operator.choose("Add more", "A sheet")
    upload(operator, "answers.csv", b"user,question,belief\namy,rain,often\n")
    expect(operator.dialog.get_by_role("alert")).to_contain_text("line 2")
    upload(operator, "answers.csv", sheet)
    expect(operator.preview).to_contain_text("It opens accounts for Zoë.")
    expect(operator.preview).to_contain_text(f"Zoë will forecast “yes” on “{RAIN}” at 20%.Line 3")
    operator.check_accessibility()
    assert season.operator.info().users == 2
    operator.confirm("Send")
    expect(operator.news).to_have_text("3 commands took effect.")
    assert [it.belief for it in season.operator.forecasts("Zoë")] == [0.2]

    operator.choose("Add more", "A sheet")
    upload(operator, "again.csv", sheet)
    operator.confirm("Send")
    expect(operator.news).to_contain_text("0 commands took effect. 2 had been sent before")


def test_a_workbook_of_results_lists_what_was_refused(season, operate):
    book, data = Workbook(), BytesIO()
    for row in ("question", "result"), ("sales", 37), ("rain", "yes"):
        book.active.append(row)
    book.save(data)
    operator = operate(season)
    operator.choose("Add more", "A sheet")
    upload(operator, "results.xlsx", data.getvalue())
    expect(operator.preview).to_contain_text(f"will resolve “{SALES}” as 37.")
    season.operator.annul("rain")
    operator.press("Send")
    expect(operator.dialog).to_contain_text("1 command took effect.")
    expect(operator.dialog.get_by_role("group", name="Refusals")).to_contain_text("Line 3")
    operator.check_accessibility()
    assert season.operator.question("sales").question.value == 37
