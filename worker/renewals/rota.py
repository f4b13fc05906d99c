"""Whose standing forecast is tried next."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from oddstree.engine.messages.commands import Command, Renew
from oddstree.journal.log.filters import questions_named


def subject(renewal: Renew) -> str:
    """Tells apart the standing forecasts of one user."""
    return repr((renewal.target, renewal.given))


@dataclass(slots=True)
class _Forecaster:
    """`untried` of the `renewals` have not been tried since the event `seq`. The next is first.

    `pressing` has the subjects of those whose own questions have been traded since their last try.
    The latest of those goes first.
    """

    renewals: dict[str, Renew] = field(default_factory=dict)
    pressing: dict[str, None] = field(default_factory=dict)
    just_pressed: bool = False
    seq: int = -1
    untried: int = 0
    spent: float = 0.0

    def take(self) -> str:
        """Pressing ones get at most every other turn, or a busy question would starve the rest."""
        self.just_pressed = bool(self.pressing) and not self.just_pressed
        key = next(reversed(self.pressing) if self.just_pressed else iter(self.renewals))
        self.pressing.pop(key, None)
        if not self.just_pressed:
            self.renewals[key] = self.renewals.pop(key)
            self.untried -= 1
        return key


class Rota:
    """The turn goes to the user who has had the least of the worker's time.

    So many or costly forecasts delay only their own user's others. A user rests once each of theirs
    has been tried on the market as it is, and any new event wakes them.
    """

    def __init__(self) -> None:
        self._users: dict[str, _Forecaster] = {}
        self._waiting: list[tuple[float, str]] = []
        self._resting: list[str] = []
        self._watchers: dict[str, set[tuple[str, str]]] = defaultdict(set)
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
            pressing = {key: None for key in old.pressing if key in standing}
            self._users[user] = _Forecaster(in_order | standing, pressing, spent=old.spent)
        self._waiting, self._resting, self._seq = [], list(listed), -1
        for watchers in self._watchers.values():
            watchers -= {(user, key) for user, key in watchers if key not in listed.get(user, ())}

    def add(self, renewal: Renew) -> None:
        if renewal.user not in self._users:
            self._users[renewal.user] = _Forecaster()
            self._resting.append(renewal.user)
        self._users[renewal.user].renewals[key := subject(renewal)] = renewal
        self._watch(renewal, key)

    def note_trade(self, command: Command) -> None:
        """The forecasts on its questions go ahead of their users' others, which it moves less."""
        if self._watchers:
            for question in questions_named(command.content()):
                for user, key in self._watchers.pop(question, ()):
                    self._users[user].pressing[key] = None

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
        renewal = own.renewals[key := own.take()]
        self._watch(renewal, key)
        return renewal

    def charge(self, user: str, seconds: float) -> None:
        own = self._users[user]
        own.spent += seconds
        if own.untried:
            heapq.heappush(self._waiting, (own.spent, user))
        else:
            self._resting.append(user)

    def _watch(self, renewal: Renew, key: str) -> None:
        for question in questions_named(renewal.content()):
            self._watchers[question].add((renewal.user, key))

    def _wake(self) -> None:
        """A user who has rested starts level with the others, and not far ahead of them."""
        while self._resting:
            own = self._users[user := self._resting.pop()]
            own.spent = max(own.spent, self._least_spent)
            heapq.heappush(self._waiting, (own.spent, user))
