"""A replay builds less of an event than an audit does, and forgives no more."""

from dataclasses import replace

import pytest

from oddstree.engine import machine
from oddstree.journal.errors import BrokenChain
from oddstree.journal.log import timeline
from oddstree.journal.log.recovery import starting_point
from tests.audit.sample import chain
from tests.journal.markets import lose

FIRST_EDIT = 4


def test_a_replay_reaches_the_ledger_of_the_market(market, log):
    state = machine.State(log[0].event())
    for sealed in log[1:]:
        machine.apply(state, sealed.event())
    machine.verify_checkpoint(state, machine.dump_state(market.state))


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [("command", "to", 1.5), ("result", "route", "scenic"), ("effect", "payoffs", [[0]])],
)
def test_a_replay_refuses_a_fault_in_any_part_of_an_edit(log, part, key, value):
    contents = [sealed.content() for sealed in log]
    contents[FIRST_EDIT][part][key] = value
    forged = chain(contents)[FIRST_EDIT]
    with pytest.raises(BrokenChain, match=f"Event {FIRST_EDIT} is malformed"):
        forged.event()


def test_a_replay_refuses_an_edit_that_gives_itself_another_seq(log):
    moved = replace(log[FIRST_EDIT], seq=FIRST_EDIT + 1)
    with pytest.raises(BrokenChain, match=f"calls itself event {FIRST_EDIT}"):
        moved.event()


def test_a_replay_that_meets_damage_stands_just_before_it(journal, log):
    journal.log.restore(log)
    lose(journal, FIRST_EDIT + 2)
    replayed = starting_point(journal, None)
    with pytest.raises(BrokenChain, match="is missing"):
        replayed.catch_up(journal)
    assert replayed.head == log[FIRST_EDIT + 1].head
    expected = timeline.state_at(sealed.event() for sealed in log[: FIRST_EDIT + 2])
    assert machine.dump_state(replayed.state) == machine.dump_state(expected)
