"""What each role sees of a clearing, and whom it costs."""

import json
from dataclasses import asdict

import pytest

from oddstree.engine.messages.commands import Clear
from oddstree.journal.log.chain import Head
from oddstree.producer.contract import api_limits
from oddstree.worker.audit.auditor import Auditor, Witness
from tests.api.conftest import BETA, LAUNCH, edit
from tests.api.test_stream import until
from tests.stack import Api

LATE = {"launch": "later"}
OTHERS = "bobby", "pusher"


@pytest.fixture(scope="module")
def cleared(session_stack):
    """Amy's and Bobby's forecasts trade in each other's events, and then both answer a push."""
    market = session_stack.open(LAUNCH)
    operator = market.operator
    operator.submit({"type": "join", "user": user} for user in ("amy", *OTHERS))
    amy = market.client("trader", "amy")
    streams = amy.watch(), market.client("frontend").watch()
    market.start = max(next(stream).seq for stream in streams)
    amy.forecast("amy", BETA, 0.8)
    amy.forecast("amy", LATE, 0.1)
    market.others = operator.forecast("bobby", BETA, 0.3, note="bobby's secret")
    market.client("trader", "pusher").edit(**edit("pusher", 0.05))
    operator.renew_forecasts()
    seen = [until(stream, operator.info().seq) for stream in streams]
    market.amys, market.everyones = ([r for it in each for r in it.receipts] for each in seen)
    market.amy, market.events = amy, [sealed.event() for sealed in market.journal.log.read()]
    yield market
    session_stack.close_markets()


def gains(result):
    return [result["gain_if"], *(each["gain_if"] for each in result.get("also", ()))]


def test_history_statement_and_stream_tell_a_user_all_their_trades_alike(cleared):
    history = cleared.amy.history("amy")[::-1][1:]
    assert [line.record for line in cleared.amy.statement("amy")][1:] == history == cleared.amys
    assert next(cleared.amy.watch(after=cleared.start)).receipts == history
    assert {each.command["type"] for each in history} == {"forecast", "renew"}
    assert cleared.others.seq in [each.seq for each in history]
    logged = [
        row[0] / 1e9
        for event in cleared.events
        for part in getattr(event.effect, "parts", ())
        for user, row in zip(part.users, part.gains, strict=True)
        if user == "amy" and any(row)
    ]
    assert [gain for each in history for gain in gains(each.result)] == pytest.approx(logged)
    assert any("also" in each.result for each in history)


def test_no_read_shows_a_trader_another_user_or_the_cause_of_a_clearing(cleared):
    amy = cleared.amy
    answers = [
        *(amy.history("amy"), list(amy.statement("amy")), cleared.amys, amy.rows("trades")),
        *(amy.question("beta"), amy.moves("beta"), amy.price_history("beta")),
        *(amy.forecasts("amy", ended=True), amy.quote("amy", BETA, belief=0.6)),
    ]
    causes = [it.command.cause for it in cleared.events if isinstance(it.command, Clear)]
    _, token = next(cause for cause in causes if cause and cause[0] == "pusher")
    assert not any(secret in repr(answers) for secret in (*OTHERS, token))
    assert token not in repr(cleared.everyones)
    assert cleared.raw(cleared.token("trader", "amy")).get("events").status_code == 403


def test_a_front_end_hears_each_users_trade_in_a_clearing(cleared):
    for user in "amy", "bobby":
        heard = [each for each in cleared.everyones if each.command.get("user") == user]
        assert heard == cleared.operator.history(user)[::-1][1:]
    assert next(cleared.operator.watch(after=cleared.start)).receipts == cleared.everyones


def test_the_table_of_trades_has_renewals_and_a_traders_has_only_their_own(cleared):
    everyones, amys = cleared.operator.rows("trades"), cleared.amy.rows("trades")
    assert {row["user"] for row in everyones if row["type"] == "renew"} == {"amy", "bobby"}
    assert {row["user"] for row in amys if row["type"] == "renew"} == {"amy"}
    stakes = [
        each["stake"]
        for record in cleared.amys
        for each in (record.result, *record.result.get("also", ()))
    ]
    for rows in everyones, amys:
        assert [row["stake"] for row in rows if row["user"] == "amy"] == stakes
        assert {row["user"] for row in rows if row["type"] == "clear"} == {None}


def test_a_clearing_counts_for_every_question_that_trades_in_it(cleared):
    joint = [
        event.seq
        for event in cleared.events
        if sum(any(map(any, part.gains)) for part in getattr(event.effect, "parts", ())) > 1
    ]
    assert joint
    for question in "beta", "launch":
        assert {*joint} <= {each["seq"] for each in cleared.operator.events(question=question)}
    moves = {tuple(move.questions): move for move in cleared.amy.moves("beta")}
    assert moves["beta", "launch"].events == len(joint)


def test_a_renewal_from_a_stream_is_a_receipt_that_an_audit_checks(cleared):
    headers = {"Last-Event-ID": str(cleared.start)}
    with cleared.http.stream("GET", "stream?user=amy", headers=headers) as response:
        lines = iter(response.iter_lines().__next__, "event: prices")
        told = [json.loads(it[6:]) for it in lines if it.startswith("data: ")]
    assert [each["result"] for each in told] == [asdict(each)["result"] for each in cleared.amys]

    def audit(*receipts):
        witnesses = [Witness(Head(each["seq"], each["hash"]), each) for each in receipts]
        return Auditor(witnesses).run(cleared.journal.log.read())

    assert audit(*told).ok
    last = told[-1]
    assert "gain_if" in audit(last | {"result": last["result"] | {"gain_if": 1e6}}).why
    assert "no trade" in audit(last | {"command": last["command"] | {"user": "pusher"}}).why


def few_bytes():
    api_limits.LOG_BYTES_A_MINUTE, api_limits.LOG_USERS = 100, 2


def test_a_clearing_counts_against_the_user_and_the_token_that_set_it_off(stack, tmp_path):
    market = stack.open(LAUNCH)
    operator = market.operator
    operator.submit(
        {"type": "join", "user": user} for user in ("amy", "one", "two", "three", "four")
    )
    operator.forecast("amy", BETA, 0.8)
    with Api(stack.redis_url, tmp_path, prelude=few_bytes) as api:
        site, other = (market.raw(market.token("frontend"), api=api) for _ in range(2))

        def status(token, user, question, to):
            trade = {"user": user, "target": {question: "yes"}, "to": to, "tolerance": 1}
            answer = token.post("edits?wait=60", json=trade)
            market.connect(api=api).renew_forecasts()
            return answer.status_code

        assert [status(site, "one", "rain", to) for to in (0.1, 0.9, 0.1)] == [200] * 3
        assert status(site, "one", "beta", 0.1) == 200
        assert [status(other, user, "rain", 0.4) for user in ("one", "amy")] == [429, 200]
        assert 429 in [status(site, user, "beta", 0.1) for user in ("two", "three", "four")]
        assert status(other, "four", "rain", 0.6) == 200
