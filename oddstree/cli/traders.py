"""Simulated traders. Each holds a noisy view of where a price stood at first, and trades on it."""

import math
import random
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn, get_args

from oddstree.cli.errors import Failure
from oddstree.engine.errors import Reason, Rejected
from oddstree.engine.results import EditReceipt, Prices, QuestionInfo
from oddstree.methods import Methods

CONDITIONAL_SHARE = 0.3
DISAGREEMENT = 0.7
"""The standard deviation of a trader's view, in log odds."""
BOLDNESS = 0.5
"""The share of the way from the price to their view that a trader goes."""
TOLERANCE = 0.02
EDITS_PER_LOOK = 25
"""Between looks, traders act on prices that others have since moved, as people do."""
DEMO_USERS = ("bot-badger", "bot-heron", "bot-lynx", "bot-otter", "bot-wren")
DEMO_SECONDS = 1.5
"""The mean time between the demonstration's edits."""
_EDGE = 1e-6


def enrol(market: Methods, users: Sequence[str]) -> None:
    for outcome in market.submit({"type": "join", "user": user} for user in users):
        if isinstance(outcome, Rejected) and outcome.reason != "already_exists":
            raise outcome


@dataclass
class Desk:
    """Trades for `users` over one connection."""

    market: Methods
    users: Sequence[str]
    chance: random.Random
    edits_per_look: int = EDITS_PER_LOOK
    _questions: dict[str, QuestionInfo] = field(default_factory=dict)
    _prices: Prices = field(default_factory=dict)
    _first_seen: dict[str, float] = field(default_factory=dict)
    _edits: int = 0

    def trade(self) -> EditReceipt | Rejected:
        """Makes one edit. Raises only what would stop every edit, such as a revoked token."""
        if self._edits % self.edits_per_look == 0 or not self._questions:
            self._look()
        self._edits += 1
        target, given, seen = self._choose()
        first = self._first_seen.setdefault(repr((target, given)), seen)
        view = self.chance.gauss(_log_odds(first), DISAGREEMENT)
        to = 1 / (1 + math.exp(-(BOLDNESS * view + (1 - BOLDNESS) * _log_odds(seen))))
        user = self.chance.choice(self.users)
        try:
            return self.market.edit(user, target, to, given, seen, TOLERANCE)
        except Rejected as rejected:
            self._absorb(rejected)
            return rejected

    def _look(self) -> None:
        self._questions = self._questions or {
            question.id: question
            for question in self.market.info().questions
            if question.status == "open"
        }
        prices = self.market.prices()
        self._prices = {id: uncertain for id in self._questions if (uncertain := _open(prices[id]))}
        if not self._prices:
            self._questions = {}
            raise Failure("The market has no open question to trade.")

    def _choose(self) -> tuple[Any, Any, float]:
        """A target, perhaps an assumption that needs no new link, and the price of the two."""
        question = self.chance.choice(list(self._prices))
        outcome = self._outcome(question)
        linked = [other for other in self._questions[question].linked if other in self._prices]
        if linked and self.chance.random() < CONDITIONAL_SHARE:
            other = self.chance.choice(linked)
            given = {other: self._outcome(other)}
            try:
                price = self.market.probability({question: outcome}, given)
            except Rejected as rejected:
                self._absorb(rejected)
            else:
                if 0 < price < 1:
                    return {question: outcome}, given, price
        return {question: outcome}, None, self._prices[question][outcome]

    def _outcome(self, question: str) -> str:
        return self.chance.choice(list(self._prices[question]))

    def _absorb(self, rejected: Rejected) -> None:
        if rejected.reason not in get_args(Reason):
            raise rejected
        if rejected.reason == "question_closed":
            self._questions = {}


def run_demo(market: Methods) -> NoReturn:
    """Trades at a pace that can be watched, and waits out whatever is in the way."""
    enrol(market, DEMO_USERS)
    desk = Desk(market, DEMO_USERS, random.Random(), edits_per_look=1)
    while True:
        with suppress(Failure, ConnectionError):
            desk.trade()
        time.sleep(desk.chance.expovariate(1 / DEMO_SECONDS))


def _open(prices: dict[str, float]) -> dict[str, float]:
    return {outcome: price for outcome, price in prices.items() if 0 < price < 1}


def _log_odds(price: float) -> float:
    price = min(max(price, _EDGE), 1 - _EDGE)
    return math.log(price / (1 - price))
