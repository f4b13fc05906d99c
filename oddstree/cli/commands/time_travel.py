"""Time travel, and the histories that go into a spreadsheet."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import TypeAdapter, ValidationError

from oddstree.cli.claims import ClaimReader, GivenOption
from oddstree.cli.connection import Remote
from oddstree.cli.display.prices import show_prices
from oddstree.cli.display.trades import show_position
from oddstree.cli.errors import Failure
from oddstree.cli.log_source import DirectRedis, reading
from oddstree.cli.options import Json, LogFile, Question, User
from oddstree.cli.output import note, print_json, say
from oddstree.engine.messages import limits
from oddstree.engine.messages.commands import parse_logged
from oddstree.engine.messages.fields import Moment, from_milliseconds
from oddstree.engine.messages.queries import InfoQuery, PositionQuery, PricesQuery
from oddstree.engine.messages.results import QuestionInfo
from oddstree.engine.messages.roles import AUDITING
from oddstree.engine.messages.wording import describe
from oddstree.formats.sheets.writing import csv_lines, write_csv

if TYPE_CHECKING:
    from oddstree.engine.messages.results import StatementLine
    from oddstree.journal.log.chain import Sealed

CsvFile = Annotated[
    Path | None, typer.Option("--out", "-o", metavar="FILE.csv", help="Write here, not to stdout.")
]

STATEMENT_COLUMNS = (
    *("seq", "time", "type", "id", "subject", "result"),
    *("before", "after", "stake", "granted", "cash", "expected"),
    *("debt", "paid", "freed", "loan", "command", "note"),
)


@dataclass(frozen=True, repr=False)
class Replay(Remote):
    """The options of a command that replays the log, or else has the server do so."""

    log: LogFile = None
    redis: DirectRedis = None

    def has_log(self) -> bool:
        """Traders and front-ends may not read the log, which holds everyone's commands."""
        direct = self.redis or (not self.url and os.environ.get("ODDSTREE_REDIS"))
        return bool(self.log or direct) or self.client.whoami().role in AUDITING

    @contextmanager
    def events(self) -> Iterator[Iterator["Sealed"]]:
        with replayed(self.log, self.redis, self) as events:
            yield events


@contextmanager
def replayed(log: Path | None, redis: str | None, remote: Remote) -> Iterator[Iterator["Sealed"]]:
    """The events from the opening on. Each is checked against the hash chain."""
    from oddstree.journal.log.chain import chained

    with reading(log, redis, remote, "Replaying") as source:
        yield chained(source.events)


@dataclass(frozen=True)
class _Then:
    """An answer from the past. A server tells only the `seq` or the `time` that it was asked."""

    found: Any
    seq: int | None = None
    time: datetime | None = None
    questions: Iterable[QuestionInfo] = ()


def as_of(
    replay: Replay,
    when: Annotated[
        str, typer.Argument(metavar="SEQ|TIME", help="Such as `1200` or `2027-03-01T12:00Z`.")
    ],
    user: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show this user's position instead.")
    ] = None,
    given: GivenOption = None,
    as_json: Json = False,
) -> None:
    """Show prices, or a user's position, as they stood after an event or at a time."""
    point = _parse_when(when)
    then = (_from_log if replay.has_log() else _from_server)(replay, point, user, given)
    time = then.time and _stamp(then.time)
    if as_json:
        subject = "prices" if user is None else "position"
        print_json({"seq": then.seq, "time": time, subject: then.found})
        return
    of_time = f", of {time}" if time else ""
    say(f"At {time}:" if then.seq is None else f"After event {then.seq}{of_time}:", "dim")
    if user is None:
        show_prices(then.found, then.questions)
    else:
        show_position(then.found)


def _from_log(
    replay: Replay, point: dict[str, Any], user: str | None, given: list[str] | None
) -> _Then:
    from oddstree.engine import machine
    from oddstree.journal.log import timeline

    with replay.events() as events:
        state = timeline.state_at((sealed.event() for sealed in events), **point)
    info = machine.answer(state, InfoQuery(), state.time)
    assumed = {"given": ClaimReader(lambda: info).claim(given)}
    query = (
        PricesQuery.parse(assumed)
        if user is None
        else PositionQuery.parse(assumed | {"user": user})
    )
    found = machine.answer(state, query, state.time)
    return _Then(found, state.seq, from_milliseconds(state.time), info.questions)


def _from_server(
    replay: Replay, point: dict[str, Any], user: str | None, given: list[str] | None
) -> _Then:
    asked = point | {"given": replay.reader.claim(given)}
    if user is None:
        return _Then(replay.client.prices_at(**asked), **point)
    return _Then(replay.client.position_at(user, **asked), **point)


def statement(replay: Replay, user: User, out: CsvFile = None) -> None:
    """Write a user's commands and payouts as CSV, each with their cash afterwards."""
    if replay.has_log():
        from oddstree.journal.log import statements

        with replay.events() as events:
            lines = list(statements.statement((sealed.event() for sealed in events), user))
    else:
        lines = replay.client.statement(user)
    _write(out, [STATEMENT_COLUMNS, *map(_statement_row, lines)])


def price_history(replay: Replay, question: Question, out: CsvFile = None) -> None:
    """Write every move of a question's price as CSV, those caused by linked questions too."""
    if replay.has_log():
        from oddstree.journal.log.price_history import price_series

        with replay.events() as events:
            points = price_series((sealed.event() for sealed in events), question)
    else:
        points = replay.client.price_history(question, limit=limits.PAGE)
        note("A long history is thinned. With an auditor's token or a log, it has every move.")
    outcomes = {outcome: None for point in points for outcome in point.prices}  # A split adds some.
    rows = ([point.seq, _stamp(point.time), *map(point.prices.get, outcomes)] for point in points)
    _write(out, [["seq", "time", *outcomes], *rows])


def _parse_when(text: str) -> dict[str, Any]:
    if re.fullmatch(r"[0-9]{1,18}", text):
        return {"seq": int(text)}
    try:
        return {"time": TypeAdapter(Moment).validate_python(text)}
    except ValidationError:
        example = "1200 or 2027-03-01T12:00Z"
        raise Failure(f"{text!r} is neither a seq nor a time. Write one like {example}.") from None


def _stamp(time: datetime) -> str:
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _statement_row(line: "StatementLine") -> list[object]:
    record, position, payout = line.record, line.position, line.record.payout
    command, result = record.command, record.result or {}
    amounts = [position.cash, position.expected, position.debt]
    amounts += [payout.paid, payout.freed, payout.loan] if payout else []
    return [
        *(record.seq, _stamp(record.time), command["type"], command.get("id"), _subject(command)),
        record.rejected["reason"] if record.rejected else "accepted",
        *(_price(result.get("before")), _price(result.get("after", result.get("at")))),
        *(result.get("stake"), None if record.rejected else command.get("points")),
        *(round(amount, 9) for amount in amounts),
        *([] if payout else [None] * 3),
        *(parse_logged(command).wording(), command.get("note")),
    ]


def _subject(command: dict[str, Any]) -> str:
    if claim := command.get("target") or command.get("claim"):
        return describe(claim, command.get("given"))
    outcomes = command.get("outcome") or command.get("outcomes") or command.get("to")
    return describe({command["question"]: outcomes} if outcomes else command.get("question", ""))


def _price(price: float | dict[str, float] | None) -> object:
    if isinstance(price, dict):
        return ",".join(f"{outcome}={share:.9g}" for outcome, share in price.items())
    return price


def _write(out: Path | None, rows: Iterable[Iterable[object]]) -> None:
    if out is None:
        sys.stdout.writelines(csv_lines(rows))
    else:
        write_csv(out, rows)
