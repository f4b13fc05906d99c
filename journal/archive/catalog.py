"""What Redis keeps of the archive: its address, its segments, and the ids of events that left."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from hashlib import blake2b
from typing import Any

import msgpack

from oddstree.engine.messages.commands import Command
from oddstree.journal.archive.segments import Segment
from oddstree.journal.connection.store import Argument, Request, Store, pairs, script
from oddstree.journal.log.chain import Sealed
from oddstree.journal.log.entries import entry_id, index_fields, stored_size

_FINGERPRINT_BYTES = 4
_MOST_AT_ONCE = 128
_DAMAGED = "damaged"


@dataclass(frozen=True, slots=True)
class ArchiveState:
    """The events from 1 to `through` have left Redis. The opening never does.

    `folder` is the market's own, under `address`. `trouble` is why the last job failed, and
    `tokens` a digest of the tokens that it saved. The `damaged` segments wait to be mended.

    `writer` and `turn` are this Redis's half of its claim on the folder: see ownership.py.
    `beside_archive` is Redis's address, if `up` keeps its files and the archive in one folder.
    """

    address: str | None
    folder: str
    through: int
    trouble: str | None
    tokens: str | None
    damaged: frozenset[Segment]
    writer: str | None
    turn: int
    is_restored: bool
    beside_archive: str | None

    @classmethod
    def parse(cls, reply: list[bytes]) -> "ArchiveState":
        found = {name.decode(): value.decode() for name, value in pairs(reply).items()}
        return cls(
            address=found.get("address"),
            folder=found.get("folder", ""),
            through=int(found.get("through", 0)),
            trouble=found.get("trouble"),
            tokens=found.get("tokens"),
            damaged=frozenset(Segment.parse(name) for name in found if found[name] == _DAMAGED),
            writer=found.get("writer"),
            turn=int(found.get("turn", 0)),
            is_restored="restored" in found,
            beside_archive=found.get("beside_archive"),
        )


@dataclass(frozen=True, slots=True)
class ArchivedCommand:
    """What is left in Redis of an archived command: enough to tell whether another is the same."""

    seq: int
    fingerprint: bytes

    def same_as(self, other: Command) -> bool:
        return other.fingerprint().startswith(self.fingerprint)


class Catalog:
    """Every write is one that a full Redis takes, because archiving is how it gets room again."""

    def __init__(self, store: Store) -> None:
        self._store, self._keys = store, store.keys

    def state(self) -> ArchiveState:
        return ArchiveState.parse(self._store.call("HGETALL", self._keys.archive))

    def note(self, **fields: str | None) -> None:
        """Sets fields of the state. `None` clears one."""
        key = self._keys.archive
        self._store.pipeline(
            [
                ("HDEL", key, name) if value is None else script("put", [key], [name, value])
                for name, value in fields.items()
            ]
        )

    def note_damage(self, segment: Segment, *, is_mended: bool = False) -> None:
        self.note(**{segment.name: None if is_mended else _DAMAGED})

    def next_turn(self) -> tuple[str, int]:
        request = script("archive/turn", [self._keys.archive], [secrets.token_hex(8)])
        writer, turn = self._store.call(*request)
        return writer.decode(), turn

    def holder(self, seq: int) -> Segment | None:
        return next(self.segments(range(max(seq, 0), seq + 1)), None)

    def newest(self) -> Segment | None:
        entries = self._store.call("XREVRANGE", self._keys.segments, "+", "-", "COUNT", 1)
        return _segment(entries[0]) if entries else None

    def segments(self, span: range, user: str | None = None) -> Iterator[Segment]:
        """The segments that overlap the span, in its order. Most that lack the user are skipped."""
        if not span:
            return
        key, forward = self._keys.segments, span.step > 0
        mark = b"" if user is None else _mark(user)
        entries, count = self._store.call("XRANGE", key, entry_id(span[0]), "+", "COUNT", 1), 1
        while entries:
            for entry in entries:
                segment = _segment(entry)
                if mark in pairs(entry[1])[b"users"]:
                    yield segment
                if segment.first <= span[-1] <= segment.last:
                    return
            read, end = ("XRANGE", "+") if forward else ("XREVRANGE", "-")
            count = min(2 * count, _MOST_AT_ONCE)
            entries = self._store.call(read, key, b"(" + entries[-1][0], end, "COUNT", count)

    def add(self, segment: Segment, last_hash: str, users: Iterable[str]) -> bool:
        """Lists the segment, if it follows the newest one and ends in an event of the log."""
        arguments = (
            entry_id(segment.first - 1) if segment.first else "",
            segment.last,
            bytes.fromhex(last_hash),
            segment.name,
            b"".join(map(_mark, users)),
        )
        keys = [self._keys.segments, self._keys.events]
        return bool(self._store.call(*script("archive/add", keys, arguments)))

    def eviction(self, events: Sequence[Sealed]) -> Request:
        """The request to remove the events in one step, if they are the oldest but the opening."""
        arguments: list[Argument] = [
            events[0].seq - 1,
            events[-1].seq,
            bytes.fromhex(events[-1].hash),
            stored_size(events),
            secrets.token_hex(8),
        ]
        for sealed in events:
            event = sealed.event()
            id_field, lines = index_fields(event)
            fingerprint = event.command.fingerprint() if event.command and id_field else b""
            arguments += (
                sealed.seq,
                id_field,
                fingerprint[:_FINGERPRINT_BYTES],
                msgpack.packb(lines),
            )
        keys = self._keys
        written = [keys.archive, keys.events, keys.ids, keys.history, keys.size, keys.old_ids]
        return script("archive/evict", written, arguments)

    def commands(self, id_fields: Sequence[str]) -> list[ArchivedCommand | None]:
        """For each field of `ids`, the archived command that used it, if one did."""
        if not id_fields:
            return []
        found = self._store.call(*script("archive/find_ids", [self._keys.old_ids], id_fields))
        return [ArchivedCommand(*each) if each else None for each in found]


def _segment(entry: list[Any]) -> Segment:
    return Segment.parse(pairs(entry[1])[b"name"].decode())


def _mark(user: str) -> bytes:
    return blake2b(user.encode(errors="replace"), digest_size=4).digest()
