"""A `Market` under Ctrl-C, and its copies."""

import copy
import linecache
import pickle
import random
import sys
import time
from functools import partial

import pytest

from oddstree import Market
from oddstree.engine import machine
from tests.engine.blind_sessions import Season
from tests.engine.checks import coins, opened, yes


def interrupted(lines, call, *arguments):
    """Makes the call, with Ctrl-C after so many lines of our source. Says whether that came."""

    def trace(frame, event, argument):
        nonlocal lines
        if not frame.f_globals.get("__name__", "").startswith("oddstree."):
            return None
        if source_line(frame).lstrip().startswith(("with ", "try:")):  # No signal comes there.
            return trace
        if event == "line" and (lines := lines - 1) == 0:
            raise KeyboardInterrupt
        return trace

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        call(*arguments)
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(earlier)
    return False


def source_line(frame):
    return linecache.getline(frame.f_code.co_filename, frame.f_lineno)


@pytest.mark.parametrize("seed", range(20))
def test_an_interrupted_command_happens_whole_or_not_at_all(seed, monkeypatch):
    machine.warm_up()
    season, chance, interruptions = Season(seed), random.Random(seed), 0
    market, undisturbed = (Market.from_dict(season.content) for _ in range(2))
    for number, command in enumerate(season.commands(25)):
        # Both markets date the command alike, or a later `void` could reach it in only one.
        monkeypatch.setattr("oddstree.market.time_ns", partial(int, time.time_ns()))
        command["command_id" if command["type"] == "add_question" else "id"] = str(number)
        lines = round(2 ** chance.uniform(3, 11))
        interruptions += interrupted(lines, market.submit, [command])
        interrupted(lines, market.prices)
        # Under its id, the command is run now if it did not happen, and not again if it did.
        again, once = (each.submit([command])[0] for each in (market, undisturbed))
        assert (type(again), again.seq) == (type(once), once.seq)
        for each in market, undisturbed:
            each.renew_forecasts()
    assert interruptions > 3
    machine.verify_books(market._state)
    expected = undisturbed.prices()
    assert market.prices() == {name: pytest.approx(row) for name, row in expected.items()}


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda market: pickle.loads(pickle.dumps(market))]
)
def test_a_copy_is_an_independent_market_with_the_same_past(duplicate):
    market = opened(coins("a"))
    receipt = market.edit("amy", yes("a"), 0.7, id="first")
    twin = duplicate(market)
    assert twin.history("amy") == market.history("amy")
    assert twin.edit("amy", yes("a"), 0.7, id="first") == receipt
    twin.edit("joe", yes("a"), 0.2)
    market.edit("amy", yes("a"), 0.9)
    assert [it.probability(yes("a")) for it in (market, twin)] == pytest.approx([0.9, 0.2])
    assert (len(market.history("joe")), len(twin.history("joe"))) == (1, 2)
    assert market.holdings("joe") == []
