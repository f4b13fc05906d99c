"""Who has lately sent each id, so that an outcome can be looked up by its id alone."""

import asyncio
from collections import OrderedDict, deque
from collections.abc import Iterable

from oddstree.journal import Journal
from oddstree.producer.contract import api_limits
from oddstree.producer.serving.logged import Key, LoggedEvent
from oddstree.producer.serving.replica import Replica


class Owners:
    def __init__(self, journal: Journal, replica: Replica) -> None:
        self._journal, self._replica = journal, replica
        self._users: OrderedDict[str | None, tuple[str, ...]] = OrderedDict()
        self._unsorted: deque[Key] = deque(maxlen=api_limits.RECENT_IDS)
        self._recalled: asyncio.Task[None] | None = None

    async def of(self, command_id: str) -> tuple[str, ...]:
        """Up to two users who have lately sent this id."""
        if self._recalled is None:
            self._recalled = asyncio.create_task(self._recall())
        await asyncio.shield(self._recalled)
        self._sort(self._unsorted)
        self._unsorted.clear()
        return self._users.get(command_id, ())

    def note(self, keys: Iterable[Key]) -> None:
        """Few callers ask by id alone, so the work is left until one does."""
        self._unsorted.extend(filter(all, keys))  # Only keys with both a user and an id.

    def _sort(self, keys: Iterable[Key]) -> None:
        users = self._users
        for user, command_id in keys:
            known = users.get(command_id, ())
            if user not in known:
                users[command_id] = (known[0], user) if known else (user,)
        for _ in range(len(users) - api_limits.RECENT_IDS):
            users.popitem(False)

    async def _recall(self) -> None:
        """Learns the owners of ids from before this process began, which count as the oldest."""

        def keys() -> list[Key]:
            log, found = self._journal.log, list[Key]()
            after = max(0, (last := self._replica.seq) - api_limits.RECENT_IDS)
            while after < last and (page := log.page(after, last - after)):
                found += [LoggedEvent(each).key for each in page]
                after = page[-1].seq
            return found

        try:
            self._sort(filter(all, await asyncio.to_thread(keys)))
        except Exception:
            self._recalled = None
            raise
