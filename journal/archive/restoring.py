"""Rebuilding a market from its archive alone."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import cached_property

from oddstree.journal import Journal
from oddstree.journal.archive.folders import TOKENS, MarketFolder
from oddstree.journal.archive.segments import Segment
from oddstree.journal.archive.storage import absolute_address, folder_missing, open_storage
from oddstree.journal.archive.writing import evict
from oddstree.journal.errors import BrokenChain, JournalError
from oddstree.journal.log.chain import Head, Sealed
from oddstree.journal.records.token_backups import TokenBackup


class ArchivedLog:
    """A market's log, as far as its archive holds it. Raises `BrokenChain` if a segment is missing.

    Where the archive has several logs of that name, `heads` picks the one that holds them all.
    """

    def __init__(self, address: str, market: str, heads: Collection[Head] = ()) -> None:
        self.address, storage = absolute_address(address), open_storage(address)
        folders = [MarketFolder(storage, f"{market}/{name}") for name in storage.folders(market)]
        if not (found := _chains(folders)):
            raise folder_missing(storage, market)
        chosen = [chain for chain in found if all(map(chain.holds, heads))] or found
        if len(chosen) > 1:
            raise JournalError(_choices(market, chosen))
        self._folder = chosen[0].folder
        self._files = deque(map(self._folder.file, chosen[0].segments))
        self.length = chosen[0].end.last + 1

    def events(self) -> Iterator[Sealed]:
        for file in self._files:
            yield from file.events()

    def tokens(self) -> TokenBackup | None:
        if (data := self._folder.read(TOKENS)) is None:
            return None
        return TokenBackup.parse(data.decode(errors="replace"), f"{self._folder.name}/{TOKENS}")

    def restore(self, journal: Journal, events: Iterable[Sealed], keep_events: int) -> None:
        """Writes `events`, which are this log's. Old ones leave Redis again as it goes.

        The market reads this archive, and writes to it only once it has taken it over.
        """
        catalog, unlisted = journal.archive.catalog, self._files.copy()
        last_to_leave = self.length - 1 - keep_events

        def list_segments(written: Head) -> None:
            while unlisted and unlisted[0].segment.last <= written.seq:
                file = unlisted.popleft()
                directory = file.directory()
                catalog.note(folder=self._folder.name, address=self.address, restored="yes")
                if not catalog.add(file.segment, directory.head.hash, directory.users):
                    raise JournalError(f"Another process is writing {journal.market!r}.")
                if file.segment.first <= last_to_leave:
                    evict(journal, file.events(after=0), last_to_leave)

        list_segments(journal.log.restore(events, after_part=list_segments))


class _Chain:
    """The log that ends with one segment. Each segment names the one before it."""

    def __init__(self, folder: MarketFolder, end: Segment, written: str) -> None:
        self.folder, self.end, self.written = folder, end, written

    @cached_property
    def _walk(self) -> dict[Segment, None] | BrokenChain:
        """The segments in their order, or the damage that was met on the way back."""
        segments = [self.end]
        try:
            while previous := self.folder.file(segments[-1]).directory().previous:
                segments.append(previous)
        except BrokenChain as damage:
            return damage
        return dict.fromkeys(reversed(segments))

    @property
    def segments(self) -> Collection[Segment]:
        if isinstance(self._walk, BrokenChain):
            raise self._walk
        return self._walk

    def head_at(self, seq: int) -> Head:
        file = self.folder.file(next(each for each in self.segments if each.last >= seq))
        return next(file.pick(file.directory(), [seq])).head

    def holds(self, head: Head) -> bool:
        with suppress(BrokenChain):
            return 0 <= head.seq <= self.end.last and self.head_at(head.seq) == head
        return False

    def covers(self, folder: MarketFolder, segment: Segment) -> bool:
        """Whether the segment adds nothing to this log. One that a killed job left adds nothing."""
        try:
            return segment in self.segments or self.holds(folder.file(segment).directory().head)
        except BrokenChain:  # The segments before a gap must not pass for a whole log.
            return folder == self.folder


def _chains(folders: list[MarketFolder]) -> list[_Chain]:
    """Every log that the segments make up. `latest.json` may be behind them, or absent."""
    candidates = []
    for folder in folders:
        written = latest.written if (latest := folder.latest()) else ""
        candidates += [_Chain(folder, each, written) for each in folder.known_segments()]
    found: list[_Chain] = []
    for chain in sorted(candidates, key=lambda each: (each.end.last, each.written), reverse=True):
        if not any(longer.covers(chain.folder, chain.end) for longer in found):
            found.append(chain)
    return found


def _choices(market: str, found: list[_Chain]) -> str:
    """A log is chosen by its opening, or by its last event if another log has the same opening."""
    lines = [f"The archive holds {len(found)} logs of a market named {market!r}. Choose one:"]
    for chain in sorted(found, key=lambda each: each.written):
        reach = (
            f"up to event {chain.end.last:,}, last written {chain.written or 'at no known time'}"
        )
        try:
            head = chain.head_at(0)
            if any(other.holds(head) for other in found if other is not chain):
                head = chain.head_at(chain.end.last)
            lines.append(f"  --head {head}  ({reach})")
        except BrokenChain as damage:
            lines.append(f"  One that is damaged ({reach}). {damage}")
    return "\n".join(lines)
