"""An event of the log, as this process holds it."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec

from oddstree.journal.log.chain import Sealed

Key = tuple[str, str | None]
"""A command's user and its id."""
_to_json = msgspec.json.Encoder().encode


class LoggedEvent:
    """Decoded once for all who hear of it. Raises `BrokenChain` if it is malformed.

    `canonical` is that of the command.
    """

    __slots__ = "canonical", "event", "key", "sealed"

    def __init__(self, sealed: Sealed) -> None:
        self.sealed, self.event = sealed, sealed.event()
        command = self.event.command
        self.key: Key = command.key if command else ("", None)
        self.canonical = command.canonical() if command else None

    def receipt_json(self, slips: Sequence[str]) -> bytes:
        """The receipt, with `slips` before its warnings. Raises the rejection, if it has none."""
        receipt = self.event.outcome(self.sealed.hash)
        if slips:
            receipt = replace(receipt, warnings=[*slips, *receipt.warnings])
        return _to_json(receipt)
