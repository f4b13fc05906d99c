"""A market's folder in the archive, and the files in it. Nothing here needs Redis."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Final, TypeVar

import msgspec

from oddstree.journal.archive.segments import Segment, SegmentFile
from oddstree.journal.archive.storage import Storage
from oddstree.journal.errors import JournalError

LATEST: Final = "latest.json"
TOKENS: Final = "tokens.json"
WRITER: Final = "writer.json"
_Content = TypeVar("_Content")


class Latest(msgspec.Struct, frozen=True):
    """Names the newest segment, so that a restore notices if that segment is missing."""

    opening: str
    segment: str
    written: str

    def __post_init__(self) -> None:
        Segment.parse(self.segment)


class Claim(msgspec.Struct, frozen=True):
    """The Redis that writes the folder: its id, a count of its writes, and where it was reached.

    `run_id` names its process, unless Redis withholds INFO.
    """

    writer: str
    turn: int
    addresses: list[str]
    run_id: str | None


def folder_name(market: str, opening_hash: str) -> str:
    """A new market may take the name of one that was lost, and must leave its files alone."""
    return f"{market}/{opening_hash[:16]}"


@dataclass(frozen=True, slots=True)
class MarketFolder:
    storage: Storage
    name: str

    def segments(self) -> set[Segment]:
        """The segments that are there, whether or not any Redis lists them."""
        found = set()
        for name in self.storage.files(self.name):
            with suppress(ValueError):
                found.add(Segment.parse(name))
        return found

    def known_segments(self) -> set[Segment]:
        """The folder's segments, and the one that `latest.json` names, even if it is missing."""
        latest = self.latest()
        return self.segments() | ({Segment.parse(latest.segment)} if latest else set())

    def file(self, segment: Segment) -> SegmentFile:
        return SegmentFile(self.storage, self.name, segment)

    def latest(self) -> Latest | None:
        return self._parsed(LATEST, Latest)

    def claim(self) -> Claim | None:
        return self._parsed(WRITER, Claim)

    def read(self, name: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return self.storage.read(f"{self.name}/{name}")
        return None

    def write(self, name: str, data: bytes) -> None:
        self.storage.write(f"{self.name}/{name}", data)

    def _parsed(self, name: str, kind: type[_Content]) -> _Content | None:
        data = self.read(name)
        try:
            return None if data is None else msgspec.json.decode(data, type=kind)
        except msgspec.DecodeError:
            why = f"The archive's file {self.name}/{name} is damaged. Delete it, and try again."
            raise JournalError(why) from None
