"""The whole state of a market: what its events add up to."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Self

from oddstree.engine.messages.effects import Opened
from oddstree.engine.messages.errors import unknown
from oddstree.engine.messages.events import FORMAT_VERSION, RULES_VERSION, Event
from oddstree.engine.messages.spec import MarketSpec
from oddstree.engine.pricing.assets import Assets
from oddstree.engine.pricing.scoring import UNITS
from oddstree.engine.pricing.wagers import Wagers
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.tables import Scope


@dataclass(frozen=True, slots=True)
class MarketSettings:
    title: str
    liquidity: float
    starting_points: float
    auto_link: bool
    max_cells: int


class State:
    """Not thread-safe, even for reads: they move the caches.

    `bound` is the most that the house can lose, in points. `holders` lists, for each question,
    at least the accounts with a table that names it. `leeway` is 0 except in an audit, where 1 and
    -1 lean each close decision toward accepting and refusing.
    """

    def __init__(self, opening: Event) -> None:
        opened = opening.effect
        if not isinstance(opened, Opened):
            raise ValueError("A log starts with the market's opening.")
        if opened.format > FORMAT_VERSION or opened.rules > RULES_VERSION:
            raise ValueError("This market was opened by a later release of Oddstree. Upgrade.")
        spec = opened.market
        settings = MarketSettings(
            spec.title, opened.liquidity, spec.starting_points, spec.auto_link, spec.max_cells
        )
        self._start(settings, opened.bound, opening.seq, opening.time)
        self.network.install(opening_factors(self.network, spec), opened.order)

    @classmethod
    def empty(cls, settings: MarketSettings, bound: float, seq: int, time: int) -> Self:
        state = cls.__new__(cls)
        state._start(settings, bound, seq, time)
        return state

    def _start(self, settings: MarketSettings, bound: float, seq: int, time: int) -> None:
        self.settings = settings
        self.bound = bound
        self.seq = seq
        self.time = time
        self.network = Network(settings.liquidity * UNITS)
        self.accounts: dict[str, Account] = {}
        self.holders: defaultdict[int, set[Account]] = defaultdict(set)
        self.wagers = Wagers(self.network)
        self.assets = Assets(self.network)
        self.leeway = 0

    def account(self, user: str) -> Account:
        try:
            return self.accounts[user]
        except KeyError:
            raise unknown("unknown_user", user, self.accounts) from None

    def hold(self, account: Account, scope: Scope) -> None:
        for question in scope:
            self.holders[question].add(account)

    def winnings(self) -> int:
        """All users' points, less all that they were granted. The book comes on top."""
        return sum(account.points - account.granted for account in self.accounts.values())


def opening_factors(network: Network, spec: MarketSpec) -> Factors:
    """Lists the opening questions in an empty network, and returns their prior."""
    for number, question in enumerate(spec.questions):
        network.add(Question.from_spec(number, question))
    factors = Factors()
    for listed, question in zip(network.questions, spec.questions, strict=True):
        factors.add_prior(*network.prior_of(listed, question.prior))
    return factors
