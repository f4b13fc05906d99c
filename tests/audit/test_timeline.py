from datetime import timedelta

import pytest

from oddstree.engine import machine
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.journal.log import statements, timeline
from oddstree.journal.log.price_history import price_series
from tests.engine.checks import chain, opened, refused, yes
from tests.engine.logged import MINUTE, Logged


@pytest.fixture
def market():
    market = opened(
        chain("a", "b", starting_points=1_000), lambda content: Logged(content, tick=MINUTE)
    )
    market.edit("amy", yes("a"), 0.6)
    market.add_question("c")
    market.edit("joe", yes("c"), 0.75)
    with refused("over_limit"):
        market.edit("amy", yes("c"), 1e-9)
    market.resolve("c", "no")
    market.resolve("a", "yes")
    return market


def test_the_state_at_a_time_has_every_command_queued_by_then(market):
    time = from_milliseconds(market.events[3].time)
    assert timeline.state_at(market.events, time=time).seq == 3
    assert timeline.state_at(market.events, time=time - timedelta(milliseconds=1)).seq == 2
    assert timeline.state_at(market.events, time=time + timedelta(days=1)).seq == 8
    with refused("invalid"):
        timeline.state_at(market.events, time=time - timedelta(days=1))


def test_the_state_at_a_seq_is_that_of_a_log_that_ends_there(market):
    past = timeline.state_at(market.events, seq=7)
    assert machine.dump_state(past) == machine.dump_state(timeline.state_at(market.events[:8]))
    with refused("invalid"):
        timeline.state_at(market.events, seq=9)


def test_a_price_series_has_the_moves_that_linked_questions_caused(market):
    series = list(price_series(market.events, "b"))
    assert [point.seq for point in series] == [0, 3, 8]
    assert [point.prices["yes"] for point in series] == pytest.approx([0.415, 0.58, 0.8])


def test_a_price_series_leaves_out_what_rounding_does_to_an_assumed_question():
    market = opened(chain("a", "b"), Logged)
    for to in 0.61, 0.23, 0.77, 0.4:
        market.edit("amy", yes("b"), to, given=yes("a"))
    assert [point.seq for point in price_series(market.events, "a")] == [0]


def test_the_price_series_of_an_added_question_starts_with_it(market):
    assert [point.seq for point in price_series(market.events, "c")] == [4, 5, 7]
    with refused("unknown_question"):
        list(price_series(market.events, "d"))


def test_a_statement_has_the_users_commands_and_the_endings_that_paid_them(market):
    lines = list(statements.statement(market.events, "amy"))
    assert [line.record.seq for line in lines] == [1, 3, 6, 8]
    assert lines[-1].position.cash == pytest.approx(1100)
    with refused("unknown_user"):
        list(statements.statement(market.events, "zed"))


def test_a_statement_has_an_ending_that_cost_only_what_was_expected(market):
    *_, last = statements.statement(market.events, "joe")
    assert (last.record.seq, last.position.expected) == (7, pytest.approx(900))
