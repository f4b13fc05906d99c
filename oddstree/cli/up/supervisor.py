"""Runs the parts of a market as child processes, and keeps them running.

The children are forked, so they share the kernels that `up` has loaded and start at once. Each has
its own session, so that Ctrl-C reaches only `up`, which stops them in order.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from logging.handlers import RotatingFileHandler
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import NoReturn, Self

from oddstree.cli.errors import Failure, explain
from oddstree.cli.folder import Folder
from oddstree.cli.output import err, note
from oddstree.journal.json_logging import JsonFormatter

POLL_SECONDS = 0.02
TEND_SECONDS = 0.1
STOP_SECONDS = 30
ORPHAN_SECONDS = 2
LONGEST_PAUSE = 10.0
"""The longest wait before a restart. A part that has lived longer is restarted at once."""
QUIET_SECONDS = 30
LOG_BYTES = 10_000_000

_STOP_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


@dataclass
class _Part:
    name: str
    run: Callable[[], object]
    process: BaseProcess
    last_words: Connection
    started: float
    pause: float = 0.0
    due: float | None = None

    def fate(self) -> str:
        with suppress(EOFError):
            if self.last_words.poll():
                return str(self.last_words.recv())
        status = self.process.exitcode or 0
        how = f"by signal {-status}" if status < 0 else f"with status {status}"
        return f"The {self.name} process ended {how}."


class Supervisor:
    """Leaving it stops the parts. Until then, a stop signal stops them and ends this process."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._parts: dict[str, _Part] = {}
        # Only this process keeps the writing end, so however it dies, the children see it close.
        self._lifeline, self._pulse = os.pipe()

    def __enter__(self) -> Self:
        for stop in _STOP_SIGNALS:
            under_nohup = stop == signal.SIGHUP and signal.getsignal(stop) == signal.SIG_IGN
            if not under_nohup:
                signal.signal(stop, self._shut_down)
        return self

    def __exit__(self, *_: object) -> None:
        """Stops the last part first: nothing goes while another still needs it."""
        for stop in _STOP_SIGNALS:
            signal.signal(stop, signal.SIG_IGN)
        for part in reversed(self._parts.values()):
            part.process.terminate()
            part.process.join(STOP_SECONDS)
            part.process.kill()
            part.process.join()

    def _shut_down(self, *_: object) -> NoReturn:
        """An exception would not do: the compiler's callbacks swallow those raised inside them."""
        try:
            self.__exit__()
            if err.is_terminal:
                note("")  # Leaves the line that shows ^C.
            note("Stopped. The same command resumes the market.")
        finally:  # After a hangup there is no terminal to write to.
            os._exit(0)

    def start(self, name: str, run: Callable[[], object], pause: float = 0.0) -> None:
        fork = multiprocessing.get_context("fork")
        hearing, speaking = fork.Pipe(duplex=False)
        process = fork.Process(target=self._live, args=(name, run, speaking))
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
        try:
            process.start()
            self._parts[name] = _Part(name, run, process, hearing, time.monotonic(), pause)
        finally:
            speaking.close()
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)

    def wait_for(self, ready: Callable[[], object]) -> None:
        """During the start, a part that dies would only die again, so that is a failure."""
        while not ready():
            for part in self._parts.values():
                if not part.process.is_alive():
                    raise Failure(part.fate())
            time.sleep(POLL_SECONDS)

    def tend(self) -> NoReturn:
        while True:
            for part in list(self._parts.values()):
                if not part.process.is_alive():
                    self._revive(part)
            time.sleep(TEND_SECONDS)

    def _revive(self, part: _Part) -> None:
        now = time.monotonic()
        if part.due is None:
            if now - part.started > LONGEST_PAUSE:
                part.pause = 0
            part.due = now + part.pause
            _tell(f"{part.fate()} Starting it again.")
        if now >= part.due:
            self.start(part.name, part.run, min(2 * part.pause or 0.25, LONGEST_PAUSE))

    def _live(self, name: str, run: Callable[[], object], last_words: Connection) -> None:
        os.setsid()
        os.close(self._pulse)
        for stop in _STOP_SIGNALS:
            signal.signal(stop, lambda *_: sys.exit())
        # Started while the signals are blocked, so that they all go to the main thread.
        threading.Thread(target=self._end_with_parent, daemon=True).start()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        with suppress(OSError):
            Path("/proc/self/comm").write_text(f"oddstree-{name}")  # Its name in `ps` and `top`.
        try:
            self._folder.enter_as_part()
            _log_to(self._folder.path / "logs" / f"{name}.log", name)
            run()
        except Exception as error:
            logging.getLogger(__name__).info("The process failed", exc_info=True)
            last_words.send(explain(error))
            sys.exit(1)

    def _end_with_parent(self) -> None:
        os.read(self._lifeline, 1)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(ORPHAN_SECONDS)
        os.killpg(0, signal.SIGKILL)


class _Terminal(logging.Handler):
    """Shows each kind of trouble now and then, however often it is logged."""

    def __init__(self, part: str) -> None:
        super().__init__(logging.WARNING)
        self._part = part
        self._quiet_until: dict[tuple[str, int], float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        kind, now = (record.pathname, record.lineno), time.monotonic()
        if now >= self._quiet_until.get(kind, now):
            self._quiet_until[kind] = now + QUIET_SECONDS
            fields = vars(record)
            why = fields.get("why") or fields.get("cause") or (record.exc_info or (None, None))[1]
            _tell(": ".join(str(it).strip() for it in (self._part, record.getMessage(), why) if it))


def _log_to(file: Path, name: str) -> None:
    """Everything goes to the file, and what needs attention to the terminal too."""
    file.parent.mkdir(exist_ok=True)
    everything = RotatingFileHandler(file, maxBytes=LOG_BYTES, backupCount=1)
    everything.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.INFO, handlers=[everything, _Terminal(name)], force=True)


def _tell(news: str) -> None:
    with suppress(OSError):  # The market outlives its terminal.
        note(f"{time.strftime('%H:%M:%S')} {news}", "yellow")
