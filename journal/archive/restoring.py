"""Rebuilding a market from its archive alone."""

import json
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress

from oddstree.journal import Journal
from oddstree.journal.archive.segments import Segment, SegmentFile
from oddstree.journal.archive.storage import Storage, absolute_address, open_storage
from oddstree.journal.archive.writing import LATEST, TOKENS, Latest, evict, folder_of
from oddstree.journal.errors import JournalError
from oddstree.journal.log.chain import Head, Sealed
from oddstree.journal.records.token_backups import TokenBackup


class ArchivedLog:
    """A market's log as its archive holds it. Raises `BrokenChain` if a segment is missing.

    Where several markets have had the name, `openings` picks one by the hash of its event 0.
    """

    def __init__(self, address: str, market: str, openings: Collection[str] = ()) -> None:
        self.address = absolute_address(address)
        self._storage = open_storage(address)
        found = list(_markets(self._storage, market))
        if not found:
            raise JournalError(f"The archive {self.address} holds no market {market!r}.")
        chosen = [latest for latest in found if latest.opening in openings] or found
        if len(chosen) > 1:
            raise JournalError(_choices(market, chosen))
        self._folder = folder_of(market, chosen[0].opening)
        self._files: deque[SegmentFile] = deque()
        segment: Segment | None = Segment.parse(chosen[0].segment)
        while segment is not None:
            self._files.appendleft(SegmentFile(self._storage, self._folder, segment))
            segment = self._files[0].directory().previous
        self.length = self._files[-1].segment.last + 1

    def events(self) -> Iterator[Sealed]:
        for file in self._files:
            yield from file.events()

    def tokens(self) -> TokenBackup | None:
        path = f"{self._folder}/{TOKENS}"
        with suppress(FileNotFoundError):
            return TokenBackup.parse(self._storage.read(path).decode(errors="replace"), path)
        return None

    def restore(self, journal: Journal, events: Iterable[Sealed], keep_events: int) -> None:
        """Writes `events`, which are this log's. Old ones leave Redis again as it goes."""
        catalog, unlisted = journal.archive.catalog, self._files.copy()
        last_to_leave = self.length - 1 - keep_events

        def list_segments(written: Head) -> None:
            while unlisted and unlisted[0].segment.last <= written.seq:
                file = unlisted.popleft()
                directory = file.directory()
                catalog.note(folder=self._folder, address=self.address)
                if not catalog.add(file.segment, directory.blocks[-1].head.hash, directory.users):
                    raise JournalError(f"Another process is writing {journal.market!r}.")
                if file.segment.first <= last_to_leave:
                    evict(journal, file.events(after=0), last_to_leave)

        list_segments(journal.log.restore(events, after_part=list_segments))


def _markets(storage: Storage, market: str) -> Iterator[Latest]:
    with suppress(FileNotFoundError):
        for folder in storage.folders(market):
            path = f"{market}/{folder}/{LATEST}"
            try:
                latest = Latest(**json.loads(storage.read(path)))
                Segment.parse(latest.segment)
            except FileNotFoundError:  # Its first job was cut off.
                continue
            except (ValueError, TypeError):
                raise JournalError(f"The archive's file {path} is damaged.") from None
            yield latest


def _choices(market: str, found: list[Latest]) -> str:
    lines = [f"The archive holds {len(found)} markets named {market!r}. Choose one:"]
    for latest in sorted(found, key=lambda each: each.written):
        reach = f"up to event {Segment.parse(latest.segment).last:,}, last written {latest.written}"
        lines.append(f"  --head 0:{latest.opening}  ({reach})")
    return "\n".join(lines)
