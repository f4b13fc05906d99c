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
from defusedxml.ElementTree import iterparse
from openpyxl.utils import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import from_excel

from oddstree.formats import file_limits
from oddstree.formats.faults import Fault, shown
from oddstree.formats.text import too_large
from oddstree.formats.values import UNREADABLE

Worksheet = dict[int, list[str]]
"""The rows that are not empty, by their numbers from 1."""

_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+[0-9]+:[A-Z]+[0-9]+)""")
_CALCULATES_ON_LOAD = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](?:1|true)""")
_PART_OF_A_FORMAT = re.compile(r'"[^"]*"|\[[^]]*]|[\\_*]?.')
"""Text in quotes, a colour or locale, or a character, which `_` and `*` turn into padding."""
_LOCAL_DATE_FORMATS = {*range(27, 32), *range(34, 37), *range(50, 59), *range(71, 75), 77, 81}
"""The built-in formats of East Asian and Thai dates, which openpyxl takes for numbers."""
_ESCAPED_CONTROL = re.compile(r"_x(?!0000)(00[01][0-9A-F])_")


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
        settings = (name for name in self._archive.namelist() if name.endswith("workbook.xml"))
        stale = any(_CALCULATES_ON_LOAD.search(self._archive.read(name)) for name in settings)
        book: Any = openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=True)
        with closing(book):
            for sheet in book.worksheets:
                if sheet.sheet_state != "visible":
                    continue
                # In the mode that bounds memory, openpyxl shows neither formulas nor merged cells.
                markup = self._archive.read(sheet._worksheet_path)
                rows = self._rows(sheet, _uncalculated(markup, stale))
                for merged in _MERGED.findall(markup):
                    self._fill_down(rows, merged.decode())
                yield sheet.title, rows

    def _rows(self, sheet: Any, uncalculated: set[tuple[int, int]]) -> Worksheet:
        sheet.reset_dimensions()  # Some programs state a wrong size.
        rows: Worksheet = {}
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            self._count(1 + len(cells))
            texts = [
                _unreadable(cell) if (number, column) in uncalculated else _text(cell)
                for column, cell in enumerate(cells, start=1)
            ]
            if any(texts):
                rows[number] = texts
        return rows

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


def _uncalculated(markup: bytes, stale: bool) -> set[tuple[int, int]]:
    """The row and column of each formula that has no result.

    Programs that cannot calculate store nothing, or store 0 and mark the workbook as `stale`.
    """
    places: set[tuple[int, int]] = set()
    if not _FORMULA.search(markup):
        return places
    row = 0
    for _, element in iterparse(io.BytesIO(markup)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        for cell in element:
            column = coordinate_to_tuple(cell.attrib["r"])[1] if cell.get("r") else column + 1
            if cell.find("{*}f") is not None:
                result = cell.findtext("{*}v")
                is_empty_text = result == "" and cell.get("t") == "str"
                if not (result or is_empty_text) or (stale and result == "0"):
                    places.add((row, column))
        element.clear()
    return places


def _unreadable(cell: Any) -> str:
    place = f"{cell.coordinate} of {shown(cell.parent.title)}"
    if cell.data_type == "e" and cell.value:
        return f"{UNREADABLE}The cell {place} holds {shown(cell.value)}. Mend or empty it"
    return (
        f"{UNREADABLE}The formula in {place} was never calculated. "
        "Open the workbook in a spreadsheet program, recalculate it and save it"
    )


def _text(cell: Any) -> str:
    """The cell as it would be typed, with every digit that its format hides."""
    match value := cell.value:
        case None:
            return ""
        case _ if cell.data_type == "e":
            return _unreadable(cell)
        case bool():
            return str(value).upper()
        case int() | float() if cell.style_array.numFmtId in _LOCAL_DATE_FORMATS and value >= 1:
            return _time(from_excel(value, cell.parent.parent.epoch))
        case int() | float():
            return _number(value, cell.number_format or "")
        case datetime():
            return _time(value)
    text = _ESCAPED_CONTROL.sub(lambda code: chr(int(code[1], 16)), str(value))
    return text.replace("\r\n", "\n")


def _number(value: float, number_format: str) -> str:
    """A bare `%` in a format multiplies by 100. One in quotes is only shown."""
    parts = _PART_OF_A_FORMAT.findall(number_format) if "%" in number_format else []
    if "%" in parts:
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    is_shown = any(part.strip('"\\ ') == "%" for part in parts)
    return repr(value).removesuffix(".0") + "%" * is_shown


def _time(value: Any) -> str:
    """A time is stored as a fraction of a day, so 18:00 can come back as 17:59:59.999."""
    moment = (value + timedelta(milliseconds=500)).replace(microsecond=0)
    return str(moment.date() if moment.time() == time() else moment)
