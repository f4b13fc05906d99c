"""Commands over plain HTTP and through `Client`: receipts, waiting, ids and batches."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from oddstree import Rejected
from oddstree.client import Unavailable
from oddstree.producer.contract import api_limits
from tests.api.conftest import BETA, edit
from tests.waiting import wait_until


def test_an_edit_answers_with_a_receipt_that_the_log_holds(market):
    receipt = market.http.post("edits", json=edit("amy", 0.7)).json()
    prices = market.http.get("prices")
    (event,) = market.http.get("events", params={"after": 2}).json()
    assert (receipt["before"], receipt["after"]) == pytest.approx((0.5, 0.7))
    assert (receipt["seq"], receipt["hash"]) == (event["seq"], event["hash"])
    assert market.http.get(f"edits/{receipt['id']}").json() == receipt
    assert prices.json()["beta"] == pytest.approx({"yes": 0.7, "no": 0.3})
    assert set(prices.json()) == {"beta", "launch", "rain"}
    assert prices.headers["Oddstree-Seq"] == "3"


def test_an_edit_that_outlasts_its_wait_is_polled_by_id(market):
    market.stop_worker()
    queued = market.http.post("edits?wait=0.01", json=edit("amy", 0.7, id="a/b"))
    assert (queued.status_code, queued.json()["id"]) == (202, "a/b")
    location = queued.url.join(queued.headers["Location"])
    assert market.http.get(location).status_code == 202
    assert market.http.get("edits/other").json()["reason"] == "not_found"
    market.start_worker()
    done = market.http.get(location.copy_add_param("wait", 60))
    assert done.json()["after"] == pytest.approx(0.7)


def test_an_id_belongs_to_its_user(market):
    amy = market.operator.edit(**edit("amy", 0.7, id="x"))
    bob = market.operator.edit(**edit("bob", 0.6, id="x"))
    assert market.http.get("edits/x?user=amy").json()["seq"] == amy.seq
    assert market.raw(market.token("trader", "bob")).get("edits/x").json()["seq"] == bob.seq
    assert "?user=" in market.http.get("edits/x").json()["detail"]
    closed = market.operator.close("rain", id="x")
    assert market.http.get("edits/x").json()["seq"] == closed.seq


def test_different_commands_in_flight_under_one_id_get_their_own_outcomes(market):
    market.stop_worker()
    market.http.post("edits?wait=0", json=edit("amy", 0.7, id="x"))
    with ThreadPoolExecutor() as pool:
        same = pool.submit(market.operator.edit, **edit("amy", 0.7, id="x"))
        other = pool.submit(market.operator.edit, **edit("amy", 0.6, id="x"))
        wait_until(lambda: market.journal.queue.depth() >= 3)
        market.start_worker()
        assert same.result().seq == 3
        assert other.exception().reason == "id_conflict"
    assert market.http.get("edits/x").json()["seq"] == 3


def test_a_batch_under_one_id_gets_repeats_and_conflicts_in_their_places(market):
    edits = [edit("amy", 0.3 + number / 2000, id="x") for number in range(998)]
    first, *conflicts, repeat = market.operator.edit_many([*edits, edits[0]])
    assert first == repeat
    assert [(each.reason, each.seq) for each in conflicts] == [
        ("id_conflict", seq) for seq in range(4, 1001)
    ]


def test_a_queued_edit_is_held_to_the_price_at_its_submission(market):
    market.stop_worker()
    market.http.post("edits?wait=0", json=edit("amy", 0.7))
    market.http.post("edits?wait=0", json=edit("bob", 0.8, id="late"))
    market.http.post("commands?wait=0", json={"commands": [edit("bob", 0.8, id="batched")]})
    market.start_worker()
    assert market.http.get("edits/late?wait=60").json()["reason"] == "terms_worsened"
    assert market.http.get("edits/batched?wait=60").json()["before"] == pytest.approx(0.7)


def test_a_callers_own_edits_in_a_row_are_never_stale(market):
    for step in range(1, 40):
        assert market.http.post("edits", json=edit("amy", 0.5 + step / 100)).status_code == 200


def test_a_seq_beyond_the_log_does_not_block_a_read(market):
    assert market.http.get("prices", headers={"Oddstree-Seq": "999"}).status_code == 200


def test_a_malformed_command_is_rejected_in_its_place_in_a_batch(market):
    commands = [edit("amy", 0.6), edit("amy", "high"), 7, {"type": []}, edit("amy", 0.7)]
    first, *bad, last = market.http.post("commands", json={"commands": commands}).json()
    assert [each["reason"] for each in bad] == ["invalid"] * 3
    assert (first["seq"], last["seq"], last["before"]) == (3, 4, pytest.approx(0.6))


def test_a_long_input_is_split_and_keeps_its_order(market):
    targets = [0.3 + (step % 40) / 100 for step in range(2 * api_limits.BATCH + 5)]
    receipts = market.operator.edit_many(edit("amy", to) for to in targets)
    assert [receipt.seq for receipt in receipts] == list(range(3, len(targets) + 3))
    assert [receipt.after for receipt in receipts] == pytest.approx(targets)


def test_an_input_too_large_for_one_request_is_split_by_size(market):
    names = [f"{number:0250}" for number in range(1000)]

    def wordy(user):
        return edit(user, 0.6, given=[{"rain": names}] * 12 + [{"x": "y"}])

    huge = edit("amy", 0.6, given={f"q{n}": names for n in range(40)})
    edits = [wordy("a"), wordy("b"), huge, wordy("c"), edit("amy", 0.6)]
    outcomes = market.operator.edit_many(edits)
    assert [getattr(each, "seq", None) for each in outcomes] == [3, 4, None, 5, 6]
    assert outcomes[2].reason == "invalid"


def test_threads_share_a_client_and_each_edit_has_one_outcome(market):
    def trade(number):
        return market.operator.edit("amy", BETA, 0.3 + number / 500, tolerance=1, id=str(number))

    with ThreadPoolExecutor(16) as pool:
        receipts = list(pool.map(trade, [*range(100), *range(100)]))
    assert receipts[:100] == receipts[100:]
    assert sorted(receipt.seq for receipt in receipts[:100]) == list(range(3, 103))


def test_a_client_past_its_deadline_says_which_commands_are_in_doubt(market):
    market.stop_worker()
    with pytest.raises(Unavailable, match="still queued") as caught:
        market.connect(timeout=0.1).edit(**edit("amy", 0.7))
    assert not isinstance(caught.value, Rejected)
    market.start_worker()
    (receipt,) = market.operator.submit(caught.value.commands)
    assert receipt.seq == market.operator.status().seq == 3


def test_a_queued_edit_whose_token_is_revoked_is_in_doubt_and_not_refused(market, monkeypatch):
    monkeypatch.setattr("oddstree.client.transport._WAIT", 0)
    issued = market.operator.create_token("trader", "amy")
    amy = market.connect(issued.token)
    market.stop_worker()
    with ThreadPoolExecutor() as pool:
        sent = pool.submit(amy.edit, **edit("amy", 0.7))
        wait_until(market.journal.queue.depth)
        market.operator.revoke_token(issued.id)
        error = sent.exception()
    assert (type(error), error.reason) == (Unavailable, "unauthorized")
    market.start_worker()
    assert [receipt.seq for receipt in market.operator.submit(error.commands)] == [3]
    for attempt in lambda: amy.edit(**edit("amy", 0.8)), lambda: amy.edit_many([edit("amy", 0.8)]):
        with pytest.raises(Rejected, match="revoked"):
            attempt()


def test_a_token_revoked_between_batches_loses_no_receipt(market):
    issued = market.operator.create_token("trader", "amy")

    def edits():
        yield from [edit("amy", 0.6)] * (api_limits.BATCH + 1)
        market.operator.revoke_token(issued.id)

    with pytest.raises(Unavailable, match="revoked") as caught:
        market.connect(issued.token).edit_many(edits())
    assert [each.seq for each in caught.value.outcomes] == list(range(3, api_limits.BATCH + 3))
    assert (caught.value.reason, len(caught.value.commands)) == ("unauthorized", 1)


def test_the_openapi_document_gives_each_route_its_own_default_wait(stack, market):
    paths = market.http.get(f"{stack.api.url}/openapi.json").json()["paths"]

    def default(method, path):
        parameters = paths[f"/v1/markets/{{market}}/{path}"][method]["parameters"]
        return next(each["schema"]["default"] for each in parameters if each["name"] == "wait")

    assert (default("post", "edits"), default("get", "edits/{id}")) == (4, 0)


@pytest.mark.parametrize("text", ["a/b", "..", ".", "100%", "%2F", "é 雪\u2028?#&+", "\n\0", "7"])
def test_users_ids_and_questions_may_hold_any_text(market, text):
    market.operator.add_question(text)
    market.operator.join(text)
    trader = market.client("trader", text)
    receipt = trader.edit(text, {text: "yes"}, 0.6, id=text)
    assert trader.position(text).worst_case == {text: "no"}
    assert trader.history(text)[0].command["id"] == text
    assert trader.price_history(text)[-1].prices["yes"] == pytest.approx(0.6)
    assert next(trader.watch(after=receipt.seq - 1)).receipts[0].command["user"] == text
    by_query = market.http.get("edits/-", params={"id": text, "user": text})
    assert by_query.json()["seq"] == receipt.seq
