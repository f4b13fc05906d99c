"""What the worker and the jobs share as long-running processes."""

import logging
import signal
from collections.abc import Callable
from threading import Event, Thread

logger = logging.getLogger(__name__)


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
