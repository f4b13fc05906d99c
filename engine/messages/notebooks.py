"""How results show in a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from datetime import datetime
from html import escape
from itertools import islice
from typing import Any

SHOWN = 60
"""The most rows of a table."""


class Displayed:
    """A result that a notebook shows as a table."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        return as_html(self)


class Listing(Displayed, list[Any]):
    """A list of results."""

    __slots__ = ()


def displayed(result: Any) -> Any:
    is_table = type(result) is list and result and is_dataclass(result[0])
    return Listing(result) if is_table else result


def as_html(value: Any) -> str:
    """Users' text stays text."""
    if is_dataclass(value):
        value = cells(value)
    if isinstance(value, Mapping):
        return _table([], value.items(), len(value)) if value else ""
    if isinstance(value, list) and value and (is_dataclass(value[0]) or type(value[0]) is dict):
        rows = list(map(cells, value[:SHOWN]))
        names = list({name: None for row in rows for name in row if row[name] is not None})
        return _table(names, (map(row.get, names) for row in rows), len(value))
    if isinstance(value, list):
        return ", ".join(map(as_html, value))
    if isinstance(value, float):
        return f"{value:z,.2f}" if abs(value) >= 10 else f"{value:z.4g}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    # A notebook would typeset what stands between two dollar signs.
    return "" if value is None else escape(str(value)).replace("$", "<span>$</span>")


def cells(result: Any) -> dict[str, Any]:
    """A result's fields by name."""
    if isinstance(result, dict):
        return result
    return {field.name: getattr(result, field.name) for field in fields(result)}


def _table(header: Sequence[str], rows: Iterable[Iterable[Any]], count: int) -> str:
    lines = ["".join(f"<th>{as_html(name)}</th>" for name in header)] if header else []
    lines += ["".join(f"<td>{as_html(cell)}</td>" for cell in row) for row in islice(rows, SHOWN)]
    more = f"<p>And {count - SHOWN:,} more.</p>" if count > SHOWN else ""
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>{more}"
