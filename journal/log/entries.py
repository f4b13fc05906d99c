"""How events lie in Redis: their entries in the stream, and their fields in the indexes.

An entry holds one event or a run of them, and has the id of its last. So the first entry from an
event's own id on is the one that holds it.
"""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import msgspec

from oddstree.engine.messages.effects import Cleared
from oddstree.engine.messages.events import Event
from oddstree.journal import settings
from oddstree.journal.connection.keys import Keys, of_user
from oddstree.journal.connection.store import Argument, pairs
from oddstree.journal.log.chain import Head, Sealed

_HASH_BYTES = 32
_pack = msgspec.msgpack.encode
_unpack_bodies = msgspec.msgpack.Decoder(list[bytes]).decode


def entry_id(seq: int) -> str:
    """Redis has no stream id 0-0, so the second part is 1."""
    return f"{seq}-1"


def seqs_in(entry: list[Any]) -> range:
    stream_id, fields = entry
    last = int(stream_id.partition(b"-")[0])
    count = len(fields[3]) // _HASH_BYTES if _is_run(fields) else 1
    return range(last + 1 - count, last + 1)


def unpack_entry(entry: list[Any], wanted: range = range(sys.maxsize)) -> list[Sealed]:
    """The entry's events within a rising span. A damaged entry's events fail the chain's check."""
    held, fields = seqs_in(entry), entry[1]
    start, stop = max(wanted.start - held.start, 0), max(wanted.stop - held.start, 0)
    if _is_run(fields):
        bodies = _bodies(fields[1], len(held))[start:stop]
        hashes = fields[3][start * _HASH_BYTES : stop * _HASH_BYTES].hex(" ", _HASH_BYTES).split()
    else:
        named = pairs(fields)
        bodies, hashes = [named.get(b"body", b"")], [named.get(b"hash", b"").hex()]
    events = list(map(Sealed, held[start:stop], hashes, bodies))
    if len(fields) > 4:
        for sealed, microseconds in zip(events, fields[5].split()[start:], strict=False):
            # No hash covers the times, so damage to them must not make the events unreadable.
            sealed.spent = int(microseconds) / 1e6 if microseconds.isdigit() else 0.0
    return events


def _is_run(fields: list[bytes]) -> bool:
    return fields[0] == b"bodies" and len(fields) > 2 and len(fields[3]) >= _HASH_BYTES


def _bodies(packed: bytes, count: int) -> list[bytes]:
    try:
        bodies = _unpack_bodies(packed)
    except msgspec.DecodeError:
        bodies = []
    return bodies if len(bodies) == count else [b""] * count


def durable_head(entries: list[Any]) -> Head:
    return Head.parse(entries[-1][1][1].decode())


def log_keys(keys: Keys) -> list[str]:
    """The keys of lua/log/append.lua."""
    return [keys.events, keys.head, keys.durable, keys.ids, keys.history, keys.outcomes, keys.size]


def with_lengths(*lists: Sequence[Argument]) -> list[Argument]:
    """The lists as `lists_from` in lua/log/append.lua takes them."""
    arguments: list[Argument] = []
    for each in lists:
        arguments.append(len(each))
        arguments += each
    return arguments


def append_arguments(stored: Sequence[Sealed], events: Iterable[Event]) -> list[Argument]:
    """What `append_events` in lua/log/append.lua takes, from both forms of the same events."""
    entries: list[Argument] = []
    for run in _runs(stored):
        entries += _entry_arguments(run)
    ids: list[str] = []
    lines: list[str] = []
    reasons: list[str] = []
    for event in events:
        id_field, own_lines = index_fields(event)
        if id_field:
            ids += id_field, str(event.seq)
        for line in own_lines:
            lines += "0", line
        if event.seq:
            reasons.append("accepted" if event.rejected is None else event.rejected.reason)
    indexes = _pack([ids, lines, Counter(reasons)])
    return with_lengths(entries, [indexes, stored_size(stored)])


def stored_size(events: Sequence[Sealed]) -> int:
    """What the events add to the key `size`."""
    return sum([len(sealed.body) for sealed in events]) + _HASH_BYTES * len(events)


def _runs(events: Sequence[Sealed]) -> Iterator[Sequence[Sealed]]:
    """The events of each entry. The opening never leaves Redis, so it has one to itself."""
    sizes, start = [len(sealed.body) for sealed in events], 0
    while start < len(events):
        count = settings.ENTRY_EVENTS if events[start].seq else 1
        while count > 1 and sum(sizes[start : start + count]) > settings.ENTRY_SIZE:
            count -= 1 + count // 8
        yield events[start : start + count]
        start += count


def _entry_arguments(run: Sequence[Sealed]) -> tuple[Argument, ...]:
    bodies, times = [sealed.body for sealed in run], [sealed.spent for sealed in run]
    return (
        entry_id(run[-1].seq),
        _pack(bodies) if len(run) > 1 else bodies[0],
        bytes.fromhex("".join([sealed.hash for sealed in run])),
        " ".join(str(round(seconds * 1e6)) for seconds in times) if any(times) else "",
    )


def index_fields(event: Event) -> tuple[str, list[str]]:
    """The event's field in `ids`, which is empty if it has none, and its lines in `history`."""
    if event.command is None:
        return "", []
    user, command_id = event.command.key
    own = of_user(user, "")
    is_conflict = event.rejected is not None and event.rejected.reason == "id_conflict"
    id_field = own + command_id if command_id and not is_conflict else ""
    if isinstance(event.effect, Cleared):
        return id_field, [history_line(each, event.seq) for each in event.users()]
    return id_field, [own + str(event.seq).zfill(12)] if user else []


def history_line(user: str, seq: int) -> str:
    return of_user(user, f"{seq:012}")
