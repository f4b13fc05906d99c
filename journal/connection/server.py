"""A private Redis in a data folder, set up to lose nothing."""

import fcntl
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import IO, Self
from urllib.parse import quote

from oddstree.journal.connection.packages import how_to_install
from oddstree.journal.connection.store import Store
from oddstree.journal.errors import JournalError, RedisUnavailable

_SOCKET_PATH_LIMIT = 100  # Bytes. macOS allows 104 and Linux 108.
_POLL = 0.01
_SILENCE = 30.0
"""How long a server may take to answer at all. Loading a long log may take longer."""
_OPTIONS = (
    *("--port", "0", "--unixsocketperm", "600", "--save", ""),
    *("--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "noeviction"),
)


class ServerError(JournalError):
    """The private Redis cannot start."""


def find_server(preferred: str | None = None) -> str:
    """The path of redis-server or valkey-server. If there is none, the error says how to get it."""
    for name in filter(None, (preferred, "redis-server", "valkey-server")):
        if program := shutil.which(name):
            return program
    how = how_to_install(preferred)
    raise ServerError(f"Neither redis-server nor valkey-server is on PATH. Install one: {how}")


class RedisServer:
    """Runs Redis on a unix socket, with its files in `folder`. `options` are added to its own.

    The server has its own session, so Ctrl-C does not stop it before the worker has drained. One
    that outlives a killed owner is shut down, cleanly, by the next `start`.
    """

    def __init__(self, folder: Path, options: Sequence[str] = ()) -> None:
        self.folder = folder.resolve()
        self.socket = _socket_path(self.folder)
        self.url = f"unix://{quote(str(self.socket))}"
        self.process: subprocess.Popen[bytes] | None = None
        self._options = options
        self._store = Store(self.url, "server")
        self._owner_lock: IO[bytes] | None = None

    def start(self) -> Self:
        """Returns once Redis has loaded its data. Raises `ServerError`."""
        program = find_server(_maker(self.folder))
        self.stop()
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            _require_own(self.socket.parent)
            self._owner_lock = _lock(self.folder / "owner.lock")
            if self._owner_lock is None:
                raise ServerError(f"{self.folder} is in use by another process. Stop that first.")
            self._launch(program)
            self._await_answer(program)
        except BaseException as error:
            self.stop()
            if isinstance(error, OSError):
                raise ServerError(f"Redis cannot start in {self.folder}: {error}") from error
            raise
        return self

    def stop(self) -> None:
        self._store.close()
        if self.process is not None:
            self.process.terminate()
            try:
                self.process.wait(_SILENCE)
            except subprocess.TimeoutExpired:
                self.process.kill()  # Every acknowledged write is on disk already.
                self.process.wait()
            self.process = None
        if self._owner_lock is not None:
            self._owner_lock.close()
            self._owner_lock = None

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _launch(self, program: str) -> None:
        # The server inherits this lock, so two servers never write the same files.
        with self._evict_survivor() as lock, (self.folder / "redis.log").open("ab") as log:
            self.process = subprocess.Popen(
                [program, *_OPTIONS, "--unixsocket", str(self.socket), *self._options],
                cwd=self.folder,
                env=os.environ | {"LC_ALL": "C"},  # Redis 8 exits if a named locale is missing.
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[lock.fileno()],
                start_new_session=True,
            )

    def _evict_survivor(self) -> IO[bytes]:
        deadline = time.monotonic() + _SILENCE
        while (lock := _lock(self.folder / "redis.lock")) is None:
            if time.monotonic() > deadline:
                raise ServerError(f"An earlier Redis still runs in {self.folder}. Stop it first.")
            try:
                self._store.call("SHUTDOWN")
            except RedisUnavailable:  # Also how a shutdown succeeds.
                time.sleep(_POLL)
        return lock

    def _await_answer(self, program: str) -> None:
        deadline = time.monotonic() + _SILENCE
        while self.process and self.process.poll() is None and time.monotonic() < deadline:
            try:
                if self._store.info("persistence")["loading"] == "0":
                    return
                deadline = time.monotonic() + _SILENCE
            except RedisUnavailable:
                pass
            time.sleep(_POLL)
        log = self.folder / "redis.log"
        last_lines = log.read_text(errors="replace").splitlines()[-5:]
        if re.search(
            "Can't handle RDB format|Wrong signature|Bad file format", "".join(last_lines)
        ) and (maker := _maker(self.folder)) not in (None, Path(program).name):
            raise ServerError(
                f"The data in {self.folder} was written by {maker}, and {program} cannot read "
                f"it. Nothing is damaged. Install {maker} again: {how_to_install(maker)}"
            )
        raise ServerError("\n".join([f"Redis did not start. {log} ends:", *last_lines]))


def _maker(folder: Path) -> str | None:
    """The program that wrote the folder's data, which signs its base file.

    Redis and Valkey cannot read each other's newer files.
    """
    with suppress(OSError):
        for base in folder.glob("appendonlydir/*.base.rdb"):
            with base.open("rb") as file:
                return "valkey-server" if b"valkey-ver" in file.read(64) else "redis-server"
    return None


def _socket_path(folder: Path) -> Path:
    """In the folder, unless that path is too long for a socket."""
    name = sha256(os.fsencode(folder)).hexdigest()[:16] + ".sock"
    private = f"oddstree-{os.getuid()}"
    paths = folder / "redis.sock", Path(tempfile.gettempdir(), private, name)
    fitting = (path for path in paths if len(os.fsencode(path)) <= _SOCKET_PATH_LIMIT)
    return next(fitting, Path("/tmp", private, name))


def _require_own(folder: Path) -> None:
    """Whoever owns the socket's folder could put another server in its place."""
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.name == f"oddstree-{os.getuid()}" and folder.lstat().st_uid != os.getuid():
        raise ServerError(f"{folder} belongs to another user. Use a shorter data folder.")


def _lock(path: Path) -> IO[bytes] | None:
    """The file, locked until every process that holds it closes it or dies. `None` if taken."""
    file = path.open("ab")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    return file
