"""A segment: consecutive events in one immutable file. Nothing here needs Redis.

The file is a header, a directory, and blocks of events that are compressed one by one, so that one
event can be read without the rest. The name holds a digest of the directory, and the directory the
hash at the end of each block. So whoever knows the name can check any part.

No event's hash is stored, nor the copy of it with which the next body ends. Reading computes them.
"""

import re
import struct
import zlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import sha256
from itertools import groupby
from typing import NamedTuple, Self

import msgpack

from oddstree.journal import settings
from oddstree.journal.archive.storage import Storage, folder_missing
from oddstree.journal.errors import BrokenChain, JournalError
from oddstree.journal.log.chain import START, Head, Sealed

_MAGIC = b"oddstree segment"
_FORMAT = 1
_HEADER = struct.Struct(">16sI")
_NAME = re.compile(r"(\d{12})-(\d{12})-([0-9a-f]{32})\.segment")


class Segment(NamedTuple):
    """What a segment's name says. It holds the events from `first` to `last`."""

    first: int
    last: int
    digest: str

    @property
    def name(self) -> str:
        return f"{self.first:012}-{self.last:012}-{self.digest}.segment"

    @classmethod
    def parse(cls, name: str) -> Self:
        if not (parts := _NAME.fullmatch(name)):
            raise ValueError(f"{name[:80]!r} names no segment.")
        return cls(int(parts[1]), int(parts[2]), parts[3])


class _Block(NamedTuple):
    """The events past `after` up to `head`, which lie at the bytes `place` of the file."""

    after: Head
    head: Head
    place: range
    checksum: int


@dataclass(frozen=True, slots=True)
class Directory:
    """`users` has the distance of each user's events from the first, in two bytes each."""

    previous: Segment | None
    blocks: list[_Block]
    users: dict[str, bytes]

    @property
    def head(self) -> Head:
        return self.blocks[-1].head

    def seqs_of(self, user: str) -> list[int]:
        first = self.blocks[0].after.seq + 1
        return [first + each for (each,) in struct.iter_unpack(">H", self.users.get(user, b""))]

    def block_of(self, seq: int) -> _Block:
        return self.blocks[bisect_right(self.blocks, seq - 1, key=lambda block: block.head.seq)]


def pack(events: Sequence[Sealed], previous: Segment | None) -> tuple[Segment, bytes]:
    """The file for up to 65,536 chained events."""
    users: dict[str, bytearray] = defaultdict(bytearray)
    for distance, sealed in enumerate(events):
        for user in sealed.event().users():
            users[user] += distance.to_bytes(2)
    blocks, rows = [], []
    for run in runs(events, settings.BLOCK_EVENTS, settings.BLOCK_SIZE):
        block = zlib.compress(msgpack.packb([each.body[: -len(START.hash)] for each in run]))
        blocks.append(block)
        rows.append([len(run), len(block), zlib.crc32(block), bytes.fromhex(run[-1].hash)])
    listing = [_FORMAT, previous and previous.name, events[0].prev, rows, users]
    directory = zlib.compress(msgpack.packb(listing))
    segment = Segment(events[0].seq, events[-1].seq, _digest(directory))
    return segment, b"".join([_HEADER.pack(_MAGIC, len(directory)), directory, *blocks])


def runs(events: Iterable[Sealed], count: int, size: int) -> Iterator[list[Sealed]]:
    """The events in lists that end at `count` of them, or once their bodies take `size` bytes."""
    run, taken = [], 0
    for sealed in events:
        run.append(sealed)
        taken += len(sealed.body)
        if len(run) >= count or taken >= size:
            yield run
            run, taken = [], 0
    if run:
        yield run


class SegmentFile:
    """Reads one segment. If it is missing or altered, `BrokenChain` names it.

    `on_damage` is told of that error before it is raised.
    """

    def __init__(
        self,
        storage: Storage,
        folder: str,
        segment: Segment,
        on_damage: Callable[[Segment, BrokenChain], None] = lambda segment, damage: None,
    ) -> None:
        self._storage, self._folder, self.segment = storage, folder, segment
        self._path, self._on_damage = f"{folder}/{segment.name}", on_damage

    def directory(self) -> Directory:
        (header,) = self._read_parts([range(_HEADER.size)])
        place = self._directory_place(header)
        return self._parse_directory(self._read_parts([place])[0], place.stop)

    def events(self, after: int = -1) -> Iterator[Sealed]:
        """Reads the whole file, and yields its events past the `seq` `after`."""
        with self._required():
            data = self._storage.read(self._path)
        place = self._directory_place(data[: _HEADER.size])
        blocks = self._parse_directory(data[place.start : place.stop], place.stop).blocks
        if len(data) != blocks[-1].place.stop:
            raise self._altered(self.segment.first)
        for block in blocks:
            if block.head.seq > after:
                events = self._unpack(block, data[block.place.start : block.place.stop])
                yield from (sealed for sealed in events if sealed.seq > after)

    def pick(self, directory: Directory, seqs: Sequence[int]) -> Iterator[Sealed]:
        """The events of these `seq`s, which rise or fall. It reads only their blocks."""
        wanted = [(block, list(inside)) for block, inside in groupby(seqs, directory.block_of)]
        for start in range(0, len(wanted), settings.BLOCKS_AT_ONCE):
            some = wanted[start : start + settings.BLOCKS_AT_ONCE]
            parts = self._read_parts([block.place for block, _ in some])
            for (block, inside), data in zip(some, parts, strict=True):
                events = self._unpack(block, data)
                yield from (events[seq - block.after.seq - 1] for seq in inside)

    def _read_parts(self, parts: Sequence[range]) -> list[bytes]:
        with self._required():
            return self._storage.read_parts(self._path, parts)

    def _directory_place(self, header: bytes) -> range:
        if len(header) == _HEADER.size:
            magic, length = _HEADER.unpack(header)
            if magic == _MAGIC and 0 < length <= settings.SEGMENT_SIZE:
                return range(_HEADER.size, _HEADER.size + length)
        raise self._altered(self.segment.first)

    def _parse_directory(self, data: bytes, offset: int) -> Directory:
        if _digest(data) != self.segment.digest:
            raise self._altered(self.segment.first)
        version, *listing = msgpack.unpackb(zlib.decompress(data))
        if version != _FORMAT:
            raise JournalError(f"A later release wrote the segment {self._path}. Upgrade to it.")
        previous, prev, rows, users = listing
        blocks, after = [], Head(self.segment.first - 1, prev)
        for count, length, checksum, last_hash in rows:
            head = Head(after.seq + count, last_hash.hex())
            blocks.append(_Block(after, head, range(offset, offset + length), checksum))
            after, offset = head, offset + length
        return Directory(previous and Segment.parse(previous), blocks, users)

    def _unpack(self, block: _Block, data: bytes) -> list[Sealed]:
        events, (seq, last_hash) = [], block.after
        if zlib.crc32(data) == block.checksum:
            for start in msgpack.unpackb(zlib.decompress(data)):
                body = start + last_hash.encode()
                seq, last_hash = seq + 1, sha256(body).hexdigest()
                events.append(Sealed(seq, last_hash, body))
        if (seq, last_hash) != block.head:
            raise self._altered(block.after.seq + 1)
        return events

    @contextmanager
    def _required(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            if not self._storage.files(self._folder):
                raise folder_missing(self._storage, self._folder) from None
            raise self._damage(self.segment.first, "is missing from the archive") from None

    def _altered(self, seq: int) -> BrokenChain:
        return self._damage(seq, "has been altered")

    def _damage(self, seq: int, fault: str) -> BrokenChain:
        damage = BrokenChain(seq, f"is in the segment {self._path}, which {fault}")
        self._on_damage(self.segment, damage)
        return damage


def _digest(directory: bytes) -> str:
    return sha256(directory).hexdigest()[:32]
