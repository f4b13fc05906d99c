"""What is different on a narrow screen."""

from playwright.sync_api import expect

from tests.api.conftest import BETA
from tests.console.page import PHONE, button


def test_back_closes_the_sheet_and_stays_on_the_page(market, visit):
    amy = visit(market, "amy", viewport=PHONE)
    amy.outcome("beta", "yes").click()
    amy.press("Forecast: launch")
    expect(amy.submit).to_be_in_viewport(ratio=1)
    amy.check_accessibility()
    button(amy.part("Linked to"), "beta").click()
    amy.page.go_back()
    expect(amy.panel).to_have_count(0)
    expect(amy.outcome("beta", "yes")).to_have_attribute("aria-pressed", "true")


def test_the_header_and_the_leaders_fit_360_pixels(market, visit):
    user = "Maximiliane Oberholzer"
    market.operator.join(user)
    market.operator.grant(user, 100_000)
    market.operator.forecast(user, BETA, 0.9)
    market.operator.resolve("beta", "yes")
    operator = visit(market, viewport=PHONE)
    operator.press("Choose a user")
    operator.dialog.get_by_label("User").fill(user)
    operator.confirm("Continue")
    operator.go("Leaders")
    expect(operator.masthead).to_contain_text("cash")
    expect(operator.main).to_contain_text("0.020")

    links = operator.page.get_by_role("navigation").get_by_role("link")
    for part in *links.all(), *operator.main.get_by_role("row").all():
        expect(part).to_be_in_viewport(ratio=0.99)
    assert len({link.bounding_box()["y"] for link in links.all()}) == 1
    assert operator.masthead.bounding_box()["height"] < 100


def test_a_wide_network_opens_readable_and_fit_shows_the_whole(stack, visit):
    children = [{"id": f"child{n}", "parents": ["root"]} for n in range(8)]
    console = visit(stack.open({"questions": [{"id": "root"}, *children]}), viewport=PHONE)
    console.go("Network")
    root = console.main.get_by_title("root")
    expect(root).to_be_in_viewport(ratio=0.99)
    assert root.bounding_box()["width"] > 130
    console.check_accessibility()
    console.page.get_by_label("Zoom").select_option("Fit")
    for child in children:
        expect(console.main.get_by_title(child["id"])).to_be_in_viewport(ratio=0.99)


def test_a_long_form_keeps_its_button_and_its_refusal_on_the_screen(market, visit):
    operator = visit(market, viewport={"width": 360, "height": 560})
    operator.go("Operations")
    operator.press("Add a question")
    expect(button(operator.dialog, "Preview")).to_be_in_viewport(ratio=1)
    name = operator.field("Short name")
    name.fill("rain")
    name.press("Enter")
    expect(operator.dialog.get_by_role("alert")).to_be_in_viewport(ratio=0.99)
    name.fill("snow")
    expect(operator.dialog.get_by_role("alert")).to_have_count(0)
