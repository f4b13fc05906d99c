"""Where an archive's files are: a folder, or an S3 bucket.

    /var/lib/oddstree/archive        file:///var/lib/oddstree/archive
    s3://bucket/prefix               with the usual AWS_... variables
    s3://bucket/prefix?credentials=role

Every call raises `ArchiveUnavailable` if it cannot tell, and `FileNotFoundError` if the archive
answers that it has no such file. A folder that is not there is listed as empty.
"""

import os
import re
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, ClassVar, Protocol
from urllib.parse import unquote, urlsplit

from oddstree.journal import settings
from oddstree.journal.errors import ArchiveUnavailable, BadAddress

if TYPE_CHECKING:
    from obstore.store import ClientConfig, S3Store

_ROLE = "credentials=role"
_ENDPOINTS = "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"


class Storage(Protocol):
    address: str

    def read(self, name: str) -> bytes: ...

    def read_parts(self, name: str, parts: Sequence[range]) -> list[bytes]:
        """A part that the file is too short for comes back short."""

    def write(self, name: str, data: bytes) -> None:
        """Returns once the whole file is durable. A failure leaves an older one as it was."""

    def folders(self, name: str) -> list[str]:
        """The names of the folders in a folder."""

    def files(self, name: str) -> list[str]:
        """The names of the finished files in a folder."""


def folder_missing(storage: Storage, folder: str) -> ArchiveUnavailable:
    """A disk that is not mounted looks like an empty folder, and is no sign of damage."""
    return ArchiveUnavailable(
        f"The archive {storage.address} has no folder {folder}. "
        "Check its address, and that its disk is mounted."
    )


def absolute_address(address: str) -> str:
    """The address as a process in any folder can use it. Raises `BadAddress`."""
    if address and "://" not in address:
        return str(Path(address).expanduser().absolute())
    with suppress(ValueError):
        url = urlsplit(address)
        if url.scheme == "file" and url.netloc in ("", "localhost") and url.path:
            return unquote(url.path)
        if url.scheme == "s3" and url.netloc and "@" not in address and url.query in ("", _ROLE):
            return address
    raise BadAddress(
        "The archive's address is malformed. Write a folder's path, or s3://bucket/prefix with "
        "the credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
    )


def open_storage(address: str) -> Storage:
    address = absolute_address(address)
    return _Bucket(address) if address.startswith("s3://") else _Folder(Path(address))


class _Folder:
    """obstore has a store for folders too, but it never syncs a file to the disk."""

    def __init__(self, root: Path) -> None:
        self._root, self.address = root, str(root)

    def read(self, name: str) -> bytes:
        with self._explained():
            return (self._root / name).read_bytes()

    def read_parts(self, name: str, parts: Sequence[range]) -> list[bytes]:
        found = []
        with self._explained(), (self._root / name).open("rb") as file:
            for part in parts:
                file.seek(part.start)
                found.append(file.read(len(part)))
        return found

    def write(self, name: str, data: bytes) -> None:
        path = self._root / name
        draft = path.with_name(f".{secrets.token_hex(8)}.part")
        with self._explained(is_writing=True):
            _make_folder(path.parent)
            _remove_abandoned_drafts(path.parent)
            try:
                with draft.open("xb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
            _sync_folder(path.parent)

    def folders(self, name: str) -> list[str]:
        return self._names(name, folders=True)

    def files(self, name: str) -> list[str]:
        return self._names(name, folders=False)

    def _names(self, name: str, *, folders: bool) -> list[str]:
        with suppress(FileNotFoundError), self._explained(), os.scandir(self._root / name) as found:
            return sorted(it.name for it in found if it.is_dir() == folders and it.name[0] != ".")
        return []

    @contextmanager
    def _explained(self, *, is_writing: bool = False) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if isinstance(error, FileNotFoundError) and not is_writing:
                raise
            why = error.strerror or error
            raise ArchiveUnavailable(
                f"The archive in {self._root} cannot be used: {why}."
            ) from error


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove_abandoned_drafts(folder: Path) -> None:
    """A writer that was killed leaves its draft behind."""
    for draft in folder.glob(".*.part"):
        with suppress(FileNotFoundError):
            if folder.stat().st_mtime - draft.stat().st_mtime > settings.DRAFT_LIFE:
                draft.unlink()


class _Bucket:
    """After a failure it refuses at once for a while, so that callers do not each wait it out."""

    # obstore's threads do not survive a fork, and a child that used it again would wait for ever.
    _first_process: ClassVar[int | None] = None

    def __init__(self, address: str) -> None:
        self.address, _, options = address.partition("?")
        self._failure, self._failed_until = "", 0.0
        keys = "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"
        if options != _ROLE and not all(map(os.environ.get, keys)):
            raise ArchiveUnavailable(
                f"The archive {self.address} needs {' and '.join(keys)}. "
                f"To use this machine's role instead, add ?{_ROLE} to its address."
            )
        with self._explained():
            self._store = self._connect(
                {
                    "read_timeout": timedelta(seconds=settings.ARCHIVE_TIMEOUT),
                    "timeout": _time_for(2 * settings.SEGMENT_SIZE),
                }
            )

    def _connect(self, timeouts: "ClientConfig") -> "S3Store":
        from obstore.store import S3Store

        url, endpoint = urlsplit(self.address), next(filter(None, map(os.getenv, _ENDPOINTS)), "")
        return S3Store(
            url.netloc,
            prefix=url.path.strip("/") or None,
            client_options={
                "allow_http": endpoint.startswith("http://"),
                "connect_timeout": timedelta(seconds=settings.CONNECT_TIMEOUT),
                **timeouts,
            },
            retry_config={
                "max_retries": 2,
                "retry_timeout": timedelta(seconds=settings.REPLY_TIMEOUT),
            },
        )

    def read(self, name: str) -> bytes:
        with self._explained():
            return bytes(self._store.get(name).bytes())

    def read_parts(self, name: str, parts: Sequence[range]) -> list[bytes]:
        starts, ends = [part.start for part in parts], [part.stop for part in parts]
        with self._explained():
            try:
                return list(map(bytes, self._store.get_ranges(name, starts=starts, ends=ends)))
            except Exception:
                if self._store.head(name)["size"] >= max(ends):
                    raise
        whole = self.read(name)  # S3 refuses a range past the end of a truncated file.
        return [whole[part.start : part.stop] for part in parts]

    def write(self, name: str, data: bytes) -> None:
        with self._explained():
            # S3 is silent during an upload, so a large one needs a client without `read_timeout`.
            is_small = len(data) <= settings.ARCHIVE_RATE
            store = self._store if is_small else self._connect({"timeout": _time_for(len(data))})
            store.put(name, data, use_multipart=False)

    def folders(self, name: str) -> list[str]:
        with self._explained():
            paths = self._store.list_with_delimiter(name)["common_prefixes"]
        return sorted(path.rpartition("/")[2] for path in paths)

    def files(self, name: str) -> list[str]:
        with self._explained():
            objects = self._store.list_with_delimiter(name)["objects"]
        return sorted(each["path"].rpartition("/")[2] for each in objects)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        _Bucket._first_process = _Bucket._first_process or os.getpid()
        if _Bucket._first_process != os.getpid():
            raise ArchiveUnavailable("S3 cannot be used in a fork of a process that has used it.")
        if monotonic() < self._failed_until:
            raise ArchiveUnavailable(self._failure)
        try:
            yield
        except Exception as error:  # obstore raises built-in errors beside its own.
            why = _cause(error)
            if isinstance(error, FileNotFoundError) and not why.startswith("NoSuchBucket"):
                raise
            self._failure = f"The archive {self.address} cannot be used: {why}."
            self._failed_until = monotonic() + settings.ARCHIVE_REST
            raise ArchiveUnavailable(self._failure) from error


def _time_for(size: int) -> timedelta:
    return timedelta(seconds=settings.ARCHIVE_TIMEOUT + size / settings.ARCHIVE_RATE)


def _cause(error: Exception) -> str:
    """S3's code and message, if it answered. The rest of its answer can repeat a session token."""
    said = dict(re.findall(r"<(Code|Message)>([^<]+)<", str(error))[:2])
    why = ": ".join(said[part] for part in sorted(said)) or str(error).partition("\n")[0]
    return why[:300].rstrip(".")
