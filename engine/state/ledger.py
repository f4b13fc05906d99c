"""All that a market's events add up to. A checkpoint holds this, and nothing else."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from oddstree.engine.messages.errors import Rejected, misnamed
from oddstree.engine.messages.rulebook import Rules
from oddstree.engine.messages.wording import folded
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.beliefs import Beliefs
from oddstree.engine.state.forecasts import Forecaster
from oddstree.engine.state.network import Network
from oddstree.engine.trees.tables import UNITS, Scope

RECENT_TRADES = 20


@dataclass(frozen=True, slots=True)
class MarketSettings:
    title: str
    liquidity: float
    starting_points: float
    auto_link: bool
    max_cells: int


@dataclass(slots=True)
class Activity:
    """The stakes of all trades on a question, in units, and the `seq` of the latest."""

    volume: int = 0
    recent: deque[int] = field(default_factory=lambda: deque(maxlen=RECENT_TRADES))


class Paid(NamedTuple):
    """What the event `seq` did to one user's bets, in units. `results.Payout` explains it."""

    seq: int
    paid: int
    freed: int
    loan: int
    cash: int | None = None
    indirect: bool = False


class Ledger:
    """`bound` is the most that the house can lose, in points."""

    def __init__(self, settings: MarketSettings, rules: Rules, bound: float) -> None:
        self.settings = settings
        self.bound = bound
        self.seq = self.time = 0
        self.network = Network(settings.liquidity * UNITS, rules)
        self.accounts: dict[str, Account] = {}
        self.suspended: set[str] = set()
        self.holders: defaultdict[int, set[str]] = defaultdict(set)
        """For each question, all who have had a bet or a forecast that involves it."""
        self.trader_links: dict[Scope, tuple[tuple[str, int], ...]] = {}
        """For each link that traders made, who made it and the cells that it added."""
        self.constraints: list[dict[str, Any]] = []
        self.beliefs = Beliefs()
        self.forecasters: defaultdict[str, Forecaster] = defaultdict(Forecaster)
        """Only under rules 2. The upgrade turns them into `beliefs`."""
        self.renewals: tuple[str | None, int] = None, 0
        """The id of the `renew_forecasts` that is under way, and its trades so far."""
        self.renewal_events = 0
        self.activity: defaultdict[int, Activity] = defaultdict(Activity)
        self.payouts: defaultdict[str, list[Paid]] = defaultdict(list)
        self.paying_events: dict[int, tuple[int, dict[str, Any]]] = {}
        """The time and the command of each event that has a payout."""
        self._unfolded: dict[str, str] = {}

    @classmethod
    def empty(cls, settings: MarketSettings, rules: Rules, bound: float) -> Self:
        """A market with no questions, for a checkpoint to fill."""
        return cls(settings, rules, bound)

    @property
    def rules(self) -> Rules:
        return self.network.rules

    @property
    def commands_sent(self) -> int:
        return self.seq - self.renewal_events

    def account(self, user: str) -> Account:
        try:
            return self.accounts[user]
        except KeyError:
            raise misnamed("unknown_user", user) from None

    def trader(self, user: str) -> Account:
        """The account of a user who may trade."""
        if user in self.suspended:
            raise Rejected("suspended", f"The user {user!r} is suspended. Ask the operator why.")
        return self.account(user)

    def enrol(self, user: str, account: Account) -> Account:
        self.accounts[user] = account
        if (plain := folded(user)) != user:
            self._unfolded.setdefault(plain, user)
        return account

    def user_like(self, name: str) -> str | None:
        """A user whose name differs from this at most in case, outer spaces and encoding."""
        plain = folded(name)
        return plain if plain in self.accounts else self._unfolded.get(plain)

    def hold(self, user: str, scope: Scope) -> None:
        for question in scope:
            self.holders[question].add(user)

    def note_trade(self, seq: int, questions: Iterable[int], stake: int) -> None:
        for question in questions:
            activity = self.activity[question]
            activity.volume += stake
            activity.recent.append(seq)

    def winnings(self) -> int:
        """All users' points, less all that they were granted and lent. The book comes on top."""
        return sum([each.points - each.granted - each.debt for each in self.accounts.values()])
