"""What the worker and the jobs share as long-running processes."""

import gc
import logging
import os
import signal
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from time import monotonic

from oddstree.worker import settings

logger = logging.getLogger(__name__)


def collect_seldom() -> None:
    """Call it once the libraries are loaded, which the garbage collector then need not walk."""
    gc.freeze()
    gc.set_threshold(settings.YOUNG_OBJECTS)


def stop_on_signals(also: Callable[[], None] = lambda: None) -> Event:
    """An event that SIGTERM and SIGINT set."""
    stop = Event()

    def halt() -> None:
        stop.set()
        also()

    for number in (signal.SIGTERM, signal.SIGINT):
        # The interrupted code may hold the event's own lock, so another thread sets it.
        signal.signal(number, lambda *_: Thread(target=halt).start())
    return stop


class Heartbeat:
    """Touches a file for as long as every market's loop turns and reaches Redis."""

    def __init__(self, file: Path | None = None, markets: Collection[str] = ()) -> None:
        self._file = file
        self._turned = dict.fromkeys(markets, 0.0)
        self._touched = 0.0
        if file is not None:  # A bad path fails here. A file left by an earlier run is made old.
            file.touch()
            os.utime(file, (0, 0))

    def beat(self, market: str) -> None:
        self._turned[market] = monotonic()
        if min(self._turned.values()) > self._touched + settings.HEARTBEAT:
            self.touch()

    def touch(self) -> None:
        self._touched = monotonic()
        if self._file is not None:
            with suppress(OSError):  # A stale heartbeat file reports the failure.
                self._file.touch()


class Outage:
    """Logs a lasting trouble once, and its end once."""

    def __init__(self, market: str) -> None:
        self._market = market
        self._trouble: str | None = None

    def report(self, trouble: object) -> None:
        if str(trouble) != self._trouble:
            self._trouble = str(trouble)
            logger.warning("waiting", extra={"market": self._market, "why": self._trouble})

    def end(self) -> None:
        if self._trouble is not None:
            self._trouble = None
            logger.info("resumed", extra={"market": self._market})
