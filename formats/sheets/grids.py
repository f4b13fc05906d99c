"""A CSV file or a workbook as rows of text."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from oddstree.formats.faults import Fault

_DELIMITERS = ",;\t|"
_PADDING = " \t\n\xa0\u200b\u202f\ufeff"

Content = str | bytes
"""The text of a CSV file, or the bytes of a workbook."""
Line = tuple[int, list[str]]
Grid = Callable[[bool], Iterator[Line]]
"""Gives the rows that are not empty. Its argument says whether broken quotes are refused."""


def grids_of(content: Content) -> dict[str, Grid]:
    """Each worksheet by its name, or the text as each delimiter would cut it."""
    if isinstance(content, str):
        return {mark: partial(_csv_lines, content, mark) for mark in _DELIMITERS}
    from oddstree.formats.sheets.workbook import read_worksheets  # openpyxl is slow to import.

    return {name: partial(_saved_lines, rows) for name, rows in read_worksheets(content).items()}


def _saved_lines(rows: dict[int, list[str]], strict: bool) -> Iterator[Line]:
    return _tidy(rows.items())


def _csv_lines(text: str, delimiter: str, strict: bool) -> Iterator[Line]:
    return _tidy(_csv_rows(text, delimiter, strict))


def _tidy(rows: Iterable[Line]) -> Iterator[Line]:
    """The rows that are not empty, without their cells' padding."""
    for number, row in rows:
        if any(cells := [cell.strip(_PADDING) for cell in row]):
            yield number, cells


def _csv_rows(text: str, delimiter: str, strict: bool) -> Iterator[Line]:
    """Each row with the line on which it starts."""
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    number = 1
    try:
        for row in reader:
            yield number, row
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise Fault(f"This is not valid CSV ({error}). Check its quotes", number) from None
