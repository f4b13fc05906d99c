"""The networks that benchmarks trade on, and the edits that they make."""

import random
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from oddstree import Market
from oddstree.formats import read_market

Content = dict[str, Any]
"""A market file's content."""

PUBLIC = Path(__file__).resolve().parents[2] / "shared" / "networks"
USERS = 100
RICH = 1e6
"""Starting points with which no edit is refused, so that every side makes the same edits."""


def public(name: str) -> Content | None:
    """A public network from the folder beside the checkout, if it is there."""
    if not (PUBLIC / name).exists():
        print(f"Skipping {name}: it is not in ../shared/networks.")
        return None
    return read_market(PUBLIC / name).spec.model_dump(exclude_none=True)


def binary(parents: Sequence[Sequence[int]], seed: int = 0) -> Content:
    """Binary questions with these parents. Each row of a prior is uniform on [0.1, 0.9]."""
    chance = random.Random(seed)
    questions = []
    for number, family in enumerate(parents):
        rows = (chance.uniform(0.1, 0.9) for _ in range(2 ** len(family)))
        prior = [[price, 1 - price] for price in rows]
        questions.append({"id": f"q{number}", "parents": [f"q{n}" for n in family], "prior": prior})
    return {"questions": questions}


def k_tree(questions: int, treewidth: int, seed: int = 0) -> Content:
    """A random full k-tree: each question's parents are a random clique less a random member."""
    chance = random.Random(seed)
    parents = [list(range(number)) for number in range(min(treewidth + 1, questions))]
    cliques = [list(range(treewidth + 1))]
    for number in range(treewidth + 1, questions):
        parents.append(sorted(chance.sample(chance.choice(cliques), treewidth)))
        cliques.append([*parents[-1], number])
    return binary(parents, seed)


def chain(questions: int, treewidth: int) -> Content:
    """Each question depends on those just before it, which gives the longest paths."""
    return binary([range(max(number - treewidth, 0), number) for number in range(questions)])


NETWORKS: dict[str, Callable[[], Content | None]] = {
    "ALARM": lambda: public("alarm.bif"),
    "SciCast": lambda: public("scicast-2014.net"),
    "pigs": lambda: public("pigs.bif"),
    "andes": lambda: public("andes.bif"),
    "960, treewidth 5": lambda: k_tree(960, 5),
    "960, treewidth 10": lambda: k_tree(960, 10),
    "960, chain of 10": lambda: chain(960, 10),
    "120, treewidth 15": lambda: k_tree(120, 15),
}


def with_users(content: Content, users: int = USERS, points: float = RICH) -> Market:
    market = Market.from_dict(content, starting_points=points)
    for number in range(users):
        market.join(f"u{number}")
    return market


class Edit(NamedTuple):
    """The leading arguments of `Market.edit`."""

    user: str
    target: dict[str, str]
    to: float
    given: dict[str, str] | None


def random_edits(
    market: Market, seed: int = 0, *, conditional: bool = False, users: int = USERS
) -> Iterator[Edit]:
    """A random user moves a random outcome of a random question to between 0.05 and 0.95.

    A conditional edit assumes a random outcome of one of the question's parents, if it has any.
    """
    chance = random.Random(seed)
    outcomes = {
        question: [outcome for outcome, price in prices.items() if 0 < price < 1]
        for question, prices in market.prices().items()
    }
    questions = [question for question in market.info().questions if outcomes[question.id]]
    tradable: dict[str, bool] = {}
    while True:
        question = chance.choice(questions)
        target, given = {question.id: chance.choice(outcomes[question.id])}, None
        if conditional and (parents := [name for name in question.parents if outcomes[name]]):
            parent = chance.choice(parents)
            given = {parent: chance.choice(outcomes[parent])}
            if (key := f"{target}{given}") not in tradable:
                tradable[key] = 0 < market.probability(target, given) < 1
            if not tradable[key]:
                continue
        yield Edit(f"u{chance.randrange(users)}", target, chance.uniform(0.05, 0.95), given)
