"""Keeping the lease alive, also through a command that outlasts it."""

from contextlib import suppress
from threading import Event, Thread
from time import monotonic
from typing import Self

from oddstree.journal.errors import Deposed, RedisUnavailable
from oddstree.journal.queue.writer import Writer
from oddstree.worker import settings


class Term:
    """Renews a lease that was just taken, from another thread, and releases it at the end."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._over = Event()
        self._checked = monotonic()
        self._thread = Thread(target=self._renew, name="lease", daemon=True)

    def check(self) -> None:
        """Shows that the leader is not stuck. Raises `Deposed` if it has lost the lease."""
        self._checked = monotonic()
        if self._over.is_set():
            raise Deposed("The lease has lapsed.")

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._thread.join()
        with suppress(RedisUnavailable):
            self._writer.release_lease()

    def _renew(self) -> None:
        while not self._over.wait(settings.LEASE_RENEWAL):
            with suppress(RedisUnavailable):
                if monotonic() - self._checked > settings.STALL or not self._writer.renew_lease():
                    self._over.set()
