"""The folder in which `up` keeps a market, and through which other commands find it."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from oddstree.cli.errors import Failure

GLANCE_SECONDS = 0.5
"""How long `up` waits for its lock. Other commands take it briefly, to see whether `up` runs."""
ORPHAN_SECONDS = 30
"""How long `up` waits for the processes of a killed `up` to end."""


@dataclass(frozen=True)
class Folder:
    """The folder's locks belong to processes, so no child inherits one and no crash leaves one."""

    path: Path

    def address(self) -> str | None:
        """Where the `up` that runs in this folder listens, if one does."""
        try:
            with (self.path / "up.lock").open("rb") as lock:
                return None if _take(lock.fileno(), shared=True) else lock.read().decode() or None
        except (FileNotFoundError, NotADirectoryError):
            return None

    def contains(self, address: str) -> bool:
        """Whether an archive's files are copied and moved with the folder, as a link's are not."""
        return "://" not in address and Path(address).resolve().is_relative_to(self.path.resolve())

    def token(self) -> str | None:
        try:
            return (self.path / "operator-token").read_text().strip() or None
        except FileNotFoundError:
            return None

    def make_token(self) -> str:
        token = secrets.token_urlsafe(32)
        with open(self.path / "operator-token", "w", opener=_privately) as file:
            os.fchmod(file.fileno(), 0o600)
            file.write(token + "\n")
        return token

    @contextmanager
    def claimed(self) -> Iterator["Tenancy"]:
        """Makes this process the folder's only `up`, once an earlier one has left nothing."""
        if self.path.exists() and not self.path.is_dir():
            raise Failure(f"{self.path} is not a folder. Name one with --data.")
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(self.path / "up.lock", "a+b", buffering=0, opener=_privately) as lock:
            if not _wait_for(lock.fileno(), GLANCE_SECONDS):
                where = f", at {address}" if (address := self.address()) else ""
                raise Failure(
                    f"Another `oddstree up` is running in {self.path}{where}. "
                    "Stop it, or name another folder with --data."
                )
            lock.truncate(0)
            self._outlast_orphans()
            yield Tenancy(lock.fileno())

    def enter_as_part(self) -> None:
        """Marks this process as a child of the folder's `up`, for as long as it lives."""
        _take(_privately(self.path / "parts.lock", os.O_RDWR | os.O_CREAT), shared=True)

    def _outlast_orphans(self) -> None:
        with open(self.path / "parts.lock", "a+b", opener=_privately) as lock:
            if not _wait_for(lock.fileno(), ORPHAN_SECONDS):
                raise Failure(f"Processes of an earlier `up` still use {self.path}. End them.")


@dataclass(frozen=True)
class Tenancy:
    descriptor: int

    def announce(self, address: str) -> None:
        os.write(self.descriptor, address.encode())


def _privately(path: str | Path, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _wait_for(descriptor: int, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not _take(descriptor, shared=False):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


def _take(descriptor: int, *, shared: bool) -> bool:
    import fcntl  # Imported late, so that Windows can run the commands that talk to a market.

    try:
        fcntl.lockf(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
