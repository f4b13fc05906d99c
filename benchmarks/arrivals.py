"""The paper's traders, and two ways to serve them in simulated time on the real engine."""

import math
import random
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from benchmarks.clock import Clock
from benchmarks.networks import USERS, Edit
from oddstree import Market, Rejected

Arrival = tuple[float, Edit]
"""When an edit is sent, in seconds."""
Send = Callable[[Market, Edit, float], object]
"""Makes a trade of an edit, whose trader saw the given price."""


class Turn(NamedTuple):
    """When a queued edit is sent, and when it is done and others can see it."""

    sent: float
    done: float
    edit: Edit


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

    def in_turn() -> Iterator[Turn]:
        free_at = 0.0
        for time, edit in arrivals:
            free_at = max(free_at, time) + lock
            yield Turn(time, free_at, edit)

    refusals = refused_in_queue(market, in_turn(), partial(send_edit, tolerance=tolerance), Clock())
    if set(refusals) - {"terms_worsened"}:
        raise AssertionError(f"Some edits were refused for other reasons: {refusals}")
    return refusals.total()


def send_edit(market: Market, edit: Edit, seen: float, tolerance: float = 0) -> object:
    return market.edit(*edit, seen=seen, tolerance=tolerance)


def refused_in_queue(
    market: Market, turns: Iterable[Turn], send: Send, clock: Clock
) -> Counter[str]:
    """The engine's refusals by reason, where each trader sees only the trades that are done."""
    waiting: deque[tuple[Turn, float]] = deque()
    refusals: Counter[str] = Counter()

    def serve(until: float) -> None:
        while waiting and waiting[0][0].done <= until:
            turn, seen = waiting.popleft()
            clock.seconds = turn.sent
            try:
                send(market, turn.edit, seen)
            except Rejected as why:
                refusals[why.reason] += 1

    for turn in turns:
        serve(turn.sent)
        waiting.append((turn, market.probability(turn.edit.target, turn.edit.given)))
    serve(math.inf)
    return refusals
