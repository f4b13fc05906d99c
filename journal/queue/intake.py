"""The worker's end of the queue. Anything at all may have been written to it."""

from collections.abc import Collection
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import msgpack
from pydantic import FiniteFloat, TypeAdapter

from oddstree.engine.messages.commands import Command, Edit, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Name, Price
from oddstree.journal import settings
from oddstree.journal.archive.catalog import ArchivedCommand, Catalog
from oddstree.journal.connection.keys import of_user
from oddstree.journal.connection.store import Store, blocking, milliseconds
from oddstree.journal.errors import BrokenChain
from oddstree.journal.log.entries import entry_id, lanes, unpack_entry
from oddstree.journal.queue.clock import MarketClock
from oddstree.journal.queue.submitting import too_large

_SEEN: TypeAdapter[Price] = TypeAdapter(FiniteFloat | dict[Name, FiniteFloat])
_LONGEST_LIST = settings.COMMAND_SIZE // 8


@dataclass(slots=True)
class QueueEntry:
    """One entry of the queue: a command, or the reason why it is none.

    `time` is when it counts as queued, and `waited` how long it was there, both in milliseconds.
    `first` is the command that the log already holds under its id, or the damage that hides it.
    """

    id: bytes
    time: int
    waited: int
    command: Command | Rejected
    seen: Price | None = None
    by: str | None = None
    urgent: bool = False
    first: Command | ArchivedCommand | BrokenChain | None = None

    @property
    def batch(self) -> tuple[bool, int, str | None]:
        """Equal for commands that were queued together, because Redis gives them one stamp."""
        return self.urgent, _stamp(self.id), self.by


class Intake:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.clock = MarketClock()
        self._last_empty = self.read_at = 0

    def read(self, wait: float, limit: int, skip: Collection[bytes] = ()) -> list[QueueEntry]:
        """The urgent entries, then the oldest others. All stay queued until they are committed."""
        keys = lanes(self._store.keys)
        streams, clock = self._store.pipeline(
            [
                ("XREAD", "COUNT", limit + len(skip), *blocking(wait), "STREAMS", *keys, 0, 0),
                ("TIME",),
            ]
        )
        now = milliseconds(clock)
        believed = self.clock.agrees_with(now)
        self.read_at = latest = now if believed else self.clock.now()
        if not streams:
            self._last_empty = self.clock.now()
            return []
        urgent, others = (dict(streams).get(key.encode(), []) for key in keys)
        if skip:
            urgent, others = ([it for it in lane if it[0] not in skip] for lane in (urgent, others))
        # No command came before the queue was last empty, whatever Redis's clock said meanwhile.
        earliest = self._last_empty - int(settings.CLOCK_SKEW * 1000)

        def queued(stream_id: bytes) -> int:
            stamp = _stamp(stream_id)
            return stamp if believed and earliest <= stamp <= latest else latest

        entries, size, deadline = [], 0, perf_counter() + settings.DECODING_TIME
        for stream_id, fields in (urgent + others)[:limit]:
            entries.append(_entry(stream_id, fields, queued(stream_id), latest))
            size += sum(map(len, fields))
            if size > settings.BATCH_SIZE or perf_counter() > deadline:
                break
        for entry in entries[: len(urgent)]:
            entry.urgent = True
            # Time never goes back, so a later one would carry the others past their closing times.
            if others:
                entry.time = min(entry.time, queued(others[0][0]))
        _look_up_ids(self._store, entries, now)
        return entries


def _stamp(stream_id: bytes) -> int:
    return int(stream_id.partition(b"-")[0])


def _entry(stream_id: bytes, fields: list[bytes], time: int, now: int) -> QueueEntry:
    try:
        return QueueEntry(stream_id, time, now - time, *_decode(fields))
    except Rejected as rejected:
        return QueueEntry(stream_id, time, now - time, rejected)
    except Exception:
        return QueueEntry(stream_id, time, now - time, _garbage("cannot be decoded"))


def _decode(fields: list[bytes]) -> tuple[Command, Price | None, str | None]:
    by: str | None
    match fields:
        case [b"command", packed, b"seen", seen, b"by", sender] if (
            0 < len(sender) <= settings.SENDER_LENGTH
        ):
            by = sender.decode()
        case [b"command", packed, b"seen", seen]:
            by = None
        case [b"command", packed]:
            seen, by = b"", None
        case _:
            raise _garbage("needs the field command, then at most the fields seen and by")
    if len(packed) + len(seen) > settings.COMMAND_SIZE:
        raise too_large()
    command = parse_command(_unpack(packed))
    if command.key[1] is None:
        raise _garbage("has no id")
    if not seen or not isinstance(command, Edit) or command.seen is not None:
        return command, None, by
    price = _SEEN.validate_python(_unpack(seen), strict=True)
    if isinstance(price, dict) != isinstance(command.to, dict):
        raise _garbage("has a seen of another shape than its to")
    return command, price, by


def _unpack(packed: bytes) -> Any:
    return msgpack.unpackb(packed, max_array_len=_LONGEST_LIST)


def _garbage(why: str) -> Rejected:
    return Rejected("invalid", f"The queue's entry {why}. Send commands through the API.")


def _look_up_ids(store: Store, entries: list[QueueEntry], now: int) -> None:
    keyed = [
        (entry, of_user(*entry.command.key))
        for entry in entries
        if not isinstance(entry.command, Rejected)
    ]
    if not keyed:
        return
    known = store.call("HMGET", store.keys.ids, *(field for _, field in keyed))
    firsts = _logged_commands(store, {int(seq) for seq in known if seq})
    for (entry, _), seq in zip(keyed, known, strict=True):
        if seq:
            entry.first = firsts[int(seq)]
    # An event that seems to be missing may have left for the archive since `ids` was read.
    unplaced = [
        (entry, field)
        for (entry, field), seq in zip(keyed, known, strict=True)
        if seq is None or isinstance(entry.first, BrokenChain)
    ]
    archived = Catalog(store).commands([field for _, field in unplaced])
    latest = now + settings.CLOCK_SKEW * 1000
    for (entry, _), first in zip(unplaced, archived, strict=True):
        entry.first = first or entry.first
        # Commands inherit a stream id in the future from the entry before them. Those that a
        # producer queued are known to `ids`, so this one is the entry that set it.
        if entry.first is None and not entry.waited and _stamp(entry.id) > latest:
            entry.command, entry.seen = _garbage("has a stream id in the future"), None


def _logged_commands(store: Store, seqs: set[int]) -> dict[int, Command | BrokenChain | None]:
    requests = [("XRANGE", store.keys.events, entry_id(seq), entry_id(seq)) for seq in seqs]
    commands: dict[int, Command | BrokenChain | None] = {}
    for seq, found in zip(seqs, store.pipeline(requests), strict=True):
        try:
            if not found:
                raise BrokenChain(seq, "is missing")
            commands[seq] = unpack_entry(found[0]).intact().event().command
        except BrokenChain as damage:
            commands[seq] = damage
    return commands
