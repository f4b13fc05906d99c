"""Filling the archive. Events are first copied to it, and leave Redis in a later step.

Each step can be cut off, repeated, or run beside another process's without harm.
"""

import json
import logging
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from itertools import takewhile

from oddstree.journal import Journal, settings
from oddstree.journal.archive.segments import Segment, pack, runs
from oddstree.journal.connection.store import Exchange
from oddstree.journal.errors import ArchiveUnavailable, BrokenChain, JournalError
from oddstree.journal.log.chain import START, Head, Sealed
from oddstree.journal.records.token_backups import TokenBackup

logger = logging.getLogger(__name__)
LATEST = "latest.json"
TOKENS = "tokens.json"


@dataclass(frozen=True, slots=True)
class Latest:
    """The file from which a restore starts. Each segment names the one before it."""

    opening: str
    segment: str
    written: str


def folder_of(market: str, opening_hash: str) -> str:
    """A new market may take the name of one that was lost, and must leave its files alone."""
    return f"{market}/{opening_hash[:16]}"


class Archiver:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._log = journal, journal.log
        self._archive, self._catalog = journal.archive, journal.archive.catalog
        self._storage = self._archive.storage()
        self._opening = journal.log.opening().hash
        self._folder = folder_of(journal.market, self._opening)

    def register_address(self) -> None:
        """Stores the address for the other processes, if the newest segment is found there."""
        state, newest = self._catalog.state(), self._catalog.newest()
        if newest is not None:
            try:
                self._archive.file(newest).directory()
            except BrokenChain as damage:
                if not self._mend(newest):
                    raise ArchiveUnavailable(
                        f"{damage} If the archive has moved, copy its files to the new place."
                    ) from None
                self.mend_copies()
        address = self._archive.address or state.address
        if (state.address, state.folder) != (address, self._folder):
            self._catalog.note(folder=self._folder, address=address)

    def copy(self, until: int) -> int:
        """Copies the events up to the `seq` `until`. Returns the bytes that it wrote."""
        written, previous = 0, self._catalog.newest()
        if previous is None or previous.last < until:
            after = self._head_of(previous)
            events = self._log.read(after, until)
            for run in runs(events, settings.SEGMENT_EVENTS, settings.SEGMENT_SIZE):
                segment, data = pack(run, previous)
                self._write(segment, data, run)
                users = self._archive.file(segment).directory().users
                _require(self._catalog.add(segment, run[-1].hash, users))
                written, previous = written + len(data), segment
        self._point_to_newest()
        return written

    def evict(self, until: int) -> None:
        """Removes the copied events up to the `seq` `until` from Redis."""
        through = self._archive.through()
        for segment in self._catalog.segments(range(through + 1, until + 1)):
            events = self._sound_events(segment)
            evict(self._journal, (sealed for sealed in events if sealed.seq > through), until)

    def mend_copies(self) -> None:
        for segment in self._archive.copies():
            self._sound_events(segment)

    def save_tokens(self) -> None:
        backup = TokenBackup.of(self._journal.store)
        self._storage.write(f"{self._folder}/{TOKENS}", backup.text().encode())
        self._catalog.note(tokens=backup.digest())

    def _head_of(self, segment: Segment | None) -> Head:
        return self._archive.file(segment).directory().blocks[-1].head if segment else START

    def _write(self, segment: Segment, data: bytes, events: list[Sealed]) -> None:
        self._storage.write(f"{self._folder}/{segment.name}", data)
        if list(self._archive.file(segment).events()) != events:
            raise JournalError(f"The segment {segment.name} does not hold what was written to it.")

    def _sound_events(self, segment: Segment) -> list[Sealed]:
        """It is read again, because it may have been written long ago."""
        try:
            return list(self._archive.file(segment).events())
        except BrokenChain:
            if not self._mend(segment):
                raise
            return list(self._archive.file(segment).events())

    def _mend(self, segment: Segment) -> bool:
        """Writes a segment again, if Redis has all of its events and the archive all that left."""
        through = self._archive.through()
        if through and segment.first <= through:
            return False
        if through:
            self._archive.file(
                next(self._catalog.segments(range(through, through + 1)))
            ).directory()
        previous = next(
            self._catalog.segments(range(max(segment.first - 1, 0), segment.first)), None
        )
        (first,) = self._log.page(segment.first - 1, 1)
        events = list(self._log.read(Head(first.seq - 1, first.prev), segment.last))
        again, data = pack(events, previous)
        if again == segment:
            self._write(segment, data, events)
            logger.warning("segment written again", extra={"why": f"{segment.name} was damaged."})
        return again == segment

    def _point_to_newest(self) -> None:
        """It checks again after writing, because another job may have listed a newer segment."""
        named = None
        while (newest := self._catalog.newest()) not in (named, None):
            assert newest is not None
            now = datetime.now(UTC).isoformat(timespec="seconds")
            text = json.dumps(asdict(Latest(self._opening, newest.name, now)))
            self._storage.write(f"{self._folder}/{LATEST}", text.encode())
            named = newest


def evict(journal: Journal, events: Iterable[Sealed], until: int) -> None:
    """Removes the events up to the `seq` `until`, a few at a time, so that trading goes on."""
    leaving = takewhile(lambda sealed: sealed.seq <= until, events)
    sent: Exchange | None = None
    try:
        for run in runs(leaving, settings.EVICTED_EVENTS, settings.PAGE_SIZE):
            request = journal.archive.catalog.eviction(run)  # While Redis removes the last run.
            previous, sent = sent, None
            _require(previous is None or previous.replies()[0])
            sent = journal.store.send([request])
    finally:
        _require(sent is None or sent.replies()[0])


def _require(accepted: bool) -> None:
    if not accepted:
        raise JournalError("Another job is archiving, or the log has changed under this one.")
