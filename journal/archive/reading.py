"""Reading events from the archive. Any call may raise `ArchiveUnavailable` or `BrokenChain`."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import takewhile

from oddstree.journal import settings
from oddstree.journal.archive.catalog import Catalog
from oddstree.journal.archive.segments import Directory, Segment, SegmentFile
from oddstree.journal.archive.storage import Storage, absolute_address, open_storage
from oddstree.journal.connection.store import Store
from oddstree.journal.errors import ArchiveUnavailable, BrokenChain, RedisUnavailable
from oddstree.journal.log.chain import Sealed
from oddstree.journal.log.pages import Page
from oddstree.journal.records.alarms import Alarms


class Archive:
    """Without an `address` of its own, it uses the one that the archive job has left in Redis."""

    def __init__(self, store: Store, address: str | None = None) -> None:
        self.catalog, self._alarms = Catalog(store), Alarms(store)
        self.address = None if address is None else absolute_address(address)
        self._open_storage = lru_cache(1)(open_storage)
        self._directory = lru_cache(settings.DIRECTORIES_KEPT)(self._read_directory)

    def through(self) -> int:
        """The events from 1 to this `seq` are no longer in Redis."""
        return self.catalog.state().through

    def storage(self) -> Storage:
        if (address := self.address or self.catalog.state().address) is None:
            raise ArchiveUnavailable("This market has no archive. Name one with --archive.")
        return self._open_storage(address)

    def file(self, segment: Segment) -> SegmentFile:
        """A listed segment. Any reader that finds it damaged raises the alarm."""
        return SegmentFile(self.storage(), self.catalog.state().folder, segment, self._report)

    def read(self, span: range) -> Iterator[Sealed]:
        """Every event of a rising span. It reads whole files, and relies on no earlier read."""
        for segment in self.catalog.segments(span):
            events = self.file(segment).events(span.start - 1)
            yield from takewhile(lambda sealed: sealed.seq < span.stop, events)

    def fill(self, page: Page, span: range, user: str | None) -> None:
        """Adds a user's events or all, from the start of a span that may run backward."""
        for segment in self.catalog.segments(span, user):
            directory = self._directory(segment)
            held = (
                range(segment.first, segment.last + 1) if user is None else directory.seqs_of(user)
            )
            page.extend(self.file(segment).pick(directory, _within(held, span)[: page.wanted]))
            if page.is_full:
                return

    def fetch(self, seqs: Sequence[int]) -> dict[int, Sealed]:
        found: dict[int, Sealed] = {}
        wanted = sorted(set(seqs))
        while wanted:
            segment = self.catalog.holder(wanted[0])
            if segment is None:
                raise BrokenChain(wanted[0], "is in no segment of the archive")
            inside = bisect_right(wanted, segment.last)
            events = self.file(segment).pick(self._directory(segment), wanted[:inside])
            found |= {sealed.seq: sealed for sealed in events}
            del wanted[:inside]
        return found

    def copies(self) -> Iterator[Segment]:
        """The segments whose events are still in Redis, some or all of them."""
        newest, through = self.catalog.newest(), self.through()
        return self.catalog.segments(
            range(through and through + 1, newest.last + 1 if newest else 0)
        )

    def _report(self, segment: Segment, damage: BrokenChain) -> None:
        """Known damage costs no write, however often it is read. A replica takes no report."""
        with suppress(RedisUnavailable):
            is_known = segment in self.catalog.state().damaged
            if not (is_known and self._alarms.is_sounding("damaged segment")):
                self.catalog.note_damage(segment)
                self._alarms.sound("damaged segment", str(damage))

    def _read_directory(self, segment: Segment) -> Directory:
        return self.file(segment).directory()


def _within(rising: Sequence[int], span: range) -> Sequence[int]:
    """The `seq`s that are in the span, in its order."""
    low, high = sorted((span[0], span[-1]))
    return rising[bisect_left(rising, low) : bisect_right(rising, high)][:: span.step]
