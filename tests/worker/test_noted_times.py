"""The time stored with a slow event. The API goes by it to keep that event off its event loop."""

import time

import pytest

from oddstree.engine import machine
from oddstree.engine.messages.commands import Forecast
from oddstree.journal.log.recovery import recover
from oddstree.journal.queue.writer import Commit
from oddstree.journal.settings import NOTED_TIME
from oddstree.worker import deciding, settings, stopwatch
from tests.journal.markets import edit, edits, join, leader, opened, work


def compute():
    end = time.thread_time() + 2 * NOTED_TIME
    while time.thread_time() < end:
        pass


def delayed(step, *delays):
    """The step, with the next of the delays before each call."""
    waiting = iter(delays)

    def late(*arguments):
        next(waiting, lambda: None)()
        return step(*arguments)

    return late


def pause(seconds):
    """As when a busy machine runs something else."""
    return lambda: time.sleep(seconds)


def last_time(journal):
    *_, last = journal.log.read()
    return last.spent


@pytest.fixture(autouse=True)
def one_batch(monkeypatch):
    monkeypatch.setattr(settings, "BATCH_TIME", 300)


def test_short_pauses_in_earlier_edits_do_not_hide_a_slow_edit(journal, monkeypatch):
    work(opened(journal), join("ann"))
    pauses = [pause(NOTED_TIME / 4)] * 30
    monkeypatch.setattr(machine, "perform", delayed(machine.perform, *pauses, compute))
    work(journal, *edits(31))
    assert last_time(journal) >= 2 * NOTED_TIME


def test_a_pause_while_edits_are_sealed_does_not_hide_a_slow_command(journal, monkeypatch):
    work(opened(journal), join("ann"), *edits(1))
    monkeypatch.setattr(deciding, "seal_event", delayed(deciding.seal_event, pause(0.1)))
    monkeypatch.setattr(machine, "decide", delayed(machine.decide, compute))
    work(journal, *edits(1, first=1), join("bob"))
    assert last_time(journal) >= 2 * NOTED_TIME


def test_a_pause_as_the_stopwatch_starts_does_not_hide_a_slow_clearing(journal, monkeypatch):
    forecast = Forecast(user="bob", target={"rain": "yes"}, belief=0.8, id="rain")
    work(opened(journal), join("ann"), join("bob"), forecast)
    work(journal, edit(0, 0.1))
    market = recover(journal)
    monkeypatch.setattr(stopwatch, "thread_time", delayed(time.thread_time, pause(0.1)))
    monkeypatch.setattr(machine, "perform_follow_up", delayed(machine.perform_follow_up, compute))
    batch = Commit(market.head)
    assert machine.has_follow_ups(market.state)
    deciding.Decider().follow_up(market, batch, market.state.time)
    assert [event.command.name for event in batch.events] == ["clear"]
    assert leader(journal).commit(batch)
    assert last_time(journal) >= 2 * NOTED_TIME


def test_a_pause_does_not_make_an_edit_look_costly(journal, monkeypatch):
    work(opened(journal), join("ann"), *edits(1))
    monkeypatch.setattr(machine, "perform", delayed(machine.perform, pause(0.5)))
    work(journal, *edits(1, first=1))
    assert last_time(journal) < 0.25
