"""Ids for commands that were given none."""

import secrets
from collections.abc import Iterator

_DIGITS = 32
_AT_ONCE = 64


def new_ids() -> Iterator[str]:
    """Ids of 128 random bits, many for one system call. Threads must not share the iterator."""
    while True:
        digits = secrets.token_hex(_AT_ONCE * _DIGITS // 2)
        for start in range(0, len(digits), _DIGITS):
            yield digits[start : start + _DIGITS]
