"""What every watcher is told of: the operator's changes to the questions."""

import asyncio
from collections import deque
from functools import partial

from oddstree.engine.messages.commands import Clear, RenewForecasts
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.journal import Journal
from oddstree.journal.log.filters import questions_named
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.messages import Notice
from oddstree.producer.fairness.work_thread import WorkThread


def notice_of(event: Event) -> Notice | None:
    command = event.command
    if (
        command is None
        or event.rejected
        or command.key[0]
        or isinstance(command, RenewForecasts | Clear)
    ):
        return None
    return Notice(
        seq=event.seq,
        time=from_milliseconds(event.time),
        type=command.name,
        questions=list(dict.fromkeys(questions_named(command.content()))),
        text=command.wording(),
        note=command.note,
    )


class RecentNotices:
    """The latest notices, for streams that resume. They share one search of the log."""

    def __init__(self, journal: Journal, log_thread: WorkThread) -> None:
        self._journal, self._log_thread = journal, log_thread
        self._searching = asyncio.Lock()
        self.restart(0)

    def restart(self, seq: int) -> None:
        """Forgets all. Notices after the event `seq` will be added as they come."""
        self._notices: deque[Notice] = deque()
        self._known_after = seq

    def add(self, notice: Notice) -> None:
        self._notices.append(notice)
        self._trim()

    async def between(self, after: int, until: int) -> tuple[list[Notice], bool]:
        """The notices past `after` and up to `until`, and whether some may be missing."""
        earliest = max(after, until - api_limits.NOTICED_EVENTS)
        async with self._searching:
            kept, known_after = self._notices, self._known_after
            if earliest < known_after and len(kept) < api_limits.STREAM_RECEIPTS:
                found = await self._log_thread.run(partial(self._search, earliest, known_after))
                if kept is self._notices and known_after == self._known_after:
                    kept.extendleft(reversed(found))
                    self._known_after = earliest
                    self._trim()
        missed = [notice for notice in self._notices if after < notice.seq <= until]
        return missed, after < self._known_after

    def _trim(self) -> None:
        while len(self._notices) > api_limits.STREAM_RECEIPTS:
            self._known_after = self._notices.popleft().seq

    def _search(self, after: int, until: int) -> list[Notice]:
        found: list[Notice] = []
        while after < until and (page := self._journal.log.page(after, min(until - after, 1_000))):
            found += filter(None, (notice_of(sealed.event()) for sealed in page))
            after = page[-1].seq
        return found
