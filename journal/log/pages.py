"""A page of events, which is limited by their number and by their size."""

from collections.abc import Iterable

from oddstree.journal import settings
from oddstree.journal.log.chain import Sealed


class Page:
    """`room` is the bytes that are left. The first event always fits."""

    def __init__(self, limit: int) -> None:
        self.events: list[Sealed] = []
        self.wanted, self.room = limit, settings.PAGE_SIZE
        self.is_full = False

    def extend(self, events: Iterable[Sealed]) -> None:
        """Takes events until the page is full."""
        for sealed in events:
            self.room -= len(sealed.body)
            if self.room >= 0 or not self.events:
                self.events.append(sealed)
                self.wanted -= 1
            if self.room < 0 or self.wanted <= 0:
                self.is_full = True
                return
