"""The log of events and its indexes. Readers see it only up to the durable head."""

import secrets
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from oddstree.engine.messages.events import Event
from oddstree.engine.messages.queries import HistoryQuery
from oddstree.engine.messages.results import Record
from oddstree.journal import settings
from oddstree.journal.archive.reading import Archive
from oddstree.journal.connection.keys import queue_keys
from oddstree.journal.connection.store import Request, Store, blocking, script
from oddstree.journal.errors import (
    ArchiveUnavailable,
    BrokenChain,
    JournalError,
    MarketExists,
    NoSuchMarket,
    RedisUnavailable,
)
from oddstree.journal.log.chain import START, Head, Sealed, chained, linked, seal_event
from oddstree.journal.log.entries import (
    append_arguments,
    durable_head,
    entry_id,
    history_line,
    log_keys,
    unpack_entry,
)
from oddstree.journal.log.filters import EventFilter
from oddstree.journal.log.lookup import entries_from, pick
from oddstree.journal.log.pages import Page
from oddstree.journal.records.alarms import Alarms


@dataclass(frozen=True, slots=True)
class Found:
    """What a search found as far as the `seq` `reached`. Unless it is `done`, go on past that."""

    events: list[Sealed]
    reached: int
    done: bool


class EventStream:
    """A page ends at `settings.PAGE_SIZE` bytes, so only an empty one marks the end.

    Events may leave for the archive at any moment. So each read asks Redis first, and only
    afterwards how far the archive reaches: whatever Redis then lacked is either there, or lost.
    """

    def __init__(self, store: Store, alarms: Alarms, archive: Archive) -> None:
        self._store, self._keys, self._alarms, self._archive = store, store.keys, alarms, archive

    def exists(self) -> bool:
        return bool(self._store.call("EXISTS", self._keys.head))

    def head(self) -> Head:
        """The last durable event. Raises `NoSuchMarket`."""
        entries = self._store.call("XREVRANGE", self._keys.durable, "+", "-", "COUNT", 1)
        if not entries:
            raise NoSuchMarket(self._keys.market)
        return durable_head(entries)

    def open(self, opening: Event) -> Head:
        """Opens the market with its event 0, in one step. Raises `MarketExists`."""
        return self.restore([seal_event(opening, START.hash)])

    def opening(self) -> Sealed:
        """Event 0. Raises `NoSuchMarket`."""
        self.head()
        return self.follow(START, limit=1)[0]

    def page(self, after: int, limit: int = settings.PAGE_EVENTS) -> list[Sealed]:
        """The events past the `seq` `after` (-1 for all) as they are stored, unchecked."""
        return self._among(self._span(after, None), None, limit)

    def follow(
        self, after: Head, wait: float = 0, limit: int = settings.PAGE_EVENTS
    ) -> list[Sealed]:
        """The next events, chained to `after`. Waits up to `wait` seconds if there are none.

        Raises `BrokenChain` if the log is damaged or no longer holds `after`, as after a failover
        that lost writes, which also sounds the alarm. It does the same if the next events are in
        an archive that is away. The reader then loads its state again, from a checkpoint.
        """
        try:
            return self._follow(after, wait, limit)
        except BrokenChain:
            self.witness(after)
            raise
        except ArchiveUnavailable as trouble:
            raise BrokenChain(after.seq + 1, "is in the archive, which is unavailable") from trouble

    def witness(self, durable: Head) -> None:
        """Sounds the alarm if the log has lost an event that is known to have been durable."""
        if durable.seq > self._archive.through() and not self.holds(durable):
            self._alarms.sound(
                "lost events",
                f"Redis has lost acknowledged events: the log reached event {durable}, and no "
                "longer holds it. Their numbers may have been used again.",
            )

    def _follow(self, after: Head, wait: float, limit: int) -> list[Sealed]:
        known = entry_id(after.seq) if after.seq >= 0 else "0-0"
        moved, entries = self._store.pipeline(
            [
                ("XREAD", *blocking(wait), "STREAMS", self._keys.durable, known),
                entries_from(self._store, after.seq + 1, min(limit, settings.ENTRIES_AT_ONCE // 2)),
            ]
        )
        if not moved:
            if after != START and not self.holds(after):
                raise BrokenChain(after.seq, "is no longer in the log")
            return []
        last = min(durable_head(moved[0][1]).seq, after.seq + limit)
        events = _unbroken(entries, after.seq + 1, last)
        if not events:
            events = self._among(self._archived_after(after.seq), None, limit)
        if not events:
            raise BrokenChain(after.seq + 1, "is missing")
        return list(chained(events, after))

    def read(self, after: Head = START, until: int | None = None) -> Iterator[Sealed]:
        """Every event past `after`, checked, up to the `seq` `until` or else the present head."""
        last = self.head().seq if until is None else min(until, self.head().seq)
        while after.seq < last:
            count = min(last - after.seq, settings.ENTRIES_AT_ONCE)
            entries = self._store.call(*entries_from(self._store, after.seq + 1, count))
            page = _unbroken(entries, after.seq + 1, last) or self._read_gap(after, last)
            sealed = None
            for sealed in linked(page, after):
                yield sealed
            if sealed is None:
                raise BrokenChain(after.seq + 1, "is missing")
            after = sealed.head

    def read_with_copies(self, until: int | None = None) -> Iterator[Sealed]:
        """The whole log, and then a check of the segments that reading it had no need of."""
        yield from self.read(until=until)
        for segment in self._archive.copies():
            deque(self._archive.file(segment).events(), maxlen=0)

    def _read_gap(self, after: Head, last: int) -> Iterator[Sealed]:
        return self._archive.read(self._archived_after(after.seq)[: last - after.seq])

    def _archived_after(self, seq: int) -> range:
        """The `seq`s past this one that have left Redis. Empty if the next one has not."""
        return range(seq + 1, self._archive.through() + 1) if seq >= 0 else range(0)

    def holds(self, head: Head) -> bool:
        """Whether the log has an event of this `seq` and hash."""
        if head.seq < 0:
            return False
        stored = self._store.call(*script("log/hash_at", [self._keys.events], [head.seq]))
        if stored is not None:
            return bool(stored.hex() == head.hash)
        is_archived = 0 < head.seq <= self._archive.through()
        return is_archived and self._archive.fetch([head.seq])[head.seq].hash == head.hash

    def fetch(self, seqs: Sequence[int]) -> dict[int, Sealed]:
        """The durable events among `seqs`, unchecked."""
        if not seqs:
            return {}
        last = self.head().seq
        wanted = {seq for seq in seqs if 0 <= seq <= last}
        found = {sealed.seq: sealed for sealed in pick(self._store, sorted(wanted))}
        if lacking := wanted - found.keys():
            through = self._archive.through()
            found |= self._archive.fetch([seq for seq in lacking if 0 < seq <= through])
        return found

    def history(self, query: HistoryQuery) -> list[Record]:
        """A user's commands, the newest first. It does not check that the user exists."""
        events = self.events_of(query.user, query.before, query.limit)
        return [sealed.event().record(query.user) for sealed in events]

    def events_of(self, user: str, before: int | None, limit: int) -> list[Sealed]:
        """A user's events below the `seq` `before`, the newest first, unchecked."""
        return self._among(self._span(-1, before)[::-1], user, limit)

    def search(
        self,
        after: int,
        limit: int,
        *,
        before: int | None = None,
        newest_first: bool = False,
        user: str | None = None,
        question: str | None = None,
        type: str | None = None,
    ) -> Found:
        """A page of the events between two `seq`s that fit all that is given, unchecked."""
        wanted = EventFilter(question, type)
        span = self._span(after, before)[:: -1 if newest_first else 1]
        found: list[Sealed] = []
        looked = looked_size = size = 0
        while span and looked < settings.SEARCHED_EVENTS and looked_size < settings.SEARCHED_SIZE:
            page = self._among(span, user, settings.PAGE_EVENTS if wanted else limit - len(found))
            if not page:
                return Found(found, span[-1], done=True)
            for sealed in page:
                if wanted.admits(sealed):
                    size += len(sealed.body)
                    if found and size > settings.PAGE_SIZE:
                        return Found(found, span.start - span.step, done=False)
                    found.append(sealed)
                span = range(sealed.seq + span.step, span.stop, span.step)
                if len(found) >= limit:
                    return Found(found, sealed.seq, done=not span)
            looked += len(page)
            looked_size += sum(len(sealed.body) for sealed in page)
        return Found(found, span.start - span.step, done=not span)

    def _span(self, after: int, before: int | None) -> range:
        """The durable `seq`s between the two."""
        end = self.head().seq + 1
        return range(max(after + 1, 0), end if before is None else min(before, end))

    def _among(self, span: range, user: str | None, limit: int) -> list[Sealed]:
        """A page of a user's events or of all, from the start of a span that may run backward."""
        page = Page(limit)
        for part, is_archived in _parts(span, self._archive.through()):
            if is_archived:
                self._archive.fill(page, part, user)
            else:
                self._fill(page, part, user)
                if _parts(part, self._archive.through()) != [(part, False)]:
                    return self._among(span, user, limit)  # Events were archived meanwhile.
            if page.is_full:
                break
        return page.events

    def _fill(self, page: Page, span: range, user: str | None) -> None:
        """Adds to the page from Redis."""
        seqs: Sequence[int] = span[: page.wanted]
        if user is not None:
            ends = (f"[{history_line(user, seq)}" for seq in (span[0], span[-1]))
            order = ["REV"] if span.step < 0 else []
            lines = self._store.call(
                "ZRANGE", self._keys.history, *ends, "BYLEX", *order, "LIMIT", 0, page.wanted
            )
            seqs = [int(line.rpartition(b":")[2]) for line in lines]
        page.extend(pick(self._store, seqs))

    def restore(
        self, events: Iterable[Sealed], after_part: Callable[[Head], None] = lambda written: None
    ) -> Head:
        """Writes a whole log, checking its chain, with the indexes of ids and histories.

        The market opens with the last event, so a failure, or an error raised by `events`, leaves
        none. `after_part` is told how far it has come. Raises `MarketExists` or `BrokenChain`.
        """
        writer = secrets.token_hex(8)
        try:
            return self._restore(events, writer, after_part)
        except BaseException:
            with suppress(RedisUnavailable):  # The next attempt clears what is left.
                self._store.call(*script("log/discard", self._restored_keys(), [writer]))
            raise

    def _restore(
        self, events: Iterable[Sealed], writer: str, after_part: Callable[[Head], None]
    ) -> Head:
        head, is_first = START, True
        part: list[Sealed] = []
        for sealed in chained(events):
            head = sealed.head
            part.append(sealed)
            if len(part) == settings.PAGE_EVENTS:
                self._write_part([writer, int(is_first), ""], part)
                part, is_first = [], False
                after_part(head)
        self._write_part([writer, int(is_first), str(head)], part)
        return head

    def _write_part(self, marks: Request, part: list[Sealed]) -> None:
        arguments = [*marks, *append_arguments(part, (sealed.event() for sealed in part))]
        request = script("log/restore", self._restored_keys(), arguments, when_full=False)
        verdict = self._store.call(*request)
        if verdict == b"exists":
            raise MarketExists(self._keys.market)
        if verdict != b"ok":
            raise JournalError(f"Another process began to restore {self._keys.market!r}.")

    def _restored_keys(self) -> list[str]:
        keys = self._keys
        archive = keys.archive, keys.segments, keys.old_ids
        return [*log_keys(keys), keys.restoring, *queue_keys(keys), *archive]


def _unbroken(entries: list[Any], first: int, last: int) -> list[Sealed]:
    """The events from the `seq` `first` on, as far as a gap or `last`."""
    events: list[Sealed] = []
    for entry in entries:
        wanted = first + len(events)
        run = unpack_entry(entry, range(wanted, last + 1))
        if not run or run[0].seq != wanted:
            break
        events += run
    return events


def _parts(span: range, through: int) -> list[tuple[range, bool]]:
    """The span, cut where the archive begins and ends, and whether each part is archived."""
    if not span:
        return []
    low, end = min(span[0], span[-1]), max(span[0], span[-1]) + 1
    cuts = [low, *(cut for cut in (1, through + 1) if through and low < cut < end), end]
    parts = [(range(*ends)[:: span.step], 0 < ends[0] <= through) for ends in pairwise(cuts)]
    return parts[:: span.step]
