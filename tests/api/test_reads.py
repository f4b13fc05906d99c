"""The reads that a front-end needs: one question, a user's record, rankings and downloads."""

import io
import zipfile
from datetime import UTC, datetime, timedelta

import pytest

from oddstree import Rejected, Unavailable
from oddstree.journal.log import statements
from oddstree.journal.log.export_file import write_log
from tests.api.conftest import BETA, edit
from tests.api.test_parity import comparable
from tests.journal.markets import lose
from tests.waiting import wait_until


def test_a_question_shows_its_trades_and_names_only_those_that_the_role_may_see(market):
    amys, bobs = market.operator.edit_many([edit("amy", 0.7), edit("bob", 0.6)])
    market.operator.edit("bob", {"rain": "yes"}, 0.9)
    detail = market.client("trader", "amy").question("beta")
    assert (detail.traders, detail.volume) == (2, pytest.approx(amys.stake + bobs.stake))
    assert [(trade.seq, trade.user) for trade in detail.trades] == [(4, None), (3, "amy")]
    assert (detail.trades[0].after, detail.prices["yes"]) == pytest.approx((0.6, 0.6))
    for role in "frontend", "auditor":
        trades = market.client(role).question("beta").trades
        assert [trade.user for trade in trades] == ["bob", "amy"]


def test_a_misspelt_name_gets_a_suggestion_that_the_worker_never_made(market):
    operator = market.operator
    (in_a_batch,) = operator.edit_many([edit("ammy", 0.6, id="x")])
    assert in_a_batch.suggestion == "amy"
    assert market.http.get("edits/x?user=ammy").json()["suggestion"] == "amy"
    for attempt, meant in [
        (lambda: operator.edit("amy", {"betta": "yes"}, 0.6), "beta"),
        (lambda: operator.resolve("launch", "latter"), "later"),
        (lambda: operator.prices({"lunch": "Q2"}), "launch"),
        (lambda: operator.statement("bobb"), "bob"),
        (lambda: operator.leaderboard_since("2001-01-01", user="bobb"), "bob"),
    ]:
        with pytest.raises(Rejected, match=f"Did you mean '{meant}'"):
            attempt()
    assert "Did you mean" not in str(operator.events())


def test_a_time_without_an_offset_is_warned_of_once_by_every_way_in(market):
    body = {"question": "rain", "closes": "2999-01-01"}
    warnings = [
        market.http.post("reopenings", json=body).json()["warnings"],
        market.http.post("commands", json={"commands": [body | {"type": "reopen"}]}).json()[0][
            "warnings"
        ],
        market.operator.reopen(**body).warnings,
        market.operator.submit([body | {"type": "reopen"}])[0].warnings,
    ]
    assert warnings == [["closes has no offset, so it was taken as UTC: 2999-01-01T00:00:00Z."]] * 4


def season(market):
    """amy wins on a wrong result, spends it, and needs a loan once it is corrected."""
    operator = market.operator
    operator.edit("amy", BETA, operator.quote("amy", BETA).high)
    operator.resolve("beta", "yes")
    operator.edit("amy", {"rain": "yes"}, 0.9)
    operator.edit("bob", {"rain": "yes"}, 0.8)
    operator.unresolve("beta", to="no", max_loss=5000)
    operator.close("launch")


def test_history_has_the_payouts_among_the_commands_on_pages_of_any_size(market):
    season(market)
    amy = market.client("trader", "amy")
    records = amy.history("amy")
    assert [(each.seq, bool(each.payout)) for each in records] == [
        *((7, True), (5, False), (4, True), (3, False), (1, False))
    ]
    assert records[0].payout.loan == pytest.approx(amy.position("amy").debt) != 0
    for limit in 1, 2, 4, 5:
        paged, query = [], {"limit": limit}
        while "done" not in query:
            page = market.http.get("users/amy/history", params=query)
            paged += [record["seq"] for record in page.json()]
            onward = page.headers.get("Oddstree-Next")
            query |= {"before": onward} if onward else {"done": True}
        assert paged == [record.seq for record in records]


def test_a_trader_reads_its_own_statement_as_an_auditor_would_work_it_out(market, strict_api):
    market.operator.edit_many(edit("bob", 0.4 + n % 2 / 10) for n in range(250))
    season(market)
    token = market.token("trader", "amy")
    replayed = list(
        statements.statement((each.event() for each in market.journal.log.read()), "amy")
    )
    assert [bool(line.record.payout) for line in replayed] == [False, False, True, False, True]
    assert replayed[-1].position.debt == pytest.approx(replayed[-1].record.payout.loan) != 0
    for api in None, strict_api:  # The second replays only 100 events at a time.
        assert comparable(market.connect(token, api=api).statement("amy")) == comparable(replayed)
    page = market.http.get("users/amy/statement?after=253&limit=1")
    assert ([line["record"]["seq"] for line in page.json()], page.headers["Oddstree-Next"]) == (
        [254],
        "254",
    )


def test_users_are_ranked_by_the_profit_made_since_a_time(market):
    operator, amy = market.operator, market.client("trader", "amy")
    operator.edit("amy", {"rain": "yes"}, 0.9)
    operator.resolve("rain", "yes")
    since = amy.history("amy")[0].time
    wait_until(lambda: datetime.now(UTC) > since + timedelta(milliseconds=1))
    receipt = operator.edit("bob", BETA, 0.6)
    operator.resolve("beta", "yes")
    operator.grant("amy", 500)
    lately = [(each.user, each.profit) for each in amy.leaderboard_since(since)]
    assert lately == [("bob", pytest.approx(receipt.gain_if)), ("amy", pytest.approx(0))]
    assert amy.leaderboard_since("2001-01-01") == amy.leaderboard(by="profit")
    assert [each.user for each in amy.leaderboard_since(since, user="bob", limit=1)] == ["bob"]


def test_the_log_is_filtered_by_user_question_and_type(market):
    season(market)

    def seqs(**wanted):
        return [event["seq"] for event in market.operator.events(**wanted)]

    assert seqs(user="amy") == [1, 3, 5]
    assert seqs(question="beta") == [3, 4, 7]
    assert seqs(type="edit", before=6) == [5, 3]
    assert seqs(user="amy", question="rain", type="edit") == [5]


def test_a_downloaded_export_is_the_file_that_redis_gives_or_no_file_at_all(market, tmp_path):
    market.operator.edit_many(edit("amy", 0.4 + n % 2 / 10) for n in range(450))
    auditor, journal = market.client("auditor"), market.journal
    write_log(tmp_path / "direct.jsonl", journal.log.read())
    assert auditor.export_log(tmp_path / "log.jsonl") == 453
    lose(journal, 400)
    with pytest.raises(Unavailable, match="broke off"):
        auditor.export_log(tmp_path / "log.jsonl")
    assert (tmp_path / "log.jsonl").read_bytes() == (tmp_path / "direct.jsonl").read_bytes()


def test_the_report_and_its_tables_are_downloaded_and_follow_the_log(market):
    auditor = market.client("auditor")
    assert b"carol" not in auditor.report("standings.csv")
    market.operator.join("carol")
    market.operator.edit(**edit("carol", 0.6))
    assert b"carol" in auditor.report("standings.csv")
    assert "standings.csv" in zipfile.ZipFile(io.BytesIO(auditor.report("tables.zip"))).namelist()
    page = market.http.get("report")
    assert page.headers["Content-Disposition"].startswith("attachment")
    assert page.content == auditor.report()
    assert "carol" in page.text
