"""The process's limit on open files, and the shares of it that callers may hold."""

import logging
import sys
from contextlib import suppress
from time import monotonic

from oddstree.producer.contract.problems import Problem

logger = logging.getLogger(__name__)
_WANTED = 65_536, 10_240
"""macOS may refuse more than the second, although its hard limit is infinite."""
_WARNING_SECONDS = 60.0


def _raised_limit() -> int:
    """The usual soft limit is 1,024 on Linux and 256 on macOS, and any process may raise it."""
    if sys.platform == "win32":  # Windows has no limit on sockets.
        return _WANTED[0]
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in _WANTED:
        limit = max(soft, wanted if hard == resource.RLIM_INFINITY else min(wanted, hard))
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
            return limit
    return soft


def raise_limit() -> None:
    STREAMS.open_files = CONNECTIONS.open_files = _raised_limit()


class Share:
    """A part of the limit, for all markets together. Whoever takes a file counts it in `held`."""

    def __init__(self, kind: str, fraction: float) -> None:
        self.held, self.open_files = 0, _WANTED[0]
        self._kind, self._fraction = kind, fraction
        self._quiet_until = 0.0

    def require_room(self) -> None:
        if self.held < self.open_files * self._fraction:
            return
        if monotonic() > self._quiet_until:
            self._quiet_until = monotonic() + _WARNING_SECONDS
            advice = "Raise the hard limit on open files, or add an API process."
            figures = {self._kind: self.held, "open_files": self.open_files, "advice": advice}
            logger.warning("too few open files", extra=figures)
        raise Problem("busy", f"This API process has no room for more {self._kind}. Try again.")


STREAMS = Share("streams", 0.5)
"""Streams never end by themselves, so they leave room for requests and probes."""
CONNECTIONS = Share("connections", 0.75)
"""Streams included. The rest is for Redis, the archive and child processes."""
