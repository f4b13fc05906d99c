"""An Excel workbook as rows of text, which are then read like those of a CSV file."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, time, timedelta
from decimal import Decimal
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from oddstree.formats import file_limits
from oddstree.formats.faults import Fault, shown
from oddstree.formats.text import too_large

Worksheet = dict[int, list[str]]
"""The rows that are not empty, by their numbers from 1."""

_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\\.')
_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-F])_")


def read_worksheets(data: bytes) -> dict[str, Worksheet]:
    """The worksheets that are not hidden, by name."""
    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            if sum(entry.file_size for entry in archive.infolist()) > file_limits.FILE_BYTES:
                raise too_large(" when unzipped")
            return dict(_Reader(data, archive).worksheets())
    except Fault:
        raise
    except Exception as error:  # openpyxl raises whatever a damaged part happens to cause.
        cause = f"This is no readable .xlsx workbook ({shown(str(error))})"
        raise Fault(f"{cause}. Save it again as .xlsx, or as CSV") from None


class _Reader:
    def __init__(self, data: bytes, archive: zipfile.ZipFile) -> None:
        self._data = data
        self._archive = archive
        self._cells = 0

    def worksheets(self) -> Iterator[tuple[str, Worksheet]]:
        # openpyxl shows either a cell's result or its formula, so the workbook is opened twice.
        with self._open(results=True) as results, self._open(results=False) as formulas:
            for sheet in results.worksheets:
                if sheet.sheet_state != "visible":
                    continue
                # In the mode that bounds memory, openpyxl does not tell which cells are merged.
                markup = self._archive.read(sheet._worksheet_path)
                rows, blanks = self._rows(sheet)
                if _FORMULA.search(markup):
                    _refuse_uncalculated(formulas[sheet.title], blanks)
                for merged in _MERGED.findall(markup):
                    self._fill_down(rows, merged.decode())
                yield sheet.title, rows

    def _open(self, results: bool) -> "closing[Any]":
        file = io.BytesIO(self._data)
        return closing(openpyxl.load_workbook(file, read_only=True, data_only=results))

    def _rows(self, sheet: Any) -> tuple[Worksheet, set[tuple[int, int]]]:
        """The rows, and the places of the cells that are written down but hold no result."""
        sheet.reset_dimensions()  # Some programs state a wrong size.
        rows: Worksheet = {}
        blanks: set[tuple[int, int]] = set()
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            self._count(1 + len(cells))
            if any(texts := [_text(cell) for cell in cells]):
                rows[number] = texts
            blanks.update(
                (number, cell.column)
                for cell in cells
                if cell.value is None and cell.data_type == "n" and hasattr(cell, "column")
            )
        return rows, blanks

    def _fill_down(self, rows: Worksheet, merged: str) -> None:
        """A cell that is merged over several rows, such as an assumption, holds for each."""
        column, top, _, bottom = (bound or 0 for bound in range_boundaries(merged))
        self._count(max(bottom - top, 0))
        text = "".join(rows.get(top, [])[column - 1 : column])
        for number in range(top + 1, bottom + 1):
            if row := rows.get(number):
                self._count(column)
                row += [""] * (column - len(row))
                row[column - 1] = text

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > file_limits.WORKBOOK_CELLS:
            cause = (
                f"The workbook spans more than {file_limits.WORKBOOK_CELLS:,} cells. Save it as CSV"
            )
            raise Fault(cause, reason="too_complex")


def _refuse_uncalculated(sheet: Any, blanks: set[tuple[int, int]]) -> None:
    sheet.reset_dimensions()
    for cells in sheet.iter_rows():
        for cell in cells:
            if cell.data_type == "f" and (cell.row, cell.column) in blanks:
                raise Fault(
                    f"The formula in {cell.coordinate} of {shown(sheet.title)} has no saved "
                    "result. Open the workbook in a spreadsheet program and save it",
                    cell.row,
                )


def _text(cell: Any) -> str:
    """The cell as it would be typed, with every digit that its format hides."""
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value).upper()
        case int() | float() if "%" in _LITERAL_IN_FORMAT.sub("", cell.number_format or ""):
            return f"{Decimal(repr(value)).scaleb(2):f}%"
        case int() | float():
            return repr(value).removesuffix(".0")
        case datetime():
            # A time is stored as a fraction of a day, so 18:00 can come back as 17:59:59.999.
            moment = (value + timedelta(milliseconds=500)).replace(microsecond=0)
            return str(moment.date() if moment.time() == time() else moment)
    text = _ESCAPED_CONTROL.sub(lambda code: chr(int(code[1], 16)), str(value))
    return text.replace("\r\n", "\n")
