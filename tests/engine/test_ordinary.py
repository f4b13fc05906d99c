"""The compiled edit agrees with the general one, and large sums stay exact."""

import random
import tracemalloc
from itertools import combinations

import pytest

from oddstree import Market
from oddstree.engine import late_kernels, machine
from oddstree.engine.messages.commands import Edit, Join, Sell
from oddstree.engine.messages.spec import MarketSpec
from oddstree.engine.rules import ordinary
from oddstree.engine.rules.turn import Turn, take
from oddstree.engine.state import components
from oddstree.engine.state.accounts import Account

CHAIN = [
    {"id": "a", "outcomes": ["x", "y", "z"]},
    {"id": "b", "parents": ["a"], "prior": [[0.5, 0.5], [1, 0], [0.2, 0.8]]},
    {"id": "c", "parents": ["b"], "prior": [[0.9, 0.1], [0.3, 0.7]]},
    {"id": "d", "outcomes": list("0123456789"), "parents": ["c"]},
]
CLAIMS = [
    ({"a": "x"}, None), ({"a": ["x", "y"]}, None), ({"b": "yes"}, None), ({"c": "no"}, None),
    ({"b": "no"}, {"a": "z"}), ({"b": "no"}, {"a": "y"}), ({"c": "yes"}, {"b": "yes"}),
    ([{"b": "yes"}, {"c": "yes"}], None), ({"d": ["1", "7"]}, {"c": "no"}),
]  # fmt: skip


def opened(users, **settings):
    state = machine.State(
        machine.open_market(MarketSpec.parse({"questions": CHAIN, **settings}), 0)
    )
    for user in users:
        machine.perform(state, Join(user=user), 0)
    return state


def random_edit(chance):
    target, given = chance.choice(CLAIMS)
    return Edit(
        user=chance.choice("uvw"),
        target=target,
        given=given,
        to=chance.uniform(0.02, 0.98),
        seen=chance.choice([None, None, chance.random()]),
        tolerance=chance.choice([0.0, 0.2, 1.0]),
        max_stake=chance.choice([None, None, 200 * chance.random()]),
    )


def paid(event):
    ((scope, payoff),) = event.effect.payoffs
    return (scope, event.effect.groups), payoff


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_accepts_just_what_the_general_rules_do_and_on_their_terms(seed):
    chance, reasons = random.Random(seed), set()
    compiled, general = (opened("uvw", liquidity=100, starting_points=400) for _ in range(2))
    for time in range(400):
        edit, recorded = random_edit(chance), chance.choice([None, chance.random()])
        if time % 40 == 39:
            edit = Sell(user=edit.user, question="b")
        expected = take(Turn(general, time, recorded), edit)
        if isinstance(edit, Edit):
            decided = ordinary.accept(compiled, edit, time, recorded, None, False)
            assert (decided is None) == (expected.rejected is not None)
        event = machine.perform(compiled, edit, time, recorded)
        if expected.rejected:
            assert event.rejected.reason == expected.rejected.reason
        else:
            assert event.content()["result"] == pytest.approx(expected.content()["result"])
            if isinstance(edit, Edit):
                axes, payoff = paid(expected)
                assert paid(event) == (axes, pytest.approx(payoff, abs=1))
        machine.apply(general, event)
        reasons.add(expected.rejected and expected.rejected.reason)
    assert reasons >= {None, "over_limit", "terms_worsened", "stake_exceeded", "impossible"}
    assert machine.dump_state(compiled) == machine.dump_state(general)
    machine.verify_books(compiled)


def test_a_book_past_64_bits_stays_exact():
    users = [f"u{number}" for number in range(80)]
    state = opened(users, liquidity=1e7, starting_points=1e9)
    for pair in zip(users[::2], users[1::2], strict=True):
        # Each pair's bets cancel in the price, and lie in different tables of the book.
        claims = {"a": "x"}, {"a": "x", "b": ["yes", "no"]}
        for user, target, to in zip(pair, claims, (1 - 1e-8, 1e-8), strict=True):
            assert machine.perform(state, Edit(user=user, target=target, to=to), 0).receipt
    assert max(state.network.component_of[0].factors.book[0,]) > 2**63
    machine.verify_books(state)


def test_an_account_past_64_bits_stays_exact_and_returns_to_them():
    account = Account()
    for _ in range(10):
        account.add((0,), (10**18, 10**18))
        account.add((1,), (-(10**18), 5 - 10**18))
    assert account.is_huge
    assert (account.points, account.tables) == (0, {(1,): (0, 50)})
    assert account.bases == {(0,): 10**19, (1,): -(10**19)}
    account.add((0,), (-(10**19),) * 2)
    account.add((1,), (10**19,) * 2)
    assert not account.is_huge
    assert (account.points, account.bases) == (0, {(1,): 0})


def test_tables_of_zeros_take_no_lasting_room():
    account = Account()
    account.add((0,), (3, 10))
    for number in range(1, 2000):
        account.add((number,), (0, 7))
        account.add((number,), (0, -7))
    assert (account.tables, account.bases) == ({(0,): (0, 7)}, {(0,): 3})
    assert len(account.array) < 200


def test_a_generator_of_edits_sees_the_market_that_its_last_edit_left():
    market, target = Market.from_dict({"questions": CHAIN}), {"a": "x"}
    market.join("u")
    halving = ({"user": "u", "target": target, "to": market.probability(target) / 2} for _ in "ab")
    assert [each.after for each in market.edit_many(halving)] == pytest.approx([1 / 6, 1 / 12])


def test_an_edit_that_builds_the_first_asset_tree_is_in_the_book():
    state = opened("u", liquidity=100, starting_points=150)
    # The two bets cancel, which neither cheap bound on cash can see.
    for target, to in ({"c": "yes"}, 0.2), ({"c": "yes", "b": ["yes", "no"]}, 0.5):
        assert machine.perform(state, Edit(user="u", target=target, to=to), 0).receipt
    state = machine.copy_state(state)
    assert machine.perform(state, Edit(user="u", target={"a": "x"}, to=0.2), 0).receipt
    assert state.assets.last_asked is not None
    machine.verify_books(state)


def test_edits_of_ever_new_claims_leave_little_unbooked(monkeypatch):
    monkeypatch.setattr(components, "_MOST_UNBOOKED", 10)
    state = opened("u", liquidity=1, starting_points=1000)
    unbooked = state.network.component_of[0].unbooked
    targets = [{"c": "no", "d": list(pair)} for pair in combinations("0123456789", 2)]
    for target in targets:
        assert machine.perform(state, Edit(user="u", target=target, to=0.9, seen=0.0), 0).rejected
    assert not unbooked
    for target in targets:
        assert machine.perform(state, Edit(user="u", target=target, to=0.2), 0).receipt
    assert 0 < len(unbooked) <= 10
    machine.verify_books(state)


def test_a_refusal_gives_the_widest_table_of_the_largest_liquidity():
    state = opened("u", liquidity=1e7, starting_points=1e9)
    state.accounts["u"].add((3,), (0,) * 9 + (10**18,))
    refused = machine.perform(state, Edit(user="u", target={"a": "x"}, to=0.5), 0).rejected
    assert "One table may span 100,000,000,000 points" in refused.message


def test_an_audit_holds_an_edit_to_a_recorded_price_below_zero():
    state = opened("u")
    event = machine.decide(state, Edit(user="u", target={"a": "x"}, to=0.5), 0)
    event.seen = -1.0
    with pytest.raises(machine.Discrepancy, match="terms_worsened"):
        machine.verify(state, event)


def test_a_payoff_too_large_for_the_kernel_copies_no_other_table():
    account = Account()
    account.add((0,), (0, 1) * 50_000)
    account.add((1,), (2**61, 2**61))
    tracemalloc.start()
    try:
        assert account.add((1,), (3, 10)) == (0, 7)
        _, most_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert most_bytes < 50_000
    assert (account.points, account.span, account.base((1,))) == (2**61 + 3, 8, 2**61 + 3)


def test_the_kernels_compiled_on_a_second_core_are_those_that_a_market_uses():
    machine.warm_up()
    for kernel, signature in late_kernels.SIGNATURES:
        assert signature in kernel.signatures, kernel


def test_the_limit_on_a_span_is_that_of_each_table_in_the_kernel_too():
    state, reasons = opened("uv", liquidity=1, starting_points=1e6), []
    for target in [{"a": "x"}] * 130 + [{"c": "yes"}] * 260:  # Each turn adds 41 to a span.
        edit = Edit(user="u", target=target, to=1 - 1e-9)
        expected = take(Turn(state, 0), edit).rejected
        compiled = ordinary.accept(state, edit, 0, None, None, True)
        reasons.append("compiled" if compiled else expected and expected.reason)
        if not (compiled or expected):
            machine.perform(state, edit, 0)
        machine.perform(state, Edit(user="v", target=target, to=1e-9), 0)
        assert not (compiled and expected)
    assert "compiled" in reasons[300:]
    assert reasons[-1] == "too_complex"
