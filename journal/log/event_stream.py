"""The log of events and its indexes. Readers see it only up to the durable head."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from oddstree.engine.messages.events import Event
from oddstree.engine.messages.queries import HistoryQuery
from oddstree.engine.messages.results import Record
from oddstree.journal import settings
from oddstree.journal.connection.keys import Keys, of_user
from oddstree.journal.connection.store import Argument, Request, Store, blocking, pairs, script
from oddstree.journal.errors import (
    BrokenChain,
    JournalError,
    MarketExists,
    NoSuchMarket,
    RedisUnavailable,
)
from oddstree.journal.log.chain import START, Head, Sealed, chained, seal
from oddstree.journal.log.filters import EventFilter
from oddstree.journal.records.alarms import Alarms


@dataclass(frozen=True, slots=True)
class Found:
    """What a search found as far as the `seq` `reached`. Unless it is `done`, go on past that."""

    events: list[Sealed]
    reached: int
    done: bool


class EventStream:
    """A page ends at `settings.PAGE_SIZE` bytes, so only an empty one marks the end."""

    def __init__(self, store: Store, alarms: Alarms) -> None:
        self._store, self._keys, self._alarms = store, store.keys, alarms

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
        return self.restore([seal(opening.content(), START.hash)])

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
        that lost writes, which also sounds the alarm. The reader then loads its state again.
        """
        try:
            return self._follow(after, wait, limit)
        except BrokenChain:
            self.witness(after)
            raise

    def witness(self, durable: Head) -> None:
        """Sounds the alarm if the log has lost an event that is known to have been durable."""
        if durable != START and not self.holds(durable):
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
                self._range(after.seq + 1, limit),
            ]
        )
        if not moved:
            if after != START and not self.holds(after):
                raise BrokenChain(after.seq, "is no longer in the log")
            return []
        events = _unpack(entries, durable_head(moved[0][1]).seq)
        if not events:
            raise BrokenChain(after.seq + 1, "is missing")
        return list(chained(events, after))

    def read(self, after: Head = START, until: int | None = None) -> Iterator[Sealed]:
        """Every event past `after`, checked, up to the `seq` `until` or else the present head."""
        last = self.head().seq if until is None else min(until, self.head().seq)
        while after.seq < last:
            entries = self._store.call(*self._range(after.seq + 1, settings.PAGE_EVENTS))
            events = _unpack(entries, last)
            if not events:
                raise BrokenChain(after.seq + 1, "is missing")
            for sealed in events:
                after = sealed.check(after)
                yield sealed

    def holds(self, head: Head) -> bool:
        """Whether the log has an event of this `seq` and hash."""
        stored = self._store.call(*script("log/hash_at", [self._keys.events], [entry_id(head.seq)]))
        return stored is not None and bool(stored.hex() == head.hash)

    def fetch(self, seqs: Sequence[int]) -> dict[int, Sealed]:
        """Those of the events that are durable, unchecked."""
        if not seqs:
            return {}
        last = self.head().seq
        replies = self._store.pipeline([self._range(seq, 1) for seq in seqs if 0 <= seq <= last])
        return {sealed.seq: sealed for entries in replies for sealed in _unpack(entries, last)}

    def history(self, query: HistoryQuery) -> list[Record]:
        """A user's commands, the newest first. It does not check that the user exists."""
        events = self.events_of(query.user, query.before, query.limit)
        return [sealed.event().record() for sealed in events]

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
        if not span:
            return []
        if user is None:
            return self._capped([span[:limit]])
        ends = (f"[{_history_line(user, seq)}" for seq in (span[0], span[-1]))
        order = ["REV"] if span.step < 0 else []
        lines = self._store.call(
            "ZRANGE", self._keys.history, *ends, "BYLEX", *order, "LIMIT", 0, limit
        )
        return self._capped(_single(lines))

    def _capped(self, spans: Sequence[range]) -> list[Sealed]:
        """The events in the spans, in their order, as far as they fit a page."""
        bounds = [seq for span in spans for seq in (span[0], span[-1])]
        request = script("log/page", [self._keys.events], [settings.PAGE_SIZE, *bounds])
        return list(map(unpack_entry, self._store.call(*request)[0]))

    def restore(self, events: Iterable[Sealed]) -> Head:
        """Writes a whole log, checking its chain, with the indexes of ids and histories.

        The market opens with the last event, so a failure, or an error raised by `events`, leaves
        none. Raises `MarketExists` or `BrokenChain`.
        """
        keys, writer = self._keys, secrets.token_hex(8)
        try:
            return self._restore(events, writer)
        except BaseException:
            with suppress(RedisUnavailable):  # The next attempt clears what is left.
                self._store.call(
                    *script("log/discard", [keys.restoring, *log_keys(keys)], [writer])
                )
            raise

    def _restore(self, events: Iterable[Sealed], writer: str) -> Head:
        head, is_first = START, True
        part: list[Argument] = []
        for sealed in chained(events):
            head = sealed.head
            part += event_arguments(sealed, sealed.event())
            if (head.seq + 1) % settings.PAGE_EVENTS == 0:
                self._write_part([writer, int(is_first), "", *part])
                part, is_first = [], False
        self._write_part([writer, int(is_first), str(head), *part])
        return head

    def _write_part(self, arguments: Request) -> None:
        keys = [*log_keys(self._keys), self._keys.restoring, *lanes(self._keys)]
        verdict = self._store.call(*script("log/restore", keys, arguments, when_full=False))
        if verdict == b"exists":
            raise MarketExists(self._keys.market)
        if verdict != b"ok":
            raise JournalError(f"Another process began to restore {self._keys.market!r}.")

    def _range(self, first: int, limit: int) -> Request:
        return "XRANGE", self._keys.events, entry_id(first), "+", "COUNT", limit


def entry_id(seq: int) -> str:
    """Redis has no stream id 0-0, so the second part is 1."""
    return f"{seq}-1"


def unpack_entry(entry: list[Any]) -> Sealed:
    fields = pairs(entry[1])
    seq = int(entry[0].partition(b"-")[0])
    spent = int(fields.get(b"spent", 0)) / 1e6
    return Sealed(seq, fields.get(b"hash", b"").hex(), fields.get(b"body", b""), spent)


def _unpack(entries: list[Any], last: int) -> list[Sealed]:
    return [sealed for sealed in map(unpack_entry, entries) if sealed.seq <= last]


def _single(lines: list[bytes]) -> list[range]:
    """The event of each line of history, as a span."""
    return [range(seq, seq + 1) for seq in (int(line.rpartition(b":")[2]) for line in lines)]


def durable_head(entries: list[Any]) -> Head:
    return Head.parse(entries[-1][1][1].decode())


def log_keys(keys: Keys) -> list[str]:
    """The keys of lua/log/append.lua."""
    return [keys.events, keys.head, keys.durable, keys.ids, keys.history, keys.outcomes, keys.size]


def lanes(keys: Keys) -> list[str]:
    """The queue's two streams, in the order in which the worker takes them."""
    return [keys.urgent, keys.commands]


def event_arguments(sealed: Sealed, event: Event) -> tuple[Argument, ...]:
    """One event's arguments to lua/log/append.lua."""
    outcome = event.rejected.reason if event.rejected else "accepted" if event.seq else ""
    user, command_id = event.command.key if event.command else ("", None)
    return (
        entry_id(sealed.seq),
        sealed.body,
        bytes.fromhex(sealed.hash),
        of_user(user, command_id) if command_id and outcome != "id_conflict" else "",
        _history_line(user, sealed.seq) if user else "",
        outcome,
        round(sealed.spent * 1e6) or "",
    )


def _history_line(user: str, seq: int) -> str:
    return of_user(user, f"{seq:012}")
