"""What each sender has waiting for the worker, and what it turned out to cost."""

from collections.abc import Sequence

from oddstree.engine.machine import ORDINARY_SECONDS, Cost
from oddstree.journal.queue.submitting import Submission
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.allowances import Allowances, Sender

_NEGLIGIBLE = 0.001
_ROUNDING = 1e-9
_MEMORY = 0.75
"""How much of a user's last slow command is still expected of their next."""


class Load:
    """A command, whose it is, and its cost. Making one takes time in proportion to its size.

    In the backlog it holds `seconds` of its sender's room and has paid `charged_bytes`.
    """

    __slots__ = "canonical", "charged_bytes", "cost", "key", "seconds", "sender", "submission"

    def __init__(self, submission: Submission, sender: Sender, cost: Cost) -> None:
        self.submission, self.sender, self.cost = submission, sender, cost
        self.key, self.canonical = submission.command.key, submission.command.canonical()
        self.seconds, self.charged_bytes = 0.0, 0


class Backlog:
    """Admits commands while their user and their token have little work in the queue.

    The worker takes commands in order. So this, and not the depth of the queue, is what bounds how
    long one sender can make the others wait.
    """

    def __init__(self, allowances: Allowances) -> None:
        self._allowances = allowances
        self._of_user: dict[str | None, float] = {}
        self._of_token: dict[str, float] = {}
        self._last_spent: dict[str | None, float] = {}

    def admit(self, loads: Sequence[Load]) -> int:
        """Lets in the first of the loads, and says how many. Raises `rate_limited` for none."""
        checked: set[Sender] = set()
        for count, load in enumerate(loads):
            try:
                if not load.sender.trusted:
                    self._admit(load, checked)
            except Problem:
                if not count:
                    raise
                return count
        return len(loads)

    def release(self, load: Load) -> int:
        """Takes a command out, if it is still in. Returns the bytes that were charged for it."""
        seconds, charged = load.seconds, load.charged_bytes
        if seconds:
            load.seconds, load.charged_bytes = 0.0, 0
            token, user, _ = load.sender
            if (left := self._of_user.pop(user, 0.0) - seconds) > _ROUNDING:
                self._of_user[user] = left
            if (left := self._of_token.pop(token, 0.0) - _token_share(seconds)) > _ROUNDING:
                self._of_token[token] = left
        return charged

    def withdraw(self, load: Load) -> None:
        """Gives back all that a command was charged, because it will add no event."""
        self._allowances.log_bytes.charge(load.sender, -self.release(load))

    def settle(self, token: str, user: str, unpaid_bytes: int, spent: float) -> None:
        """Charges for an event of the log, whichever API process sent its command."""
        if unpaid_bytes > 0:
            self._allowances.log_bytes.charge(Sender(token, user), unpaid_bytes)
        if spent > ORDINARY_SECONDS:
            self._allowances.slow_work.charge(Sender(token, user), spent - ORDINARY_SECONDS)
        if spent or user in self._last_spent:
            expected = max(spent, _MEMORY * self._last_spent.pop(user, 0.0))
            if expected > _NEGLIGIBLE:
                self._last_spent[user] = expected

    def _admit(self, load: Load, checked: set[Sender]) -> None:
        """A user with nothing waiting may send one command of any cost."""
        sender, size = load.sender, load.submission.size
        token, user, _ = sender
        seconds = load.cost.seconds + size * api_limits.WORKER_SECONDS_A_BYTE
        if user in self._last_spent:
            seconds = max(seconds, self._last_spent[user])
        of_user, of_token = self._of_user.get(user, 0.0), self._of_token.get(token, 0.0)
        if of_user and of_user + seconds > api_limits.USER_BACKLOG_SECONDS:
            raise _no_room(f"The user {user!r}")
        if of_token >= api_limits.TOKEN_BACKLOG_SECONDS:
            raise _no_room("This token")
        if load.cost.is_costly:
            self._allowances.slow_work.require(sender)
        if (excess := size - api_limits.ORDINARY_EVENT_BYTES) > 0:
            self._allowances.log_bytes.require(sender, excess)
            self._allowances.log_bytes.charge(sender, excess)
            load.charged_bytes = excess
        elif sender not in checked:
            self._allowances.log_bytes.require(sender)
            checked.add(sender)
        load.seconds = seconds
        self._of_user[user] = of_user + seconds
        self._of_token[token] = of_token + _token_share(seconds)


def _no_room(who: str) -> Problem:
    message = f"{who} has enough work waiting in the queue. Send this again shortly."
    return Problem("rate_limited", message)


def _token_share(seconds: float) -> float:
    """One user's costly command must not use up the room of the token's other users."""
    return seconds if seconds < api_limits.USER_BACKLOG_SECONDS else api_limits.USER_BACKLOG_SECONDS
