"""Runs a stage of a replay for a page at a time, which keeps it in the processor's caches."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TypeVar

Item = TypeVar("Item")


def read_ahead(items: Iterable[Item], count: int = 128) -> Iterator[Item]:
    """The same items, drawn `count` at a time.

    An error waits for the items before it, so the first fault in the log is the one reported.
    """
    return chain.from_iterable(_pages(iter(items), count))


def _pages(items: Iterator[Item], count: int) -> Iterator[list[Item]]:
    while True:
        page: list[Item] = []
        try:
            page.extend(islice(items, count))  # What was drawn before an error stays.
        except Exception:
            yield page
            raise
        if not page:
            return
        yield page
