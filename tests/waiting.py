"""Waiting on conditions, for tests that run real processes."""

import time


def wait_until(condition, timeout=90, ignoring=(), every=0.01):
    """Returns the first true value of `condition()`. An error among `ignoring` counts as false."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            last = condition()
            if last:
                return last
        except ignoring as error:
            last = error
        if time.monotonic() > deadline:
            raise AssertionError(f"Still waiting after {timeout} s. The last result: {last!r}")
        time.sleep(every)
