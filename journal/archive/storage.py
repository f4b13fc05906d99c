"""Where an archive's files are: a folder, or an S3 bucket.

    /var/lib/oddstree/archive        file:///var/lib/oddstree/archive
    s3://bucket/prefix               with the usual AWS_... variables
    s3://bucket/prefix?credentials=role

Every call raises `ArchiveUnavailable` if it cannot tell, and `FileNotFoundError` if the archive
answers that it has no such file.
"""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from time import monotonic
from typing import ClassVar, Protocol
from urllib.parse import unquote, urlsplit

from oddstree.journal import settings
from oddstree.journal.errors import ArchiveUnavailable, BadAddress

_ROLE = "credentials=role"


class Storage(Protocol):
    def read(self, name: str) -> bytes: ...

    def read_parts(self, name: str, parts: Sequence[range]) -> list[bytes]:
        """A part that the file is too short for comes back short."""

    def write(self, name: str, data: bytes) -> None:
        """Returns once the whole file is durable. A failure leaves an older one as it was."""

    def folders(self, name: str) -> list[str]:
        """The names of the folders in a folder."""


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
        self._root = root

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
        with self._explained():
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
        with self._explained():
            return sorted(each.name for each in (self._root / name).iterdir() if each.is_dir())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Without its root, the archive is more likely unmounted than emptied.
            if isinstance(error, FileNotFoundError) and self._root.is_dir():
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
        from obstore.store import S3Store

        self._address, _, options = address.partition("?")
        self._failure, self._failed_until = "", 0.0
        keys = "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"
        if options != _ROLE and not all(map(os.environ.get, keys)):
            raise ArchiveUnavailable(
                f"The archive {self._address} needs {' and '.join(keys)}. "
                f"To use this machine's role instead, add ?{_ROLE} to its address."
            )
        url = urlsplit(address)
        with self._explained():
            self._store = S3Store(
                url.netloc,
                prefix=url.path.strip("/") or None,
                client_options={
                    "allow_http": os.environ.get("AWS_ENDPOINT_URL", "").startswith("http://"),
                    "connect_timeout": timedelta(seconds=settings.CONNECT_TIMEOUT),
                    "timeout": timedelta(seconds=settings.ARCHIVE_TIMEOUT),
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
        whole = self.read(name)  # It was cut short, and S3 refuses a range beyond its end.
        return [whole[part.start : part.stop] for part in parts]

    def write(self, name: str, data: bytes) -> None:
        try:
            with self._explained():
                self._store.put(name, data, use_multipart=False)
        except FileNotFoundError as error:
            raise ArchiveUnavailable(f"The bucket of {self._address} does not exist.") from error

    def folders(self, name: str) -> list[str]:
        with self._explained():
            paths = self._store.list_with_delimiter(name)["common_prefixes"]
        return sorted(path.rpartition("/")[2] for path in paths)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        _Bucket._first_process = _Bucket._first_process or os.getpid()
        if _Bucket._first_process != os.getpid():
            raise ArchiveUnavailable("S3 cannot be used in a fork of a process that has used it.")
        if monotonic() < self._failed_until:
            raise ArchiveUnavailable(self._failure)
        try:
            yield
        except FileNotFoundError:
            raise
        except Exception as error:  # obstore raises built-in errors beside its own.
            why = str(error).partition("\n")[0][:300].rstrip(".")
            self._failure = f"The archive {self._address} cannot be used: {why}."
            self._failed_until = monotonic() + settings.ARCHIVE_REST
            raise ArchiveUnavailable(self._failure) from error
