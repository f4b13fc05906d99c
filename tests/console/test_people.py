"""Comments, shown names, the provider's sign-in and webhooks."""

from playwright.sync_api import expect

from tests.api.conftest import BETA
from tests.console.page import PHONE, button
from tests.people.provider import Provider, employee
from tests.stack import Api

MARKUP = "<img src=x> QA is late."


def test_a_comment_is_seen_live_shows_a_forecast_if_asked_and_is_deleted(market, visit):
    market.operator.rename("amy", "Amelia")
    market.operator.forecast("amy", BETA, 0.3)
    market.operator.comment("bob", "beta", "First!")
    amy, bob = visit(market, "amy", viewport=PHONE), visit(market, "bob")
    for console in amy, bob:
        console.open_ticket("beta")
    thread = bob.part("Comments").get_by_role("listitem")
    expect(thread).to_have_count(1)
    amy.panel.get_by_label("Your comment").fill(MARKUP)
    amy.panel.get_by_label("Show that I said 30% “yes”").check()
    amy.check_accessibility()

    amy.lose_answers("comments")
    amy.press("Comment")
    expect(amy.part("Comments").get_by_role("alert")).to_contain_text("cannot be reached")
    amy.page.unroute_all()
    amy.press("Comment")
    expect(amy.panel.get_by_label("Your comment")).to_have_value("")
    assert [comment.text for comment in market.operator.comments("beta")] == ["First!", MARKUP]
    expect(thread.last).to_contain_text("Amelia")
    expect(thread.last).to_contain_text(f"Said 30% “yes”{MARKUP}")
    expect(thread.last.get_by_role("button")).to_have_count(0)

    amy.press("Delete the comment of Amelia")
    amy.confirm("Delete")
    expect(thread).to_have_count(1)


def test_names_are_set_shown_searched_and_erased(market, visit, operate):
    amy = visit(market, "amy")
    amy.masthead.get_by_title("Account").click()
    amy.press("Change your name")
    amy.field("Shown name").fill("Bob")
    amy.press("Rename")
    expect(amy.dialog.get_by_role("alert")).to_contain_text("That name is taken")
    amy.check_accessibility()
    amy.field("Shown name").fill("Mrs Pond")
    amy.confirm("Rename")
    expect(amy.masthead).to_contain_text("Mrs Pond1,000.0 cash")

    operator = operate(market)
    operator.choose("Manage", "Rename")
    operator.dialog.get_by_label("User").fill("bob")
    operator.field("Shown name").fill("Rory")
    operator.confirm("Rename")
    operator.go("Leaders")
    expect(operator.main.get_by_role("rowheader")).to_have_text(["Mrs Pond", "Rory"])
    operator.go("Log")
    operator.main.get_by_label("User", exact=True).fill("pond")
    expect(operator.main.locator(".what")).to_have_text(["Mrs Pond joined the market."])

    operator.go("Operations")
    operator.choose("Manage", "Erase")
    operator.dialog.get_by_label("User").fill("Mrs Pond")
    operator.press("Erase")
    operator.confirm("Erase for good")
    assert market.operator.names() == {"bob": "Rory"}
    expect(amy.page.get_by_role("alert")).to_contain_text("revoked or expired")


def test_the_provider_joins_an_invitee_ties_an_account_and_signs_in(stack, market, visit, tmp_path):
    with Provider() as provider, Api(stack.redis_url, tmp_path, oidc=provider.settings()) as api:
        host = provider.url.removeprefix("http://")
        provider.person = employee("ada")
        invitation = market.operator.create_invitation(1).token
        ada = visit(url=f"{api.url}/#invite={invitation}&market={market.name}", viewport=PHONE)
        expect(button(ada.page, f"Join with {host}")).to_be_visible()
        ada.check_accessibility()
        ada.press(f"Join with {host}")
        expect(ada.masthead).to_contain_text("Ada Lovelace1,000.0 cash")

        provider.person = employee("amy")
        amy = visit(market, "amy", url=api.url)
        amy.masthead.get_by_title("Account").click()
        with amy.page.expect_navigation():
            amy.press(f"Sign in with {host} from now on")
        amy.masthead.get_by_title("Account").click()
        amy.press("Sign out")
        expect(amy.dialog).to_contain_text("This signs you out in every tab.")
        with amy.page.expect_event("load"):
            amy.press("Sign out")
        expect(button(amy.page, f"Sign in with {host}")).to_be_visible()
        amy.check_accessibility()
        amy.press(f"Sign in with {host}")
        expect(amy.masthead).to_contain_text("amy1,000.0 cash")
        assert market.operator.info().users == 3


def test_a_webhook_is_added_with_its_secret_and_deleted(stack, market, operate):
    operator = operate(market)
    operator.press("Add a webhook")
    operator.field("Address").fill(f"{stack.api.url}/private-path")
    operator.dialog.get_by_label("Format").select_option("Signed JSON")
    operator.dialog.get_by_label("Comments").uncheck()
    operator.check_accessibility()
    operator.press("Add")
    assert operator.field("Signing secret").input_value().startswith("whsec_")
    operator.confirm("Done")
    (webhook,) = market.operator.webhooks()
    assert (webhook.format, len(webhook.events)) == ("json", 5)
    expect(operator.region("Webhooks")).to_contain_text("Results · Corrections")
    expect(operator.main).not_to_contain_text("private-path")

    operator.press(f"Delete: {webhook.host}")
    operator.confirm("Delete")
    assert market.operator.webhooks() == []
