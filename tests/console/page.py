"""The console as a person uses it: by roles and labels."""

from playwright.sync_api import expect


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


class Console:
    def __init__(self, page):
        self.page = page
        self.main = page.get_by_role("main")
        self.masthead = page.get_by_role("banner")
        self.panel = page.get_by_role("complementary", name="Question")
        self.dialog = page.get_by_role("dialog")
        self.price = self.panel.get_by_label("Your price")
        self.stake = self.panel.get_by_role("button", name="Stake")

    def go(self, name):
        self.page.get_by_role("navigation").get_by_role("link", name=name).click()

    def region(self, name):
        return self.page.get_by_role("region", name=name, exact=True)

    def card(self, title):
        return self.page.get_by_role("article", name=title, exact=True)

    def outcome(self, title, name):
        return self.card(title).get_by_role("button", name=f"Assume {name} ")

    def press(self, name):
        button(self.page, name).click()

    def confirm(self, name):
        button(self.dialog, name).click()
        expect(self.dialog).to_have_count(0)

    def draft(self, title, percent):
        self.press(f"Trade: {title}")
        self.price.fill(str(percent))
        expect(self.stake).to_be_enabled()

    def trade(self, title, percent):
        self.draft(title, percent)
        self.send()

    def send(self):
        self.stake.click()
        expect(self.panel.get_by_role("status")).to_contain_text("You moved it")

    def tab_to(self, target):
        for _ in range(40):
            if target.evaluate("element => element === document.activeElement"):
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"Tab never reaches {target}")
