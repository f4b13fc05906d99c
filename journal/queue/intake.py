"""The worker's end of the queue. Anything at all may have been written to it."""

import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
from math import isfinite
from time import perf_counter
from typing import Any

import msgpack
from msgspec import Struct
from pydantic import FiniteFloat, TypeAdapter

from oddstree.engine.messages.commands import Command, Edit, unpack_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Name, Price
from oddstree.journal import settings
from oddstree.journal.archive.catalog import ArchivedCommand, Catalog
from oddstree.journal.connection.keys import of_user, queue_keys
from oddstree.journal.connection.store import (
    Argument,
    Request,
    Store,
    blocking,
    milliseconds,
    script,
)
from oddstree.journal.errors import BrokenChain
from oddstree.journal.log.lookup import pick
from oddstree.journal.queue.clock import MarketClock
from oddstree.journal.queue.submitting import too_large

_SEEN: TypeAdapter[Price] = TypeAdapter(FiniteFloat | dict[Name, FiniteFloat])
_FLOAT, _FLOAT_MARKER = struct.Struct(">Bd"), 0xCB
"""A float in msgpack."""
_LONGEST_LIST = settings.COMMAND_SIZE // 8


@dataclass(slots=True, eq=False)
class QueueEntry:
    """An entry of one of the queue's streams. It holds one command, or a pack of them.

    `time` is when it counts as queued, and `waited` how long it was there, both in milliseconds.
    """

    urgent: bool
    id: bytes
    time: int
    waited: int
    by: str | None = None

    @property
    def place(self) -> "Place":
        return self.urgent, self.id

    @property
    def batch(self) -> tuple[bool, int, str | None]:
        """Equal for commands that were queued together, because Redis gives them one stamp."""
        return self.urgent, _stamp(self.id), self.by


Place = tuple[bool, bytes]
"""An entry's lane and stream id."""
First = Command | ArchivedCommand | BrokenChain


class Queued(Struct, gc=False):
    """A command in the queue, or the reason why it is none. `behind` more follow in its entry.

    `id_field` is its field in `ids`, which is empty for what is no command. `first` is the command
    that the log already holds under that id, or the damage that hides it.
    """

    entry: QueueEntry
    behind: int
    command: Command | Rejected
    id_field: str = ""
    seen: Price | None = None
    first: First | None = None


class Intake:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.clock = MarketClock()
        self._last_empty = self.read_at = 0

    def read(self, wait: float, limit: int, left: Mapping[Place, int]) -> list[Queued]:
        """The urgent commands, then the oldest others. All stay queued until they are committed.

        Of the entries in `left`, it takes only that many commands, from their ends.
        """
        *_, lanes, clock = self._store.pipeline([*self._requests(wait, limit, left), ("TIME",)])
        now = milliseconds(clock)
        believed = self.clock.agrees_with(now)
        self.read_at = latest = now if believed else self.clock.now()
        urgent, others = lanes
        if not urgent and not others:
            if not left:
                self._last_empty = self.clock.now()
            return []
        # No command came before the queue was last empty, whatever Redis's clock said meanwhile.
        earliest = self._last_empty - int(settings.CLOCK_SKEW * 1000)

        def queued_at(stream_id: bytes) -> int:
            stamp = _stamp(stream_id)
            return stamp if believed and earliest <= stamp <= latest else latest

        def decoded() -> Iterator[Iterator[Queued]]:
            # The market's time never goes back. So an urgent command is dated no later than the
            # oldest waiting trade, which could otherwise miss its question's closing time.
            bound = queued_at(others[0][0]) if others else latest
            for is_urgent, lane in (True, urgent), (False, others):
                for stream_id, fields, count in lane:
                    time = queued_at(stream_id)
                    counted = min(time, bound) if is_urgent else time
                    entry = QueueEntry(is_urgent, stream_id, counted, latest - time)
                    yield _commands(entry, fields, count)

        commands, deadline = [], perf_counter() + settings.DECODING_TIME
        for queued in islice(chain.from_iterable(decoded()), limit):
            commands.append(queued)
            if perf_counter() > deadline:
                break
        _look_up_ids(self._store, commands, now)
        return commands

    def _requests(self, wait: float, limit: int, left: Mapping[Place, int]) -> list[Request]:
        keys = self._store.keys
        arguments: list[Argument] = [limit, settings.BATCH_SIZE]
        for (is_urgent, stream_id), count in left.items():
            arguments += 1 if is_urgent else 2, stream_id, count
        front = script("queue/front", queue_keys(keys), arguments)
        if wait <= 0:
            return [front]
        streams = "STREAMS", keys.urgent, keys.commands, 0, 0
        return [("XREAD", "COUNT", 1, *blocking(wait), *streams), front]


def _stamp(stream_id: bytes) -> int:
    return int(stream_id.partition(b"-")[0])


def _commands(entry: QueueEntry, fields: list[bytes], left: int) -> Iterator[Queued]:
    """What is left of a pack, or else the entry's one command."""
    try:
        parts, entry.by = _open(fields, left)
    except Exception as error:
        yield Queued(entry, 0, _refusal(error))
        return
    behind, each = len(parts) // 2, iter(parts)
    for packed, seen in zip(each, each, strict=False):
        behind -= 1
        try:
            queued = _decode(entry, behind, packed, seen)
        except Exception as error:
            queued = Queued(entry, behind, _refusal(error))
        yield queued


def _open(fields: list[bytes], left: int) -> tuple[list[bytes], str | None]:
    """Each command followed by its `seen`, and their sender."""
    match fields:
        case [b"commands", pack, b"by", by] if left and len(by) <= settings.SENDER_LENGTH:
            parts = _unpack(pack)[-2 * left :]
            if len(parts) != 2 * left:
                raise _garbage("has lost commands")
            return parts, by.decode() or None
        case [b"command", packed, b"seen", seen, b"by", by] if (
            0 < len(by) <= settings.SENDER_LENGTH
        ):
            return [packed, seen], by.decode()
        case [b"command", packed, b"seen", seen]:
            return [packed, seen], None
        case [b"command", packed]:
            return [packed, b""], None
    raise _garbage("needs the field command, then at most the fields seen and by")


def _decode(entry: QueueEntry, behind: int, packed: bytes, seen: bytes) -> Queued:
    if len(packed) + len(seen) > settings.COMMAND_SIZE:
        raise too_large()
    command = unpack_command(packed)
    user, command_id = command.key
    if command_id is None:
        raise _garbage("has no id")
    price = None
    if seen and isinstance(command, Edit) and command.seen is None:
        price = _price(seen)
        if isinstance(price, dict) != isinstance(command.to, dict):
            raise _garbage("has a seen of another shape than its to")
    return Queued(entry, behind, command, of_user(user, command_id), price)


def _price(packed: bytes) -> Price:
    if len(packed) == _FLOAT.size:
        marker, number = _FLOAT.unpack(packed)
        if marker == _FLOAT_MARKER and isfinite(number):
            return float(number)
    return _SEEN.validate_python(_unpack(packed), strict=True)


def _unpack(packed: bytes) -> Any:
    return msgpack.unpackb(packed, max_array_len=_LONGEST_LIST)


def _garbage(why: str) -> Rejected:
    return Rejected("invalid", f"The queue's entry {why}. Send commands through the API.")


def _refusal(error: Exception) -> Rejected:
    return error if isinstance(error, Rejected) else _garbage("cannot be decoded")


def _look_up_ids(store: Store, commands: list[Queued], now: int) -> None:
    keyed = [queued for queued in commands if queued.id_field]
    if not keyed:
        return
    known = store.call("HMGET", store.keys.ids, *[queued.id_field for queued in keyed])
    if known.count(b"") == len(known):  # Every id is new, and was queued by a producer.
        return
    firsts = _logged_commands(store, sorted({int(seq) for seq in known if seq}))
    for queued, seq in zip(keyed, known, strict=True):
        if seq:
            queued.first = firsts[int(seq)]
    # An event that seems to be missing may have left for the archive since `ids` was read.
    unplaced = [
        queued
        for queued, seq in zip(keyed, known, strict=True)
        if seq is None or isinstance(queued.first, BrokenChain)
    ]
    archived = Catalog(store).commands([queued.id_field for queued in unplaced])
    latest = now + settings.CLOCK_SKEW * 1000
    for queued, first in zip(unplaced, archived, strict=True):
        queued.first, entry = first or queued.first, queued.entry
        # Commands inherit a stream id in the future from the entry before them. Those that a
        # producer queued are known to `ids`, so this one is the entry that set it.
        if queued.first is None and not entry.waited and _stamp(entry.id) > latest:
            queued.command = _garbage("has a stream id in the future")
            queued.id_field, queued.seen = "", None


def _logged_commands(store: Store, seqs: list[int]) -> dict[int, Command | BrokenChain | None]:
    commands: dict[int, Command | BrokenChain | None] = {}
    for sealed in pick(store, seqs):
        try:
            commands[sealed.seq] = sealed.intact().event().command
        except BrokenChain as damage:
            commands[sealed.seq] = damage
    return {seq: BrokenChain(seq, "is missing") for seq in seqs if seq not in commands} | commands
