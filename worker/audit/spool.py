"""The events that an audit has passed, in a temporary file. A `void` makes it read them again."""

import os
import tempfile
from collections.abc import Iterator

import msgspec

from oddstree.engine.messages.events import Event

_MARK_EVERY = 1_024
_IN_MEMORY = 2**24


class Spool:
    """A log can come through a pipe, or change under the audit, so it is not read a second time."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 - see `close`
        self._marks: list[int] = []
        self._pending: list[bytes] = []

    def append(self, body: bytes) -> None:
        self._pending.append(body)
        if len(self._pending) == _MARK_EVERY:
            self._marks.append(self._file.seek(0, os.SEEK_END))
            page = msgspec.msgpack.encode(self._pending)
            self._file.write(len(page).to_bytes(8) + page)
            self._pending = []

    def events_from(self, seq: int) -> Iterator[Event]:
        first, skipped = divmod(seq, _MARK_EVERY)
        for mark in self._marks[first:]:
            self._file.seek(mark)
            page = self._file.read(int.from_bytes(self._file.read(8)))
            yield from map(Event.unpack, msgspec.msgpack.decode(page)[skipped:])
            skipped = 0
        yield from map(Event.unpack, self._pending[skipped:])

    def close(self) -> None:
        self._file.close()
