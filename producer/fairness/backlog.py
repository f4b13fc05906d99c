"""What each sender has waiting for the worker, and what it turned out to cost."""

import time
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeVar

from oddstree.engine.answers.costs import ORDINARY_SECONDS, Cost
from oddstree.producer.contract import limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.allowances import Allowances, Sender

Name = TypeVar("Name")
_NEGLIGIBLE = 0.001
_MEMORY = 0.75
"""How much of a user's last slow command is still expected of their next."""


class Load(NamedTuple):
    """What the backlog must know of a command: whose it is, its cost, and its `size` in bytes."""

    fingerprint: bytes
    sender: Sender
    cost: Cost
    size: int


class _Entry(NamedTuple):
    sender: Sender
    seconds: float
    charged_bytes: int
    admitted: float


class Backlog:
    """Admits commands while their user and their token have little work in the queue.

    The worker takes commands in order. So this, and not the depth of the queue, is what bounds how
    long one sender can make the others wait.
    """

    def __init__(self, allowances: Allowances) -> None:
        self._allowances = allowances
        self._entries: dict[Hashable, list[_Entry]] = {}
        self._of_user: defaultdict[str | None, float] = defaultdict(float)
        self._of_token: defaultdict[str, float] = defaultdict(float)
        self._last_spent: dict[str | None, float] = {}

    def __bool__(self) -> bool:
        return bool(self._entries)

    def admit(self, loads: Sequence[Load]) -> int:
        """Lets in the first of the loads, and says how many. Raises `rate_limited` for none."""
        now = time.monotonic()
        self._forget_before(now - limits.BACKLOG_MEMORY_SECONDS)
        checked: set[Sender] = set()
        for count, load in enumerate(loads):
            try:
                if not load.sender.trusted:
                    self._admit(load, now, checked)
            except Problem:
                if not count:
                    raise
                return count
        return len(loads)

    def release(self, fingerprint: Hashable) -> int:
        """Takes a command out of the backlog. Returns the bytes that were charged for it."""
        entries = self._entries.pop(fingerprint, ())
        for sender, seconds, _, _ in entries:
            _deduct(self._of_user, sender.user, seconds)
            _deduct(self._of_token, sender.token, _token_share(seconds))
        return entries[0].charged_bytes if entries else 0

    def withdraw(self, load: Load) -> None:
        """Gives back all that a command was charged, because it will add no event."""
        self._allowances.log_bytes.charge(load.sender, -self.release(load.fingerprint))

    def settle(self, sender: Sender, unpaid_bytes: int, spent: float) -> None:
        """Charges for an event of the log, whichever API process sent its command."""
        if unpaid_bytes:
            self._allowances.log_bytes.charge(sender, unpaid_bytes)
        if spent > ORDINARY_SECONDS:
            self._allowances.slow_work.charge(sender, spent - ORDINARY_SECONDS)
        expected = max(spent, _MEMORY * self._last_spent.pop(sender.user, 0.0))
        if expected > _NEGLIGIBLE:
            self._last_spent[sender.user] = expected

    def clear(self) -> None:
        """For when events may have been missed, and so would never release their commands."""
        for each in self._entries, self._of_user, self._of_token:
            each.clear()

    def _admit(self, load: Load, now: float, checked: set[Sender]) -> None:
        sender = load.sender
        seconds = load.cost.seconds + load.size * limits.WORKER_SECONDS_A_BYTE
        seconds = max(seconds, self._last_spent.get(sender.user, 0.0))
        self._require_room(sender, seconds)
        if load.cost.is_costly:
            self._allowances.slow_work.require(sender)
        excess = max(load.size - limits.ORDINARY_EVENT_BYTES, 0)
        if excess or sender not in checked:
            self._allowances.log_bytes.require(sender, excess)
            self._allowances.log_bytes.charge(sender, excess)
            checked.add(sender)
        self._entries.setdefault(load.fingerprint, []).append(_Entry(sender, seconds, excess, now))
        self._of_user[sender.user] += seconds
        self._of_token[sender.token] += _token_share(seconds)

    def _require_room(self, sender: Sender, seconds: float) -> None:
        """A user with nothing waiting may send one command of any cost."""
        waiting = self._of_user.get(sender.user, 0.0)
        if waiting and waiting + seconds > limits.USER_BACKLOG_SECONDS:
            who = f"The user {sender.user!r}"
        elif self._of_token.get(sender.token, 0.0) >= limits.TOKEN_BACKLOG_SECONDS:
            who = "This token"
        else:
            return
        message = f"{who} has enough work waiting in the queue. Send this again shortly."
        raise Problem("rate_limited", message)

    def _forget_before(self, moment: float) -> None:
        """A command that was taken out of the queue by hand must not count for ever."""
        while self._entries:
            fingerprint, entries = next(iter(self._entries.items()))
            if entries[0].admitted >= moment:
                return
            self.release(fingerprint)


def _token_share(seconds: float) -> float:
    """One user's costly command must not use up the room of the token's other users."""
    return min(seconds, limits.USER_BACKLOG_SECONDS)


def _deduct(totals: dict[Name, float], name: Name, seconds: float) -> None:
    totals[name] -= seconds
    if totals[name] < 1e-9:
        del totals[name]
