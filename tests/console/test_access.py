"""Invitations, signing in, roles and tokens."""

from datetime import UTC, datetime

from playwright.sync_api import expect

from tests.api.conftest import BETA
from tests.console.page import PHONE, Console, button


def take_link(operator):
    button(operator.dialog, "Make a link").click()
    link = operator.dialog.get_by_label("Invitation link").input_value()
    operator.confirm("Done")
    return link


def test_one_link_leads_many_people_to_a_name_and_a_first_forecast(market, visit):
    operator = visit(market)
    operator.go("Operations")
    operator.choose("Invite", "Many people")
    operator.dialog.get_by_label("People at most").fill("2")
    operator.field("Label").fill("The office")
    operator.check_accessibility()
    link = take_link(operator)

    guest = visit(url=link, viewport=PHONE)
    name = guest.page.get_by_label("Your name")
    name.fill("Amy")
    guest.press("Join")
    expect(guest.page.get_by_role("alert")).to_contain_text("That name is taken")
    guest.check_accessibility()
    assert "invite" not in guest.page.url
    name.fill(" cyd ")
    guest.press("Join")
    guest.belief.fill("70")
    guest.send()
    assert market.operator.holdings("cyd")
    expect(operator.region("Access")).to_contain_text("1 of 2 joined")

    later = guest.page.context.new_page()
    later.goto(link.partition("#")[0])
    expect(later.get_by_role("banner")).to_contain_text("cyd")

    operator.press("Revoke: The office")
    operator.confirm("Revoke")
    expect(visit(url=link).page.get_by_role("alert")).to_contain_text("revoked or expired")


def test_an_account_outlives_a_lost_answer_a_dead_link_and_a_second_name(stack, market, visit):
    home = f"{stack.api.url}/"
    link = f"{home}#invite={market.operator.create_invitation(5).token}&market={market.name}"
    dan = visit(viewport=PHONE)
    page, name = dan.page, dan.page.get_by_label("Your name")
    dan.lose_answers("acceptances")
    page.goto(link)
    name.fill("Dan")
    dan.press("Join")
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    page.goto("about:blank")
    page.unroute_all(behavior="ignoreErrors")
    assert market.operator.info().users == 3
    page.goto(home)
    expect(dan.masthead).to_contain_text("Dan1,000.0 cash")

    page.goto(f"{home}#token=dead&market={market.name}")
    expect(dan.news).to_contain_text("That link does not work, so you are signed in as before.")
    expect(dan.masthead).to_contain_text("Dan1,000.0 cash")

    page.goto(link)
    name.fill("Dan B")
    dan.press("Join")
    expect(dan.dialog).to_contain_text("This browser is signed in as Dan, and would forget that.")
    dans_link = dan.dialog.get_by_label("Sign-in link").input_value()
    dan.check_accessibility()
    assert market.operator.info().users == 3
    dan.confirm("Join as Dan B")
    expect(dan.masthead).to_contain_text("Dan B1,000.0 cash")

    other_tab = Console(page.context.new_page())
    other_tab.page.goto(home)
    other_tab.masthead.get_by_title("Account").click()
    other_tab.press("Sign out")
    expect(other_tab.dialog).to_contain_text("This signs you out in every tab.")
    assert "token=" in other_tab.dialog.get_by_label("Sign-in link").input_value()
    other_tab.press("Sign out")
    page.get_by_label("Sign-in link or token").fill(dans_link)
    dan.press("Sign in")
    expect(dan.masthead).to_contain_text("Dan1,000.0 cash")

    # This sign-in is not kept on the device, so the tab has its only copy.
    page.goto(f"{home}#token={market.token('trader', 'amy')}&market={market.name}")
    expect(dan.dialog).to_contain_text("Sign Dan out?")
    dan.confirm("Cancel")
    expect(dan.masthead).to_contain_text("Dan1,000.0 cash")


def test_a_near_match_of_a_name_is_asked_about(market, visit):
    operator = visit(market)
    dialog, user = operator.dialog, operator.dialog.get_by_label("User")
    operator.press("Choose a user")
    user.fill("ammy")
    user.press("Enter")
    expect(dialog.get_by_role("alert")).to_contain_text("Did you mean “amy”?")
    operator.check_accessibility()
    operator.page.keyboard.press("Enter")
    button(dialog, "Use “amy”").click()
    operator.confirm("Continue")
    expect(operator.masthead).to_contain_text("amy1,000.0 cash")

    operator.go("Operations")
    operator.choose("Invite", "One trader")
    user.fill("amy ")
    button(dialog, "Make a link").click()
    expect(dialog.get_by_role("alert")).to_contain_text("ends with a space. Did you mean “amy”?")
    assert market.operator.info().users == 2

    user.fill("amy")
    button(dialog, "Make a link").click()
    expect(dialog.get_by_role("alert")).to_contain_text("“amy” already has an account")
    assert market.operator.tokens() == []
    operator.check_accessibility()
    button(dialog, "Make a link to this account").click()
    expect(dialog).to_contain_text("A link for amy")


def test_two_tokens_of_one_user_are_told_apart(market, visit):
    used = market.operator.create_token("trader", "amy", label="Phone")
    market.operator.create_token("trader", "amy")
    market.connect(used.token).prices()
    operator = visit(market)
    operator.go("Operations")
    rows = operator.region("Access").get_by_role("listitem")
    expect(rows.filter(has_text="Phone")).to_contain_text(f"id {used.id[:8]}")
    expect(rows.filter(has_text="Phone")).to_contain_text("last used")
    expect(rows.filter(has_not_text="Phone")).to_contain_text("never used")

    for number in range(30):
        market.operator.create_token("auditor", label=f"Audit {number}")
    operator.page.reload()
    expect(operator.region("Access")).to_contain_text("And 12 more")
    newest = market.operator.create_token("auditor", label="The newest")
    expect(rows.first).to_contain_text(newest.label)
    operator.page.get_by_label("Search tokens").fill("AMY")
    expect(rows).to_have_count(2)


def test_an_invitation_signs_a_trader_in_until_it_is_revoked(market, visit):
    operator, guest = visit(market), visit()
    operator.go("Operations")
    operator.choose("Invite", "One trader")
    operator.dialog.get_by_label("User").fill("cyd")
    link = take_link(operator)

    urls = []
    guest.page.on("request", lambda request: urls.append(request.url.partition("#")[0]))
    guest.page.goto(link)
    expect(guest.masthead).to_contain_text("cyd1,000.0 cash")
    expect(guest.masthead.get_by_role("link", name="Operations")).to_have_count(0)
    token = link.partition("token=")[2].partition("&")[0]
    assert not [url for url in (guest.page.url, *urls) if token in url]

    operator.press("Revoke: cyd")
    operator.confirm("Revoke")
    expect(operator.region("Access")).not_to_contain_text("cyd")
    expect(guest.page.get_by_role("alert")).to_contain_text("revoked or expired")
    guest.page.get_by_label("Sign-in link or token").fill(market.token("trader", "cyd"))
    guest.press("Sign in")
    expect(guest.masthead).to_contain_text("cyd1,000.0 cash")


def test_an_expired_or_mistyped_token_is_explained(market, visit):
    expired = market.operator.create_token("auditor", expires=datetime.now(UTC)).token
    guest = visit(market, token=expired)
    expect(guest.page.get_by_role("alert")).to_contain_text("revoked or expired")
    guest.check_accessibility()
    guest.page.get_by_label("Sign-in link or token").fill("jeton périmé €")
    guest.press("Sign in")
    expect(guest.page.get_by_role("alert")).to_contain_text("That is not a token")


def test_the_operator_trades_as_the_guest_of_up_at_once(market, visit):
    market.operator.join("you")
    visit(market).trade("beta", 60)
    assert market.operator.holdings("you")


def test_a_frontend_opens_an_account_and_trades_as_it(market, visit):
    frontend = visit(market, token=market.token("frontend"))
    frontend.press("Forecast: beta")
    frontend.press("Choose who to trade as")
    frontend.dialog.get_by_label("User").fill("cyd")
    button(frontend.dialog, "Continue").click()
    frontend.confirm("Open a new account")
    frontend.trade("beta", 60)
    assert market.operator.holdings("cyd")
    expect(frontend.masthead.get_by_role("link", name="Log")).to_have_count(0)


def test_an_invited_auditor_sees_everything_and_is_offered_no_change(market, visit):
    market.operator.edit("amy", BETA, 0.75)
    operator = visit(market)
    operator.go("Operations")
    operator.choose("Invite", "An auditor")
    auditor = visit(url=take_link(operator))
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
    reads = ["Find transfers", "Download the log", "Download the report", "Download its tables"]
    expect(auditor.main.get_by_role("button")).to_have_text(reads)
    auditor.go("Market")
    auditor.press("Details: beta")
    auditor.press("Set the exact price")
    auditor.price.fill("50")
    expect(auditor.panel).to_contain_text("If not+100.0")
    expect(auditor.submit).to_have_count(0)
