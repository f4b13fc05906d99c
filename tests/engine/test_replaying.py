"""Prices that follow a page of events at once are those that follow each of them."""

import random

import pytest

from oddstree.engine import machine
from oddstree.engine.messages.commands import Edit, Forecast, Grant, Resolve, RuleOut, Sell
from oddstree.engine.messages.effects import Traded
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.queries import PositionQuery, PricesQuery
from tests.engine.test_compiled_edits import opened, random_edit

USERS = "uvw"
UNUSUAL = {
    60: Sell(user="u", question="c"),
    90: Forecast(user="v", target={"c": "yes"}, belief=0.7),
    91: Grant(user="w", points=50),
    150: Edit(user="w", target={"a": "x", "c": "yes"}, to=0.2),
    200: Edit(user="u", target="a", to={"x": 0.3, "y": 0.3, "z": 0.4}),
    250: RuleOut(question="a", outcomes=["y"]),
    350: Resolve(question="c", outcome="yes"),
}


def as_stored(event):
    return Event.unpack(event.packed())


def apply_all(state, events):
    for event in events:
        machine.apply(state, event)


def floors(state):
    return [account.floor for account in state.accounts.values()]


@pytest.mark.parametrize("seed", range(6))
def test_pages_of_any_length_leave_the_same_ledger_prices_and_cash(seed):
    chance = random.Random(seed)
    writer, each, paged = (opened(USERS, starting_points=3000) for _ in range(3))
    log = [machine.perform(writer, UNUSUAL.get(n) or random_edit(chance), n) for n in range(400)]
    while log:
        page = [log.pop(0) for _ in range(min(chance.choice([1, 8, 40, 100]), len(log)))]
        for event in page:
            machine.apply(each, event)
            machine.answer(each, PricesQuery(), 0)
        apply_all(paged, page if seed < 2 else map(as_stored, page))
        assert machine.dump_state(paged) == machine.dump_state(each)
        assert floors(paged) == floors(each)
        if seed % 2:  # Reading builds the trees, which later pages must keep up to date.
            prices = [machine.answer(state, PricesQuery(), 0) for state in (each, paged)]
            assert prices[1] == {name: pytest.approx(row) for name, row in prices[0].items()}
            cash = [machine.answer(s, PositionQuery(user="u"), 0).cash for s in (each, paged)]
            assert cash[0] == cash[1]


@pytest.mark.parametrize("large", [2**59, 2**62, 2**70])
def test_amounts_past_64_bits_stay_exact(large):
    each, paged = opened(USERS), opened(USERS)
    payoffs = [(1, -1), (2, 0), *[(large, -large)] * 20, (0, 5)]
    trades = [Traded(user, (((2,), payoff),), None) for payoff in payoffs for user in USERS]
    log = [Event(seq, 0, effect=trade) for seq, trade in enumerate(trades, each.seq + 1)]
    machine.answer(paged, PricesQuery(), 0)
    apply_all(each, log * 2)
    apply_all(paged, log)
    apply_all(paged, log)
    for one, other in zip(each.accounts.values(), paged.accounts.values(), strict=True):
        assert (one.points, one.tables, one.bases) == (other.points, other.tables, other.bases)
    books = [state.network.component_of[2].factors.book for state in (each, paged)]
    assert books[0] == books[1]
    prices = [machine.answer(state, PricesQuery(), 0)["c"] for state in (each, paged)]
    assert prices[0] == pytest.approx(prices[1])
