"""An event of the log, as this process holds it."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic_core import to_json

from oddstree.engine.messages.commands import Command, Edit
from oddstree.engine.messages.events import Event
from oddstree.journal.log.chain import Sealed

Key = tuple[str, str | None]
"""A command's user and its id."""


class LoggedEvent:
    """Decoded once for all who hear of it. Raises `BrokenChain` if it is malformed.

    An accepted, ordinary edit has a `trade`, and is seldom needed whole. `to_apply` is as much of
    any event as a replica needs.
    """

    __slots__ = "key", "sealed", "to_apply", "trade"
    key: Key

    def __init__(self, sealed: Sealed) -> None:
        self.sealed = sealed
        self.trade = trade = sealed.trade()
        if trade is not None:
            self.to_apply = trade.event_to_apply()
            self.key = trade.command.user, trade.command.id
        else:
            self.to_apply = event = sealed.event()
            self.key = event.command.key if event.command else ("", None)

    @property
    def event(self) -> Event:
        return self.to_apply if self.trade is None else self.trade.event()

    def answers(self, command: Command) -> bool:
        """Whether this is the event of that very command, and not of another with its id."""
        if self.trade is not None:
            return type(command) is Edit and command.stored() == self.trade.command
        return command.same_as(self.to_apply.command)

    def receipt_json(self, slips: Sequence[str]) -> bytes:
        """The receipt, with `slips` before its warnings. Raises the rejection, if it has none."""
        if self.trade is not None and not slips:
            return self.trade.receipt_json(self.sealed.hash)
        receipt = self.event.outcome(self.sealed.hash)
        return to_json(replace(receipt, warnings=[*slips, *receipt.warnings]) if slips else receipt)
