"""What the command line prints. Results go to stdout; progress, questions and errors to stderr."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from pydantic_core import to_jsonable_python
from rich import box
from rich.console import Console, RenderableType
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeRemainingColumn,
)
from rich.table import Column, Table
from rich.text import Text

# Users choose names and titles, so nothing that is printed is read as markup.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)

# Control codes, line separators, overrides of the writing direction, and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(value: object) -> str:
    """`value` as one line that a terminal shows and does not obey."""
    return _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], str(value))


def text(value: object, style: str = "") -> Text:
    return Text(plain(value), style=style)


def say(line: object = "", style: str = "") -> None:
    """One line of the result. It is never broken, so that it can be copied."""
    out.print(text(line, style), soft_wrap=True)


def note(line: object, style: str = "") -> None:
    """One line about the work, on stderr."""
    err.print(text(line, style), soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"Warning: {warning}", "yellow")


def print_json(value: object) -> None:
    """Prints dataclasses, models and plain values as one line of JSON."""
    sys.stdout.write(json.dumps(value, default=to_jsonable_python) + "\n")
    sys.stdout.flush()


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> Table:
    """A table whose cells are shown as text. A header that starts with `>` aligns to the right."""
    columns = [
        Column(name.removeprefix(">"), justify="right" if ">" in name else "left", overflow="fold")
        for name in headers
    ]
    grid = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        grid.add_row(*map(_cell, row))
    return grid


def show_table(headers: Sequence[str], rows: Sequence[Sequence[object]], if_empty: str) -> None:
    out.print(table(headers, rows) if rows else text(if_empty))


def facts(rows: Iterable[tuple[str, object]]) -> Table:
    """Labels beside their values."""
    grid = Table.grid(Column(style="dim"), Column(overflow="fold"), padding=(0, 2))
    for label, value in rows:
        grid.add_row(text(label), _cell(value))
    return grid


def _cell(value: object) -> RenderableType:
    return value if isinstance(value, Text) else text(value)


def progress() -> Progress:
    """A progress bar on stderr that leaves no trace, and is absent where that is no terminal."""
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        console=err,
        transient=True,
        redirect_stdout=False,
        disable=not err.is_terminal,
    )


def percent(probability: float) -> str:
    """Two decimals, or as many as keep an unlikely outcome from reading as 0% or 100%."""
    for decimals in range(2, 9):
        shown = f"{probability * 100:.{decimals}f}"
        if probability in (0, 1) or 0 < float(shown) < 100:
            return shown.rstrip("0").rstrip(".") + "%"
    return "<0.00000001%" if probability < 0.5 else ">99.99999999%"


def points(amount: float) -> str:
    return f"{amount:z,.2f}"


def gain(amount: float) -> Text:
    """Points won or lost, with a sign and a colour."""
    rounded = round(amount, 2)
    return Text(f"{amount:+z,.2f}", style="green" if rounded > 0 else "red" if rounded else "")


def moment(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M}"


def size(octets: float) -> str:
    for unit in ("bytes", "KB", "MB"):
        if octets < 999.5:
            return f"{octets:.3g} {unit}"
        octets /= 1000
    return f"{octets:,.1f} GB"


def report(result: object, as_json: bool, sentence: str) -> None:
    if as_json:
        print_json(result)
    else:
        say(sentence)
