"""The paper's traders, and two ways to serve them in simulated time on the real engine."""

import random
from collections import deque
from collections.abc import Iterable, Iterator

from benchmarks.networks import USERS, Edit
from oddstree import Market, Rejected

Arrival = tuple[float, Edit]
"""When an edit is sent, in seconds."""


def cliques(market: Market) -> list[list[str]]:
    network = market._state.network
    found = (
        network.names(part.shape.members(clique))
        for part in network.components
        for clique in range(len(part.shape.cliques))
    )
    return [clique for clique in found if clique]


def clique_edits(market: Market, seed: int = 0) -> Iterator[Edit]:
    """A random question of a random clique, given two of the others if it has more than three.

    A random user moves a random outcome to between 0.05 and 0.95. What the prior makes certain or
    impossible is drawn again.
    """
    chance, groups = random.Random(seed), cliques(market)
    outcomes = {question: list(prices) for question, prices in market.prices().items()}
    tradable: dict[str, bool] = {}
    while True:
        clique = chance.choice(groups)
        question, *assumed = chance.sample(clique, 3 if len(clique) > 3 else 1)
        target = {question: chance.choice(outcomes[question])}
        given = {name: chance.choice(outcomes[name]) for name in assumed} or None
        if (key := f"{target}{given}") not in tradable:
            possible = given is None or market.probability(given) > 0
            tradable[key] = possible and 0 < market.probability(target, given) < 1
        if tradable[key]:
            yield Edit(f"u{chance.randrange(USERS)}", target, chance.uniform(0.05, 0.95), given)


def poisson(edits: Iterable[Edit], rate: float, seed: int = 0) -> Iterator[Arrival]:
    """`rate` is in edits a second."""
    chance, time = random.Random(f"arrivals {seed}"), 0.0
    for edit in edits:
        time += chance.expovariate(rate)
        yield time, edit


def rejected_while_locked(market: Market, arrivals: Iterable[Arrival], lock: float) -> int:
    """How many edits find the market locked by an accepted one."""
    rejected, free_at = 0, 0.0
    for time, edit in arrivals:
        if time < free_at:
            rejected += 1
        else:
            market.edit(*edit)
            free_at = time + lock
    return rejected


def rejected_on_terms(
    market: Market, arrivals: Iterable[Arrival], lock: float, tolerance: float = 0
) -> int:
    """How many queued edits the engine refuses because their terms have worsened.

    A trader sees only the edits whose lock has ended. A refusal holds the lock as long as an edit.
    """
    waiting: deque[tuple[float, Edit, float]] = deque()
    rejected, free_at = 0, 0.0

    def serve(until: float) -> int:
        refused = 0
        while waiting and waiting[0][0] <= until:
            _, edit, seen = waiting.popleft()
            try:
                market.edit(*edit, seen=seen, tolerance=tolerance)
            except Rejected as why:
                if why.reason != "terms_worsened":
                    raise
                refused += 1
        return refused

    for time, edit in arrivals:
        rejected += serve(time)
        free_at = max(free_at, time) + lock
        waiting.append((free_at, edit, market.probability(edit.target, edit.given)))
    return rejected + serve(free_at)
