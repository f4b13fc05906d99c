"""Long sessions beside the twin, in which every cache has a past."""

import math
import random

import pytest

from oddstree import Rejected
from oddstree.engine import machine
from tests.engine.checks import Pair, opened
from tests.engine.logged import MINUTE, Logged
from tests.engine.twin import ENDED
from tests.engine.twin_sessions import BELIEVING, POLICING, Session

USERS = ("amy", "joe", "kim")


def network(rng, zeros):
    """Ten questions, each depending on up to two of the three before it."""
    questions = []
    for number in range(10):
        outcomes = ["a", "b", "c"][: 3 if number % 4 == 1 else 2]
        parents = rng.sample(questions[-3:], min(number, rng.choice([0, 1, 1, 2])))
        prior = []
        for _ in range(math.prod(len(parent["outcomes"]) for parent in parents)):
            row = [rng.uniform(0.1, 1) for _ in outcomes]
            if parents and rng.random() < zeros:
                row[rng.randrange(len(row))] = 0
            prior.append([weight / sum(row) for weight in row])
        names = [parent["id"] for parent in parents]
        questions.append(
            {"id": f"q{number}", "outcomes": outcomes, "parents": names, "prior": prior}
        )
    return {"liquidity": 30, "starting_points": 100, "questions": questions}


def trade(pair, rng):
    """A sale, or an edit among neighbours that often spends all that its user has."""
    twin, user = pair.twin, rng.choice(USERS)
    live = [name for name, status in twin.status.items() if status not in ENDED]
    start = rng.randrange(len(live))
    near = live if rng.random() < 0.02 else live[start : start + 3]
    target, *assumed = rng.sample(near, min(len(near), rng.choice([1, 2, 2, 3])))
    if rng.random() < 0.05:
        pair.sell(user, target)
        return
    claims = [
        {name: rng.choice(twin.outcomes[name]) for name in names} for names in ([target], assumed)
    ]
    quote = pair.quote(user, *claims)
    if not isinstance(quote, Rejected) and quote.low is not None:
        to = rng.choice([quote.low, quote.high, rng.uniform(quote.low, quote.high), rng.random()])
        pair.edit(user, claims[0], to, claims[1])
    pair.position(user)


@pytest.mark.parametrize(("seed", "zeros"), [(1, 0), (2, 0.2)])
def test_a_long_session_agrees_with_the_twin_and_passes_its_audit(seed, zeros):
    rng = random.Random(seed)
    pair = opened(network(rng, zeros), lambda c: Pair(c, lambda c: Logged(c, MINUTE)), USERS)
    market = pair.market
    for question in rng.sample(list(pair.twin.outcomes), 10):
        for _ in range(30):
            trade(pair, rng)
        outcome = rng.choice(pair.twin.outcomes[question])
        if rng.random() < 0.5:
            rng.choice([pair.resolve, lambda q, o: pair.rule_out(q, [o])])(question, outcome)
        else:
            pair.settle(question, "price")
        pair.compare_all()
        pair.house()
        assert pair.twin.most_winnable() <= market.house().bound + 1e-5
    machine.verify_books(market.replayed(machine.verify))


@pytest.mark.parametrize("seed", range(24))
def test_every_command_agrees_with_the_twin_and_passes_the_audit(seed):
    with Session(seed, wide=seed % 2) as session:
        session.play(60)
        session.finish()


@pytest.mark.parametrize("seed", [54, 155])
def test_a_sale_leaves_a_spent_bet_and_a_bet_that_no_zero_ties_to_its_question(seed):
    with Session(seed, rules=2, wide=seed % 3 == 0) as session:
        session.play(60)


@pytest.mark.parametrize("seed", range(4))
def test_a_market_under_the_first_rules_decides_as_it_always_did(seed):
    with Session(seed, rules=1, wide=seed % 2) as session:
        session.play(60)
        session.finish()


@pytest.mark.parametrize("seed", range(12))
def test_an_upgraded_market_has_the_new_rules_for_its_past_too(seed):
    with Session(seed, rules=1, wide=seed % 2) as session:
        session.play(30)
        session.do("upgrade")
        session.play(40)
        session.finish()


LONG_SEEDS = [pytest.param(seed, marks=pytest.mark.long) for seed in range(4, 25)]


@pytest.mark.parametrize("seed", [*range(4), *LONG_SEEDS])
def test_a_session_of_forecasts_agrees_with_the_twin_also_across_an_upgrade(seed):
    with Session(seed, rules=2 if seed % 4 == 3 else 3, wide=seed % 3 == 0) as session:
        if session.twin.rules == 2:
            session.play(30, BELIEVING)
            session.read()
            session.do("upgrade")
        session.play(60, BELIEVING | (POLICING if seed % 2 else {}))
        session.finish()
