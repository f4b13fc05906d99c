"""The log of events and its indexes. Readers see it only up to the durable head."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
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


class EventStream:
    def __init__(self, store: Store) -> None:
        self._store, self._keys = store, store.keys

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
        first, last = max(after + 1, 0), self.head().seq
        return _unpack(self._store.call(*self._range(first, limit)), last) if first <= last else []

    def follow(
        self, after: Head, wait: float = 0, limit: int = settings.PAGE_EVENTS
    ) -> list[Sealed]:
        """The next events, chained to `after`. Waits up to `wait` seconds if there are none.

        Raises `BrokenChain` if the log is damaged or no longer holds `after`, as after a failover
        that lost writes. The reader then loads its state again.
        """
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
        stored = self._store.call(*script("hash_at", [self._keys.events], [entry_id(head.seq)]))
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
        end = self.head().seq + 1
        before = end if before is None else min(before, end)
        high, low = "(" + _history_line(user, before), "[" + _history_line(user, 0)
        lines = self._store.call(
            "ZRANGE", self._keys.history, high, low, "BYLEX", "REV", "LIMIT", 0, limit
        )
        return list(self.fetch([int(line.rpartition(b":")[2]) for line in lines]).values())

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
                self._store.call(*script("discard", [keys.restoring, *log_keys(keys)], [writer]))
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
        keys = [*log_keys(self._keys), self._keys.restoring, self._keys.commands]
        verdict = self._store.call(*script("restore", keys, arguments, when_full=False))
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
    return Sealed(seq, fields.get(b"hash", b"").hex(), fields.get(b"body", b""))


def _unpack(entries: list[Any], last: int) -> list[Sealed]:
    return [sealed for sealed in map(unpack_entry, entries) if sealed.seq <= last]


def durable_head(entries: list[Any]) -> Head:
    return Head.parse(entries[-1][1][1].decode())


def log_keys(keys: Keys) -> list[str]:
    """The keys of lua/log.lua."""
    return [keys.events, keys.head, keys.durable, keys.ids, keys.history, keys.outcomes, keys.size]


def event_arguments(sealed: Sealed, event: Event) -> tuple[Argument, ...]:
    """One event's arguments to lua/log.lua."""
    outcome = event.rejected.reason if event.rejected else "accepted" if event.seq else ""
    user, command_id = event.command.key if event.command else ("", None)
    return (
        entry_id(sealed.seq),
        sealed.body,
        bytes.fromhex(sealed.hash),
        of_user(user, command_id) if command_id and outcome != "id_conflict" else "",
        _history_line(user, sealed.seq) if user else "",
        outcome,
    )


def _history_line(user: str, seq: int) -> str:
    return of_user(user, f"{seq:012}")
