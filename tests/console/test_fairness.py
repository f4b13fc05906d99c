"""Late bets, transfers, calling off and suspending."""

from datetime import datetime, timedelta, timezone

import pytest
from playwright.sync_api import expect

from tests.api.conftest import BETA
from tests.console.page import PHONE, button
from tests.waiting import wait_until

TOKYO = timezone(timedelta(hours=9))


def test_resolving_as_of_a_time_calls_off_the_later_bets(market, visit, operate):
    market.operator.edit("amy", BETA, 0.75)
    known = market.operator.history("amy")[0].time.replace(microsecond=0) + timedelta(seconds=1)
    operator, bob = operate(market), visit(market, "bob")
    bob.go("Portfolio")
    wait_until(lambda: datetime.now(TOKYO) > known + timedelta(milliseconds=5))
    market.operator.edit("bob", BETA, 0.95)
    operator.press("Resolve: beta")
    operator.dialog.get_by_text("The result was known earlier").click()
    typed = f"{known.astimezone(TOKYO):%Y-%m-%dT%H:%M:%S}".removesuffix(":00")
    operator.dialog.get_by_label("Known since").fill(typed)
    operator.dialog.get_by_label("What happened").select_option("yes")
    expect(operator.preview).to_contain_text("calling off the bets after")
    operator.check_accessibility()
    operator.confirm("Resolve")
    cash = [market.operator.position(user).cash for user in ("amy", "bob")]
    assert cash == pytest.approx([1058.5, 1000], abs=0.01)
    expect(bob.region("Bets")).to_contain_text("The operator called it off")


def test_a_transfer_is_found_and_called_off(market, operate):
    for _ in range(2):
        market.operator.edit("amy", BETA, 0.9)
        market.operator.edit("bob", BETA, 0.5)
    operator = operate(market, viewport=PHONE)
    operator.press("Find transfers")
    (transfer,) = market.operator.transfers()
    expect(operator.region("Accounts")).to_contain_text(
        f"bob gained {transfer.points:.1f} by undoing the trades of amy"
    )
    operator.check_accessibility()
    operator.press("Call off: amy and bob")
    button(operator.dialog, "Preview").click()
    expect(operator.preview).to_contain_text("This will call off the bets of amy and bob.")
    operator.check_accessibility()
    operator.confirm("Call off for good")
    assert [row.profit for row in market.operator.leaderboard()] == pytest.approx([0, 0])


def test_a_suspended_user_is_told_so_until_they_are_reinstated(market, visit, operate):
    operator, amy = operate(market), visit(market, "amy")
    amy.open_ticket("beta")
    operator.choose("Manage", "Suspend")
    operator.dialog.get_by_label("User").fill("amy")
    button(operator.dialog, "Preview").click()
    operator.confirm("Suspend")
    expect(amy.panel).to_contain_text("This account is suspended")
    expect(operator.region("Accounts")).to_contain_text("amy suspended")
    operator.check_accessibility()
    operator.press("Reinstate: amy")
    amy.belief.fill("60")
    amy.send()
