"""The page in a real browser, and the tables as a spreadsheet reads them."""

import csv
import io
import zipfile

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from oddstree.report import FILES, render, write_page
from tests.report.season import Season

MARKUP = "\"'></svg></title><img src=x><script>document.title='run'</script>"
FORMULA = '=HYPERLINK("x")'


@pytest.fixture(scope="module")
def report():
    season = Season(
        {"id": "rain", "title": "Rain on the day?", "tags": ["sky"]},
        {"id": FORMULA, "title": MARKUP, "outcomes": [MARKUP, "@no"], "tags": [MARKUP]},
        {"id": "sales", "edges": [0, 40, 100], "prior": [0.05, 0.45, 0.45, 0.05], "unit": MARKUP},
        brackets=[{"id": "cup", "teams": ["Reds", "Blues", "Greens", MARKUP]}],
        users=("amy", MARKUP, FORMULA),
        title=MARKUP,
    )
    season.edit(1, "rain", 0.8)
    season.edit(2, FORMULA, 0.2, FORMULA, MARKUP)
    season.do(2, "forecast", user=MARKUP, target={FORMULA: MARKUP}, belief=0.21)
    season.edit(3, "cup-1-1", 0.6, outcome="Reds")
    season.resolve(4, "rain")
    season.resolve(4, FORMULA, MARKUP)
    return season.report()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report's page from disk. Any script error, breach of its CSP or request fails."""
    page, faults = browser.new_page(viewport={"width": 1200, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    path = tmp_path / "report.html"
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))

    def shown(report):
        write_page(report, path)
        page.goto(path.as_uri())
        return page

    yield shown
    page.close()
    assert not faults


def table(report, name):
    return list(csv.DictReader(io.StringIO(render(report, name).decode("utf-8-sig"))))


def test_the_page_shows_standings_scores_and_each_price_with_its_result(show, report):
    page = show(report)
    # Rain paid amy 67.8, and her bet on the cup is expected to pay 2.9.
    expect(page.locator("#standings ~ table tbody tr").first).to_contain_text("amy+67.820,070.7")
    rain = page.locator(".card", has_text="Rain on the day?")
    expect(rain).to_contain_text("Result: yes")
    expect(rain).to_contain_text("Brier 0.185")
    # At 50% for a quarter of the chart's width, and then at 80%.
    expect(rain.locator("path.line")).to_have_attribute("d", "M0 50H75V20H300")
    expect(page.locator("figure circle.band")).to_have_count(3)
    # One forecast, for half of the time, with a score 0.748 worse than the opening price's.
    forecaster = page.locator("#forecasters ~ table tbody tr").first
    expect(forecaster.locator("td.number")).to_have_text(
        ["\u22120.374", "1", "0.50", "1.248", "1.280"]
    )
    expect(forecaster.locator("circle.band")).to_have_attribute("cx", "21")
    expect(forecaster.locator("circle.band")).to_have_attribute("cy", "0")
    expect(page.locator("tr", has_text="sales")).to_contain_text("Median 40")
    assert [found["id"] for found in Axe().run(page).response["violations"]] == []


def test_users_text_stays_text_in_the_page(show, report):
    page = show(report)
    assert page.title() == f"{MARKUP}: report"
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator(".card h4", has_text=MARKUP)).to_have_count(1)
    expect(page.locator("img")).to_have_count(0)
    expect(page.locator("script")).to_have_count(1)


def test_the_search_finds_questions_by_tag_and_the_page_fits_a_phone(show, report):
    page = show(report)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_role("searchbox").fill("SKY")
    expect(page.locator("[data-search]:visible h4")).to_have_text(["Rain on the day?"])
    page.get_by_role("searchbox").fill("snow")
    expect(page.get_by_text("No question matches.")).to_be_visible()


def test_the_page_counts_every_question_and_writes_titles_and_times_for_people(show):
    season = Season(
        {"id": "ship", "title": "Shipping", "edges": ["2027-06-01", "2027-06-02T12:00:00Z"]},
        {"id": "rate", "title": "The rate", "edges": [1.08001, 1.08004]},
        {"id": "half"},
        {"id": "void"},
        brackets=[{"id": "wc27", "title": "World Cup", "teams": ["Reds", "Blues"]}],
    )
    season.do(1, "resolve", question="ship", value="2027-06-01T18:30:00Z")
    season.do(1, "settle", question="half", at={"yes": 0.5, "no": 0.5})
    season.do(1, "annul", question="void")
    page = show(season.report())
    expect(page.locator(".tiles")).to_contain_text("51 resolved, 1 settled, 1 annulled, 2 running")
    expect(page.locator("main")).to_contain_text("Bracket: World Cup")
    expect(page.locator("main")).to_contain_text(
        "Result: 1 Jun 2027 to 2 Jun 2027, 12:00 UTC (1 Jun 2027, 18:30 UTC)"
    )
    expect(page.locator("main")).to_contain_text("Median 1.080025")
    expect(page.locator("tr", has_text="void")).not_to_contain_text("%")
    assert not [raw for raw in ("wc27", "2027-06") if raw in page.inner_text("main")]


def test_a_market_where_nothing_has_happened_has_a_report(show):
    report = Season({"id": "rain"}, users=()).report()
    expect(show(report).locator("main")).to_contain_text("No one has traded yet.")
    assert table(report, "standings.csv") == []
    assert table(report, "summary.csv")[0]["brier_last"] == ""


def test_the_tables_hold_the_figures(report):
    rain = table(report, "questions.csv")[0]
    assert (rain["question"], rain["result"], rain["trades"]) == ("rain", "yes", "1")
    assert float(rain["brier_over_time"]) == pytest.approx(0.185)
    prices = [row for row in table(report, "prices.csv") if row["question"] == "rain"]
    assert [(row["time"][:10], round(float(row["price"]), 6)) for row in prices[::2]] == [
        ("2027-03-01", 0.5),
        ("2027-03-02", 0.8),
        ("2027-03-05", 0.8),
    ]
    assert table(report, "summary.csv")[0]["last_hash"] == report.head
    (score,), (band,) = table(report, "scores.csv"), table(report, "user_calibration.csv")
    assert [float(score[name]) for name in ("coverage", "gain")] == pytest.approx([0.5, -0.3741])
    assert band.pop("user") == score["user"]
    assert [*map(float, band.values())] == pytest.approx([0.2, 0.3, 0.21, 1, 0.5])


def test_users_text_stays_text_in_a_spreadsheet_and_a_loss_stays_a_number(report):
    last = table(report, "standings.csv")[-1]
    assert (last["user"], last["profit"][:6]) == (f"'{FORMULA}", "-132.1")
    for name in FILES:
        if name.endswith(".csv"):
            cells = [cell for row in table(report, name) for cell in row.values()]
            assert not [cell for cell in cells if cell.startswith(("=", "@"))]


def test_the_archive_holds_every_table(report):
    with zipfile.ZipFile(io.BytesIO(render(report, "tables.zip"))) as archive:
        found = {name: archive.read(name) for name in archive.namelist()}
    assert found == {name: render(report, name) for name in FILES if name.endswith(".csv")}
