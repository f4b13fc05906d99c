"""Who profits by undoing whose trades.

A price that one user moves and another moves back leaves the two with opposite bets, whatever else
happens. So each stretch of a move is set against the user who last crossed it the other way.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import median
from typing import Any, NamedTuple

from oddstree.engine.answers import prices
from oddstree.engine.messages.commands import Sell, Void
from oddstree.engine.messages.effects import Cleared, Part
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.limits import MAX_PRICE, MIN_PRICE
from oddstree.engine.messages.queries import ProbabilityQuery
from oddstree.engine.messages.results import Transfer
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.state import State
from oddstree.engine.rules.turn import apply
from oddstree.engine.state.forecasts import Subject

_LEAST_POINTS = 0.01
Pair = tuple[str, str]


class _Stretch(NamedTuple):
    """Prices up to `far`, which `user` crossed last, undoing the move of `undid` if of anyone."""

    far: float
    user: str | None
    undid: str | None


@dataclass(slots=True)
class _Claim:
    """One claim's price, and the stretches below and above it, with the nearest last.

    `taken` has what a giver's and a taker's opposite bets pay the taker if the claim holds and if
    not, in liquidities. `targets` has the sum and the number of the prices that each user has left.
    """

    target: Any
    given: Any
    questions: set[str]
    opening: float
    price: float
    sides: tuple[list[_Stretch], list[_Stretch]] = field(default_factory=lambda: ([], []))
    taken: dict[Pair, tuple[float, float]] = field(default_factory=dict)
    targets: dict[str, tuple[float, int]] = field(default_factory=dict)

    def move(self, user: str | None, to: float, weight: float = 1) -> None:
        rising = to > self.price
        behind, ahead = self.sides if rising else self.sides[::-1]
        while (start := self.price) != to:
            far, giver, undid = ahead[-1] if ahead else (to, None, None)
            self.price = end = min(far, to) if rising else max(far, to)
            if ahead and end == far:
                ahead.pop()
            if user and giver and user not in (giver, undid):
                holds, fails = self.taken.get((giver, user), (0.0, 0.0))
                holds += weight * math.log(end / start)
                self.taken[giver, user] = holds, fails + weight * math.log((1 - end) / (1 - start))
            else:
                giver = None
            if not behind or behind[-1][1:] != (user, giver):
                behind.append(_Stretch(start, user, giver))
        if user:
            total, count = self.targets.get(user, (0.0, 0))
            self.targets[user] = total + to, count + 1

    def fair_price(self) -> float:
        """What its traders think, each with one voice, however often they trade."""
        return median([self.opening, *(total / count for total, count in self.targets.values())])


class Transfers:
    """Follows a log from its opening."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._claims: dict[Subject, _Claim] = {}

    def apply(self, event: Event) -> None:
        """Applies the event to the state, and takes note of it."""
        command = event.command if event.effect else None
        if isinstance(command, Sell):
            before = self._prices(command.question)
            apply(self._state, event)
            self._note(command.user, command.question, None, before, self._prices(command.question))
            return
        apply(self._state, event)
        if isinstance(event.effect, Cleared):
            for part in event.effect.parts:
                self._note_clearing(part)
        elif command is not None and hasattr(command, "target") and hasattr(event.result, "before"):
            terms = command.target, getattr(command, "given", None)
            self._note(command.key[0] or None, *terms, event.result.before, event.result.after)
        elif isinstance(command, Void) and command.since is None:
            for claim in self._claims.values():
                if command.question in (None, *claim.questions):
                    for pair in [p for p in claim.taken if set(p) & set(command.users or p)]:
                        del claim.taken[pair]

    def largest(self, limit: int) -> list[Transfer]:
        """The clearest first: large, all one way, and much of what either user gave or took.

        That is judged at the claims' fair prices, so that luck plays no part. The `points` are at
        the present prices.
        """
        fair, gross, now = (defaultdict[Pair, float](float) for _ in range(3))
        for claim in self._claims.values():
            if claim.taken and (price := self._price_now(claim)) is not None:
                usual = claim.fair_price()
                for (giver, taker), (holds, fails) in claim.taken.items():
                    worth = usual * holds + (1 - usual) * fails
                    for pair, sign in ((giver, taker), 1), ((taker, giver), -1):
                        fair[pair] += sign * worth
                        gross[pair] += abs(worth)
                        now[pair] += sign * (price * holds + (1 - price) * fails)
        liquidity = self._state.settings.liquidity
        pairs = [pair for pair in fair if min(fair[pair], now[pair]) * liquidity >= _LEAST_POINTS]
        given, taken = defaultdict[str, float](float), defaultdict[str, float](float)
        for (giver, taker), worth in gross.items():
            given[giver] += worth
            taken[taker] += worth

        def clarity(pair: Pair) -> float:
            share = gross[pair] / math.sqrt(given[pair[0]] * taken[pair[1]])
            return fair[pair] * (fair[pair] / gross[pair]) * share

        pairs.sort(key=lambda pair: (-clarity(pair), pair))
        return [Transfer(giver=g, taker=t, points=now[g, t] * liquidity) for g, t in pairs[:limit]]

    def _note_clearing(self, part: Part) -> None:
        """Those who bet in the direction of the move share it, by the size of those bets."""
        sides = [n for n, pair in enumerate(zip(part.before, part.after, strict=True)) if all(pair)]
        rises = {n: math.log(part.after[n] / part.before[n]) for n in sides}
        up, down = max(sides, key=rises.__getitem__), min(sides, key=rises.__getitem__)
        bets = {user: row[up] - row[down] for user, row in zip(part.users, part.gains, strict=True)}
        movers = sorted(((bet, user) for user, bet in bets.items() if bet > 0), reverse=True)
        before, done, whole = part.before, 0, sum(bet for bet, _ in movers)
        for bet, user in movers:
            done += bet
            odds = [p * math.exp(rises.get(n, 0) * done / whole) for n, p in enumerate(part.before)]
            after = part.after if done == whole else tuple(each / sum(odds) for each in odds)
            prices = (
                dict(zip(part.outcomes, it, strict=True)) if part.outcomes else it[0]
                for it in (before, after)
            )
            self._note(user, part.target, part.given, *prices)
            before = after

    def _note(self, user: str | None, target: Any, given: Any, before: Any, after: Any) -> None:
        if not isinstance(target, str):
            self._move(user, target, given, before, after, 1)
            return
        # What a whole question's move takes from some outcomes it gives to others.
        moved = [outcome for outcome in before if before[outcome] != after[outcome]]
        weight = 1 if len(moved) == 2 else 0.5
        for outcome in moved[:1] if len(moved) == 2 else moved:
            self._move(user, {target: outcome}, given, before[outcome], after[outcome], weight)

    def _move(
        self, user: str | None, target: Any, given: Any, before: float, after: float, weight: float
    ) -> None:
        """A claim on one question and its negation share a price, so they count as one."""
        wager = self._state.wagers.get(target, given)
        subject, is_negated = wager.subject, False
        match subject.target:
            case (((number, mask),),) if not mask & 1:
                outcomes = self._state.network.questions[number].outcomes
                opposite = (1 << len(outcomes)) - 1 & ~mask
                subject, is_negated = Subject((((number, opposite),),), subject.given), True
        before, after = (
            min(max(1 - price if is_negated else price, MIN_PRICE), MAX_PRICE)
            for price in (before, after)
        )
        if (claim := self._claims.get(subject)) is None:
            if is_negated:
                question = self._state.network.questions[number]
                target = {question.id: [o for i, o in enumerate(outcomes) if opposite >> i & 1]}
            named = {question.id for question in wager.questions}
            claim = self._claims[subject] = _Claim(target, given, named, before, before)
        claim.move(None, before)  # Trades on other claims may have moved it meanwhile.
        claim.move(user, after, weight)

    def _prices(self, name: str) -> dict[str, float]:
        question = self._state.network.question(name)
        marginal = Scenario(self._state.network, {}).marginal((question.number,))
        return question.name_prices(marginal.tolist())

    def _price_now(self, claim: _Claim) -> float | None:
        """`None` if its bets were called off."""
        network = self._state.network
        if any(network.question(name).annulled for name in claim.questions):
            return None
        try:
            query = ProbabilityQuery(claim=claim.target, given=claim.given)
            return prices.probability(self._state, query, self._state.time)
        except Rejected as rejected:
            return None if rejected.reason == "impossible" else claim.price
