"""A market in the caller's own process."""

import os
import secrets
import threading
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from oddstree.engine import machine
from oddstree.engine.messages.commands import Command, id_conflict, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.queries import HistoryQuery, Query
from oddstree.engine.messages.results import Receipt, Record
from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats import read_market
from oddstree.methods import Methods


class _Line(NamedTuple):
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
        self._by_id: defaultdict[str, dict[str | None, _Line]] = defaultdict(dict)
        self._history: defaultdict[str, list[_Line]] = defaultdict(list)
        self._id_prefix = secrets.token_hex(6)
        self._lock = threading.Lock()

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, soften: bool = False, **settings: Any
    ) -> Self:
        """Opens a market file or a Bayesian network. Keywords override the file's settings.

        `soften` lifts the zeros of the prior, so that they can be traded.
        """
        return cls(read_market(path, soften=soften).spec.override(settings))

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], **settings: Any) -> Self:
        """Opens a market from a market file's content. Keywords override its settings."""
        return cls(MarketSpec.parse(content).override(settings))

    def _send(self, kind: type[Command], **arguments: Any) -> Any:
        with self._lock:
            if arguments[kind.id_field] is None:
                arguments[kind.id_field] = self._new_id()
            return self._run(kind.parse(arguments))

    def _send_many(self, contents: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        outcomes: list[Receipt | Rejected] = []
        for content in contents:
            try:
                command = parse_command(content)
                with self._lock:
                    named = command if command.key[1] else command.with_id(self._new_id())
                    outcomes.append(self._run(named))
            except Rejected as rejected:
                outcomes.append(rejected)
        return outcomes

    def _read(self, kind: type[Query], **arguments: Any) -> Any:
        query = kind.parse(arguments)
        with self._lock:
            if isinstance(query, HistoryQuery):
                return self._records(query)
            return machine.answer(self._state, query, _now())

    def _new_id(self) -> str:
        return f"{self._id_prefix}-{self._state.seq + 1}"

    def _run(self, command: Command) -> Receipt:
        user, command_id = command.key
        state, by_id = self._state, self._by_id[user]
        if command_id not in by_id:
            event = machine.decide(state, command, _now())
        elif (first := by_id[command_id].event()).command == command:
            return first.outcome()
        else:
            event = machine.refuse(state, id_conflict(command), _now(), command)
        machine.apply(state, event)
        arguments = tuple(vars(command).values())
        line = _Line(event.seq, event.time, type(command), arguments, event.receipt, event.rejected)
        by_id.setdefault(command_id, line)
        self._history[user].append(line)
        return event.outcome()

    def _records(self, query: HistoryQuery) -> list[Record]:
        machine.require_user(self._state, query.user)
        lines = self._history[query.user]
        end = len(lines)
        if query.before is not None:
            end = bisect_left(lines, query.before, key=lambda line: line.seq)
        return [line.event().record() for line in reversed(lines[max(end - query.limit, 0) : end])]


def _now() -> int:
    return time.time_ns() // 1_000_000
