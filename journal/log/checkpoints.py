"""Saved states. They are caches: one that is missing or corrupt only makes recovery slower."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from hashlib import sha256

import msgpack

from oddstree.journal import settings
from oddstree.journal.connection.store import Store, script
from oddstree.journal.log.chain import Head
from oddstree.journal.log.event_stream import EventStream

logger = logging.getLogger(__name__)
_VERSION = 1


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """`data` is the engine's dump of the state just after the event `head`."""

    head: Head
    data: bytes


class Checkpoints:
    def __init__(self, store: Store, log: EventStream) -> None:
        self._store, self._keys, self._log = store, store.keys, log

    def save(self, checkpoint: Checkpoint, *, when_full: bool = False) -> None:
        arguments = (checkpoint.head.seq, _pack(checkpoint), settings.CHECKPOINTS_KEPT)
        self._store.call(
            *script("log/checkpoint", [self._keys.checkpoints], arguments, when_full=when_full)
        )

    def seqs(self) -> list[int]:
        """Where checkpoints are stored, sound or not, the newest first."""
        fields = self._store.call("HKEYS", self._keys.checkpoints)
        return sorted((int(field) for field in fields if field.isdigit()), reverse=True)

    def get(self, seq: int) -> Checkpoint | None:
        """The checkpoint at `seq`, if it is intact and belongs to this log."""
        return self._sound(self._store.call("HGET", self._keys.checkpoints, seq))

    def newest_first(self, until: int | None = None, since: int = 0) -> Iterator[Checkpoint]:
        """The sound checkpoints from the `seq` `until` back to `since`."""
        for seq in self.seqs():
            if since <= seq and (until is None or seq <= until) and (checkpoint := self.get(seq)):
                yield checkpoint

    def save_verified(self, checkpoint: Checkpoint) -> None:
        """Keeps the state that an audit reached, for the next audit to start from."""
        self._store.call(*script("set", [self._keys.verified], [_pack(checkpoint)]))

    def verified(self) -> Checkpoint | None:
        """The audit's state if it is intact. Whether the log still holds it is for the audit."""
        return _unpack(self._store.call("GET", self._keys.verified))

    def _sound(self, stored: bytes | None) -> Checkpoint | None:
        checkpoint = _unpack(stored)
        if checkpoint is None or self._log.holds(checkpoint.head):
            return checkpoint
        logger.warning("checkpoint of another log skipped", extra={"seq": checkpoint.head.seq})
        return None


def _pack(checkpoint: Checkpoint) -> bytes:
    body: bytes = msgpack.packb([_VERSION, *checkpoint.head, checkpoint.data])
    return sha256(body).digest() + body


def _unpack(stored: bytes | None) -> Checkpoint | None:
    if stored is None:
        return None
    digest, body = stored[:32], stored[32:]
    if sha256(body).digest() == digest:
        match msgpack.unpackb(body):
            case [version, int(seq), str(event_hash), bytes(data)] if version == _VERSION:
                return Checkpoint(Head(seq, event_hash), data)
    logger.warning("corrupt checkpoint skipped")
    return None
