"""Taking turns at what all senders share."""

import asyncio
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager
from weakref import WeakValueDictionary

from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.allowances import Sender

_TOKENS_FOR_FULL = 2
_USERS_FOR_FULL = 4


class _Line:
    """Lets `at_once` callers go ahead, in order. `length` counts those and the ones who wait."""

    def __init__(self, at_once: int) -> None:
        self.places = asyncio.Semaphore(at_once)
        self.length = 0


class Turns:
    """Lets only a few of a sender's requests go ahead at once, so no one waits behind many.

    Of the `capacity` callers who may wait, a token may have a half and a user a quarter.
    """

    def __init__(self, what: str, capacity: int, *, per_user: int, per_token: int) -> None:
        self._what, self._capacity = what, capacity
        self._per_user, self._per_token = per_user, per_token
        self._lines: WeakValueDictionary[Hashable, _Line] = WeakValueDictionary()

    @asynccontextmanager
    async def take(self, sender: Sender) -> AsyncIterator[None]:
        user = self._line((sender.token, sender.user), self._per_user)
        token = self._line(sender.token, self._per_token)
        if (
            user.length * _USERS_FOR_FULL >= self._capacity
            or token.length * _TOKENS_FOR_FULL >= self._capacity
        ):
            message = f"Too many of your {self._what} are waiting. Send fewer at once."
            raise Problem("rate_limited", message)
        user.length += 1
        token.length += 1
        try:
            async with user.places, token.places:
                yield
        finally:
            user.length -= 1
            token.length -= 1

    def _line(self, key: Hashable, at_once: int) -> _Line:
        line = self._lines.get(key)
        if line is None:
            line = self._lines[key] = _Line(at_once)
        return line
