"""The console as a person uses it: by roles and labels."""

from functools import cache

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

PHONE = {"width": 360, "height": 740}
_FIND_VIOLATIONS = """async (options) => {
  const { violations } = await axe.run({ resultTypes: ["violations"], ...options });
  return violations
    .filter(({ impact }) => impact === "serious" || impact === "critical")
    .flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`));
}"""


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


@cache
def _axe_source():
    return Axe().axe_script


class Console:
    def __init__(self, page):
        self.page = page
        self.main = page.get_by_role("main")
        self.masthead = page.get_by_role("banner")
        self.news = page.get_by_role("status", name="News")
        self.panel = page.get_by_role("complementary", name="Question")
        self.dialog = page.get_by_role("dialog")
        self.preview = self.dialog.get_by_role("region", name="Preview")
        self.belief = self.panel.get_by_label("I think it is…")
        self.price = self.panel.get_by_label("Your price")
        self.slider = self.panel.get_by_role("slider", name="Slide to a percentage")
        self.chart = self.panel.get_by_role("slider", name="Price history")
        self.submit = self.panel.locator("form .primary")
        self.answer = self.panel.get_by_role("status")

    def go(self, name):
        self.page.get_by_role("navigation").get_by_role("link", name=name).click()
        expect(self.masthead.locator("[aria-current]")).to_have_text(name)

    def region(self, name):
        return self.page.get_by_role("region", name=name, exact=True)

    def card(self, title):
        return self.page.get_by_role("article", name=title, exact=True)

    def outcome(self, title, name):
        return self.card(title).get_by_role("button", name=f"Assume {name} ")

    def field(self, label):
        return self.dialog.get_by_role("textbox", name=label, exact=True)

    def press(self, name):
        button(self.page, name).click()

    def choose(self, menu, choice):
        """Presses a button that opens a menu, and picks from it."""
        self.press(menu)
        self.dialog.get_by_role("listitem").filter(has_text=choice).first.click()
        expect(button(self.dialog, "Cancel")).to_be_visible()

    def confirm(self, name):
        button(self.dialog, name).click()
        expect(self.dialog).to_have_count(0)

    def open_ticket(self, title):
        self.press(f"Forecast: {title}")
        expect(self.panel.get_by_role("heading", level=2)).to_contain_text(title)

    def open_price(self, title):
        """Opens a question's ticket for setting the exact price, and waits for its quote."""
        self.open_ticket(title)
        if not self.price.count():
            self.press("Set the exact price")
        expect(self.panel).to_contain_text("Your points cover")

    def draft(self, title, percent):
        self.open_price(title)
        self.price.fill(str(percent))
        expect(self.submit).to_contain_text(f" {percent}%, staking")

    def trade(self, title, percent):
        self.draft(title, percent)
        self.send()

    def forecast(self, title, percent):
        self.open_ticket(title)
        self.belief.fill(str(percent))
        self.send()

    def send(self):
        self.submit.click()
        expect(self.answer).to_contain_text("You moved")

    def part(self, name):
        return self.panel.get_by_role("region", name=name, exact=True)

    def lose_answers(self, path):
        """Requests to this route reach the market, and their answers are lost."""

        def lose(route):
            route.fetch()
            route.abort()

        self.page.route(f"**/{path}", lose)

    def tab_to(self, target):
        expect(target).to_be_visible()
        for _ in range(40):
            if target.evaluate("element => element === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"Tab never reaches {target}")

    def check_accessibility(self):
        """axe-core finds nothing serious on the screen as it is, and no poor contrast when dark."""
        expect(self.main).not_to_contain_text("Loading…")
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(_axe_source())
        violations = self.page.evaluate(_FIND_VIOLATIONS, {})
        self.page.emulate_media(color_scheme="dark")
        violations += self.page.evaluate(_FIND_VIOLATIONS, {"runOnly": ["color-contrast"]})
        self.page.emulate_media(color_scheme="light")
        assert not violations, "\n".join(violations)
