"""An event of the log, as this process holds it."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic_core import to_json

from oddstree.engine.messages.events import Event
from oddstree.engine.messages.ordinary_events import StoredTrade
from oddstree.journal.log.chain import Sealed

Key = tuple[str, str | None]
"""A command's user and its id."""


class LoggedEvent:
    """Decoded once for all who hear of it. Raises `BrokenChain` if it is malformed.

    An accepted, ordinary edit is `decoded` no further than a `StoredTrade`, which is all that a
    replica and a receipt need. `canonical` is that of the command.
    """

    __slots__ = "canonical", "decoded", "key", "sealed"
    canonical: bytes | None
    decoded: Event | StoredTrade
    key: Key

    def __init__(self, sealed: Sealed) -> None:
        self.sealed = sealed
        self.decoded = sealed.decoded()
        command = self.decoded.command
        self.key = command.key if command else ("", None)
        self.canonical = command.canonical() if command else None

    @property
    def event(self) -> Event:
        return self.decoded if isinstance(self.decoded, Event) else self.decoded.event()

    def receipt_json(self, slips: Sequence[str]) -> bytes:
        """The receipt, with `slips` before its warnings. Raises the rejection, if it has none."""
        if type(self.decoded) is StoredTrade and not slips:
            return self.decoded.receipt_json(self.sealed.hash)
        receipt = self.event.outcome(self.sealed.hash)
        return to_json(replace(receipt, warnings=[*slips, *receipt.warnings]) if slips else receipt)
