"""A market in the caller's own process."""

import os
import secrets
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import count, islice, repeat
from time import time_ns
from typing import Any, Self

from msgspec.structs import astuple

from oddstree.engine import machine
from oddstree.engine.messages.commands import (
    Command,
    RenewForecasts,
    StoredEdit,
    id_conflict,
    in_full,
    ordinary_edit,
    parse_command,
)
from oddstree.engine.messages.commands.ordinary import edit_of
from oddstree.engine.messages.errors import Rejected, stamped
from oddstree.engine.messages.events import merge_history
from oddstree.engine.messages.ordinary_events import EditOutcome, StoredResult
from oddstree.engine.messages.queries import HistoryQuery, Query, QuestionQuery
from oddstree.engine.messages.results import EditReceipt, Receipt, Record, edit_receipt
from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats import read_market
from oddstree.memory_log import MemoryLog
from oddstree.methods import Methods, as_edit

_BATCH = 64
"""Commands that are parsed together and then run together, under one hold of the lock."""
_Parsed = Command | StoredEdit | Rejected


class Market(Methods):
    """The same engine that a worker runs, with its log in memory. Safe to share between threads.

    Make one with `from_file` or `from_dict`.
    """

    def __init__(self, spec: MarketSpec) -> None:
        self._state = machine.State(machine.open_market(spec, _now()))
        self._log = MemoryLog()
        self._id_prefix = secrets.token_hex(6)
        self._lock = threading.Lock()

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        soften: bool = False,
        counts: bool = False,
        encoding: str | None = None,
        **settings: Any,
    ) -> Self:
        """Opens a market file or a Bayesian network. Other keywords override the file's settings.

        `soften` lifts the zeros of the prior, so that they can be traded. `counts` takes its rows
        as counts, and normalizes them. `encoding` is for a text file that is not in Unicode.
        """
        found = read_market(path, soften=soften, counts=counts, encoding=encoding)
        return cls(found.spec.override(settings))

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], **settings: Any) -> Self:
        """Opens a market from a market file's content. Keywords override its settings."""
        return cls(MarketSpec.parse(content).override(settings))

    def _send(self, kind: type[Command], **arguments: Any) -> Any:
        return self._run_one(kind.parse(arguments))

    def _edit(self, *arguments: Any) -> Any:
        edit = edit_of(*arguments)
        return super()._edit(*arguments) if edit is None else self._run_one(edit)

    def _run_one(self, command: Command | StoredEdit) -> Receipt:
        with self._lock:
            outcome = self._run(command)
        if type(outcome) is EditReceipt or not isinstance(outcome, Rejected):
            return outcome
        raise outcome

    def _send_many(self, contents: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        return self._run_all(contents, _parsed)

    def _edit_many(self, edits: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        return self._run_all(edits, _parsed_edit)

    def _run_all(
        self, contents: Iterable[Mapping[str, Any]], parse: Callable[[Any], _Parsed]
    ) -> list[Receipt | Rejected]:
        """Only a list is read ahead. A generator may look at the market between its commands."""
        outcomes: list[Receipt | Rejected] = []
        commands, ahead = map(parse, contents), _BATCH if isinstance(contents, list) else 1
        while batch := list(islice(commands, ahead)):
            with self._lock:
                edits = self._new_edits(batch)
                outcomes += self._run_edits(edits) if edits else map(self._run, batch)
        return outcomes

    def _new_edits(self, batch: list[Any]) -> list[StoredEdit] | None:
        """The batch, if it is all ordinary edits and repeats no id."""
        keys, first_uses = set(), self._log.first_uses
        for edit in batch:
            if type(edit) is not StoredEdit:
                return None
            if edit.id is not None:
                if edit.key in keys or edit.id in first_uses[edit.user]:
                    return None
                keys.add(edit.key)
        return batch

    def _read(self, kind: type[Query], **arguments: Any) -> Any:
        query = kind.parse(arguments)
        with self._lock:
            if isinstance(query, HistoryQuery):
                return self._records(query)
            result = machine.answer(self._state, query, _now())
            if isinstance(query, QuestionQuery):
                seqs = machine.recent_trades(self._state, query.question)
                result.trades.extend(self._log.event(seq).trade() for seq in seqs)
            return result

    def _run_edits(self, edits: list[StoredEdit]) -> list[Receipt | Rejected]:
        """As `_run`, but all take each step together, which the processor's caches like."""
        state, time, first, prefix = self._state, _now(), self._state.seq + 1, self._id_prefix
        for seq, edit in enumerate(edits, first):
            edit.id = edit.id or f"{prefix}-{seq}"
        outcomes: list[EditOutcome] = []
        try:
            outcomes += map(machine.perform_edit, repeat(state), edits, repeat(time))
        finally:  # After Ctrl-C, the log still has those that were made.
            for edit, outcome in zip(edits, outcomes, strict=False):
                self._log.append_edit(time, edit, outcome)
        return list(map(self._answer, count(first), edits, outcomes))

    def _answer(self, seq: int, edit: StoredEdit, outcome: EditOutcome) -> Receipt | Rejected:
        if isinstance(outcome, StoredResult):
            return edit_receipt(edit.id or "", seq, *astuple(outcome))
        if isinstance(outcome, Rejected):
            return machine.suggest(self._state, stamped(outcome, edit.id, seq, None))
        return outcome

    def _run(self, command: _Parsed) -> Receipt | Rejected:
        state, log = self._state, self._log
        if type(command) is StoredEdit:
            if command.id is None or command.id not in log.first_uses[command.user]:
                time, seq = _now(), state.seq + 1
                command.id = command.id or f"{self._id_prefix}-{seq}"
                log.append_edit(
                    time, command, outcome := machine.perform_edit(state, command, time)
                )
                return self._answer(seq, command, outcome)
            command = in_full(command)
        elif isinstance(command, Rejected):
            return command
        user, command_id = command.key
        if command_id is None:
            command = command.with_id(command_id := f"{self._id_prefix}-{state.seq + 1}")
        first_uses = log.first_uses[user]
        if command_id not in first_uses:
            if type(command) is RenewForecasts:
                self._renew(command)
            event = machine.perform(state, command, _now())
            first_uses[command_id] = event.seq
            log.append(event, user)
        elif not command.same_as((event := log.event(first_uses[command_id])).command):
            event = machine.refuse(state, id_conflict(command), _now(), command)
            machine.apply(state, event)
            log.append(event, user)
        if event.receipt is None:
            return machine.suggest(state, event.rejection())
        if slips := command.slips():
            return replace(event.receipt, warnings=slips + event.receipt.warnings)
        return event.receipt

    def _renew(self, request: RenewForecasts) -> None:
        for renewal in machine.standing_forecasts(self._state, _now(), request.id):
            if event := machine.renew(self._state, renewal, _now()):
                machine.apply(self._state, event)
                self._log.append(event, renewal.user)

    def _records(self, query: HistoryQuery) -> list[Record]:
        machine.require_user(self._state, query.user)
        own = [event.record() for event in self._log.latest(query.user, query.before, query.limit)]
        paid = machine.payouts(self._state, query.user, before=query.before, limit=query.limit)
        return merge_history(own, paid, query.limit)


def _parsed_edit(content: Mapping[str, Any]) -> _Parsed:
    return (type(content) is dict and ordinary_edit(content)) or _parsed(as_edit(content))


def _parsed(content: Mapping[str, Any]) -> _Parsed:
    if type(content) is dict and "type" in content and (edit := ordinary_edit(content)):
        return edit
    try:
        return parse_command(content)
    except Rejected as rejected:
        return rejected


def _now() -> int:
    return time_ns() // 1_000_000
