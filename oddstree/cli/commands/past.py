"""Time travel, and the histories that go into a spreadsheet."""

import csv
import io
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import TypeAdapter, ValidationError

from oddstree.cli import display
from oddstree.cli.claims import GivenOption, describe, parse_claim
from oddstree.cli.connection import Remote
from oddstree.cli.errors import Failure
from oddstree.cli.kernels import load_kernels
from oddstree.cli.log_source import DirectRedis, reading
from oddstree.cli.options import Json, Question, User
from oddstree.cli.output import plain, print_json, say
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import Moment, from_milliseconds
from oddstree.engine.messages.queries import PositionQuery, PricesQuery

if TYPE_CHECKING:
    from oddstree.journal.log.timeline import StatementLine

LogFile = Annotated[
    Path | None,
    typer.Option("--log", metavar="LOG.jsonl", help="Read this exported log, not the live market."),
]
CsvFile = Annotated[
    Path | None, typer.Option("--out", "-o", metavar="FILE.csv", help="Write here, not to stdout.")
]

STATEMENT_COLUMNS = (
    *("seq", "time", "type", "id", "subject", "result"),
    *("before", "after", "stake", "granted", "cash", "expected"),
)
# Where semicolons separate cells, a spreadsheet starts a cell after each, even inside our quotes.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-+=@\uff0b\uff0d\uff1d\uff20])""")


def as_of(
    remote: Remote,
    when: Annotated[
        str, typer.Argument(metavar="SEQ|TIME", help="Such as `1200` or `2027-03-01T12:00Z`.")
    ],
    user: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show this user's position instead.")
    ] = None,
    given: GivenOption = None,
    log: LogFile = None,
    redis: DirectRedis = None,
    as_json: Json = False,
) -> None:
    """Show prices, or a user's position, as they stood after an event or at a time."""
    from oddstree.engine import machine
    from oddstree.journal.log import timeline

    assumed, point = {"given": parse_claim(given)}, _parse_when(when)
    query = (
        PricesQuery.parse(assumed)
        if user is None
        else PositionQuery.parse(assumed | {"user": user})
    )
    with _events(log, redis, remote) as events:
        state = timeline.state_at(events, **point)
    found, time = machine.answer(state, query, state.time), _stamp(from_milliseconds(state.time))
    if as_json:
        print_json(
            {"seq": state.seq, "time": time, "prices" if user is None else "position": found}
        )
        return
    say(f"After event {state.seq}, of {time}:", "dim")
    if user is None:
        display.show_prices(found)
    else:
        display.show_position(found)


def statement(
    remote: Remote, user: User, out: CsvFile = None, log: LogFile = None, redis: DirectRedis = None
) -> None:
    """Write a user's commands and payouts as CSV, each with their cash afterwards."""
    from oddstree.journal.log import timeline

    with _events(log, redis, remote) as events:
        rows = [_statement_row(line) for line in timeline.statement(events, user)]
    _write_csv(out, [STATEMENT_COLUMNS, *rows])


def price_history(
    remote: Remote,
    question: Question,
    out: CsvFile = None,
    log: LogFile = None,
    redis: DirectRedis = None,
) -> None:
    """Write every move of a question's price as CSV, those caused by linked questions too."""
    from oddstree.journal.log import timeline

    with _events(log, redis, remote) as events:
        points = list(timeline.price_series(events, question))
    rows = ([point.seq, _stamp(point.time), *point.prices.values()] for point in points)
    _write_csv(out, chain([["seq", "time", *points[0].prices]], rows))


@contextmanager
def _events(log: Path | None, redis: str | None, remote: Remote) -> Iterator[Iterator[Event]]:
    from oddstree.journal.log.chain import chained

    load_kernels()
    with reading(log, redis, remote, "Replaying") as source:
        yield (sealed.event() for sealed in chained(source.events))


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
    record, result = line.record, line.record.result or {}
    command = record.command
    return [
        *(record.seq, _stamp(record.time), command["type"], command["id"], _subject(command)),
        record.rejected["reason"] if record.rejected else "accepted",
        *(_price(result.get("before")), _price(result.get("after", result.get("at")))),
        *(result.get("stake"), None if record.rejected else command.get("points")),
        *(round(line.position.cash, 9), round(line.position.expected, 9)),
    ]


def _subject(command: dict[str, Any]) -> str:
    if "target" in command:
        return describe(command["target"], command.get("given"))
    outcomes = command.get("outcome") or command.get("outcomes")
    return describe({command["question"]: outcomes} if outcomes else command.get("question", ""))


def _price(price: float | dict[str, float] | None) -> object:
    if isinstance(price, dict):
        return ",".join(f"{outcome}={share:.9g}" for outcome, share in price.items())
    return price


def _write_csv(out: Path | None, rows: Iterable[Iterable[object]]) -> None:
    from oddstree.formats.text import write_text

    lines = map(_csv_line, rows)
    if out is None:
        sys.stdout.writelines(lines)
    else:
        write_text(out, chain("\ufeff", lines))  # Without the mark, Excel does not read UTF-8.


def _csv_line(row: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_cell, row))
    return line.getvalue()


def _cell(value: object) -> object:
    """Text that no spreadsheet takes for a formula, and a number without its rounding noise."""
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", plain(value))
    return float(f"{value:.15g}") if isinstance(value, float) else value
