"""A market in the caller's own process."""

import os
import secrets
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice
from time import time_ns
from typing import Any, Self, TypeVar

from oddstree.engine import machine
from oddstree.engine.messages import limits, rows
from oddstree.engine.messages.commands import Command, Edit, Forecast, RenewForecasts, parse_command
from oddstree.engine.messages.errors import Rejected, counted
from oddstree.engine.messages.events import Event, merge_history
from oddstree.engine.messages.explanations import LinkSuggestion
from oddstree.engine.messages.notebooks import Listing, as_html, displayed
from oddstree.engine.messages.queries import HistoryQuery, LinksWanted, Query, QuestionQuery
from oddstree.engine.messages.results import Receipt, Record
from oddstree.engine.messages.rows import Row, TableName
from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats import read_market
from oddstree.memory_log import MemoryLog
from oddstree.methods import Methods

Request = TypeVar("Request")
Result = TypeVar("Result")

_MILLISECOND = 1_000_000
_RUN = 64
"""Commands that go through each stage together, which the processor's caches like."""


class Market(Methods):
    """The same engine that a worker runs, with its log in memory. Safe to share between threads.

    Make one with `from_file` or `from_dict`. A command happens whole or not at all, even under
    Ctrl-C. A copy or a pickle is an independent market.
    """

    def __init__(self, spec: MarketSpec) -> None:
        self._opening, self._lock = machine.open_market(spec, _now()), threading.Lock()
        self._load([])

    def __getstate__(self) -> list[bytes]:
        with self._lock:
            events = [self._opening, *self._log]
        return [it.packed() if isinstance(it, Event) else it for it in events]

    def __setstate__(self, bodies: list[bytes]) -> None:
        self._opening, self._lock = Event.unpack(bodies[0]), threading.Lock()
        self._load(bodies[1:])

    def _load(self, entries: Iterable[bytes | Event]) -> None:
        """Derives everything from the log."""
        self._log, self._state = MemoryLog(entries), machine.State(self._opening)
        self._state.past = machine.Past(partial(self._log.events_from, self._opening))
        for event in self._log.events():
            machine.apply(self._state, event)
        self._id_prefix, self._is_sound = secrets.token_hex(6), True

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

    def __repr__(self) -> str:
        return f"<Market: {self._summary()}>"

    def _repr_html_(self) -> str:
        return f"<p><b>{as_html(self._summary())}</b></p>{as_html(self.rows('prices'))}"

    def _summary(self) -> str:
        state = self._state
        counts = {"question": len(state.network.by_id), "user": len(state.accounts)}
        size = ", ".join(counted(n, noun) for noun, n in (counts | {"event": state.seq}).items())
        return f"{state.settings.title!r}, {size}" if state.settings.title else size

    def rows(self, table: TableName) -> list[Row]:
        """`prices`, `trades`, `standings` or `scores` as flat mappings, for `DataFrame(...)`."""
        match rows.Rows.parse({"table": table}).table:
            case "prices":
                return Listing(rows.price_rows(self.prices()))
            case "trades":
                return Listing(self._whole(lambda _: [*rows.trade_rows(self._log.events())], None))
            case "standings":
                return Listing(rows.flat_rows(self._whole(self._answer, rows.everyone())))
            case "scores":
                return Listing(rows.flat_rows(self.scores()))

    def suggest_links(self, *, limit: int = 10) -> list[LinkSuggestion]:
        """The pairs that traders keep naming together, with what a link would cost."""

        def suggest(wanted: LinksWanted) -> list[LinkSuggestion]:
            latest = map(self._log.event, range(1, self._state.seq + 1)[-limits.PAIRED_EVENTS :])
            return machine.suggest_links(self._state, machine.Pairings(latest), wanted.limit)

        return Listing(self._whole(suggest, LinksWanted.parse({"limit": limit})))

    def _send(self, kind: type[Command], **arguments: Any) -> Any:
        outcome = self._whole(self._run, command := kind.parse(arguments))
        if isinstance(outcome, Rejected):
            raise outcome
        return outcome.outcome() if kind is Edit else _receipt(command, outcome)

    def _send_many(self, contents: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        """Only a list is read ahead. A generator may look at the market between its commands."""
        outcomes: list[Receipt | Rejected] = []
        parsed, ahead = map(_parsed, contents), _RUN if isinstance(contents, list) else 1
        while commands := list(islice(parsed, ahead)):
            done = zip(commands, self._whole(self._run_all, commands), strict=True)
            outcomes += [it if type(it) is Rejected else _receipt(sent, it) for sent, it in done]
        return outcomes

    def _read(self, kind: type[Query], **arguments: Any) -> Any:
        return displayed(self._whole(self._answer, kind.parse(arguments)))

    def _whole(self, work: Callable[[Request], Result], request: Request) -> Result:
        """Work that is cut off may leave the state half changed, so the next call replays the log.

        That holds for reads too, since they move the trees.
        """
        with self._lock:
            if not self._is_sound:
                self._load(self._log)
            self._is_sound = False
            try:
                result = work(request)
            except Rejected:
                self._is_sound = True
                raise
            self._is_sound = True
            return result

    def _run_all(self, commands: list[Any]) -> list[Any]:
        return [it if type(it) is Rejected else self._run(it) for it in commands]

    def _run(self, command: Command) -> Event | Rejected:
        state, log, time = self._state, self._log, _now()
        if (command_id := getattr(command, command.id_field)) is None:
            setattr(command, command.id_field, f"{self._id_prefix}-{state.seq + 1}")
        if command_id is not None and (event := log.first_use(command.key[0], command_id)):
            assert event.command is not None
            if conflict := machine.reuse_id(state, command, event.command, time):
                log.append(event := conflict)
        else:
            if type(command) is RenewForecasts:
                self._follow_up(time, command.id)
            log.append(event := machine.perform(state, command, time))
            if type(command) is Forecast:
                self._follow_up(time)
        return event if event.rejected is None else machine.suggest(state, event.rejection())

    def _follow_up(self, time: int, request: str | None = None) -> None:
        for event in machine.follow_up(self._state, time, request):
            self._log.append(event)

    def _answer(self, query: Query) -> Any:
        if isinstance(query, HistoryQuery):
            return self._records(query)
        result = machine.answer(self._state, query, max(_now(), self._state.time))
        if isinstance(query, QuestionQuery):
            seqs = machine.recent_trades(self._state, query.question)
            result.trades.extend(self._log.event(seq).trade() for seq in seqs)
        return result

    def _records(self, query: HistoryQuery) -> list[Record]:
        machine.require_user(self._state, query.user)
        own = [
            event.record(query.user)
            for event in self._log.latest(query.user, query.before, query.limit)
        ]
        paid = machine.payouts(self._state, query.user, before=query.before, limit=query.limit)
        return merge_history(own, paid, query.limit)


def _parsed(content: object) -> Command | Rejected:
    try:
        return parse_command(content)
    except Rejected as rejected:
        return rejected


def _receipt(command: Any, event: Event) -> Receipt:
    receipt, slips = event.outcome(), command.slips()
    return replace(receipt, warnings=slips + receipt.warnings) if slips else receipt


def _now() -> int:
    return time_ns() // _MILLISECOND
