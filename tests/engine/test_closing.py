"""Closing times, and prices that moved while a command waited in the queue."""

from datetime import UTC, datetime

import pytest

from oddstree.engine import machine
from oddstree.engine.messages.commands import Edit
from tests.engine.checks import chain, opened, refused, yes
from tests.engine.logged import MINUTE, OPENING_TIME, Logged

DEADLINE = OPENING_TIME + MINUTE


@pytest.fixture
def market():
    content = chain("a", "b", "c")
    content["questions"][0]["closes"] = "2027-01-15T09:01:00+01:00"
    market = opened(content, Logged)
    market.edit("amy", yes("b"), 0.6, given=yes("a"))
    return market


def test_trading_stops_when_a_command_is_queued_at_the_closing_time(market):
    market.time = DEADLINE - 1
    market.edit("joe", yes("a"), 0.6)
    assert market.info().questions[0].status == "open"
    market.time = DEADLINE
    assert market.info().questions[0].status == "closed"
    with refused("question_closed"):
        market.edit("joe", yes("a"), 0.7)
    with refused("question_closed"):
        market.quote("joe", yes("b"), yes("a"))
    with refused("question_closed"):
        market.sell("amy", "b")
    assert not any(holding.sellable for holding in market.holdings("amy"))


def test_a_read_after_the_closing_time_does_not_close_out_an_edit_queued_before_it(market):
    market.time = DEADLINE + MINUTE
    assert market.info().questions[0].status == "closed"
    market.time = DEADLINE - 1
    assert market.edit("joe", yes("a"), 0.6).after == pytest.approx(0.6)


def test_a_closing_time_survives_a_restart(market):
    market.restart()
    assert market.info().questions[0].closes == datetime(2027, 1, 15, 8, 1, tzinfo=UTC)
    market.time = DEADLINE
    with refused("question_closed"):
        market.edit("joe", yes("a"), 0.7)


def test_reopening_clears_the_closing_time(market):
    market.time = DEADLINE
    market.reopen("a")
    market.edit("joe", yes("a"), 0.7)
    assert market.info().questions[0].closes is None


def test_an_added_question_closes_on_time_and_can_then_resolve(market):
    market.add_question("d", closes="2027-01-15T08:01:00")
    cash = market.position("joe").cash
    market.edit("joe", yes("d"), 0.75)
    market.time = DEADLINE
    with refused("question_closed"):
        market.edit("joe", yes("d"), 0.5)
    market.resolve("d", "no")
    assert market.position("joe").cash == pytest.approx(cash - 100, abs=1e-6)


def test_close_lists_the_open_questions_that_can_still_move_the_price(market):
    market.add_question("apart")
    market.close("b")
    assert market.close("a").linked == ["c"]
    before = market.probability(yes("a"))
    market.edit("joe", yes("c"), 0.9)
    assert market.probability(yes("a")) > before


def test_an_edit_is_held_to_the_price_recorded_when_it_was_queued(market):
    edit = Edit(user="amy", target=yes("c"), to=0.9)
    seen = machine.price_seen(market.state, edit)
    assert seen == pytest.approx(market.probability(yes("c")))
    market.edit("joe", yes("c"), 0.8)
    with refused("terms_worsened"):
        market.run(edit, seen)
    market.edit("joe", yes("c"), 0.1)
    assert market.run(edit, seen).before == pytest.approx(0.1)
    market.replayed(machine.verify)


def test_deciding_a_command_changes_nothing_until_it_is_applied(market):
    checkpoint, prices = machine.dump_state(market.state), market.prices()
    edit = Edit(user="joe", target=yes("a", "c"), to=0.5, id="x")
    assert machine.decide(market.state, edit, market.time).receipt.route == "link"
    assert machine.dump_state(market.state) == checkpoint
    assert market.prices()["a"] == pytest.approx(prices["a"], abs=1e-12)
