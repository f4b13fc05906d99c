"""CSV that a spreadsheet opens safely: users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from oddstree.formats.text import visible, write_text

CsvRows = Iterable[Iterable[object]]

# Where the list separator is a semicolon, Excel starts a new cell after one.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-+=@\uff0b\uff0d\uff1d\uff20])""")


def write_csv(path: Path, rows: CsvRows) -> None:
    write_text(path, csv_file(rows))


def csv_file(rows: CsvRows) -> Iterator[str]:
    """The lines after a byte order mark, without which Excel does not read UTF-8."""
    return chain("\ufeff", csv_lines(rows))


def csv_lines(rows: CsvRows) -> Iterator[str]:
    for row in rows:
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(map(_cell, row))
        yield line.getvalue()


def _cell(value: object) -> object:
    """Text that no spreadsheet takes for a formula, and a number without its rounding noise."""
    if isinstance(value, str):
        return _FORMULA.sub(r"\1'", visible(value))
    return float(f"{value:.15g}") if isinstance(value, float) else value
