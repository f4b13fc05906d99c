"""The public half of a market's signing key, as this process last read it."""

import asyncio
import time
from contextlib import suppress

from oddstree.journal import Journal
from oddstree.journal.errors import JournalError

_FRESH_SECONDS = 5.0
_PATIENCE_SECONDS = 2.0


class PublicKey:
    """`info` is answered while Redis is away, then with the key that was last seen."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._key: str | None = None
        self.forget()

    def forget(self) -> None:
        self._fresh_until = 0.0

    async def get(self) -> str | None:
        if self._key is None or time.monotonic() > self._fresh_until:
            self._fresh_until = time.monotonic() + _FRESH_SECONDS
            with suppress(JournalError, TimeoutError):
                reading = asyncio.to_thread(self._journal.notary.public_key)
                self._key = await asyncio.wait_for(reading, _PATIENCE_SECONDS)
        return self._key
