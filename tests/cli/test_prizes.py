"""A contest with a prize on a running market: late bets, anonymity, and the operator's own acts."""

import json
import time
from dataclasses import asdict
from datetime import timedelta

import pytest

from oddstree import Rejected
from oddstree.engine.machine import dump_state
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.recovery import recover
from oddstree.journal.records.token_backups import TokenBackup
from oddstree.worker.audit.auditor import audit_market
from tests.api.conftest import BETA
from tests.cli.running import run, run_json
from tests.waiting import wait_until


def after_the_last_edit(client, user):
    """A time that follows the user's last command, and that every later command follows."""
    moment = client.history(user)[0].time + timedelta(milliseconds=1)
    wait_until(lambda: time.time() > moment.timestamp() + 0.002)
    return moment


def invited(market, name):
    invitation = market.operator.create_invitation(1)
    return market.connect(market.connect(invitation.token).accept_invitation(name).token)


def test_late_bets_are_called_off_from_a_checkpoint_and_the_batch_in_hand(client, market):
    honest = client.edit("amy", BETA, 0.7)
    saved = recover(market.journal)
    market.journal.checkpoints.save(Checkpoint(saved.head, dump_state(saved.state)))
    public = after_the_last_edit(client, "amy").isoformat()
    client.edit("bob", BETA, 0.9)
    preview = run_json("resolve", "beta", "yes", "--as-of", public, "--dry-run")
    assert {change["user"] for change in preview["changes"]} == {"amy", "bob"}

    late = {"type": "edit", "user": "bob", "target": BETA, "to": 0.999}
    ending = {"type": "resolve", "question": "beta", "outcome": "yes", "as_of": public}
    assert not any(isinstance(each, Rejected) for each in client.submit([late, ending]))
    assert {row.user: row.won for row in client.leaderboard()} == {"amy": honest.gain_if, "bob": 0}
    assert client.history("bob")[0].payout.cash > 0
    assert audit_market(market.journal).ok
    run("export-log", "log.jsonl")
    assert run_json("audit", "log.jsonl")["ok"]


def test_colluders_are_found_voided_and_suspended(client):
    for to in 0.01, 0.99:
        client.edit("bob", BETA, to)
        client.edit("amy", BETA, 0.5)
    run("export-log", "log.jsonl")
    (pair,) = run_json("transfers")
    assert pair == {
        "giver": "bob",
        "taker": "amy",
        "points": pytest.approx(client.leaderboard()[0].profit),
    }
    assert run_json("transfers", "--log", "log.jsonl") == [pytest.approx(pair)]
    assert b"bob,amy," in client.report("transfers.csv")

    run("void", "--user", "amy", "--user", "bob", "--yes")
    run("suspend", "bob")
    assert [(row.user, row.profit) for row in client.leaderboard()] == [("amy", 0)]
    assert client.transfers() == []
    assert run_json("edit", "bob", "beta=yes", "60%", status=1)["reason"] == "suspended"


def test_a_trader_sees_no_other_users_cash(market):
    market.operator.edit("bob", BETA, 0.7)
    amy = market.client("trader", "amy")
    for rows in (
        list(map(asdict, amy.leaderboard())),
        list(map(asdict, amy.leaderboard_since("2020-01-01T00:00:00Z"))),
        amy.rows("standings"),
    ):
        shown = {
            row["user"]: [row[n] for n in ("cash", "expected", "granted", "debt")] for row in rows
        }
        assert shown["bob"] == [None] * 4
        assert None not in shown["amy"]


def test_revoking_a_last_token_offers_to_suspend(client):
    first, last = (client.create_token("trader", "amy").id for _ in range(2))
    assert "suspend" not in run("token", "revoke", first).stderr
    assert "oddstree suspend amy" in run("token", "revoke", last).stderr


def test_what_the_operator_does_with_a_token_of_their_making_stays_on_record(client, market):
    kim = invited(market, "kim")
    kim.edit("kim", BETA, 0.6)
    secret = client.create_token("trader", "kim")
    market.connect(secret.token).edit("kim", BETA, 0.1)
    client.revoke_token(secret.id)
    assert [record.sender for record in kim.history("kim")] == ["operator", None, None]
    assert [line.record.sender for line in kim.statement("kim")] == [None, None, "operator"]
    assert " ".join(run("log", "--user", "kim").stdout.split()).count("operator") == 1
    assert run_json("audit")["sent_by_others"] == [
        {"user": "kim", "sender": "operator", "trades": 1}
    ]


def test_an_attestation_holds_a_log_to_its_word(client, market, stack, tmp_path):
    receipt = client.edit("amy", BETA, 0.6)
    said = market.client("trader", "amy").attest(receipt.seq)
    assert (said.hash, said.public_key) == (receipt.hash, client.info().public_key)
    run("attest", str(receipt.seq), "-o", "said.json")
    assert run_json("audit", "--attestation", "said.json", "--public-key", said.public_key)["ok"]
    (tmp_path / "forged.json").write_text(json.dumps(asdict(said) | {"seq": 1}))
    assert "is false" in run("audit", "--attestation", "forged.json", status=1).stderr
    with pytest.raises(Rejected, match="no event 99"):
        client.attest(99)

    # The same market and key, with another history.
    backup = TokenBackup.of(market.journal.store)
    other = stack.open({"questions": [{"id": "beta"}]})
    other.operator.submit({"type": "join", "user": user} for user in "abc")
    backup.restore(other.journal.store)
    assert not run_json("audit", "--attestation", "said.json", "--market", other.name, status=1)[
        "ok"
    ]
    other.journal.store.keys.market = market.name
    (tmp_path / "again.json").write_text(json.dumps(asdict(other.journal.notary.attest(said.seq))))
    both = "--attestation", "said.json", "--attestation", "again.json"
    assert "rewritten" in run("audit", *both, status=1).stderr

    assert client.replace_key() == client.info().public_key != said.public_key
    assert run_json("audit", "--attestation", "said.json")["ok"]
