"""Tokens and roles."""

from datetime import UTC, datetime

import pytest

from oddstree import Rejected
from oddstree.producer.contract.routes import ROUTES
from tests.api.conftest import LAUNCH, edit
from tests.stack import OPERATOR_TOKEN
from tests.waiting import wait_until

# Written out, not derived from the routes, so that a slip there shows here.
MAY = {
    "trader frontend auditor operator": """
        info prices probability quote position holdings history assumable leaderboard consensus
        names comments question quantiles mean distribution quote_sale profits forecasts scores
        outcome watch prices_at position_at price_history leaderboard_since statement /v1/me
        influences sample likeliest dot moves rows attest""",
    "trader frontend operator": "edit sell forecast withdraw submit rename comment delete_comment",
    "frontend operator": "join create_token revoke_token",
    "auditor operator": """
        house preview events export_log report status tokens invitations jobs job /metrics
        suggest_links transfers""",
    "invitee": "invitation accept_invitation",
    "operator": """
        grant add_question link close reopen rule_out resolve settle
        amend unlink constrain split upgrade unresolve annul renew_forecasts void suspend reinstate
        create_invitation revoke_invitation start_job clear_alarms replace_key
        erase create_webhook webhooks delete_webhook plan_sheet plan_bracket""",
}
ALLOWED = {name: roles.split() for roles, names in MAY.items() for name in names.split()}
OPEN = {"/healthz", "/servingz", "/readyz"}


def operations(market):
    """The name, method and address of everything in the OpenAPI document."""
    root = market.http.base_url.join("/")
    for path, methods in market.http.get(root.join("openapi.json")).json()["paths"].items():
        for method, operation in methods.items():
            name = operation["operationId"].removesuffix("_by_post") if "{" in path else path
            filled = path.format(market=market.name, user="amy", id="x", question="beta", table="x")
            yield name, method.upper(), root.join(filled)


@pytest.mark.parametrize(
    "role", [None, "made-up", "invitee", "trader", "frontend", "auditor", "operator"]
)
def test_every_route_admits_exactly_its_roles(market, role):
    known = role not in (None, "made-up")
    if role == "invitee":
        http = market.raw(market.operator.create_invitation(1).token)
    else:
        user = "amy" if role == "trader" else None
        http = market.raw(market.token(role, user) if known else role)
    tried = set()
    for name, method, url in operations(market):
        if name not in OPEN:
            with http.stream(method, url) as response:
                status = response.status_code
            if not known:
                assert status == 401, name
            elif role in ALLOWED[name]:
                assert status in (200, 404, 422), name
            else:
                assert status == 403, name
            tried.add(name)
    assert tried == set(ALLOWED) >= set(ROUTES)


def test_a_trader_acts_only_as_itself(market):
    amy = market.client("trader", "amy")
    http = market.raw(market.token("trader", "amy"))
    for attempt in (
        lambda: amy.edit(**edit("bob", 0.6)),
        lambda: amy.quote(**edit("bob", 0.6)),
        lambda: amy.sell("bob", "beta"),
        lambda: amy.position("bob"),
        lambda: amy.position_at("bob", 2),
        lambda: amy.holdings("bob"),
        lambda: amy.history("bob"),
        lambda: amy.statement("bob"),
        lambda: amy.profits("bob"),
        lambda: amy.forecasts("bob"),
        lambda: amy.quote_sale("bob", "beta"),
        lambda: amy.forecast("bob", {"beta": "yes"}, 0.6),
        lambda: amy.withdraw("bob", {"beta": "yes"}),
        lambda: next(amy.watch(user="bob")),
    ):
        with pytest.raises(Rejected, match="only as 'amy'"):
            attempt()
    assert http.get("edits/x?user=bob").status_code == 403
    assert http.get("users/amy/position?user=bob").status_code == 403
    assert http.post("users/amy/position", json={"user": "bob"}).status_code == 403
    assert http.get("stream?user=").status_code == 403
    assert http.post("edits", json={"target": {"beta": "yes"}, "to": 0.6}).json()["seq"] == 3
    assert http.post("edits", json=edit(None, 0.7)).json()["seq"] == 4
    assert [record.seq for record in amy.history("amy")] == [4, 3, 1]


def test_a_batch_is_no_way_around_a_role(market):
    grant = {"type": "grant", "user": "amy", "points": 1}
    commands = [grant, edit("bob", 0.6, type="edit"), edit("amy", 0.6, type="edit")]
    *refused, receipt = market.client("trader", "amy").submit(commands)
    assert [each.reason for each in refused] == ["forbidden", "forbidden"]
    assert receipt.seq == 3
    assert market.raw(market.token("frontend")).post("users", json=grant).status_code == 422


def test_an_event_names_the_token_that_sent_it(market):
    issued = market.operator.create_token("trader", "amy")
    market.connect(issued.token).edit(**edit("amy", 0.6))
    market.connect(issued.token).edit_many([edit("amy", 0.999999999)])
    market.operator.edit(**edit("amy", 0.7))
    senders = [event["by"] for event in market.operator.events(2)]
    assert senders == [issued.id, issued.id, "environment"]


def test_a_token_holds_in_its_own_market_only(stack, market):
    other, token = stack.open(LAUNCH), market.token("operator")
    assert other.raw(token).get("prices").status_code == 401
    assert market.connect(token).whoami().markets == [market.name]
    assert {market.name, other.name} <= set(market.operator.whoami().markets)
    assert other.name not in market.raw(token).get(f"{stack.api.url}/metrics").text
    nowhere = f"{stack.api.url}/v1/markets/nowhere/prices"
    assert market.raw(token).get(nowhere).status_code == 401
    assert market.http.get(nowhere).status_code == 404


def test_a_revoked_token_is_refused_at_once_and_its_stream_ends(market):
    issued = market.operator.create_token("trader", "amy", label="phone")
    amy = market.connect(issued.token)
    updates = amy.watch()
    next(updates)
    assert (amy.whoami().role, amy.whoami().user) == ("trader", "amy")
    assert [(each.id, each.label) for each in market.operator.tokens()] == [(issued.id, "phone")]
    market.operator.revoke_token(issued.id)
    for attempt in amy.prices, lambda: next(updates):
        with pytest.raises(Rejected, match="revoked"):
            attempt()


def test_a_token_revoked_elsewhere_or_expired_is_refused(market):
    issued = market.operator.create_token("auditor")
    http = market.raw(issued.token)
    assert http.get("prices").status_code == 200
    market.journal.tokens.revoke(issued.id)
    wait_until(lambda: http.get("prices").status_code == 401)
    expired = market.operator.create_token("auditor", expires=datetime(2020, 1, 1, tzinfo=UTC))
    assert market.raw(expired.token).get("prices").status_code == 401


def test_a_token_may_expire_at_the_last_possible_time(market):
    issued = market.operator.create_token("auditor", expires=datetime.max)
    assert market.raw(issued.token).get("prices").status_code == 200
    assert [token.expires.year for token in market.operator.tokens()] == [9999]


def test_no_token_reaches_a_log_a_listing_or_an_error(stack, market):
    issued = market.operator.create_token("frontend")
    answers = [
        market.raw(issued.token).get("prices", params={"token": issued.token}),
        market.raw(issued.token + "x").get("prices"),
        market.http.delete(f"tokens/{issued.token}"),
        market.http.get("tokens"),
        market.http.get(f"{stack.api.url}/metrics"),
    ]
    log = stack.api.log.read_text()
    assert issued.id in log
    for text in log, *(answer.text for answer in answers):
        assert issued.token not in text
        assert OPERATOR_TOKEN not in text
