"""Losing the server, the worker or the proxy."""

import shutil

import pytest
from playwright.sync_api import expect

from tests.api.conftest import BETA
from tests.console.page import button
from tests.console.proxy import Caddy
from tests.waiting import wait_until


def commands_of(market, user):
    return [line.command["type"] for line in market.operator.history(user)]


def test_the_page_outlives_a_restart_of_the_api_and_its_edit_counts_once(stack, market, visit):
    amy = visit(market, "amy")
    amy.draft("beta", 70)
    expect(amy.masthead).to_contain_text("1,000.0 cash")
    market.stop_worker()
    amy.submit.click()
    wait_until(lambda: market.journal.status().depth)
    stack.api.kill()
    try:
        expect(amy.news).to_contain_text("Connection lost")
    finally:
        stack.api.start()
    market.start_worker()

    market.operator.edit("bob", {"rain": "yes"}, 0.2)
    expect(amy.outcome("rain", "yes")).to_contain_text("20.0%")
    expect(amy.answer).to_contain_text("You moved it from 50.0% to 70.0%")
    assert commands_of(market, "amy") == ["edit", "join"]


@pytest.mark.parametrize("act", ["resolve", "grant"])
def test_cancel_stops_the_retries_and_says_what_may_have_been_sent(market, visit, act):
    operator = visit(market)
    page, dialog = operator.page, operator.dialog
    page.clock.install()
    operator.go("Operations")
    if act == "resolve":
        operator.press("Resolve: beta")
        dialog.get_by_label("What happened").select_option("yes")
        expect(operator.preview).to_contain_text("This will resolve")
    else:
        operator.press("Grant points")
        dialog.get_by_label("User").fill("amy")
        operator.field("Points").fill("5")
    page.context.set_offline(True)
    dialog.locator("footer button").last.click()
    expect(dialog).to_contain_text("Still trying, until you cancel")
    operator.confirm("Cancel")
    expect(operator.news).to_contain_text(f"Pending: {act} ")
    expect(operator.news).to_contain_text("No longer trying. It may already have reached")

    posts = []
    page.on("request", lambda request: request.method == "POST" and posts.append(request.url))
    page.context.set_offline(False)
    page.clock.fast_forward(5000)  # Past the time for a retry.
    market.operator.join("cyd")
    expect(operator.region("Rejections")).to_contain_text("3 commands accepted")
    assert (posts, market.operator.status().seq) == ([], 3)
    expect(operator.news).to_contain_text(f"Not done: {act} ")
    expect(operator.news).to_contain_text("It never reached the market.")
    operator.press("Dismiss")
    expect(operator.news).not_to_contain_text(act)


def test_a_lost_answer_is_found_out_and_a_new_act_has_a_new_id(market, visit):
    operator = visit(market)
    page = operator.page
    operator.go("Operations")
    operator.lose_answers("closures")
    page.route("**/edits/*", lambda route: route.abort())
    operator.press("Close: rain")
    operator.press("Stop trying")
    operator.press("Reopen: rain")
    operator.confirm("Reopen")
    page.unroute("**/closures")
    operator.press("Close: rain")
    expect(operator.news).to_contain_text("Closed.")
    assert market.operator.question("rain").question.status == "closed"

    expect(operator.news).to_contain_text("Pending: close “rain”")
    page.reload()
    expect(operator.news).to_contain_text("Pending: close “rain”")
    page.unroute_all()
    expect(operator.news).to_contain_text("Done: close “rain”. It did reach the market")
    operator.check_accessibility()


def test_a_sale_that_is_sent_again_at_another_price_counts_once(market, visit):
    market.operator.edit("amy", BETA, 0.75)
    amy = visit(market, "amy")
    amy.page.clock.install()
    amy.go("Portfolio")
    amy.press("Sell: beta")
    amy.field("Percent to sell").fill("50")
    amy.lose_answers("sales")
    amy.page.route("**/edits/*", lambda route: route.abort())
    button(amy.dialog, "Sell").click()
    expect(amy.dialog).to_contain_text("Still trying")
    amy.page.clock.fast_forward(31_000)
    expect(amy.dialog).to_contain_text("Sending it again is safe")
    amy.page.unroute("**/sales")
    amy.confirm("Sell")
    assert commands_of(market, "amy") == ["sell", "edit", "join"]


def test_queued_work_shows_as_pending_until_its_outcome_comes(market, visit):
    amy = visit(market, "amy")
    amy.press("Forecast: beta")
    amy.belief.fill("70")
    market.stop_worker()
    amy.submit.click()
    expect(amy.news).to_contain_text("Pending: forecast “yes” on “beta” at 70%. Still trying.")
    wait_until(lambda: market.journal.status().depth)
    button(amy.news, "Stop trying").click()
    expect(amy.panel.get_by_role("alert")).to_contain_text("Sending it again is safe")
    amy.check_accessibility()

    market.start_worker()
    expect(amy.answer).to_contain_text("You moved it from 50.0%")
    expect(amy.news).not_to_contain_text("Pending")
    # Sending it again would now be a second forecast, so that is no longer offered.
    expect(amy.panel.get_by_role("alert")).to_have_count(0)
    expect(amy.belief).to_have_value("")
    assert commands_of(market, "amy") == ["forecast", "join"]


@pytest.mark.skipif(
    not (shutil.which("caddy") and shutil.which("openssl")), reason="Caddy or openssl is absent"
)
def test_the_stream_reconnects_behind_a_tls_proxy(stack, market, visit, tmp_path):
    with Caddy(stack.api.url, tmp_path) as caddy:
        amy = visit(market, "amy", url=caddy.url, ignore_https_errors=True)
        protocol = "performance.getEntriesByType('navigation')[0].nextHopProtocol"
        assert amy.page.evaluate(protocol) == "h2"
        expect(amy.masthead).to_contain_text("Live")
        market.operator.edit("bob", BETA, 0.6)
        expect(amy.outcome("beta", "yes")).to_contain_text("60.0%")

        caddy.kill()
        expect(amy.news).to_contain_text("Connection lost")
        market.operator.edit("amy", BETA, 0.8)
        caddy.start()
        expect(amy.masthead).to_contain_text("Live")
        expect(amy.outcome("beta", "yes")).to_contain_text("80.0%")
        expect(amy.main).to_contain_text("amy raised “yes” on “beta” from 60.0% to 80.0%")
        amy.forecast("rain", 30)
        expect(amy.outcome("rain", "yes")).not_to_contain_text("50.0%")
