"""The compiled edit agrees with the general one, and large sums stay exact."""

import random
import tracemalloc
from itertools import groupby

import numba
import pytest
from msgspec.structs import replace

from oddstree import Market
from oddstree.engine import machine
from oddstree.engine.messages.commands import Edit, Forecast, Join, Sell
from oddstree.engine.messages.effects import Part
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.spec import MarketSpec
from oddstree.engine.pricing import edit_kernel
from oddstree.engine.rules import compiled_edits
from oddstree.engine.rules.standing import ended_by_edit
from oddstree.engine.rules.turn import Turn, take
from oddstree.engine.state import account_array, components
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
QUESTIONS = [
    ("a", None, "xyz"), ("a", None, "xy"), ("a", {"b": "no"}, "xz"), ("a", {"b": "no"}, "xyz"),
    ("b", {"a": "y"}, ["yes", "no"]), ("c", None, ["yes", "no"]),
    ("d", {"c": "no"}, "0123456789"),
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


def random_question_edit(chance):
    question, given, outcomes = chance.choice(QUESTIONS)

    def prices():
        weights = [chance.uniform(0.02, 1) for _ in outcomes]
        return {name: each / sum(weights) for name, each in zip(outcomes, weights, strict=True)}

    seen = chance.choice([None, None, prices()])
    return replace(random_edit(chance), target=question, given=given, to=prices(), seen=seen)


def random_forecast(chance):
    target, given = chance.choice(CLAIMS)
    return Forecast(
        user=chance.choice("wx"),
        target=target,
        given=given,
        belief=chance.choice([0.0, 1.0, chance.random(), chance.random()]),
        kelly=chance.choice([0.25, 1.0, 0.01]),
        max_stake=chance.choice([None, None, 0.0, 20 * chance.random()]),
        until=chance.choice([None, None, from_milliseconds(200)]),
    )


@pytest.fixture
def left_over(monkeypatch):
    """The commands that the kernel has left to the general rules."""
    commands = []

    def noting(turn, command, by):
        commands.append(command)
        return take(turn, command, by)

    monkeypatch.setattr(machine, "take", noting)
    return commands


def near(figures, **tolerance):
    return {name: pytest.approx(figure, **tolerance) for name, figure in figures.items()}


def assert_alike(event, expected):
    """Amounts may differ by a unit, since each market has its own trees."""
    found, wanted = event.content(), expected.content()
    assert found.keys() == wanted.keys()
    if expected.rejected:
        assert found["rejected"].pop("details") == near(wanted["rejected"].pop("details"))
    else:
        assert found.pop("result") == near(wanted.pop("result"), abs=1e-8)
        for part in found["effect"], wanted["effect"]:
            part["payoffs"] = dict(part.get("payoffs", ()))
        tables = wanted["effect"]["payoffs"]
        wanted["effect"]["payoffs"] = {key: pytest.approx(tables[key], abs=1) for key in tables}
        clearings = (it["effect"].pop("parts", ()) for it in (found, wanted))
        for part, other in zip(*clearings, strict=True):
            part, other = Part(*part), Part(*other)
            assert (part.target, part.given, part.users) == (other.target, other.given, other.users)
            assert part.after == pytest.approx(other.after)
            assert sum(part.gains, ()) == pytest.approx(sum(other.gains, ()), abs=1)
    assert found == wanted


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_decides_as_the_general_rules_do_and_on_their_terms(seed, left_over):
    chance, seen = random.Random(seed), set()
    compiled, general = (opened("uvwx", liquidity=100, starting_points=400) for _ in range(2))
    for time in range(500):
        command, recorded = random_edit(chance), chance.choice([None, chance.random()])
        if time % 40 == 39:
            command = Sell(user=command.user, question="b")
        elif time % 4 == 0:
            command = random_forecast(chance)
        elif time % 4 == 1:
            command = random_question_edit(chance)
            recorded = chance.choice([None, None, None, command.to, recorded])
        ends_a_forecast = command.name == "edit" and ended_by_edit(general, command, time)
        expected = take(Turn(general, time, recorded), command)
        assert_alike(machine.decide(compiled, command, time, recorded), expected)
        left_over.clear()
        assert_alike(event := machine.perform(compiled, command, time, recorded), expected)
        machine.apply(general, event)
        verdict = expected.rejected.reason if expected.rejected else "accepted"
        if command.name == "edit":
            is_plain = verdict in ("accepted", "over_limit", "terms_worsened")
            assert (not left_over) == (is_plain and not ends_a_forecast)
        seen.add((command.name, verdict))
    refusals = "over_limit", "terms_worsened", "stake_exceeded", "impossible"
    assert seen >= {("edit", verdict) for verdict in ("accepted", *refusals)}
    assert seen >= {("forecast", verdict) for verdict in ("accepted", "invalid", "impossible")}
    assert machine.dump_state(compiled) == machine.dump_state(general)
    machine.verify_books(compiled)


def test_tables_that_lie_apart_from_the_asset_tree_give_the_exact_cash():
    questions = [{"id": f"q{number}", "outcomes": list("xyz")} for number in range(12)]
    chance, most_apart = random.Random(0), 0
    state = opened("u", questions=questions, liquidity=100, starting_points=500)
    for time in range(300):
        target = {f"q{chance.randrange(12)}": chance.choice("xyz")}
        given = {"q0": "x"} if time % 50 == 49 and "q0" not in target else None
        command = Edit(user="u", target=target, given=given, to=chance.uniform(0.02, 0.98))
        expected = take(Turn(machine.copy_state(state), time), command)
        assert_alike(machine.perform(state, command, time), expected)
        if cached := state.assets.cached.get(state.accounts["u"]):
            most_apart = max(most_apart, len(cached.apart))
    assert most_apart > 3
    machine.verify_books(state)


def test_the_unchecked_kernel_is_given_just_its_types(monkeypatch):
    kinds, compiled = set(), edit_kernel.trade_wager

    def noting(*arguments):
        kinds.add(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    monkeypatch.setattr(compiled_edits, "trade_wager", noting)
    state = opened("uvw", liquidity=100, starting_points=400)
    wide = [{"id": f"q{n}", "parents": [f"q{m}" for m in range(n)][-12:]} for n in range(16)]
    arranged, chance = opened("u", questions=wide), random.Random(0)
    for time in range(30):
        machine.perform(state, random_edit(chance), time)
        machine.perform(arranged, Edit(user="u", target={f"q{time % 16}": "no"}, to=0.3), 0)
    assert kinds == set(compiled.signatures)


def test_an_account_gives_its_unchecked_kernel_just_its_types(monkeypatch):
    kinds, compiled = set(), account_array.add_if_safe

    def noting(*arguments):
        kinds.add(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    monkeypatch.setattr(account_array, "add_if_safe", noting)
    account = Account()
    for number, units in enumerate([7, 2**61, 2**70, 7, -(2**70), 7]):
        account.add((number % 2,), (units, units + 1))
        account = account.copy()
    assert kinds == set(compiled.signatures)
    assert account.table_count == len(account.tables) == 2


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


def test_the_limit_on_a_span_is_that_of_each_table_in_the_kernel_too(left_over):
    state, reasons = opened("uv", liquidity=1, starting_points=1e6), []
    for target in [{"a": "x"}] * 130 + [{"c": "yes"}] * 260:  # Each turn adds 41 to a span.
        edit = Edit(user="u", target=target, to=1 - 1e-9)
        expected = take(Turn(state, 0), edit).rejected
        left_over.clear()
        assert bool(machine.perform(state, edit, 0).rejected) == bool(expected)
        reasons.append(expected and expected.reason if left_over else "compiled")
        machine.perform(state, Edit(user="v", target=target, to=1e-9), 0)
    assert "compiled" in reasons[300:]
    assert reasons[-1] == "too_complex"


def test_edits_that_use_up_the_prices_headroom_stay_in_the_kernel(left_over):
    state = opened("u", liquidity=1, starting_points=1000)
    left_over.clear()
    for to in [1e-6, 1 - 1e-6] * 100:  # Each uses 28 of at most 640.
        receipt = machine.perform(state, Edit(user="u", target={"c": "yes"}, to=to), 0).receipt
    assert receipt.before == pytest.approx(1e-6, rel=1e-7)
    assert not left_over
    machine.verify_books(state)


def test_a_tree_is_built_again_once_compiled_edits_have_worn_it(monkeypatch):
    monkeypatch.setattr(components, "_EDITS_BETWEEN_REBUILDS", 10)
    state, trees = opened("u"), []
    for to in [0.4, 0.6] * 12:
        trees.append(state.network.component_of[0].tree)
        receipt = machine.perform(state, Edit(user="u", target={"c": "yes"}, to=to), 0).receipt
    assert receipt.before == pytest.approx(0.4)
    assert [len(list(same)) for _, same in groupby(trees)] == [11, 11, 2]


def test_a_claim_that_was_traded_is_refused_from_its_closing_time_on():
    state = opened("u", questions=[{"id": "q", "closes": "1970-01-01T00:00:01Z"}])
    edit = Edit(user="u", target={"q": "yes"}, to=0.4)
    assert machine.perform(state, edit, 999).receipt
    assert machine.perform(state, edit, 1000).rejected.reason == "question_closed"
