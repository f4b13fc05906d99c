"""What the command line prints. Results go to stdout; progress, questions and errors to stderr."""

import json
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from pydantic_core import to_jsonable_python
from rich import box
from rich.console import Console, JustifyMethod, RenderableType
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeRemainingColumn,
)
from rich.table import Column, Table
from rich.text import Text

from oddstree.formats.text import visible

# A file or a pipe has no width, so each row of a table stays on one line there.
_WIDTH = None if sys.stdout and sys.stdout.isatty() else 10_000
_TYPED_BACK = ("Id", "Token")
"""Columns that a narrow terminal must not break, since their cells are copied."""

# Users choose names and titles, so nothing that is printed is read as markup.
out = Console(markup=False, emoji=False, highlight=False, width=_WIDTH)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def text(value: object, style: str = "") -> Text:
    """`value` as one line that a terminal shows and does not obey."""
    return Text(visible(str(value)), style=style)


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
    """A table whose cells are shown as text. A header that starts with `>` aligns to the right.

    A column in which every cell is empty is left out.
    """
    filled = [column for column in zip(headers, *rows, strict=True) if any(map(str, column[1:]))]
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in (str(column[0]) for column in filled):
        side: JustifyMethod = "right" if name.startswith(">") else "left"
        whole = name in _TYPED_BACK
        grid.add_column(name.removeprefix(">"), justify=side, overflow="fold", no_wrap=whole)
    for row in zip(*(column[1:] for column in filled), strict=True):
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


def who(user: str, name: str | None) -> str:
    """Commands take a user's id, so it stays beside their shown name."""
    return f"{name} ({user})" if name else user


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
