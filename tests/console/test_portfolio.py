"""A trader's bets, sales, results and standing."""

from functools import partial

import pytest
from playwright.sync_api import expect

from tests.api.conftest import BETA
from tests.console.markets import RAIN, WET
from tests.console.page import button


def test_bets_are_listed_with_their_conditions_stakes_and_payoffs(market, visit):
    market.operator.edit("amy", BETA, 0.75)
    market.operator.edit("amy", {"launch": "Q2"}, 0.3, BETA)
    amy = visit(market, "amy")
    amy.go("Portfolio")
    conditional, plain = (amy.region("Bets").get_by_role("listitem").nth(n) for n in (0, 1))
    expect(conditional).to_contain_text("Against “Q2” on “launch”")
    expect(conditional).to_contain_text("Called off unless “yes” on “beta”")
    expect(conditional).to_contain_text("If so −100.0If not +80.7Stake 100.0")  # noqa: RUF001
    expect(plain).to_contain_text("If so +58.5If not −100.0Stake 100.0")  # noqa: RUF001
    expect(amy.region("Worst case")).to_contain_text("leave you 900.0 pointsbetano")
    amy.check_accessibility()

    market.operator.annul("launch")
    expect(conditional).to_contain_text("called off")


def test_each_bet_says_what_became_of_it_and_only_live_ones_are_sold(season, visit):
    edit = partial(season.operator.edit, "amy")
    edit(WET, 0.75)
    season.operator.sell("amy", "rain")
    edit(WET, 0.6)
    season.operator.sell("amy", "rain", 0.25)
    edit({"cup-2-1": "Ants"}, 0.4)
    edit({"cup-1-2": "Cats"}, 0.6, {"cup-2-1": "Ants"})
    edit({"sales": {"below": 20}}, 0.6)
    season.operator.resolve("cup-1-1", "Bees")
    season.operator.resolve("sales", value=12)
    amy = visit(season, "amy")
    amy.go("Portfolio")
    bets = amy.region("Bets")
    expect(bets.locator(".badge")).to_have_text(["won", "called off", "lost", "25.0% sold", "sold"])
    expect(bets.get_by_text("If so")).to_have_count(1)
    holdings = amy.region("Holdings")
    expect(holdings.get_by_role("listitem").filter(has_text="Final").last).to_contain_text(
        "nothing at stake"
    )
    expect(holdings.get_by_role("button")).to_have_accessible_name(f"Sell: {RAIN}")
    amy.check_accessibility()

    # Profit and Expected come from one answer, even if every other is from another moment.
    before = season.http.get("users/amy/position").json()
    amy.page.route("**/position?*", lambda route: route.fulfill(json=before))
    season.operator.edit("bob", WET, 0.95)
    expected = season.operator.position("amy").expected
    tiles = amy.main.locator(".tile .figure")
    expect(tiles.nth(0)).to_have_text(f"{expected - 1000:+.1f}")
    expect(tiles.nth(1)).to_have_text(f"{expected:,.1f}")


def test_a_result_shows_what_it_paid_and_a_correction_the_debt(market, visit):
    market.operator.edit("amy", BETA, 0.75)
    amy = visit(market, "amy")
    amy.go("Portfolio")
    results = amy.region("Results").get_by_role("listitem")
    market.operator.resolve("beta", "yes")
    expect(results).to_have_text(["beta resolved as “yes”+58.5"])
    expect(amy.region("Latest activity")).to_contain_text(
        "The operator resolved “beta” as “yes”. That paid 58.5 points and freed a stake of 100.0."
    )

    market.operator.edit("amy", {"rain": "yes"}, 0.5 / 2**10)
    market.operator.unresolve("beta", to="no")
    assert market.operator.position("amy").debt == pytest.approx(100)
    expect(amy.main).to_contain_text("Debt100.0")
    expect(results).to_have_text(["beta resolved as “no”−100.0"])  # noqa: RUF001
    expect(amy.region("Latest activity")).to_contain_text("needed a loan of 100.0")
    amy.go("Leaders")
    expect(amy.main).to_contain_text("owes 100.0")


def test_a_sale_follows_the_price_takes_a_part_and_refuses_worse_terms(market, visit):
    market.operator.edit("amy", BETA, 0.75)
    amy = visit(market, "amy")
    amy.go("Portfolio")
    amy.press("Sell: beta")
    expect(amy.dialog).to_contain_text("Cash900.0 → 1,000.0")
    amy.check_accessibility()
    amy.field("Percent to sell").fill("50")
    half = market.operator.quote_sale("amy", "beta", 0.5).cash_after
    expect(amy.dialog).to_contain_text(f"Cash900.0 → {half:.1f}")

    market.operator.edit("bob", BETA, 0.6)
    half = market.operator.quote_sale("amy", "beta", 0.5).cash_after
    expect(amy.dialog).to_contain_text(f"Cash900.0 → {half:.1f}")

    def move_first(route):
        market.operator.edit("bob", BETA, 0.2)
        route.continue_()

    amy.page.route("**/sales", move_first, times=1)
    button(amy.dialog, "Sell").click()
    expect(amy.dialog.get_by_role("alert")).to_contain_text("Nothing was sold")
    assert market.operator.position("amy").cash == pytest.approx(900)
    half = market.operator.quote_sale("amy", "beta", 0.5).cash_after
    expect(amy.dialog).to_contain_text(f"Cash900.0 → {half:.1f}")
    amy.confirm("Sell")
    assert market.operator.position("amy").cash == pytest.approx(half)

    amy.press("Sell: beta")
    amy.confirm("Sell")
    expect(amy.region("Holdings")).to_contain_text("Nothing yet")


def test_leaders_are_ranked_by_profit_with_accuracy_and_your_own_row(season, visit):
    season.operator.submit({"type": "join", "user": f"u{n}"} for n in range(60))
    season.operator.grant("u0", 5000)
    season.operator.forecast("bob", WET, 0.9)
    season.operator.forecast("amy", WET, 0.2)
    season.operator.resolve("rain", "yes")
    amy = visit(season, "amy")
    amy.go("Leaders")
    rows = amy.main.get_by_role("row")
    profit = season.operator.leaderboard(by="profit")[0].profit
    best, worst = season.operator.scores()
    expect(rows.nth(1)).to_have_text(f"1bob+{profit:.1f}+{profit:.1f}+{best.gain:.3f}Brier 0.020")
    expect(rows.nth(2)).to_contain_text("2u")
    expect(rows).to_have_count(52)
    own = rows.filter(has_text="amy")
    expect(own).to_contain_text("62amy−")  # noqa: RUF001
    expect(own).to_contain_text("1.280")
    expect(own).to_be_in_viewport()
    amy.check_accessibility()

    amy.page.get_by_label("Tag", exact=True).select_option("business")
    expect(own).to_contain_text("1amy0.0")

    amy.page.get_by_label("Rank").select_option("By accuracy")
    expect(rows).to_have_count(3)
    expect(rows.last).to_contain_text(f"{-worst.gain:.3f}on 1 forecast1.280market")
    amy.check_accessibility()
    amy.go("Portfolio")
    accuracy = amy.region("Accuracy")
    expect(accuracy).to_contain_text("Your Brier score1.280")
    accuracy.get_by_text("How often your beliefs came true").click()
    expect(accuracy.get_by_role("row").nth(1)).to_contain_text("20.0%100%")
    amy.check_accessibility()


def test_final_profit_ranks_only_what_is_decided(market, visit):
    market.operator.edit("amy", BETA, 0.6)
    market.operator.resolve("beta", "yes")
    market.operator.edit("bob", {"rain": "yes"}, 0.95)
    amy = visit(market, "amy")
    amy.go("Leaders")
    names = amy.main.get_by_role("rowheader")
    expect(names).to_have_text(["bob", "amy"])
    amy.page.get_by_label("Rank").select_option("By final profit")
    expect(names).to_have_text(["amy", "bob"])


def test_activity_is_told_in_full_and_true_sentences(season, visit):
    season.operator.grant("amy", 0.01)
    season.operator.edit("amy", WET, 0.75)
    season.operator.submit([{"type": "edit", "user": "amy", "target": WET, "to": 1e-8}])
    season.operator.sell("amy", "rain")
    sentences = [
        f"amy sold their holding in “{RAIN}”, leaving 1,000.0 in cash.",
        f"amy tried to set “yes” on “{RAIN}” to 0.000001%, and was refused. over limit",
        f"amy raised “yes” on “{RAIN}” from 50.0% to 75.0%, staking 100.0 points.",
        "The operator granted 0.01 points to amy.",
    ]
    amy, operator = visit(season, "amy"), visit(season)
    amy.go("Portfolio")
    operator.go("Log")
    for console in amy, operator:
        expect(console.main.locator(".what")).to_contain_text(sentences)
