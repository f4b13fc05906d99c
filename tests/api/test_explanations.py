"""Explanations through a server."""

from datetime import UTC, datetime, timedelta

import pytest

from oddstree import Market, Rejected
from tests.api.conftest import BETA, LAUNCH, edit
from tests.waiting import wait_until


def moment_after_all_events(market):
    since = datetime.now(UTC)
    wait_until(lambda: datetime.now(UTC) > since + timedelta(milliseconds=2))
    return since


def test_a_client_explains_as_a_market_does(market):
    local = Market.from_dict(LAUNCH)
    local.submit({"type": "join", "user": user} for user in ("amy", "bob"))
    for side in local, market.operator:
        side.edit(**edit("amy", 0.7))
        side.edit("bob", {"rain": "yes"}, 0.8, given=BETA)
        side.edit("amy", {"rain": "yes"}, 0.9, given=BETA)
    remote = market.operator
    assert remote.sample(20, BETA, seed=3) == local.sample(20, BETA, seed=3)
    assert remote.likeliest() == local.likeliest()
    assert remote.dot() == local.dot()
    assert remote.suggest_links() == local.suggest_links() != []
    for one, other in zip(remote.influences("launch"), local.influences("launch"), strict=True):
        assert (one.question, one.bits) == (other.question, pytest.approx(other.bits))
    for table in "prices", "trades", "standings", "scores":
        for one, other in zip(remote.rows(table), local.rows(table), strict=True):
            assert type(one.pop("time", None)) is type(other.pop("time", None))
            assert one == pytest.approx(other)


def test_a_traders_rows_name_no_other_trader_in_any_page(market):
    market.operator.edit_many(edit(("amy", "bob")[n % 2], 0.2 + n / 1e4) for n in range(1100))
    trades = market.client("trader", "amy").rows("trades")
    assert [trade["user"] for trade in trades] == ["amy", None] * 550


def test_a_trader_learns_what_moved_a_price_across_an_ending_and_its_correction(market):
    operator, amy = market.operator, market.client("trader", "amy")
    operator.edit(**edit("bob", 0.7))
    since = moment_after_all_events(market)
    assert amy.moves("launch", since) == amy.moves("launch", "2999-01-01") == []
    operator.edit("bob", {"launch": "Q2"}, 0.5, given=BETA)
    operator.edit("bob", {"rain": "yes"}, 0.9)
    operator.resolve("beta", "yes")
    assert [move.questions for move in amy.moves("launch", since)] == [["beta"], ["beta", "launch"]]
    operator.unresolve("beta", "no")
    ended, traded = amy.moves("launch", since)
    assert (ended.events, traded.events) == (2, 1)
    assert (ended.change["Q2"], traded.change["Q2"]) == pytest.approx((-0.28, -0.07))
    assert amy.moves("launch", "2999-01-01") == []
    assert sum(move.change["Q2"] for move in amy.moves("launch")) == pytest.approx(0.1 - 0.35)
    with pytest.raises(Rejected, match="begins later"):
        amy.moves("launch", "2001-01-01")
    with pytest.raises(Rejected, match="Did you mean 'launch'"):
        amy.moves("lunch", since)


def test_moves_are_counted_once_although_the_replay_takes_several_requests(market, strict_api):
    market.operator.edit_many(edit("amy", 0.2 + n / 1000) for n in range(250))
    market.connect(api=strict_api).prices()
    http = market.raw(market.token("auditor"), api=strict_api)
    answers = [http.get("questions/beta/moves") for _ in range(3)]
    assert [answer.status_code for answer in answers] == [503, 503, 200]
    (move,) = answers[-1].json()
    assert (move["events"], move["change"]["yes"]) == (250, pytest.approx(0.449 - 0.5))


def test_a_thinned_history_has_a_large_move_at_its_own_time(market):
    def wobble(around, count):
        return [edit("amy", around + n % 7 / 1000) for n in range(count)]

    receipts = market.operator.edit_many([*wobble(0.57, 777), *wobble(0.75, 1500)])
    jump = receipts[777].seq
    for question in "beta", "launch":
        seqs = [point.seq for point in market.operator.price_history(question, limit=20)]
        assert {0, jump - 1, jump, receipts[-1].seq} <= set(seqs)
        assert len(seqs) <= 20
