"""A market in the caller's own process."""

import os
import threading
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from time import time_ns
from typing import Any, Self

from oddstree.engine import machine
from oddstree.engine.messages.commands import (
    Command,
    StoredEdit,
    ordinary_edit,
    parse_command,
)
from oddstree.engine.messages.commands.ordinary import edit_of
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import merge_history
from oddstree.engine.messages.queries import HistoryQuery, Query, QuestionQuery
from oddstree.engine.messages.results import EditReceipt, Receipt, Record
from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats import read_market
from oddstree.memory_log import MemoryLog
from oddstree.memory_worker import MemoryWorker, Parsed
from oddstree.methods import Methods, as_edit

_BATCH = 64
"""Commands that are parsed together and then run together, which the processor's caches like."""


class Market(Methods):
    """The same engine that a worker runs, with its log in memory. Safe to share between threads.

    Make one with `from_file` or `from_dict`.
    """

    def __init__(self, spec: MarketSpec) -> None:
        self._state = machine.State(machine.open_market(spec, _now()))
        self._log = MemoryLog()
        self._worker = MemoryWorker(self._state, self._log)
        self._lock = threading.Lock()

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        soften: bool = False,
        counts: bool = False,
        encoding: str | None = None,
        columns: Mapping[str, str] | None = None,
        **settings: Any,
    ) -> Self:
        """Opens a market file or a Bayesian network. Other keywords override the file's settings.

        `soften` lifts the zeros of the prior, so that they can be traded. `counts` takes its rows
        as counts, and normalizes them. `encoding` is for a text file that is not in Unicode.
        `columns` names a sheet's heading for each role, as in `{"id": "ifp_id"}`.
        """
        found = read_market(path, soften=soften, counts=counts, encoding=encoding, columns=columns)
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
            outcome = self._worker.run(command, _now())
        if type(outcome) is EditReceipt or not isinstance(outcome, Rejected):
            return outcome
        raise outcome

    def _send_many(self, contents: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        return self._run_all(contents, _parsed)

    def _edit_many(self, edits: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        return self._run_all(edits, _parsed_edit)

    def _run_all(
        self, contents: Iterable[Mapping[str, Any]], parse: Callable[[Any], Parsed]
    ) -> list[Receipt | Rejected]:
        """Only a list is read ahead. A generator may look at the market between its commands."""
        outcomes: list[Receipt | Rejected] = []
        commands, ahead = map(parse, contents), _BATCH if isinstance(contents, list) else 1
        while batch := list(islice(commands, ahead)):
            with self._lock:
                outcomes += [self._worker.run(command, _now()) for command in batch]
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

    def _records(self, query: HistoryQuery) -> list[Record]:
        machine.require_user(self._state, query.user)
        own = [event.record() for event in self._log.latest(query.user, query.before, query.limit)]
        paid = machine.payouts(self._state, query.user, before=query.before, limit=query.limit)
        return merge_history(own, paid, query.limit)


def _parsed_edit(content: Mapping[str, Any]) -> Parsed:
    return (type(content) is dict and ordinary_edit(content)) or _parsed(as_edit(content))


def _parsed(content: Mapping[str, Any]) -> Parsed:
    if type(content) is dict and "type" in content and (edit := ordinary_edit(content)):
        return edit
    try:
        return parse_command(content)
    except Rejected as rejected:
        return rejected


def _now() -> int:
    return time_ns() // 1_000_000
