"""How an event lies in Redis: its entry in the stream, and its fields in the indexes."""

from typing import Any

from oddstree.engine.messages.events import Event
from oddstree.journal.connection.keys import Keys, of_user
from oddstree.journal.connection.store import Argument, pairs
from oddstree.journal.log.chain import Head, Sealed


def entry_id(seq: int) -> str:
    """Redis has no stream id 0-0, so the second part is 1."""
    return f"{seq}-1"


def unpack_entry(entry: list[Any]) -> Sealed:
    fields = pairs(entry[1])
    seq = int(entry[0].partition(b"-")[0])
    spent = int(fields.get(b"spent", 0)) / 1e6
    return Sealed(seq, fields.get(b"hash", b"").hex(), fields.get(b"body", b""), spent)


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
    return (
        entry_id(sealed.seq),
        sealed.body,
        bytes.fromhex(sealed.hash),
        *index_fields(event),
        event.rejected.reason if event.rejected else "accepted" if event.seq else "",
        round(sealed.spent * 1e6) or "",
    )


def index_fields(event: Event) -> tuple[str, str]:
    """The event's field in `ids` and its line in `history`. Either is empty if it has none."""
    user, command_id = event.command.key if event.command else ("", None)
    is_conflict = event.rejected is not None and event.rejected.reason == "id_conflict"
    return (
        of_user(user, command_id) if command_id and not is_conflict else "",
        history_line(user, event.seq) if user else "",
    )


def history_line(user: str, seq: int) -> str:
    return of_user(user, f"{seq:012}")
