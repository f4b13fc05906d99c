"""Live updates."""

import json
import socket
from contextlib import ExitStack

import pytest

from oddstree.producer.contract import api_limits
from tests.api.conftest import edit
from tests.stack import OPERATOR_TOKEN
from tests.waiting import wait_until


def until(updates, seq):
    """The updates up to the first that reflects `seq`."""
    seen = [next(updates)]
    while seen[-1].seq < seq:
        seen.append(next(updates))
    return seen


def receipts(updates):
    return [record.seq for update in updates for record in update.receipts]


def open_stream(stack, market, *, buffer=None):
    connection = socket.socket()
    if buffer:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, buffer)
    connection.settimeout(120)
    connection.connect(("127.0.0.1", int(stack.api.url.rpartition(":")[2])))
    request = f"GET /v1/markets/{market.name}/stream HTTP/1.1\r\nHost: test\r\n"
    connection.sendall(f"{request}Authorization: Bearer {OPERATOR_TOKEN}\r\n\r\n".encode())
    return connection


def read_through(connection, marker):
    received = bytearray()
    while marker not in received[-(2**20 + len(marker)) :]:
        chunk = connection.recv(2**20)
        assert chunk, "The stream ended."
        received += chunk
    return received


def open_streams(stack, market):
    metrics = market.raw(market.token("auditor")).get(f"{stack.api.url}/metrics").text
    return float(metrics.partition(f'oddstree_streams{{market="{market.name}"}}')[2].split()[0])


def test_a_trader_sees_all_prices_and_only_its_own_receipts(market):
    updates = market.client("trader", "amy").watch()
    assert next(updates).prices["beta"]["yes"] == pytest.approx(0.5)
    market.operator.edit_many([edit("amy", 0.6), edit("amy", 0.999999999), edit("bob", 0.7)])
    seen = until(updates, 5)
    accepted, refused = (record for update in seen for record in update.receipts)
    assert (accepted.seq, refused.rejected["reason"]) == (3, "over_limit")
    assert seen[-1].prices["launch"]["Q2"] == pytest.approx(0.45)


def test_a_stream_resumes_from_its_last_event_id(market):
    market.operator.edit_many([edit("amy", 0.6, id="a"), edit("bob", 0.7), edit("amy", 0.8)])
    assert receipts([next(market.client("trader", "amy").watch(after=3))]) == [5]
    assert receipts([next(market.operator.watch(after=3))]) == [4, 5]
    with market.http.stream("GET", "stream?user=amy", headers={"Last-Event-ID": "2"}) as response:
        lines = response.iter_lines()
        head = [next(lines) for _ in range(13)]
    assert response.headers["Content-Type"].startswith("text/event-stream")
    assert head[2:4] == ["event: receipt", "id: 3"]
    assert json.loads(head[4].removeprefix("data: "))["id"] == "a"
    assert head[10:12] == ["event: prices", "id: 5"]


def test_a_trader_hears_of_changed_questions_and_of_its_payouts_live_and_on_resuming(market):
    amy, operator = market.client("trader", "amy"), market.operator
    live = amy.watch()
    next(live)
    receipt = operator.edit(**edit("amy", 0.7))
    operator.grant("bob", 5)
    operator.add_question("late")
    operator.submit([{"type": "close", "question": "nothing"}])
    operator.amend("rain", title="Rain?", note="A typo")
    operator.close("beta")
    operator.resolve("beta", "yes")
    last = operator.unresolve("beta", max_loss=1000).seq
    seen = until(live, last)
    resumed = next(amy.watch(after=2))
    assert [notice for update in seen for notice in update.notices] == resumed.notices
    assert [record for update in seen for record in update.receipts] == resumed.receipts
    assert [(notice.type, *notice.questions) for notice in resumed.notices] == [
        *(("add_question", "late"), ("amend", "rain")),
        *(("close", "beta"), ("resolve", "beta"), ("unresolve", "beta")),
    ]
    assert (resumed.notices[1].note, resumed.notices[3].text) == ("A typo", "resolve beta as yes")
    paid = [record.payout.paid for record in resumed.receipts[1:]]
    assert paid == pytest.approx([receipt.gain_if, -receipt.gain_if])
    assert not next(market.client("trader", "bob").watch(after=4)).receipts


def test_a_process_that_started_later_finds_the_missed_notices_in_the_log(market, strict_api):
    market.operator.submit({"type": "close", "question": name} for name in ("beta", "rain"))
    amy = market.connect(market.token("trader", "amy"), api=strict_api)
    updates = [next(amy.watch(after=after)) for after in (3, 0, 4)]
    assert [[notice.seq for notice in each.notices] for each in updates] == [[4], [3, 4], []]
    assert not any(update.skipped for update in updates)


def test_a_stream_can_send_only_the_prices_that_changed(market):
    updates = market.client("trader", "amy").watch(changes=True)
    assert set(next(updates).prices) == {"beta", "launch", "rain"}
    market.operator.edit(**edit("bob", 0.7))
    assert set(next(updates).prices) == {"beta", "launch"}
    market.operator.edit("bob", {"rain": "yes"}, 0.9)
    assert next(updates).prices == {"rain": pytest.approx({"yes": 0.9, "no": 0.1})}
    market.operator.join("carol")
    assert next(updates).prices == {}
    market.operator.add_question("late")
    assert set(next(updates).prices) == {"late"}


@pytest.mark.parametrize("user", [None, "amy"])
def test_a_reader_that_was_long_away_is_skipped_ahead(market, user):
    edits = (edit("amy", 0.4 + step % 2 / 5) for step in range(api_limits.STREAM_RECEIPTS + 1))
    last = market.operator.edit_many(edits)[-1].seq
    far, near = (next(market.operator.watch(after=after, user=user)) for after in (2, 3))
    assert (far.skipped, near.skipped) == (True, False)
    assert receipts([far]) == receipts([near]) == list(range(4, last + 1))


def test_a_stalled_reader_holds_up_no_other_and_is_skipped_ahead(stack, market):
    wordy = {"type": "rule_out", "question": "x", "outcomes": [f"{n:0250}" for n in range(400)]}
    with open_stream(stack, market, buffer=2048) as stalled:
        read_through(stalled, b"event: prices")
        brisk = market.operator.watch(user="amy")
        next(brisk)
        for _ in range(2):  # Fills the kernel's buffers, then the server's.
            until(brisk, market.operator.submit([wordy] * 40)[-1].seq)
        market.operator.edit_many(edit("bob", 0.4 + step % 2 / 5) for step in range(1500))
        last = market.operator.edit(**edit("amy", 0.7)).seq
        assert receipts(until(brisk, last)) == [last]
        received = read_through(stalled, b"event: prices\nid: %d\n" % last)
    assert b'"skipped":true' in received
    assert received.count(b"event: receipt") < last - 500


def test_five_hundred_streams_share_one_reader_of_redis(stack, market):
    def connections():
        return int(market.journal.store.info("clients")["connected_clients"])

    before = connections()
    with ExitStack() as cleanup:
        streams = [cleanup.enter_context(open_stream(stack, market)) for _ in range(500)]
        for stream in streams:
            read_through(stream, b"event: prices")
        market.operator.edit(**edit("amy", 0.7))
        for stream in streams:
            read_through(stream, b"event: prices\nid: 3\n")
        assert connections() < before + 10
        assert open_streams(stack, market) == 500
    wait_until(lambda: open_streams(stack, market) == 0)
