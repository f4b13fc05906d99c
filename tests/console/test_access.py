"""Signing in, roles, and losing the token or the connection."""

from datetime import UTC, datetime

from playwright.sync_api import expect

from tests.api.conftest import BETA
from tests.console.page import button
from tests.waiting import wait_until


def test_an_invitation_signs_a_trader_in_until_it_is_revoked(market, visit):
    operator, guest = visit(market), visit()
    operator.go("Operations")
    operator.press("Invite a trader")
    operator.dialog.get_by_label("User").fill("cyd")
    operator.press("Make a link")
    link = operator.dialog.get_by_label("Invitation link").input_value()
    operator.confirm("Done")

    urls = []
    guest.page.on("request", lambda request: urls.append(request.url.partition("#")[0]))
    guest.page.goto(link)
    expect(guest.masthead).to_contain_text("cyd1,000.0 cash")
    expect(guest.masthead.get_by_role("link", name="Operations")).to_have_count(0)
    token = link.partition("token=")[2].partition("&")[0]
    assert not [url for url in (guest.page.url, *urls) if token in url]

    operator.press("Revoke: cyd")
    operator.confirm("Revoke")
    expect(guest.page.get_by_role("alert")).to_contain_text("revoked or expired")
    guest.page.get_by_label("Sign-in link or token").fill(market.token("trader", "cyd"))
    guest.press("Sign in")
    expect(guest.masthead).to_contain_text("cyd1,000.0 cash")


def test_an_expired_or_mistyped_token_is_explained(market, visit):
    expired = market.operator.create_token("auditor", expires=datetime.now(UTC)).token
    guest = visit(market, token=expired)
    expect(guest.page.get_by_role("alert")).to_contain_text("revoked or expired")
    guest.page.get_by_label("Sign-in link or token").fill("jeton périmé €")
    guest.press("Sign in")
    expect(guest.page.get_by_role("alert")).to_contain_text("That is not a token")


def test_the_operator_trades_as_the_guest_of_up_at_once(market, visit):
    market.operator.join("you")
    visit(market).trade("beta", 60)
    assert market.operator.holdings("you")


def test_a_frontend_opens_an_account_and_trades_as_it(market, visit):
    frontend = visit(market, token=market.token("frontend"))
    frontend.press("Trade: beta")
    frontend.press("Choose who to trade as")
    frontend.dialog.get_by_label("User").fill("cyd")
    frontend.confirm("Continue")
    frontend.trade("beta", 60)
    assert market.operator.holdings("cyd")
    expect(frontend.masthead.get_by_role("link", name="Log")).to_have_count(0)


def test_an_auditor_sees_everything_and_is_offered_no_change(market, visit):
    market.operator.edit("amy", BETA, 0.75)
    auditor = visit(market, token=market.token("auditor"))
    auditor.go("Portfolio")
    auditor.press("Choose who to view as")
    auditor.dialog.get_by_label("User").fill("nobody")
    button(auditor.dialog, "Continue").click()
    expect(auditor.dialog.get_by_role("alert")).to_contain_text("No such user")
    auditor.dialog.get_by_label("User").fill("amy")
    auditor.confirm("Continue")
    expect(auditor.region("Holdings")).to_contain_text("beta")
    expect(auditor.main.get_by_role("button")).to_have_count(0)

    auditor.go("Operations")
    expect(auditor.region("Access")).to_contain_text("auditor")
    expect(auditor.region("Rejections")).to_contain_text("3 commands accepted")
    expect(auditor.main.get_by_role("button")).to_have_count(0)
    auditor.go("Market")
    auditor.press("Details: beta")
    auditor.price.fill("50")
    expect(auditor.panel).to_contain_text("If not+100.0")
    expect(auditor.stake).to_have_count(0)


def test_the_page_outlives_a_restart_of_the_api_and_its_edit_counts_once(stack, market, visit):
    amy = visit(market, "amy")
    amy.draft("beta", 70)
    market.stop_worker()
    amy.stake.click()
    wait_until(lambda: market.journal.status().depth)
    stack.api.kill()
    try:
        expect(amy.page.get_by_text("Connection lost")).to_be_visible()
    finally:
        stack.api.start()
    market.start_worker()

    expect(amy.masthead).to_contain_text("Live")
    market.operator.edit("bob", {"rain": "yes"}, 0.2)
    expect(amy.outcome("rain", "yes")).to_contain_text("20.0%")
    # On a slow machine the page may have given up waiting, and offers to send the edit again.
    expect(amy.panel).not_to_contain_text("Sending")
    if amy.stake.count():
        amy.send()
    expect(amy.panel).to_contain_text("You moved it from 50.0% to 70.0%")
    assert [line.command["type"] for line in market.operator.history("amy")] == ["edit", "join"]
