"""Simulated time for `Market`, so that a study's result does not depend on the machine's speed.

Users' allowances of work refill by the clock, and standing forecasts expire by it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from unittest.mock import patch


@dataclass
class Clock:
    """`seconds` count from 1970."""

    seconds: float = 0.0


@contextmanager
def simulated_time() -> Iterator[Clock]:
    clock = Clock()
    with patch("oddstree.market._now", lambda: round(clock.seconds * 1000)):
        yield clock
