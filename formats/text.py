"""From a file on disk to text, however it was zipped or encoded, and back."""

import errno
import gzip
import io
import os
import re
import shutil
import stat
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from oddstree.formats import file_limits
from oddstree.formats.faults import Fault, shown

_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
ZIP = b"PK\3\4"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
NOT_UTF_8 = "The file is not UTF-8"
_NAME_IT = "save it as UTF-8, or name the encoding, as in --encoding shift_jis."
_UNDECLARED = [
    "ascii",
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "cp1252",
]
"""What a file is taken for unless it is XML. A short file shows too little to tell others apart."""


def suffix_of(path: Path) -> str:
    """The suffix that names the format: `.bif` for `ALARM.BIF.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_text(path: Path, warnings: list[str]) -> str:
    return text_of(read_bytes(path), warnings)


def text_of(data: bytes, warnings: list[str], encoding: str | None = None) -> str:
    """A file's text, with `\\n` for every kind of line end."""
    if data.startswith((ZIP, _OLD_WORKBOOK)):
        raise Fault(
            "This is a zip archive, or a workbook that is encrypted or no .xlsx. "
            "Unpack it, or save the sheet as .xlsx or CSV"
        )
    text = _decode(data, warnings, encoding).lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise Fault("This is not a text file: it has a NUL byte", line_at(text, text.index("\0")))
    if not text or text.isspace():
        raise Fault("The file is empty")
    return text


def write_text(path: Path, pieces: Iterable[str], *, public: bool = False) -> None:
    """Writes UTF-8, gzipped if the name says so. A failure leaves an older file as it was.

    Most files hold users' names and notes, so only a `public` one may be read by everyone.
    A file that is replaced keeps its mode, within that limit.
    """
    if _is_own_output(path):
        raise OSError(errno.EINVAL, "Name a file, not standard output", str(path))
    if path.exists() and not path.is_file():
        raise OSError(errno.EINVAL, "This is not a regular file", str(path))
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    opener = gzip.open if path.suffix.lower() == ".gz" else open
    try:
        draft.touch(0o666 if public else 0o600)
        with opener(draft, "wt", encoding="utf-8", newline="\n") as file:
            with suppress(FileNotFoundError):
                if public or not target.stat().st_mode & stat.S_IRWXO:
                    shutil.copymode(target, draft)
            file.writelines(pieces)
        _sync(draft)
        draft.replace(target)
        _sync(target.parent)
    except OSError as error:
        if error.filename == str(draft):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def _is_own_output(path: Path) -> bool:
    """`/dev/stdout` can lead to a file that the shell appends to, which a draft would replace."""
    with suppress(OSError):
        return str(path) == "-" or any(os.path.samestat(path.stat(), os.fstat(n)) for n in (1, 2))
    return False


def _sync(path: Path) -> None:
    if os.name != "posix":  # Windows can sync neither a folder nor a file opened for reading.
        return
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def visible(text: str) -> str:
    """The text on one line, with control codes and changes of direction shown and not obeyed."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def read_bytes(path: Path) -> bytes:
    """The file's content, unzipped if it is gzipped."""
    with path.open("rb") as file:
        if path.stat().st_size > file_limits.FILE_BYTES:
            raise too_large("")
        return unzipped(file.read(file_limits.FILE_BYTES + 1))


def unzipped(data: bytes) -> bytes:
    if len(data) > file_limits.FILE_BYTES:
        raise too_large("")
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(file_limits.FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise Fault(f"The gzip data is damaged: {error}") from None
    if len(data) > file_limits.FILE_BYTES:
        raise too_large(" when unzipped")
    return data


def too_large(when: str) -> Fault:
    size = f"{file_limits.FILE_BYTES / 2**20:g} MiB"
    return Fault(f"The file is larger than the limit of {size}{when}", reason="too_complex")


def _decode(data: bytes, warnings: list[str], named: str | None) -> str:
    encoding = named or _encoding_of(data, warnings)
    try:
        return data.decode(encoding)
    except LookupError:
        raise Fault(f"The encoding {shown(encoding)} is unknown") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, errors="replace").count("\n") + 1
        verb = "was said to be" if named else "starts as"
        cause = f"The file {verb} {encoding.upper()} but is not. To read it, {_NAME_IT}"
        raise Fault(cause, line) from None


def _encoding_of(data: bytes, warnings: list[str]) -> str:
    import chardet  # Every command imports this module, and few read a file.

    found = chardet.detect(
        data,
        max_bytes=file_limits.FILE_BYTES,
        include_encodings=None if data.lstrip().startswith(b"<?xml") else _UNDECLARED,
        prefer_superset=True,
        compat_names=False,
    )
    encoding = found["encoding"] or "utf-8"
    if not (data.isascii() or encoding.startswith("utf") or found["mime_type"] == "text/xml"):
        name = encoding.replace("cp1252", "Latin-1 (Windows-1252)")
        warnings.append(f"{NOT_UTF_8} and was read as {name}. If that is wrong, {_NAME_IT}")
    return encoding
