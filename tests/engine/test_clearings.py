"""Clearings keep everyone solvent, are undone like other bets, and cannot be forged."""

import random
from itertools import product

import pytest
from msgspec import structs

from oddstree.engine import machine
from oddstree.engine.messages.commands import Clear
from oddstree.engine.messages.effects import Believed, Cleared
from tests.engine.checks import chain, coins, opened, yes
from tests.engine.logged import MINUTE, Logged

UNITS = 10**9
USERS = [f"u{n}" for n in range(6)]


def holds(claim, state):
    return all(state[question] == outcome for question, outcome in (claim or {}).items())


@pytest.mark.parametrize("points", [1e-6, 0.3, 100, pytest.param(20_000, marks=pytest.mark.long)])
def test_the_boldest_forecasts_leave_no_one_below_zero_by_one_unit(points):
    """The test keeps its own books, in whole units, from the logged gains."""
    chance = random.Random(0)
    users = USERS[:3]
    market = opened(chain(*"abc", starting_points=points), lambda c: Logged(c, MINUTE), users)
    for _ in range(30):
        target, other = chance.sample("abc", 2)
        given = chance.choice([None, {other: chance.choice(["yes", "no"])}])
        belief = chance.choice([0, 1, chance.random()])
        market.forecast(chance.choice(users), yes(target), belief, given, kelly=1)

    states = [dict(zip("abc", it, strict=True)) for it in product(["yes", "no"], repeat=3)]
    assets = {user: [round(points * UNITS)] * len(states) for user in users}
    for event in market.events:
        for part in getattr(event.effect, "parts", ()):
            for (user, gains), (n, state) in product(
                zip(part.users, part.gains, strict=True), enumerate(states)
            ):
                assets[user][n] += holds(part.given, state) * gains[not holds(part.target, state)]
        assert min(map(min, assets.values())) >= 0
        won = max(map(sum, zip(*assets.values(), strict=True))) / UNITS - points * len(users)
        assert won <= market.house().bound
    assert {user: market.position(user).cash for user in users} == {
        user: min(own) / UNITS for user, own in assets.items()
    }
    assert min(map(min, assets.values())) < 0.8 * points * UNITS
    machine.verify_books(market.replayed(machine.verify))


def test_forecasts_that_want_more_than_their_users_cash_get_less():
    market = opened(coins(*"abcdef", starting_points=100), Logged)
    market.link(list("abcdef"))
    market.grant("joe", 1e4)
    for question in "abcdef":
        market.forecast("amy", yes(question), 0.5, kelly=1)
    for question in "abcdef":
        market.edit("joe", yes(question), 0.01)
    for event in machine.follow_up(market.state, market.time):
        market.events.append(event)
        assert market.position("amy").cash >= 0
    assert market.position("amy").cash < 70
    machine.verify_books(market.replayed(machine.verify))


@pytest.fixture
def market():
    """Its last event is a clearing of several users on two claims."""
    market = opened(coins("a", "b", "c"), Logged, [*USERS, "kim"])
    for n, user in enumerate(USERS):
        market.forecast(user, yes("a"), 0.2 + 0.1 * n)
        market.forecast(user, yes("b"), 0.8 - 0.1 * n, given=yes("a"))
    market.edit("kim", yes("a"), 0.999)
    market.follow_up()
    return market


def test_an_annulment_undoes_the_clearings_on_its_question(market):
    market.annul("a", max_loss=1e9)
    assert {(line.cash, line.debt) for line in market.leaderboard()} == {(20_000, 0)}
    assert not any(map(market.forecasts, USERS))
    machine.verify_books(market.replayed(machine.verify))


def test_a_result_that_is_taken_back_restores_what_clearings_had_left(market):
    before = [market.position(user).cash for user in USERS]
    market.resolve("a", "no")
    market.unresolve("a")
    assert [market.position(user).cash for user in USERS] == before
    machine.verify_books(market.replayed(machine.verify))


def with_first_part(event, **changes):
    first, *others = event.effect.parts
    parts = structs.replace(first, **changes), *others
    return structs.replace(event, effect=structs.replace(event.effect, parts=parts))


def paid_more(event):
    first, *others = event.effect.parts[0].gains
    return with_first_part(event, gains=(tuple(it + UNITS // 100 for it in first), *others))


def paid_by_another(event):
    """The book is the same, so no price shows it."""
    first, second, *others = event.effect.parts[0].gains
    rows = tuple(it + UNITS // 100 for it in first), tuple(it - UNITS // 100 for it in second)
    return with_first_part(event, gains=(*rows, *others))


def swapped(event):
    return with_first_part(event, users=event.effect.parts[0].users[::-1])


def with_an_outsider(event):
    return with_first_part(event, users=(*event.effect.parts[0].users[:-1], "kim"))


def with_a_stranger(event):
    return with_first_part(event, users=(*event.effect.parts[0].users[:-1], "nobody"))


def without_a_trader(event):
    part = event.effect.parts[0]
    return with_first_part(event, users=part.users[1:], gains=part.gains[1:])


def at_another_price(event):
    price, rest = event.effect.parts[0].after
    return with_first_part(event, after=(price + 1e-6, rest - 1e-6))


def on_another_claim(event):
    return with_first_part(event, target=yes("c"))


def without_a_claim(event):
    return structs.replace(
        event, effect=structs.replace(event.effect, parts=event.effect.parts[:1])
    )


@pytest.mark.parametrize("kind", [Believed, Cleared])
@pytest.mark.parametrize(
    "tamper",
    [
        paid_more, paid_by_another, swapped, with_an_outsider, with_a_stranger, without_a_trader,
        at_another_price, on_another_claim, without_a_claim,
    ],
)  # fmt: skip
def test_an_audit_refuses_a_clearing_that_was_changed(market, tamper, kind):
    *_, event = (
        event
        for event in market.events
        if type(event.effect) is kind
        and len(event.effect.parts) > 1
        and len(event.effect.parts[0].users) > 1
    )
    del market.events[event.seq :]
    machine.verify(market.replayed(), event)
    with pytest.raises(machine.Discrepancy):
        machine.verify(market.replayed(), tamper(event))


def test_an_audit_refuses_a_clearing_that_was_not_due(market):
    *_, event = (event for event in market.events if isinstance(event.command, Clear))
    with pytest.raises(machine.Discrepancy, match="rules say invalid"):
        machine.verify(market.state, structs.replace(event, seq=market.state.seq + 1))
