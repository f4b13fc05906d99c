"""An exported log: JSON Lines, one sealed event a line. Nothing here needs Redis."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Final

from oddstree.formats.text import write_text
from oddstree.journal.errors import BrokenChain
from oddstree.journal.log.chain import START, Head, Sealed, chained

LINE_LENGTH: Final = 2**29
"""The opening holds the whole prior, and Redis takes no value longer than this."""
_TAIL: Final = 2**16


def write_log(path: Path, events: Iterable[Sealed]) -> Head:
    """Writes the whole log or nothing, and returns its head. Raises `BrokenChain`."""
    head = START

    def lines() -> Iterator[str]:
        nonlocal head
        for sealed in chained(events):
            head = sealed.head
            yield sealed.line() + "\n"

    write_text(path, lines())
    return head


def read_log(path: Path) -> Iterator[Sealed]:
    """The file's events, unchecked, one at a time. Raises `BrokenChain` at a line that is none."""
    expected = 0
    with path.open("rb") as file, _as_text(file) as text:
        try:
            for number, line in enumerate(iter(lambda: text.readline(LINE_LENGTH), ""), start=1):
                if content := line.strip().strip("\ufeff\x1a"):
                    sealed = _parse(content, expected, number, is_whole=line.endswith("\n"))
                    expected = sealed.seq + 1
                    yield sealed
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise BrokenChain(expected, "cannot be read: the gzip data is damaged") from None


def guess_length(path: Path) -> int | None:
    """How many events the file seems to hold, for a progress bar."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL))
        seqs = re.findall(rb'^\{"seq":(\d{1,15}),', file.read(), re.MULTILINE)
    return int(seqs[-1]) + 1 if seqs else None


def _as_text(file: io.BufferedReader) -> io.TextIOWrapper:
    """Bytes that do not decode are replaced, so that they fail at their own event."""
    if file.peek(2).startswith(b"\x1f\x8b"):
        return io.TextIOWrapper(gzip.GzipFile(fileobj=file), "utf-8", errors="replace")
    wide = file.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return io.TextIOWrapper(file, "utf-16" if wide else "utf-8", errors="replace")


def _parse(content: str, seq: int, number: int, *, is_whole: bool) -> Sealed:
    try:
        return Sealed.from_line(content)
    except ValueError:
        fault = "is not an exported event"
        if len(content) >= LINE_LENGTH:
            fault = f"is longer than {LINE_LENGTH // 2**20} MiB"
        elif content.startswith("{") and not is_whole:
            fault = "is cut short"
        raise BrokenChain(seq, f"cannot be read: line {number} {fault}") from None
