"""What each sender may spend over time: requests, seconds of slow work, and bytes of the log."""

import math
import time
from collections.abc import Hashable
from typing import NamedTuple

from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem

NO_ONE = ""
_LEAST_PRUNED = 1_024


class Sender(NamedTuple):
    """Whom a cost counts against: a token, and the user for whom it acts, if that is known.

    A front-end's requests that name no user count together, as those of the user `NO_ONE`.
    A `trusted` sender is an operator who does an operator's work. No allowance refuses that.
    """

    token: str
    user: str | None = None
    trusted: bool = False

    @property
    def whole_token(self) -> "Sender":
        return Sender(self.token, None, self.trusted)

    @property
    def account(self) -> Hashable:
        """A user has the same allowances through every token."""
        return self.user or self


class _Buckets:
    """A leaky bucket for each name. It drains at `rate` a second, and is full at `burst`."""

    def __init__(self, rate: float, burst: float) -> None:
        self._rate, self.burst = rate, burst
        self._empty_at: dict[Hashable, float] = {}
        self._prune_at = _LEAST_PRUNED

    def level(self, name: Hashable) -> float:
        seconds = self._empty_at.get(name, 0.0) - time.monotonic()
        return seconds * self._rate if seconds > 0 else 0.0

    def wait(self, name: Hashable, amount: float) -> float:
        """Seconds until `amount` fits. What is larger than the bucket fits once that is empty."""
        if name not in self._empty_at:
            return 0.0
        room = self.burst - amount if amount < self.burst else 0.0
        return self._empty_at[name] - time.monotonic() - room / self._rate

    def add(self, name: Hashable, amount: float) -> None:
        now = time.monotonic()
        self._empty_at[name] = max(self._empty_at.get(name, 0.0), now) + amount / self._rate
        if len(self._empty_at) > self._prune_at:
            self._empty_at = {each: at for each, at in self._empty_at.items() if at > now}
            self._prune_at = max(_LEAST_PRUNED, 2 * len(self._empty_at))


class Allowance:
    """One kind of cost. A token may spend `rate` a second, and each user a `share` of that.

    A cost may turn out larger than what was left, and its sender then waits longer. A user's
    overdraft is theirs alone, so that it does not hold up the other users of their token.
    """

    def __init__(self, rate: float, burst: float, share: float, advice: str) -> None:
        self._tokens = _Buckets(rate, burst)
        self._users = _Buckets(rate * share, burst * share)
        self._advice = advice
        self._is_used = False

    def require(self, sender: Sender, amount: float = 0) -> None:
        """Raises `rate_limited` unless the sender can afford `amount` now."""
        if sender.trusted or not self._is_used:
            return
        if sender.user is not None:
            if (wait := self._users.wait(sender.account, amount)) > 0:
                raise self._refusal(
                    f"The user {sender.user!r}" if sender.user else "This token", wait
                )
            if amount > self._users.burst:
                amount = self._users.burst
        if (wait := self._tokens.wait(sender.token, amount)) > 0:
            raise self._refusal("This token", wait)

    def allows(self, sender: Sender) -> bool:
        """Whether `require` would let the sender pass."""
        if sender.trusted or not self._is_used:
            return True
        is_overdrawn = sender.user is not None and self._users.wait(sender.account, 0) > 0
        return not is_overdrawn and self._tokens.wait(sender.token, 0) <= 0

    def charge(self, sender: Sender, amount: float) -> None:
        """A negative amount gives back what was charged beforehand and not spent."""
        if sender.trusted or not amount:
            return
        self._is_used = True
        if sender.user is not None:
            before, most = self._users.level(sender.account), self._users.burst
            self._users.add(sender.account, amount)
            amount = min(max(before + amount, 0.0), most) - min(before, most)
        self._tokens.add(sender.token, amount)

    def spend(self, sender: Sender, amount: float) -> None:
        """For a cost that is known beforehand."""
        self.require(sender, amount)
        self.charge(sender, amount)

    def _refusal(self, who: str, wait: float) -> Problem:
        return Problem("rate_limited", f"{who} {self._advice}", retry_after=math.ceil(wait))


class Allowances:
    """One market's allowances. A `rate` above the default raises them all in proportion."""

    def __init__(self, rate: float) -> None:
        scale = max(1.0, rate / api_limits.RATE)
        self.requests = Allowance(
            rate,
            max(1.0, rate * api_limits.BURST_SECONDS),
            api_limits.USER_SHARE,
            f"has made too many requests. A token may make {rate:g} a second. Slow down, or batch.",
        )
        self.parsing = Allowance(
            scale * api_limits.PARSING_SHARE,
            scale * api_limits.PARSING_BURST,
            api_limits.USER_SHARE,
            "has sent too many large bodies. Wait, or send less at a time.",
        )
        self.slow_work = Allowance(
            scale * api_limits.SLOW_SHARE,
            scale * api_limits.SLOW_BURST,
            api_limits.USER_SHARE,
            "has asked for too much slow work. Wait, or name fewer questions and alternatives.",
        )
        self.long_reads = Allowance(
            scale * api_limits.SLOW_SHARE,
            scale * api_limits.SLOW_BURST,
            api_limits.USER_SHARE,
            "has made too many long reads. Wait, or ask for less at a time.",
        )
        self.overruns = Allowance(
            api_limits.OVERRUN_SHARE,
            api_limits.OVERRUN_SHARE,
            api_limits.USER_SHARE,
            "has held up the API.",
        )
        self.writing = Allowance(
            scale * api_limits.WRITING_RATE * api_limits.WRITING_USERS,
            scale * api_limits.WRITING_BURST * api_limits.WRITING_USERS,
            1 / api_limits.WRITING_USERS,
            "has commented, changed names or signed in too often. Wait.",
        )
        per_minute = scale * api_limits.LOG_BYTES_A_MINUTE * api_limits.LOG_USERS
        self.log_bytes = Allowance(
            per_minute / 60,
            per_minute,
            1 / api_limits.LOG_USERS,
            "has added too many bytes of refused or very large commands to the log. Wait.",
        )
