"""Where compiled kernels are kept: a folder for each, named by its fingerprint."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from numba import config

_NAME = "oddstree-kernels"


class Roots(NamedTuple):
    readable: list[Path]
    writable: Path | None


@cache
def roots() -> Roots:
    """The first place that can be written, and the read-only ones that are preferred to it."""
    readable = []
    for place in _chosen, _in_home, _in_temporary_files:
        with suppress(OSError, RuntimeError):  # RuntimeError: there is no home folder.
            if root := place():
                readable.append(root)
                root.mkdir(parents=True, exist_ok=True)
                if os.access(root, os.W_OK):
                    return Roots(readable, root)
    return Roots(readable, None)


def _chosen() -> Path | None:
    return Path(config.CACHE_DIR, _NAME).absolute() if config.CACHE_DIR else None


def _in_home() -> Path | None:
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return caches.absolute() / _NAME if caches.parent.is_dir() else None


def _in_temporary_files() -> Path | None:
    """Loading a kernel runs its code, so a folder that another user could write will not do."""
    if sys.platform == "win32":
        return Path(tempfile.gettempdir(), _NAME)
    own = Path(tempfile.gettempdir(), f"oddstree-{os.getuid()}")
    own.mkdir(0o700, exist_ok=True)
    status = own.lstat()
    return own / _NAME if status.st_uid == os.getuid() and not status.st_mode & 0o022 else None


def listing(folder: Path) -> list[tuple[str, int]]:
    """Changes whenever numba saves a file there."""
    try:
        with os.scandir(folder) as entries:
            return [(entry.name, entry.stat().st_mtime_ns) for entry in entries]
    except OSError:
        return []


def lock(file: IO[Any], *, wait: bool) -> bool:
    """Holds a file until its last copy is closed. On Windows, processes may repeat their work."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            return False
    return True


class Locator(NamedTuple):
    """Tells numba where a function's files are, as `NUMBA_CACHE_LOCATOR_CLASSES` allows."""

    folder: Path

    @classmethod
    def from_function(cls, function: Callable[..., Any], _: str) -> Self | None:
        return cls(_FOLDERS[function]) if function in _FOLDERS else None

    def get_cache_path(self) -> str:
        return str(self.folder)

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return self.folder.name

    def get_disambiguator(self) -> str:
        return "kernel"


_FOLDERS: dict[Callable[..., Any], Path] = {}


@contextmanager
def kept_in(folder: Path, function: Callable[..., Any]) -> Iterator[None]:
    """Meanwhile `cache=True` means this folder. The program's other functions keep their own."""
    usual, _FOLDERS[function] = config.CACHE_LOCATOR_CLASSES, folder
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.{Locator.__name__}"
    try:
        yield
    finally:
        config.CACHE_LOCATOR_CLASSES = usual
