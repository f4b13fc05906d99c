"""A market in the caller's own process."""

import os
import secrets
import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any, Self

from oddstree.engine import machine
from oddstree.engine.messages.commands import Command, RenewForecasts, id_conflict, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import merge_history
from oddstree.engine.messages.queries import HistoryQuery, Query, QuestionQuery
from oddstree.engine.messages.results import Receipt, Record
from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats import read_market
from oddstree.memory_log import MemoryLog
from oddstree.methods import Methods

_BATCH = 64
"""Commands that are parsed together and then run together, which the processor's caches like."""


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
        command = kind.parse(arguments)
        with self._lock:
            outcome = self._run(command)
        if isinstance(outcome, Rejected):
            raise outcome
        return outcome

    def _send_many(self, contents: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        """Only a list is read ahead. A generator may look at the market between its commands."""
        outcomes: list[Receipt | Rejected] = []
        commands, ahead = map(_parsed, contents), _BATCH if isinstance(contents, list) else 1
        while batch := list(islice(commands, ahead)):
            with self._lock:
                outcomes += [c if isinstance(c, Rejected) else self._run(c) for c in batch]
        return outcomes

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

    def _run(self, command: Command) -> Receipt | Rejected:
        state, log, kind, fields = self._state, self._log, type(command), command.__dict__
        user, command_id = fields.get("user", ""), fields[kind.id_field]
        if command_id is None:  # No one else holds this command yet, so it may still change.
            command_id = fields[kind.id_field] = f"{self._id_prefix}-{state.seq + 1}"
        first_uses = log.first_uses[user]
        if command_id not in first_uses:
            if type(command) is RenewForecasts:
                self._renew(command)
            event = machine.perform(state, command, _now())
            first_uses[command_id] = event.seq
            log.append(event, command, user)
        elif not command.same_as((event := log.event(first_uses[command_id])).command):
            event = machine.refuse(state, id_conflict(command), _now(), command)
            machine.apply(state, event)
            log.append(event, command, user)
        try:
            receipt = event.receipt or event.outcome()
        except Rejected as rejected:
            return machine.suggest(state, rejected).with_traceback(None)
        if kind.has_times and (slips := command.slips()):
            return replace(receipt, warnings=slips + receipt.warnings)
        return receipt

    def _renew(self, request: RenewForecasts) -> None:
        for renewal in machine.standing_forecasts(self._state, _now(), request.id):
            if event := machine.renew(self._state, renewal, _now()):
                machine.apply(self._state, event)
                self._log.append(event, renewal, renewal.user)

    def _records(self, query: HistoryQuery) -> list[Record]:
        machine.require_user(self._state, query.user)
        own = [event.record() for event in self._log.latest(query.user, query.before, query.limit)]
        paid = machine.payouts(self._state, query.user, before=query.before, limit=query.limit)
        return merge_history(own, paid, query.limit)


def _parsed(content: Mapping[str, Any]) -> Command | Rejected:
    try:
        return parse_command(content)
    except Rejected as rejected:
        return rejected


def _now() -> int:
    return time.time_ns() // 1_000_000
