"""The log by pages, time travel and price histories."""

from datetime import UTC, datetime, timedelta

import pytest

from oddstree import Rejected
from oddstree.engine.machine import dump_state
from oddstree.journal.log.chain import START, Sealed
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.recovery import recover
from tests.api.conftest import BETA, edit
from tests.waiting import wait_until


def test_the_pages_of_the_log_chain(market):
    market.operator.edit_many([edit("amy", 1e-9), edit("amy", 0.1 + 0.2), edit("é", 0.7)])
    head = START
    while page := market.operator.events(head.seq, limit=2):
        for content in page:
            head = Sealed.from_content(content).check(head)
    assert head == market.journal.log.head()


def test_prices_and_positions_are_given_as_of_a_seq_or_a_time(market):
    amy = market.client("trader", "amy")
    joined = amy.history("amy")[0].time
    wait_until(lambda: datetime.now(UTC) > joined + timedelta(milliseconds=1))
    amy.edit(**edit("amy", 0.7))
    position = amy.position("amy", BETA)
    market.operator.resolve("beta", "no")
    times = [record.time for record in amy.history("amy") if not record.payout]
    assert amy.prices_at(0)["beta"]["yes"] == pytest.approx(0.5)
    assert amy.prices_at(3, given={"launch": "Q2"})["beta"]["yes"] == pytest.approx(0.42 / 0.45)
    assert amy.position_at("amy", 3, given=BETA).cash == position.cash
    just_before = times[0] - timedelta(microseconds=1)
    assert amy.prices_at(time=just_before)["beta"]["yes"] == pytest.approx(0.5)
    assert amy.prices_at(time="2999-01-01")["beta"]["yes"] == 0
    with pytest.raises(Rejected, match="begins later"):
        amy.prices_at(time="2001-01-01")
    with pytest.raises(Rejected, match="no user"):
        amy.position_at("amy", 0)


def test_a_price_history_has_the_moves_caused_by_linked_questions(market):
    market.operator.edit(**edit("amy", 0.7))
    assert [point.seq for point in market.operator.price_history("launch")] == [0, 3]
    market.operator.edit("bob", {"rain": "yes"}, 0.9)
    market.operator.resolve("beta", "no")
    points = market.operator.price_history("launch")
    assert [point.seq for point in points] == [0, 3, 5]
    assert [point.prices["Q2"] for point in points] == pytest.approx([0.35, 0.45, 0.1])
    with pytest.raises(Rejected, match="Did you mean 'launch'"):
        market.operator.price_history("lunch")


def test_a_long_log_is_replayed_a_bounded_step_at_a_time(market, strict_api):
    receipts = market.operator.edit_many(edit("amy", 0.2 + n / 1000) for n in range(500))
    after = {receipt.seq: receipt.after for receipt in receipts}
    http = market.raw(market.token("auditor"), api=strict_api)
    client = market.connect(api=strict_api)
    client.prices()
    answers = [http.get("past/prices?seq=250") for _ in range(3)]
    assert [answer.status_code for answer in answers] == [503, 503, 200]
    assert answers[-1].json()["beta"]["yes"] == pytest.approx(after[250])

    saved = recover(market.journal, 380)
    market.journal.checkpoints.save(Checkpoint(saved.head, dump_state(saved.state)))
    assert http.get("past/prices?seq=450").json()["beta"]["yes"] == pytest.approx(after[450])
    points = client.price_history("beta", limit=8)
    assert (points[0].seq, points[-1].seq) == (380, 502)
    assert 4 <= len(points) <= 8
    assert [p.prices["yes"] for p in points] == pytest.approx([after[p.seq] for p in points])


@pytest.mark.parametrize("path", ["past/prices?seq=250", "questions/beta/history"])
def test_a_corrupt_checkpoint_does_not_lengthen_a_step(market, strict_api, path):
    market.operator.edit_many(edit("amy", 0.2 + n / 1000) for n in range(250))
    market.journal.checkpoints.save(Checkpoint(market.journal.log.head(), b"corrupt"))
    market.journal.store.call("HSET", market.journal.store.keys.checkpoints, 240, b"corrupt")
    market.connect(api=strict_api).prices()
    http = market.raw(market.token("auditor"), api=strict_api)
    assert [http.get(path).status_code for _ in range(3)] == [503, 503, 200]
