"""The worker's end of the queue. Anything at all may have been written to it."""

from dataclasses import dataclass
from typing import Any

import msgpack
from pydantic import FiniteFloat, TypeAdapter

from oddstree.engine.messages.commands import Command, Edit, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Name, Price
from oddstree.journal import settings
from oddstree.journal.connection.keys import of_user
from oddstree.journal.connection.store import Store, blocking, milliseconds
from oddstree.journal.errors import BrokenChain
from oddstree.journal.log.event_stream import entry_id, unpack_entry
from oddstree.journal.queue.submitting import too_large

_SEEN: TypeAdapter[Price] = TypeAdapter(FiniteFloat | dict[Name, FiniteFloat])
_LONGEST_LIST = settings.COMMAND_SIZE // 8


@dataclass(slots=True)
class QueueEntry:
    """One entry of the queue: a command, or the reason why it is none.

    `time` is when it was queued, and `waited` how long before it was read, both in milliseconds.
    `first` is the command that the log already holds under the same id.
    """

    id: bytes
    time: int
    waited: int
    command: Command | Rejected
    seen: Price | None = None
    first: Command | None = None


def read_entries(store: Store, wait: float, limit: int) -> list[QueueEntry]:
    """The oldest entries. They stay in the queue until a commit removes them."""
    count = ("COUNT", limit)
    streams, clock = store.pipeline(
        [("XREAD", *count, *blocking(wait), "STREAMS", store.keys.commands, "0-0"), ("TIME",)]
    )
    now, size = milliseconds(clock), 0
    entries = []
    for stream_id, fields in streams[0][1] if streams else ():
        entries.append(_entry(stream_id, fields, now))
        size += sum(map(len, fields))
        if size > settings.BATCH_SIZE:
            break
    _look_up_ids(store, entries, now)
    return entries


def _stamp(stream_id: bytes) -> int:
    return int(stream_id.partition(b"-")[0])


def _entry(stream_id: bytes, fields: list[bytes], now: int) -> QueueEntry:
    time = min(_stamp(stream_id), now)
    try:
        return QueueEntry(stream_id, time, now - time, *_decode(fields))
    except Rejected as rejected:
        return QueueEntry(stream_id, time, now - time, rejected)
    except Exception:
        return QueueEntry(stream_id, time, now - time, _garbage("cannot be decoded"))


def _decode(fields: list[bytes]) -> tuple[Command, Price | None]:
    match fields:
        case [b"command", packed]:
            seen = b""
        case [b"command", packed, b"seen", seen]:
            pass
        case _:
            raise _garbage("needs the field command, then at most the field seen")
    if len(packed) + len(seen) > settings.COMMAND_SIZE:
        raise too_large()
    command = parse_command(_unpack(packed))
    if command.key[1] is None:
        raise _garbage("has no id")
    if not seen or not isinstance(command, Edit) or command.seen is not None:
        return command, None
    price = _SEEN.validate_python(_unpack(seen), strict=True)
    if isinstance(price, dict) != isinstance(command.to, dict):
        raise _garbage("has a seen of another shape than its to")
    return command, price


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
    latest = now + settings.CLOCK_SKEW * 1000
    for (entry, _), seq in zip(keyed, known, strict=True):
        if seq:
            entry.first = firsts[int(seq)]
        # Honest commands inherit such a stream id from the entry before them, but `ids` has them.
        elif seq is None and not entry.waited and _stamp(entry.id) > latest:
            entry.command, entry.seen = _garbage("has a stream id in the future"), None


def _logged_commands(store: Store, seqs: set[int]) -> dict[int, Command | None]:
    requests = [("XRANGE", store.keys.events, entry_id(seq), entry_id(seq)) for seq in seqs]
    commands = {}
    for seq, found in zip(seqs, store.pipeline(requests), strict=True):
        if not found:
            raise BrokenChain(seq, "is missing")
        commands[seq] = unpack_entry(found[0]).event().command
    return commands
