"""Whose standing forecast is tried next."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from oddstree.engine.messages.commands import Renew


def subject(renewal: Renew) -> str:
    """Tells apart the standing forecasts of one user."""
    return repr((renewal.target, renewal.given))


@dataclass(slots=True)
class _Forecaster:
    """`untried` of the `renewals` have not been tried since the event `seq`. The next is first."""

    renewals: dict[str, Renew] = field(default_factory=dict)
    seq: int = -1
    untried: int = 0
    spent: float = 0.0


class Rota:
    """The turn goes to the user who has had the least of the worker's time.

    So many or costly forecasts delay only their own user's others. A user rests once each of theirs
    has been tried on the market as it is, and any new event wakes them.
    """

    def __init__(self) -> None:
        self._users: dict[str, _Forecaster] = {}
        self._waiting: list[tuple[float, str]] = []
        self._resting: list[str] = []
        self._seq = -1
        self._least_spent = 0.0

    def replace(self, renewals: Iterable[Renew]) -> None:
        """Keeps only these, in the order in which they were due, and wakes everyone."""
        listed: dict[str, dict[str, Renew]] = defaultdict(dict)
        for renewal in renewals:
            listed[renewal.user][subject(renewal)] = renewal
        earlier, self._users = self._users, {}
        for user, standing in listed.items():
            old = earlier.get(user) or _Forecaster()
            in_order = {key: standing[key] for key in old.renewals if key in standing}
            self._users[user] = _Forecaster(in_order | standing, spent=old.spent)
        self._waiting, self._resting, self._seq = [], list(listed), -1

    def add(self, renewal: Renew) -> None:
        if renewal.user not in self._users:
            self._users[renewal.user] = _Forecaster()
            self._resting.append(renewal.user)
        self._users[renewal.user].renewals[subject(renewal)] = renewal

    def has_work(self, seq: int) -> bool:
        """Whether any forecast has not been tried on the market as it is after the event `seq`."""
        return bool(self._waiting or (self._resting and seq != self._seq))

    def take(self, seq: int) -> Renew:
        """The next one to try, if there is work. Call `charge` before taking another."""
        if seq != self._seq:
            self._wake()
            self._seq = seq
        self._least_spent, user = heapq.heappop(self._waiting)
        own = self._users[user]
        if own.seq != seq:
            own.seq, own.untried = seq, len(own.renewals)
        own.untried -= 1
        key = next(iter(own.renewals))
        own.renewals[key] = renewal = own.renewals.pop(key)
        return renewal

    def charge(self, user: str, seconds: float) -> None:
        own = self._users[user]
        own.spent += seconds
        if own.untried:
            heapq.heappush(self._waiting, (own.spent, user))
        else:
            self._resting.append(user)

    def _wake(self) -> None:
        """Rest saves up no time."""
        while self._resting:
            own = self._users[user := self._resting.pop()]
            own.spent = max(own.spent, self._least_spent)
            heapq.heappush(self._waiting, (own.spent, user))
