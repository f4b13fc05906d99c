"""Random markets, claims and edits, small enough for the twin."""

import math
from functools import cache
from itertools import permutations, product

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

USERS = ("amy", "joe", "kim")
users = st.sampled_from(USERS)
shapes = st.sampled_from(["plain", "plain", "and", "or"])
prices = st.integers(1, 99).map(lambda percent: percent / 100) | st.sampled_from(
    [1e-9, 1e-4, 1 - 1e-4, 1 - 1e-9]
)


def seeded(examples, **others):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
        **others,
    )


def some(items, least=1, most=3):
    return _selections(tuple(items), least, most)


# Each of these two is a single choice from a list made once, which Hypothesis draws far faster.
@cache
def _selections(items, least, most):
    sizes = range(least, min(most, len(items)) + 1)
    return st.one_of(st.sampled_from(list(permutations(items, n))) for n in sizes).map(list)


@cache
def rows(length, zeros):
    weights = product([1, 2, 5, 0] if zeros else [1, 2, 5], repeat=length)
    return st.sampled_from([[weight / sum(row) for weight in row] for row in weights if any(row)])


@st.composite
def questions(draw, outcomes, parents, zeros):
    """One more question for a market whose questions have these `outcomes`."""
    name, length = f"q{len(outcomes)}", draw(st.integers(2, 3))
    count = math.prod(len(outcomes[parent]) for parent in parents)
    prior = [draw(rows(length, zeros)) for _ in range(count)]
    return {"id": name, "outcomes": list("abc"[:length]), "parents": parents, "prior": prior}


@st.composite
def markets(draw, zeros=None, auto_link=True):
    """Without `auto_link`, a question's parents are already linked, so the cliques are certain."""
    zeros = draw(st.booleans()) if zeros is None else zeros
    outcomes, families, described = {}, [[]], []
    for _ in range(draw(st.integers(3, 5))):
        choice = list(outcomes) if auto_link else draw(st.sampled_from(families[::-1]))
        parents = draw(some(choice, 0, 2)) if choice else []
        question = draw(questions(outcomes, parents, zeros))
        outcomes[question["id"]] = question["outcomes"]
        families.append([*parents, question["id"]])
        described.append(question)
    return {
        "liquidity": draw(st.sampled_from([20, 2.5, 150])),
        "starting_points": draw(st.sampled_from([100, 10, 5000])),
        "auto_link": auto_link,
        "questions": described,
    }


def outcomes_of(market):
    return {question["id"]: question["outcomes"] for question in market["questions"]}


@st.composite
def claims(draw, outcomes):
    """A plain claim, or one with *and*, *any of* and *or*."""

    def conjunction(most):
        named = {}
        for name in draw(some(outcomes, 1, most)):
            chosen = draw(some(outcomes[name], 1, min(most, len(outcomes[name]) - 1)))
            named[name] = chosen[0] if len(chosen) == 1 else chosen
        return named

    shape = draw(shapes)
    if shape == "or":
        return [conjunction(2), conjunction(1)]
    return conjunction(1 if shape == "plain" else 2)


def assumptions(outcomes):
    return st.none() | claims(outcomes)


@st.composite
def subjects(draw, outcomes):
    """Whose edit it is, and of what."""
    return {
        "user": draw(users),
        "target": draw(claims(outcomes)),
        "given": draw(assumptions(outcomes)),
    }


@st.composite
def edits(draw, outcomes):
    return {**draw(subjects(outcomes)), "to": draw(prices)}


@st.composite
def sessions(draw, zeros=None, auto_link=True):
    """A market, some edits to make in it, and the subject of one more."""
    market = draw(markets(zeros, auto_link))
    outcomes = outcomes_of(market)
    return market, draw(st.lists(edits(outcomes), min_size=2, max_size=8)), draw(subjects(outcomes))
