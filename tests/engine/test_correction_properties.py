"""What must hold of corrections, wherever in a session they come."""

from itertools import permutations

import pytest

from oddstree import Rejected
from tests.engine.checks import ROUNDING, Pair, coins, opened, refused, won, yes
from tests.engine.strategies import USERS
from tests.engine.twin_sessions import ANY_LOSS, FACTS, GROWTH, TRADES, Session, replay

seeds = pytest.mark.parametrize("seed", range(8))


def figures(market):
    """Every price, and every user's assets without their loans."""
    found = {(q, o): price for q, prices in market.prices().items() for o, price in prices.items()}
    for user in USERS:
        position = market.position(user)
        found[user, "cash"] = position.cash - position.debt
        found[user, "expected"] = position.expected - position.debt
    return found


@seeds
def test_unresolve_restores_every_price_and_position(seed):
    with Session(seed, wide=seed % 2) as session:
        session.play(25, TRADES | GROWTH | FACTS | {"settle": 0.5, "annul": 0.5})
        market, twin = session.market, session.twin
        before = figures(market)
        for question in [name for name in twin.running() if not twin.ruled_out[name]]:
            session.do("resolve", question=question, outcome=session.possible_outcome(question))
            assert session.do("unresolve", question=question).loans == 0
            assert figures(market) == pytest.approx(before, abs=1e-8)


@seeds
def test_the_order_of_corrections_changes_only_the_loans(seed):
    """A loan covers the shortfall of its own moment, and stays."""
    with Session(seed, wide=seed % 2) as session:
        questions = session.random.sample(session.twin.running(), 3)
        for question in questions[:2]:
            session.play(8, TRADES)
            session.do("resolve", question=question, outcome=session.possible_outcome(question))
        session.play(8, TRADES)
    corrections = [
        ("unresolve", questions[0]),
        ("unresolve", questions[1]),
        ("annul", questions[2]),
    ]
    results = []
    for order in permutations(corrections):
        steps = [(method, {"question": name, "max_loss": ANY_LOSS}) for method, name in order]
        market = replay(session.content, 2, session.steps + steps).market
        # An annulled question shows the price that it had at that moment.
        results.append({k: v for k, v in figures(market).items() if k[0] != questions[2]})
    for result in results[1:]:
        assert result == pytest.approx(results[0], abs=ROUNDING)


@seeds
def test_the_bound_holds_through_corrections_that_come_without_max_loss(seed):
    with Session(seed, wide=seed % 2) as session:
        bound = session.market.house().bound
        for method in ["unresolve", "annul", "unresolve", "unresolve", "annul"]:
            session.play(8, TRADES | {"edit_to_a_limit": 10, "resolve": 4, "rule_out": 4})
            twin = session.twin
            narrowed = [name for name, outcomes in twin.ruled_out.items() if outcomes]
            session.do(method, question=session.random.choice(narrowed or twin.running()))
            session.reopen()
        assert session.market.house().bound == bound
        assert session.twin.most_winnable() <= bound + 1e-5


def test_two_accounts_that_foresee_an_annulment_cannot_win_more_than_the_bound():
    """Joe buys `rain`, and Amy pushes it back under each outcome of `void`, to be refunded."""
    pair = opened(coins("rain", "void", starting_points=10_000), Pair, USERS)
    bound = pair.house().bound
    for _ in range(5):
        pair.edit("joe", yes("rain"), 0.99)
        for outcome in ("yes", "no"):
            pair.edit("amy", yes("rain"), 0.5, {"void": outcome})
    pair.resolve("rain", "yes")
    before = figures(pair.market)

    with refused("over_limit") as refusal:
        pair.market.annul("void")
    needed = refusal.value.bound
    assert needed > 2 * bound
    assert isinstance(pair.annul("void", needed - 1), Rejected)
    assert figures(pair.market) == before

    assert pair.annul("void", needed).bound == pytest.approx(needed)
    assert won(pair.market) == pytest.approx(needed)
