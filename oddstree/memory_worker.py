"""Runs a `Market`'s commands, as a worker runs those of a service."""

import secrets
from dataclasses import replace
from itertools import count, repeat
from typing import Any

from msgspec.structs import astuple

from oddstree.engine import machine
from oddstree.engine.messages.commands import (
    Command,
    RenewForecasts,
    StoredEdit,
    id_conflict,
    in_full,
)
from oddstree.engine.messages.errors import Rejected, stamped
from oddstree.engine.messages.ordinary_events import EditOutcome, StoredResult
from oddstree.engine.messages.results import Receipt, edit_receipt
from oddstree.memory_log import MemoryLog

Parsed = Command | StoredEdit | Rejected
"""A command, or the reason why it is none."""


class MemoryWorker:
    """It gives an id to each command that has none. It is not thread-safe."""

    def __init__(self, state: machine.State, log: MemoryLog) -> None:
        self._state, self._log = state, log
        self._id_prefix = secrets.token_hex(6)

    def run(self, command: Parsed, time: int) -> Receipt | Rejected:
        if type(command) is not StoredEdit:
            return command if isinstance(command, Rejected) else self._run_in_full(command, time)
        if command.id is not None and command.id in self._log.first_uses[command.user]:
            return self._run_in_full(in_full(command), time)
        seq = self._state.seq + 1
        command.id = command.id or f"{self._id_prefix}-{seq}"
        outcome = machine.perform_edit(self._state, command, time)
        self._log.append_edit(time, command, outcome)
        return self._answer(seq, command, outcome)

    def run_all(self, batch: list[Any], time: int) -> list[Receipt | Rejected]:
        """Ordinary edits take each step of `run` together, which the processor's caches like."""
        if not self._are_new_edits(batch):
            return [self.run(command, time) for command in batch]
        first, prefix, log = self._state.seq + 1, self._id_prefix, self._log
        for seq, edit in enumerate(batch, first):
            edit.id = edit.id or f"{prefix}-{seq}"
        outcomes: list[EditOutcome] = []
        try:
            outcomes += map(machine.perform_edit, repeat(self._state), batch, repeat(time))
        finally:  # Should one raise, the log still has those that were made.
            for edit, outcome in zip(batch, outcomes, strict=False):
                log.append_edit(time, edit, outcome)
        return list(map(self._answer, count(first), batch, outcomes))

    def _are_new_edits(self, batch: list[Parsed]) -> bool:
        keys, first_uses = set(), self._log.first_uses
        for edit in batch:
            if type(edit) is not StoredEdit:
                return False
            if edit.id is not None:
                if edit.key in keys or edit.id in first_uses[edit.user]:
                    return False
                keys.add(edit.key)
        return True

    def _answer(self, seq: int, edit: StoredEdit, outcome: EditOutcome) -> Receipt | Rejected:
        if isinstance(outcome, StoredResult):
            return edit_receipt(edit.id or "", seq, *astuple(outcome))
        if isinstance(outcome, Rejected):
            return machine.suggest(self._state, stamped(outcome, edit.id, seq, None))
        return outcome

    def _run_in_full(self, command: Command, time: int) -> Receipt | Rejected:
        state, log = self._state, self._log
        user, command_id = command.key
        if command_id is None:
            command = command.with_id(command_id := f"{self._id_prefix}-{state.seq + 1}")
        first_uses = log.first_uses[user]
        if command_id not in first_uses:
            if type(command) is RenewForecasts:
                self._renew(command, time)
            event = machine.perform(state, command, time)
            first_uses[command_id] = event.seq
            log.append(event, user)
        elif not command.same_as((event := log.event(first_uses[command_id])).command):
            event = machine.refuse(state, id_conflict(command), time, command)
            machine.apply(state, event)
            log.append(event, user)
        if event.receipt is None:
            return machine.suggest(state, event.rejection())
        if slips := command.slips():
            return replace(event.receipt, warnings=slips + event.receipt.warnings)
        return event.receipt

    def _renew(self, request: RenewForecasts, time: int) -> None:
        for renewal in machine.standing_forecasts(self._state, time, request.id):
            if event := machine.renew(self._state, renewal, time):
                machine.apply(self._state, event)
                self._log.append(event, renewal.user)
