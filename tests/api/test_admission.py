"""Making tokens, and joining by invitation."""

import json
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from oddstree import Rejected
from oddstree.journal.records.credentials import HELD
from tests.api.conftest import edit

PROOF = "known-only-to-its-sender"


def refusal(attempt, *arguments, **more):
    with pytest.raises(Rejected) as caught:
        attempt(*arguments, **more)
    return caught.value.reason


def stored_text(market):
    store = market.journal.store
    keys = store.call("KEYS", f"*{market.name}*token*") + store.call(
        "KEYS", f"*{market.name}*invit*"
    )
    reads = {b"hash": "HGETALL", b"string": "GET"}
    return repr([(key, store.call(reads[store.call("TYPE", key)], key)) for key in keys])


def test_a_token_shows_its_label_and_when_it_was_made_and_last_used(market):
    began = datetime.now(UTC) - timedelta(milliseconds=1)
    issued = market.operator.create_token("trader", "amy", label="phone")
    (listed,) = market.operator.tokens()
    assert (listed.label, listed.last_used) == ("phone", None)
    market.connect(issued.token).prices()
    (listed,) = market.operator.tokens()
    assert began <= listed.created <= listed.last_used <= datetime.now(UTC)


def test_asking_again_with_an_id_gives_the_same_secret_which_is_never_stored(market):
    operator = market.operator
    token, invitation = (
        operator.create_token("auditor", id="a"),
        operator.create_invitation(2, id="a"),
    )
    assert operator.create_token("auditor", id="a") == token
    assert operator.create_invitation(2, id="a") == invitation
    assert (len(operator.tokens()), len(operator.invitations())) == (1, 1)
    assert refusal(operator.create_token, "operator", id="a") == "id_conflict"
    assert refusal(operator.create_invitation, 3, id="a") == "id_conflict"
    assert market.client("operator").create_token("auditor", id="a").token != token.token
    assert token.id in stored_text(market)
    assert not [each for each in (token, invitation) if each.token[4:] in stored_text(market)]
    operator.revoke_token(token.id)
    again = operator.create_token("auditor", id="a")
    assert refusal(market.connect(again.token).prices) == "unauthorized"


def test_starting_a_job_again_with_its_id_gives_the_same_job(market):
    job = market.operator.start_job("audit", id="nightly")
    assert market.operator.start_job("audit", id="nightly") == job
    assert market.operator.jobs() == [job]
    assert refusal(market.operator.start_job, "export", id="nightly") == "id_conflict"


def test_an_expiry_in_the_past_or_without_an_offset_is_warned_of(market):
    no_offset, past = market.operator.create_token("auditor", expires="2020-01-01").warnings
    assert ("in the past" in past, "no offset" in no_offset) == (True, True)
    raw = market.http.post("invitations", json={"cap": 1, "expires": "2020-01-01"})
    assert raw.json()["warnings"] == [no_offset, past]
    assert market.operator.create_token("auditor", expires="2999-01-01T00:00Z").warnings == []


def test_a_front_end_makes_traders_tokens_which_end_with_its_own(market):
    own = market.operator.create_token("frontend", expires="2999-01-01T00:00Z")
    site, others = market.connect(own.token), market.operator.create_token("trader", "bob")
    amys, bobs = site.create_token("trader", "amy"), site.create_token("trader", "bob")
    assert (amys.made_by, amys.expires) == (own.id, own.expires)
    assert market.connect(amys.token).edit(**edit("amy", 0.7)).seq == 3
    for role in "frontend", "auditor", "operator":
        assert refusal(site.create_token, role) == "forbidden"
    assert refusal(site.create_token, "trader", "nobody") == "unknown_user"
    assert refusal(site.revoke_token, others.id) == "forbidden"
    site.revoke_token(bobs.id)
    assert refusal(market.connect(bobs.token).prices) == "unauthorized"
    market.operator.revoke_token(own.id)
    assert refusal(market.connect(amys.token).prices) == "unauthorized"
    assert [token.id for token in market.operator.tokens() if not token.revoked] == [others.id]


def test_a_user_keeps_only_the_newest_of_a_front_ends_tokens(market):
    site = market.client("frontend")
    bobs = site.create_token("trader", "bob")
    amys = [site.create_token("trader", "amy") for _ in range(HELD + 2)]
    made = [token for token in market.operator.tokens() if token.origin == "frontend"]
    assert {token.id for token in made if token.revoked} == {token.id for token in amys[:2]}
    assert {token.id for token in made} == {token.id for token in (bobs, *amys)}
    assert refusal(market.connect(amys[0].token).prices) == "unauthorized"


def test_who_made_each_token_is_kept_after_it_is_revoked(market):
    boss, site = (market.operator.create_token(role) for role in ("operator", "frontend"))
    invitation = market.operator.create_invitation(1)
    secret = market.connect(boss.token).create_token("trader", "amy")
    by_site = market.connect(site.token).create_token("trader", "amy")
    own = market.connect(invitation.token).accept_invitation("zoe")
    market.connect(secret.token).edit(**edit("amy", 0.7))
    market.operator.revoke_invitation(invitation.id)
    for token in secret, secret, boss, site, own:
        market.operator.revoke_token(token.id)

    listed = {token.id: token for token in market.operator.tokens()}
    assert {id: (token.made_by, token.origin) for id, token in listed.items()} == {
        boss.id: ("environment", "operator"),
        site.id: ("environment", "operator"),
        secret.id: (boss.id, "operator"),
        by_site.id: (site.id, "frontend"),
        own.id: (invitation.id, "invitation"),
    }
    assert all(token.created <= token.revoked for token in listed.values())
    assert listed[secret.id].last_used is not None
    assert {token.id for token in market.operator.tokens(user="amy")} == {secret.id, by_site.id}
    assert market.journal.tokens.senders([*listed, invitation.id, "environment", "lost"]) == {
        **dict.fromkeys([boss.id, secret.id, "environment"], "operator"),
        **dict.fromkeys([site.id, by_site.id], "frontend"),
        **dict.fromkeys([own.id, invitation.id], None),
    }


def test_tokens_of_an_earlier_release_are_read_with_what_it_noted(market):
    site = market.operator.create_token("frontend")
    made = market.connect(site.token).create_token("trader", "amy")
    plain = market.operator.create_token("trader", "bob")
    store, key = market.journal.store, market.journal.store.keys.tokens
    for token, lacking in (made, {"origin"}), (plain, {"origin", "made_by"}):
        record = json.loads(store.call("HGET", key, token.id))
        store.call(
            "HSET", key, token.id, json.dumps({k: record[k] for k in record.keys() - lacking})
        )
    senders = market.journal.tokens.senders([made.id, plain.id])
    assert senders == {made.id: "frontend", plain.id: None}
    market.operator.revoke_token(site.id)
    assert refusal(market.connect(made.token).prices) == "unauthorized"
    assert market.connect(plain.token).whoami().user == "bob"


def test_an_invitation_lets_people_join_under_names_that_they_choose(market):
    issued = market.operator.create_invitation(2, label="Sales team")
    assert issued.expires - issued.created == pytest.approx(timedelta(7), abs=timedelta(minutes=1))
    guest = market.connect(issued.token)
    welcome = guest.invitation()
    assert (welcome.market, welcome.title, welcome.places) == (market.name, "Launch", 2)
    token = guest.accept_invitation("Zoë")
    assert (token.role, token.user, token.label) == ("trader", "Zoë", "Sales team")
    assert market.connect(token.token).edit(**edit("Zoë", 0.7)).seq == 4
    assert market.operator.events(2, limit=1)[0]["by"] == issued.id
    assert [(each.joined, each.cap) for each in market.operator.invitations()] == [(1, 2)]

    market.operator.revoke_invitation(issued.id)
    with pytest.raises(Rejected, match="invitation is unknown to this market, revoked or expired"):
        guest.accept_invitation("Yan")
    assert market.connect(token.token).whoami().user == "Zoë"
    expired = market.operator.create_invitation(2, expires="2020-01-01T00:00Z")
    assert refusal(market.connect(expired.token).accept_invitation, "Yan") == "unauthorized"


def test_an_invitation_never_opens_an_existing_account(market):
    guest = market.connect(market.operator.create_invitation(9).token)
    other_guest = market.connect(market.operator.create_invitation(9).token)
    guest.accept_invitation("Café", id=PROOF)
    for name in "amy", "AMY", "Café", "café", unicodedata.normalize("NFD", "Café"):
        assert refusal(guest.accept_invitation, name) == "already_exists"
    for name in " amy", "amy\u200b", "amy\u200d", "a\u200dmy", "a\nb", " ", "\u202eyma":
        assert refusal(guest.accept_invitation, name) == "invalid"
    assert refusal(guest.accept_invitation, "Yan", id="1") == "invalid"
    assert refusal(other_guest.accept_invitation, "Café", id=PROOF) == "already_exists"
    logged_id = market.operator.events(2)[0]["command"]["id"]
    assert refusal(guest.accept_invitation, "Café", id=logged_id) == "already_exists"
    store = market.journal.store  # As after a day.
    store.call("DEL", *store.call("KEYS", store.keys.token_request("*")))
    assert refusal(guest.accept_invitation, "Café", id=PROOF) == "already_exists"
    assert (guest.invitation().places, len(market.operator.tokens())) == (8, 1)


def test_a_crowd_fills_an_invitation_exactly_and_shares_no_name(market):
    guest = market.connect(market.operator.create_invitation(5).token)
    with ThreadPoolExecutor(16) as pool:
        tries = [pool.submit(guest.accept_invitation, f"{a}{n}") for n in range(8) for a in "uU"]
    joined = [each.result().user.lower() for each in tries if not each.exception()]
    reasons = {each.exception().reason for each in tries if each.exception()}
    assert (len(joined), len(set(joined)), market.operator.info().users) == (5, 5, 7)
    assert reasons == {"already_exists", "forbidden"}


def test_an_acceptance_that_waits_is_sent_again_and_takes_one_place(market):
    secret = market.operator.create_invitation(1).token
    market.stop_worker()
    waiting = market.raw(secret).post("acceptances?wait=0", json={"user": "Yan", "id": PROOF})
    assert (waiting.status_code, market.operator.tokens()) == (202, [])
    market.start_worker()
    first, second = (market.connect(secret).accept_invitation("Yan", id=PROOF) for _ in range(2))
    assert first == second
    assert market.connect(first.token).position("Yan").cash == 1000


def test_a_name_that_is_taken_while_an_acceptance_waits_gives_no_token_and_frees_the_place(market):
    secret = market.operator.create_invitation(1).token
    market.stop_worker()
    market.http.post("users?wait=0", json={"user": "Yan"})
    market.raw(secret).post("acceptances?wait=0", json={"user": "Yan", "id": PROOF})
    market.start_worker()
    guest = market.connect(secret)
    assert refusal(guest.accept_invitation, "Yan", id=PROOF) == "already_exists"
    assert (guest.invitation().places, market.operator.tokens()) == (1, [])
