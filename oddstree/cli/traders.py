"""Simulated traders. Each forecasts a noisy view of where a price stood at first."""

import itertools
import math
import random
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn, get_args

from oddstree.cli.errors import Failure
from oddstree.engine.messages.errors import Reason, Rejected
from oddstree.engine.messages.results import EditReceipt
from oddstree.methods import Methods

CONDITIONAL_SHARE = 0.3
DISAGREEMENT = 0.7
"""The standard deviation of a trader's view, in log odds."""
TRADES_PER_LOOK = 10
"""Between looks, traders act on prices that others have since moved, as people do."""
DEMO_USERS = ("bot-badger", "bot-heron", "bot-lynx", "bot-otter", "bot-wren")
DEMO_SECONDS = 1.5
"""The mean time between the demonstration's trades."""
_EDGE = 1e-6


@dataclass(frozen=True)
class _Tradable:
    """An open question's uncertain outcomes, and what an edit of it can assume without a link."""

    prices: dict[str, float]
    linked: list[str]


@dataclass
class Crowd:
    """Threads may share it, each trading over its own connection."""

    users: Sequence[str]
    trades_per_look: int = TRADES_PER_LOOK
    _links: dict[str, list[str]] = field(default_factory=dict)
    _board: dict[str, _Tradable] = field(default_factory=dict)
    _first_seen: dict[str, float] = field(default_factory=dict)
    _trades: Iterator[int] = field(default_factory=itertools.count)

    def enrol(self, market: Methods) -> None:
        """The fixed id keeps a second run from logging a rejection for each user."""
        joins = ({"type": "join", "user": user, "id": "enrol"} for user in self.users)
        for outcome in market.submit(joins):
            if isinstance(outcome, Rejected) and outcome.reason != "already_exists":
                raise outcome

    def trade(self, market: Methods, chance: random.Random) -> EditReceipt | Rejected:
        """Makes one trade. Raises only what would stop every trade, such as a revoked token."""
        if next(self._trades) % self.trades_per_look == 0 or not self._board:
            self._board = self._look(market)
        target, given, seen = self._choose(market, chance)
        first = self._first_seen.setdefault(repr((target, given)), seen)
        view = chance.gauss(_log_odds(first), DISAGREEMENT)
        user = chance.choice(self.users)
        try:
            return market.forecast(user, target, _as_people_say(view), given)
        except Rejected as rejected:
            self._absorb(rejected)
            return rejected

    def _look(self, market: Methods) -> dict[str, _Tradable]:
        links = self._links
        if not links:
            links = {q.id: q.linked for q in market.info().questions if q.status == "open"}
        prices = market.prices()
        uncertain = {id: outcomes for id in links if (outcomes := _uncertain(prices[id]))}
        self._links = links if uncertain else {}
        if not uncertain:
            raise Failure("The market has no open question to trade.")
        return {
            id: _Tradable(outcomes, [other for other in links[id] if other in uncertain])
            for id, outcomes in uncertain.items()
        }

    def _choose(self, market: Methods, chance: random.Random) -> tuple[Any, Any, float]:
        """A target, perhaps an assumption, and the price of the two."""
        board = self._board
        id, question = chance.choice(list(board.items()))
        outcome, price = chance.choice(list(question.prices.items()))
        if question.linked and chance.random() < CONDITIONAL_SHARE:
            other = chance.choice(question.linked)
            given = {other: chance.choice(list(board[other].prices))}
            try:
                if 0 < (conditional := market.probability({id: outcome}, given)) < 1:
                    return {id: outcome}, given, conditional
            except Rejected as rejected:
                self._absorb(rejected)
        return {id: outcome}, None, price

    def _absorb(self, rejected: Rejected) -> None:
        if rejected.reason not in get_args(Reason):
            raise rejected
        if rejected.reason == "question_closed":
            self._links = {}


def run_demo(market: Methods) -> NoReturn:
    """Trades at a pace that can be watched, and waits out whatever is in the way."""
    crowd, chance = Crowd(DEMO_USERS, trades_per_look=1), random.Random()
    crowd.enrol(market)
    while True:
        with suppress(Failure, ConnectionError):
            crowd.trade(market, chance)
        time.sleep(chance.expovariate(1 / DEMO_SECONDS))


def _uncertain(prices: dict[str, float]) -> dict[str, float]:
    return {outcome: price for outcome, price in prices.items() if 0 < price < 1}


def _log_odds(price: float) -> float:
    price = min(max(price, _EDGE), 1 - _EDGE)
    return math.log(price / (1 - price))


def _probability(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))


def _as_people_say(log_odds: float) -> float:
    """A probability with two digits of its distance from the nearer end: 0.37, 0.0042, 0.989."""
    unlikely = float(f"{_probability(-abs(log_odds)):.2g}")
    return unlikely if log_odds < 0 else 1 - unlikely
