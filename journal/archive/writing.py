"""Filling the archive. Events are first copied to it, and leave Redis in a later step.

Each step can be cut off, repeated, or run beside another process's without harm.
"""

import logging
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import takewhile

import msgspec

from oddstree.journal import Journal, settings
from oddstree.journal.archive.folders import LATEST, TOKENS, Latest, MarketFolder, folder_name
from oddstree.journal.archive.ownership import Ownership
from oddstree.journal.archive.segments import Segment, pack, runs
from oddstree.journal.archive.storage import folder_missing
from oddstree.journal.connection.store import Exchange
from oddstree.journal.errors import ArchiveUnavailable, BrokenChain, JournalError
from oddstree.journal.log.chain import START, Head, Sealed
from oddstree.journal.records.token_backups import TokenBackup

logger = logging.getLogger(__name__)


class _Overtaken(JournalError):
    def __init__(self) -> None:
        super().__init__("The log has changed while it was being archived.")


class Archiver:
    """Call `begin` or `take_over` first. Both store the address for the other processes."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._log = journal, journal.log
        self._archive, self._catalog = journal.archive, journal.archive.catalog
        self._opening = journal.log.opening().hash
        self._use(self._catalog.state().folder or folder_name(journal.market, self._opening))

    def begin(self) -> None:
        """Raises `NotTheWriter` if the archive is another copy's."""
        is_new_place = self._check_place()
        is_begun = self._catalog.newest() is not None
        if is_begun and not is_new_place and not self._folder.storage.files(self._folder.name):
            raise folder_missing(self._folder.storage, self._folder.name)
        self._ownership.require()
        self._register(is_new_place=is_new_place)

    def take_over(self) -> None:
        """Makes this market the archive's writer, and loses no event that the archive holds.

        If the archive has events that the log lacks, the market goes on in a folder of its own.
        """
        self._check_place()
        if self._ownership.is_ahead_of_log():
            old = self._folder
            self._use(f"{folder_name(self._journal.market, self._opening)}-{secrets.token_hex(4)}")
            for segment in self._listed():
                if data := old.read(segment.name):
                    self._folder.write(segment.name, data)
        self._ownership.take()
        self._register(is_new_place=True)

    def mend(self) -> None:
        """Looks for missing segments, and looks again at the damaged ones that readers have met."""
        for segment in sorted(self._absent() | self._catalog.state().damaged):
            with suppress(BrokenChain):
                self._sound_events(segment)

    def save_tokens(self) -> None:
        backup = TokenBackup.of(self._journal.store)
        self._ownership.replace(TOKENS, backup.text().encode())
        if (newer := TokenBackup.of(self._journal.store)).digest() != backup.digest():
            # Another job may have saved these before the older ones arrived.
            self._ownership.replace(TOKENS, newer.text().encode())
        self._catalog.note(tokens=newer.digest())

    def copy(self, until: int) -> int:
        """Copies the events up to the `seq` `until`. Returns the bytes that it wrote."""
        sizes: list[int] = []
        _beside_other_jobs(lambda: self._copy(until, sizes), self._catalog.newest)
        self._point_to_newest()
        return sum(sizes)

    def evict(self, until: int) -> None:
        """Removes the copied events up to the `seq` `until`, unless a segment is damaged."""
        _beside_other_jobs(lambda: self._evict(until), self._archive.through)

    def _use(self, name: str) -> None:
        self._folder = MarketFolder(self._archive.storage(), name)
        self._ownership = Ownership(self._journal, self._folder)

    def _listed(self) -> list[Segment]:
        newest = self._catalog.newest()
        return list(self._catalog.segments(range(newest.last + 1 if newest else 0)))

    def _absent(self) -> set[Segment]:
        return set(self._listed()) - self._folder.segments()

    def _check_place(self) -> bool:
        """Returns whether the address is new. A new place must have what has left Redis."""
        state = self._catalog.state()
        if self._archive.address in (None, state.address):
            return False
        last_to_leave = state.through and self._catalog.holder(state.through)
        if last_to_leave and last_to_leave not in self._folder.segments():
            raise ArchiveUnavailable(
                f"The archive {self._folder.storage.address} lacks {self._folder.name}/"
                f"{last_to_leave.name}. If the archive has moved, copy its files to the new place."
            )
        return True

    def _register(self, *, is_new_place: bool) -> None:
        state = self._catalog.state()
        address = self._archive.address or state.address
        if is_new_place:  # Segments that are missing here are no cause for alarm.
            for segment in sorted(self._absent()):
                self._write_again(segment)
        if (state.address, state.folder) != (address, self._folder.name):
            self._catalog.note(folder=self._folder.name, address=address)

    def _copy(self, until: int, sizes: list[int]) -> None:
        previous = self._catalog.newest()
        if previous and previous.last >= until:
            return
        after = self._archive.file(previous).directory().head if previous else START
        events = self._log.read(after, until)
        for run in runs(events, settings.SEGMENT_EVENTS, settings.SEGMENT_SIZE):
            segment, data = pack(run, previous)
            self._write(segment, data, run)
            users = self._folder.file(segment).directory().users
            _require(self._catalog.add(segment, run[-1].hash, users))
            sizes.append(len(data))
            previous = segment

    def _evict(self, until: int) -> None:
        self._require_no_damage()
        for segment in self._catalog.segments(range(self._archive.through() + 1, until + 1)):
            events = self._sound_events(segment)
            self._require_no_damage()
            through = self._archive.through()
            evict(self._journal, (sealed for sealed in events if sealed.seq > through), until)

    def _require_no_damage(self) -> None:
        if damaged := sorted(self._catalog.state().damaged):
            others = f", and {len(damaged) - 1:,} more" if len(damaged) > 1 else ""
            raise JournalError(
                "No event leaves Redis while a segment is missing or altered. Put back "
                f"{self._folder.name}/{damaged[0].name}{others} from a copy of the archive."
            )

    def _write(self, segment: Segment, data: bytes, events: list[Sealed]) -> None:
        self._folder.write(segment.name, data)
        if list(self._folder.file(segment).events()) != events:
            raise JournalError(f"The segment {segment.name} does not hold what was written to it.")

    def _sound_events(self, segment: Segment) -> list[Sealed]:
        """Reads the segment again, because it may have been written long ago."""
        try:
            events = list(self._archive.file(segment).events())
        except BrokenChain:
            if not (events := self._write_again(segment)):
                raise
            logger.warning("segment written again", extra={"why": f"{segment.name} was damaged."})
        if segment in self._catalog.state().damaged:
            self._catalog.note_damage(segment, is_mended=True)
        return events

    def _write_again(self, segment: Segment) -> list[Sealed]:
        """Returns the segment's events, or none if some of them have left Redis."""
        through = self._archive.through()
        if through and segment.first <= through:
            return []
        (first,) = self._log.page(segment.first - 1, 1)
        events = list(self._log.read(Head(first.seq - 1, first.prev), segment.last))
        again, data = pack(events, self._catalog.holder(segment.first - 1))
        if again != segment:
            return []
        self._write(segment, data, events)
        return events

    def _point_to_newest(self) -> None:
        """Checks again after writing, because another job may have listed a newer segment."""
        named = None
        while (newest := self._catalog.newest()) and newest != named:
            now = datetime.now(UTC).isoformat(timespec="seconds")
            latest = Latest(self._opening, newest.name, now)
            self._ownership.replace(LATEST, msgspec.json.encode(latest))
            named = newest


def _beside_other_jobs(step: Callable[[], None], progress: Callable[[], object]) -> None:
    """Runs the step again whenever another job has done part of its work first."""
    while True:
        before = progress()
        try:
            return step()
        except _Overtaken:
            if progress() == before:
                raise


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
        raise _Overtaken
