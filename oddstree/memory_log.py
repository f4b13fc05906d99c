"""What a `Market` remembers of its events: enough for repeated ids and histories."""

from bisect import bisect_left
from collections import defaultdict
from typing import Any

from msgspec.structs import astuple

from oddstree.engine.messages.commands import Command, StoredEdit, in_full
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.ordinary_events import EditOutcome, StoredResult
from oddstree.engine.messages.results import edit_receipt


class MemoryLog:
    """All events lie end to end in one list, as their time, outcome and command's fields.

    An object for each would double the memory, and keep the garbage collector busy.
    """

    def __init__(self) -> None:
        self._values: list[Any] = []
        self._starts: list[int] = [0]
        self._seqs: defaultdict[str, list[int]] = defaultdict(list)
        self.first_uses: defaultdict[str, dict[str, int]] = defaultdict(dict)
        """For each user and id, the `seq` of the first event with it."""

    def append(self, event: Event, user: str) -> None:
        values = self._values
        self._starts.append(len(values))
        self._seqs[user].append(event.seq)
        values += event.time, event.receipt or event.rejected, type(event.command)
        values += vars(event.command).values()

    def append_edit(self, seq: int, time: int, edit: StoredEdit, outcome: EditOutcome) -> None:
        self._seqs[edit.user].append(seq)
        self._starts.append(len(self._values))
        self._values += time, outcome, edit

    def event(self, seq: int) -> Event:
        """The event, without its effect."""
        start = self._starts[seq] + 3
        time, outcome, kind = self._values[start - 3 : start]
        if type(kind) is StoredEdit:
            command: Command = in_full(kind)
        else:
            values = self._values[start : start + len(kind.model_fields)]
            command = kind.from_checked(dict(zip(kind.model_fields, values, strict=True)))
        if isinstance(outcome, Rejected):
            return Event(seq, time, command, rejected=outcome)
        if type(outcome) is StoredResult:
            outcome = edit_receipt(kind.id, seq, *astuple(outcome))
        return Event(seq, time, command, outcome)

    def latest(self, user: str, before: int | None, limit: int) -> list[Event]:
        """The user's last events before a `seq`."""
        seqs = self._seqs.get(user, [])
        end = len(seqs) if before is None else bisect_left(seqs, before)
        return [self.event(seq) for seq in seqs[max(end - limit, 0) : end]]
