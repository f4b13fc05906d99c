"""A market in the caller's own process."""

import os
import secrets
import threading
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from oddstree.engine import machine
from oddstree.engine.messages.commands import Command, RenewForecasts, id_conflict, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event, merge_history
from oddstree.engine.messages.queries import HistoryQuery, Query, QuestionQuery
from oddstree.engine.messages.results import Receipt, Record
from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats import read_market
from oddstree.methods import Methods


@dataclass(slots=True)
class _Line:
    """What a repeated id and a history need of an event, in under half of its memory."""

    seq: int
    time: int
    kind: type[Command]
    arguments: tuple[Any, ...]
    receipt: Receipt | None
    rejected: Rejected | None

    def event(self) -> Event:
        named = dict(zip(self.kind.model_fields, self.arguments, strict=True))
        command = self.kind.model_construct(**named)
        return Event(self.seq, self.time, command, self.receipt, rejected=self.rejected)


class Market(Methods):
    """The same engine that a worker runs, with its log in memory. Safe to share between threads.

    Make one with `from_file` or `from_dict`.
    """

    def __init__(self, spec: MarketSpec) -> None:
        self._state = machine.State(machine.open_market(spec, _now()))
        self._lines: list[_Line] = []
        self._by_id: defaultdict[str, dict[str | None, _Line]] = defaultdict(dict)
        self._history: defaultdict[str, list[_Line]] = defaultdict(list)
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
            return self._run(command)

    def _send_many(self, contents: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        outcomes: list[Receipt | Rejected] = []
        for content in contents:
            try:
                command = parse_command(content)
                with self._lock:
                    outcomes.append(self._run(command))
            except Rejected as rejected:
                outcomes.append(rejected)
        return outcomes

    def _read(self, kind: type[Query], **arguments: Any) -> Any:
        query = kind.parse(arguments)
        with self._lock:
            if isinstance(query, HistoryQuery):
                return self._records(query)
            result = machine.answer(self._state, query, _now())
            if isinstance(query, QuestionQuery):
                seqs = machine.recent_trades(self._state, query.question)
                result.trades.extend(self._lines[seq - 1].event().trade() for seq in seqs)
            return result

    def _run(self, command: Command) -> Receipt:
        state, fields = self._state, command.__dict__
        user, command_id = fields.get("user", ""), fields[command.id_field]
        if command_id is None:  # No one else holds this command yet, so it may still change.
            command_id = fields[command.id_field] = f"{self._id_prefix}-{state.seq + 1}"
        by_id = self._by_id[user]
        if command_id not in by_id:
            if type(command) is RenewForecasts:
                self._renew(command)
            event = machine.perform(state, command, _now())
            by_id[command_id] = self._append(event, command, user)
        elif not command.same_as((event := by_id[command_id].event()).command):
            event = machine.refuse(state, id_conflict(command), _now(), command)
            machine.apply(state, event)
            self._append(event, command, user)
        try:
            receipt = event.receipt or event.outcome()
        except Rejected as rejected:
            raise machine.suggest(state, rejected) from None
        slips = command.slips()
        return replace(receipt, warnings=slips + receipt.warnings) if slips else receipt

    def _renew(self, request: RenewForecasts) -> None:
        for renewal in machine.standing_forecasts(self._state, _now(), request.id):
            if event := machine.renew(self._state, renewal, _now()):
                machine.apply(self._state, event)
                self._append(event, renewal, renewal.user)

    def _append(self, event: Event, command: Command, user: str) -> _Line:
        arguments = tuple(command.__dict__.values())
        line = _Line(event.seq, event.time, type(command), arguments, event.receipt, event.rejected)
        self._lines.append(line)
        self._history[user].append(line)
        return line

    def _records(self, query: HistoryQuery) -> list[Record]:
        machine.require_user(self._state, query.user)
        lines = self._history[query.user]
        end = len(lines)
        if query.before is not None:
            end = bisect_left(lines, query.before, key=lambda line: line.seq)
        own = [line.event().record() for line in lines[max(end - query.limit, 0) : end]]
        paid = machine.payouts(self._state, query.user, before=query.before, limit=query.limit)
        return merge_history(own, paid, query.limit)


def _now() -> int:
    return time.time_ns() // 1_000_000
