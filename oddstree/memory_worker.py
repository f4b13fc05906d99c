"""Runs a `Market`'s commands, as a worker runs those of a service."""

import secrets
from dataclasses import replace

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
from oddstree.engine.messages.ordinary_events import StoredResult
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
        state, log, seq = self._state, self._log, self._state.seq + 1
        command.id = command_id = command.id or f"{self._id_prefix}-{seq}"
        first_uses = log.first_uses[command.user]
        if command_id in first_uses:
            return self._run_in_full(in_full(command), time)
        outcome = machine.perform_edit(state, command, time)
        first_uses[command_id] = seq
        log.append_edit(seq, time, command, outcome)
        if isinstance(outcome, StoredResult):
            return edit_receipt(command_id, seq, *astuple(outcome))
        if isinstance(outcome, Rejected):
            return machine.suggest(state, stamped(outcome, command_id, seq, None))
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
