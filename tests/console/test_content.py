"""Whatever a market holds is shown as it is, on any screen."""

import re
from datetime import UTC, datetime, timedelta
from itertools import combinations

import httpx
import pytest
from playwright.sync_api import expect

from oddstree.formats import read_market
from tests.api.conftest import BETA, with_traders
from tests.console.page import PHONE, button
from tests.shared import SHARED, needs_shared

PAGES = "Network", "Portfolio", "Leaders", "Operations", "Log", "Market"
MARKUP = '<img src=x onerror="alert(1)"><b style="color:red">'


def test_the_policy_allows_nothing_inline_or_foreign(stack):
    policy = httpx.get(stack.api.url, trust_env=False).headers["Content-Security-Policy"]
    assert "default-src 'self';" in policy
    assert not any(loose in policy for loose in ("unsafe", "*", "http"))


def test_markup_stays_text_and_long_names_fit_a_phone(stack, visit):
    title, outcome, user = (f"{kind}{MARKUP}{'w' * 150}" for kind in ("title", "outcome", "user"))
    question = {"id": MARKUP, "title": title, "outcomes": [outcome, "other"]}
    question |= {"description": title, "tags": [outcome]}
    market = stack.open({"title": title, "questions": [question]})
    market.operator.join(user, note=title)
    console = visit(market, viewport=PHONE)
    console.press("Choose a user")
    console.dialog.get_by_label("User").fill(user)
    console.confirm("Continue")
    console.trade(title, 70)
    assert console.panel.evaluate("panel => panel.scrollWidth <= panel.clientWidth")
    console.press("Close panel")
    console.outcome(title, "other").click()

    shown = title, outcome, user, title, user, outcome
    for name, text in zip(PAGES, shown, strict=True):
        console.go(name)
        expect(console.main).to_contain_text(text)
        expect(console.page.locator("img[src=x], b[style]")).to_have_count(0)
        assert console.page.evaluate("document.documentElement.scrollWidth") <= 360, name


def test_names_that_javascript_or_a_url_would_mistake_are_ordinary(stack, visit):
    numbers = {"id": "..", "outcomes": ["10", "2", "1"], "prior": [0.5, 0.3, 0.2]}
    builtins = {
        "id": "__proto__",
        "outcomes": ["__proto__", "constructor"],
        "parents": [".."],
        "prior": [[0.9, 0.1], [0.5, 0.5], [0.5, 0.5]],
    }
    market = stack.open({"questions": [numbers, builtins]})
    market.operator.join("..")
    console = visit(market, "..")
    expect(console.card("..").get_by_role("button", name="Assume")).to_have_text(
        ["Assume 1050.0%", "Assume 230.0%", "Assume 120.0%"]
    )
    console.outcome("__proto__", "constructor").click()
    expect(console.outcome("..", "10")).to_contain_text("16.7%")
    console.trade("..", 40)
    given = {"__proto__": "constructor"}
    assert market.operator.probability({"..": "10"}, given) == pytest.approx(0.4)
    expect(console.chart).to_have_attribute("aria-valuetext", re.compile("Now: 10 57.0%"))
    console.go("Portfolio")
    expect(console.region("Worst case")).to_contain_text("__proto__constructor")


def test_an_empty_market_has_every_page(stack, visit):
    console = visit(stack.open({"questions": []}))
    for name in PAGES:
        console.go(name)
        expect(console.main).not_to_contain_text("Loading")
    expect(console.main).to_contain_text("no questions yet")


def node_boxes(console, count):
    nodes = console.page.locator(".node")
    expect(nodes).to_have_count(count)
    boxes = dict(nodes.evaluate_all("all => all.map(n => [n.title, n.getBoundingClientRect()])"))
    for a, b in combinations(boxes.values(), 2):
        assert abs(a["x"] - b["x"]) >= a["width"] or abs(a["y"] - b["y"]) >= a["height"]
    return boxes


def test_the_network_draws_parents_first_and_new_links_dashed(market, visit):
    amy = visit(market, "amy")
    amy.go("Network")
    boxes = node_boxes(amy, 3)
    assert boxes["beta"]["bottom"] < boxes["launch"]["top"]
    market.operator.link(["rain", "launch"])
    expect(amy.page.locator(".dashed")).to_have_count(1)
    amy.main.get_by_title("beta").click()
    amy.panel.get_by_role("button", name="Assume no").click()
    expect(amy.main.get_by_title("launch")).to_contain_text("later▲ 20.050.0%")
    amy.check_accessibility()


def test_long_outcomes_are_readable_and_the_likeliest_of_many_are_shown(stack, visit):
    long = [f"Yes, in every region, before the end of {month}" for month in ("March", "May")]
    many = {"id": "many", "outcomes": list("abcdefghijkl"), "prior": [0.05] * 11 + [0.45]}
    market = with_traders(stack.open({"questions": [{"id": "long", "outcomes": long}, many]}))
    amy = visit(market, "amy")
    expect(amy.outcome("many", "l")).to_contain_text("45.0%")
    button(amy.card("many"), "6 less likely").click()
    expect(amy.panel.get_by_label("Outcome to trade")).to_have_value("is l")
    expect(amy.panel.get_by_role("button", name="Assume")).to_have_count(12)

    amy.press("Forecast: long")
    for name in long:
        for shown in button(amy.panel, name), amy.outcome("long", name).locator(".name"):
            assert shown.evaluate("element => element.scrollWidth <= element.clientWidth")


def test_the_chart_is_spaced_by_time_labelled_and_read_by_keys_or_touch(market, visit):
    for price in 0.6, 0.7, 0.2:
        market.operator.edit("bob", BETA, price)
    amy = visit(market, "amy", has_touch=True, viewport=PHONE)
    # Ten days on, the first four prices lie at the far left, where spacing by event would not.
    amy.page.clock.set_fixed_time(datetime.now(UTC) + timedelta(days=10))
    amy.press("Forecast: launch")
    expect(amy.panel.locator(".legend li")).to_have_text(["Q220.0%", "later42.0%", "Q338.0%"])
    ticks = amy.chart.locator("text.time")
    expect(ticks).to_have_text([re.compile(r"^\d+ \w+$")] * 3)
    assert len(set(ticks.all_text_contents())) == 3

    amy.chart.press("Home")
    expect(amy.chart).to_have_attribute("aria-valuetext", re.compile(": Q2 35.0%"))
    amy.chart.press("ArrowRight")
    expect(amy.panel.locator(".legend")).to_contain_text("Q240.0%")
    amy.chart.tap(position={"x": 60, "y": 50})
    expect(amy.chart).to_have_attribute("aria-valuetext", re.compile("^From .*: Q2 20.0%"))


def test_a_large_market_is_paged_searched_and_ordered_by_what_moved(stack, visit):
    follower = {"parents": ["q99"], "prior": [[0.9, 0.1], [0.1, 0.9]]}
    questions = [{"id": f"q{n}", **(follower if 70 <= n < 90 else {})} for n in range(100)]
    console = visit(stack.open({"questions": questions}))
    cards = console.page.get_by_role("article")
    expect(cards).to_have_count(48)
    console.page.get_by_label("Search questions").fill("Q99")
    expect(cards).to_have_count(1)
    console.outcome("q99", "yes").click()
    console.page.get_by_label("Search questions").clear()
    expect(cards.nth(1)).to_have_accessible_name("q70")

    console.go("Network")
    console.page.get_by_label("Search questions").fill("q99")
    boxes = node_boxes(console, 21)
    assert boxes["q99"]["right"] < boxes["q70"]["left"], "A wide group runs to the right"


@needs_shared
@pytest.mark.parametrize("name", ["alarm.bif", "scicast-2014.net"])
def test_real_networks_are_drawn_whole_and_without_overlap(stack, visit, name):
    spec = read_market(SHARED / "networks" / name).spec
    console = visit(stack.open(spec.model_dump()))
    console.go("Network")
    expect(console.page.locator(".node").first).to_be_visible()
    more = console.page.get_by_role("button", name="Show more")
    if more.count():
        more.click()
    node_boxes(console, len(spec.questions))
