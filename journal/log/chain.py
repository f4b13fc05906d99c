"""The hash chain. Nothing here needs Redis.

An event's body is the msgpack of its content, with `prev`, the hash of the event before, as the
last key. Its hash is the SHA-256 of that body. JSON keeps the keys' order, integers and floats
exactly, so an exported line gives the same body again.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, NamedTuple, Self

import msgpack
import msgspec
from pydantic_core import from_json

from oddstree.engine.messages.events import Event
from oddstree.journal.errors import BrokenChain


class Head(NamedTuple):
    """A point in the log: an event's `seq` and hash."""

    seq: int
    hash: str

    def __str__(self) -> str:
        return f"{self.seq}:{self.hash}"

    @classmethod
    def parse(cls, text: str) -> Self:
        seq, _, event_hash = text.partition(":")
        return cls(int(seq), event_hash)


START = Head(-1, "0" * 64)
"""The point before the opening."""


@dataclass(slots=True)
class Sealed:
    """An event as it is stored. `hash` is what the store claims, until `check` has passed.

    `spent` is the worker's seconds on it, where they were many. It is neither hashed nor exported.
    """

    seq: int
    hash: str
    body: bytes
    spent: float = field(default=0.0, compare=False)

    @property
    def head(self) -> Head:
        return Head(self.seq, self.hash)

    @property
    def prev(self) -> str:
        """The hash of the event before, with which a body ends."""
        return self.body[-len(START.hash) :].decode(errors="replace")

    def content(self) -> dict[str, Any]:
        """The event's content, with `prev` and `hash`."""
        try:
            content: dict[str, Any] = msgpack.unpackb(self.body)
            content["hash"] = self.hash
        except (ValueError, TypeError) as error:
            raise BrokenChain(self.seq, "cannot be decoded") from error
        return content

    def event(self) -> Event:
        try:
            event = Event.unpack(self.body)
        except ValueError as error:
            raise BrokenChain(self.seq, f"{_MALFORMED}: {str(error)[:300]}") from error
        if event.seq != self.seq:
            raise BrokenChain(self.seq, f"calls itself event {event.seq}")
        return event

    def event_as_written(self) -> Event:
        """The event, or `BrokenChain` unless a worker would give it just this body."""
        if (event := self.event()).packed() != self.body:
            raise BrokenChain(self.seq, _MALFORMED)
        return event

    def line(self) -> str:
        """A line of an exported log, in ASCII and without its newline."""
        return json.dumps(self.content(), separators=(",", ":"))

    @classmethod
    def from_content(cls, content: Mapping[str, Any]) -> Self:
        """The inverse of `content`. Raises `ValueError` if there is no `seq` or `hash`."""
        try:
            hashed = {**content}
            seq, claimed = hashed["seq"], hashed.pop("hash")
            body = _pack_json(hashed)
        except (KeyError, TypeError, OverflowError) as error:
            raise ValueError(f"Not a sealed event: {error!r}") from error
        if type(seq) is not int or not isinstance(claimed, str):
            raise ValueError("Not a sealed event: seq is an integer and hash a string")
        return cls(seq, claimed, body)

    @classmethod
    def from_line(cls, line: str | bytes) -> Self:
        """The inverse of `line`. Raises `ValueError` if this is no sealed event."""
        return cls.from_content(from_json(line, cache_strings="keys"))

    def intact(self) -> Self:
        """The event, or `BrokenChain` if it does not match its hash."""
        if sha256(self.body).hexdigest() != self.hash:
            raise BrokenChain(self.seq, _ALTERED)
        return self

    def check(self, after: Head) -> Head:
        """Returns the new head, or raises `BrokenChain` unless this event follows `after`."""
        return next(linked([self], after)).head


_PREV = msgpack.packb("prev") + msgpack.packb(START.hash)[:-64]
_MALFORMED = "is malformed, with a key or a form of value that no worker writes"
_ALTERED = "does not match its hash"
_pack_json = msgspec.msgpack.Encoder().encode
"""Gives the values of JSON the same bytes as `msgpack.packb` does, and sooner."""


def seal_event(event: Event, prev: str) -> Sealed:
    """Chains the event to the one whose hash is `prev`."""
    event.prev = prev
    body = event.packed()
    return Sealed(event.seq, sha256(body).hexdigest(), body)


def linked(events: Iterable[Sealed], head: Head) -> Iterator[Sealed]:
    """The events, each checked to follow the one before. Raises `BrokenChain`."""
    seq, prev = head
    for sealed in events:
        seq, body = seq + 1, sealed.body
        if sealed.seq != seq:
            raise BrokenChain(seq, f"is missing: event {sealed.seq} stands in its place")
        if sha256(body).hexdigest() != sealed.hash:
            raise BrokenChain(seq, _ALTERED)
        if not body.endswith(_PREV + prev.encode()):
            raise BrokenChain(seq, "does not hold the hash of the event before it")
        prev = sealed.hash
        yield sealed


def chained(events: Iterable[Sealed], head: Head = START) -> Iterator[Sealed]:
    """As `linked`, but a log has its opening at least."""
    checked = linked(events, head)
    if head == START:
        opening = next(checked, None)
        if opening is None:
            raise BrokenChain(0, "is missing: the log is empty")
        yield opening
    yield from checked
