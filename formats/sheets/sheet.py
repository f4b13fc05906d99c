"""A spreadsheet as people save it, turned into records by column."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from oddstree.engine.messages.errors import near_match
from oddstree.formats import file_limits
from oddstree.formats.faults import Fault, at_line, listed, shown

_DELIMITERS = ",;\t|"
_NOT_IN_KEY = re.compile(r"[\W_]+")
_PADDING = " \t\n\xa0\u200b\u202f\ufeff"
_DECIMAL_MARK = re.compile(r"^0([.,])[0-9]+$", re.M)
_RULE = re.compile(r":?-{3,}:?")
_NOTE = re.compile(r"# |(?:grand )?totals?:?$|sum:?$", re.I)
_HARMLESS_REMARK = re.compile(
    r"[(\[](?:optional|required|utc|(?:in )?(?:points|percent|%)|0 ?- ?1)[)\]]$", re.I
)
_SHORTEST_CHECKED = 9
"""A shorter heading is one letter from other words, as `deadline` is from `headline`."""

Line = tuple[int, list[str]]
Content = str | bytes
"""The text of a CSV file, or the bytes of a workbook."""


@dataclass(frozen=True, slots=True)
class Layout:
    """`columns` gives each field's other headings.

    `identifies` tells the header by its fields, and `needs` says the same in words. `extras`
    are columns that older sheets may have for their own purposes, so a heading that is only like
    one of them, or repeats one, is skipped and not refused.
    """

    columns: Mapping[str, Sequence[str]]
    identifies: Callable[[set[str]], bool]
    needs: str
    extras: Mapping[str, Sequence[str]]

    @property
    def fields(self) -> dict[str, str]:
        return {
            _key(name): field
            for field, more in {**self.columns, **self.extras}.items()
            for name in (field, *more)
        }


@dataclass(frozen=True, slots=True)
class SheetRow:
    """One row. `cells` holds those that are not empty, by field."""

    line: int
    cells: dict[str, str]

    def parsed(self, parsers: Mapping[str, Callable[[str], object]]) -> dict[str, object]:
        """The cells, each read by its field's parser if it has one."""
        content: dict[str, object] = dict(self.cells)
        for field, text in self.cells.items():
            if field in parsers:
                with at_line(self.line, field):
                    content[field] = parsers[field](text)
        return content


@dataclass(frozen=True, slots=True)
class Sheet:
    """`units` has a key for each column's field: `%` if its heading says so, or else nothing.

    `decimal_mark` is `None` unless the file shows which one it uses.
    """

    units: dict[str, str]
    records: list[SheetRow]
    decimal_mark: str | None


def read_sheet(content: Content, layout: Layout, warnings: list[str]) -> Sheet:
    if isinstance(content, str):
        grids = {mark: _lines(content, mark, strict=False) for mark in _DELIMITERS}
        delimiter, place = next(iter(_find_headers(grids, layout).items()))
        lines, has_points = _lines(content, delimiter, strict=True), delimiter == ","
    else:
        lines, place = _choose_worksheet(content, layout, warnings)
        has_points = True
    remarks = list(islice(lines, place))
    number, headings = next(lines)
    fields = _fields(headings, layout, number, warnings)
    records = []
    for line in lines:
        if _is_remark(line[1]):
            remarks.append(line)
        elif _is_data(line[1], headings) and (record := _record(line, headings, fields)).cells:
            records.append(record)
    if remarks:
        texts = listed([" ".join(filter(None, cells)) for _, cells in remarks])
        warnings.append(f"Line {remarks[0][0]}: skipped text outside the table: {texts}.")
    if not records:
        raise Fault("There are no rows under the header", number)
    marks = set(_DECIMAL_MARK.findall("\n".join(c for r in records for c in r.cells.values())))
    if has_points and (not marks or isinstance(content, bytes)):
        marks.add(".")
    mark = marks.pop() if len(marks) == 1 else None
    return Sheet({field: _unit(headings[index]) for index, field in fields.items()}, records, mark)


def is_note(cell: str) -> bool:
    """Whether a cell that should hold a name starts a total or a comment instead."""
    return bool(_NOTE.match(cell))


def _choose_worksheet(
    content: bytes, layout: Layout, warnings: list[str]
) -> tuple[Iterator[Line], int]:
    """The rows of the worksheet that fits the layout best, and the place of its header."""
    from oddstree.formats.sheets.workbook import read_worksheets  # openpyxl is slow to import.

    worksheets = read_worksheets(content)
    grids = {name: _tidy(rows.items()) for name, rows in worksheets.items()}
    (name, place), *others = _find_headers(grids, layout).items()
    if others:
        skipped = listed([other for other, _ in others])
        warnings.append(f"Read the worksheet {shown(name)}, and skipped {skipped}.")
    return _tidy(worksheets[name].items()), place


def _unit(heading: str) -> str:
    return "%" if "%" in heading or "percent" in heading.casefold() else ""


def _is_data(cells: list[str], headings: list[str]) -> bool:
    """Neither the header again nor the rule that Markdown draws under it."""
    pairs = zip(cells, headings, strict=False)
    if len(cells) == len(headings) and all(a.casefold() == b.casefold() for a, b in pairs):
        return False
    return not all(_RULE.fullmatch(cell) for cell in cells if cell)


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith(("# ", "```")) and not any(cells[1:])


def _key(heading: str) -> str:
    return _NOT_IN_KEY.sub("", _HARMLESS_REMARK.sub("", heading).casefold())


def _lines(text: str, delimiter: str, strict: bool) -> Iterator[Line]:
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


def _find_headers(grids: Mapping[str, Iterator[Line]], layout: Layout) -> dict[str, int]:
    """The header's place among the rows of each grid that has one, the fullest header first."""
    known = layout.fields
    best: dict[str, tuple[int, int]] = {}
    for name, rows in grids.items():
        for place, (_, cells) in enumerate(islice(rows, file_limits.HEADER_LINES)):
            fields = {known[key] for key in map(_key, cells) if key in known}
            if len(fields) > best.get(name, (0, 0))[0] and layout.identifies(fields):
                best[name] = len(fields), place
    if not best:
        raise Fault(f"There is no header row that names {layout.needs}")
    return {name: best[name][1] for name in sorted(best, key=lambda name: -best[name][0])}


def _fields(headings: list[str], layout: Layout, line: int, warnings: list[str]) -> dict[int, str]:
    """The field of each column that is read."""
    known = layout.fields
    fields: dict[int, str] = {}
    skipped = []
    for index, heading in enumerate(headings):
        field = known.get(_key(heading))
        repeated = field in fields.values()
        if repeated and field in layout.columns:
            raise Fault(f"{shown(heading)} is a second column for the {field}", line)
        if field and not repeated:
            fields[index] = field
        elif heading:
            skipped.append(heading)
    if skipped:
        unused = {f: more for f, more in layout.columns.items() if f not in fields.values()}
        _refuse_near_misses(skipped, unused, line)
        columns = ", ".join([*layout.columns, *layout.extras])
        warnings.append(f"Line {line}: skipped {listed(skipped)}. The columns are {columns}.")
    return fields


def _refuse_near_misses(
    headings: list[str], unused: Mapping[str, Sequence[str]], line: int
) -> None:
    """Skipping a column that was meant for an unused field would change what every row says."""
    names = [name for field, more in unused.items() for name in (field, *more)]
    by_key = {_key(name): name for name in names}
    checked = [name for name in names if name in unused or len(name) >= _SHORTEST_CHECKED]
    for heading in headings:
        near = near_match(heading, checked)
        if not near or len(set(_key(heading)) ^ set(_key(near))) > 1:
            near = by_key.get(_key(heading.replace("[", "(").partition("(")[0]))
        if near:
            raise Fault(f"The column {shown(heading)} is unknown. Did you mean {near!r}?", line)


def _record(line: Line, headings: list[str], fields: dict[int, str]) -> SheetRow:
    number, row = line
    cells = {}
    for index, cell in enumerate(row):
        if cell and index in fields:
            cells[fields[index]] = cell
        # A first column without a heading numbers the rows, as pandas and R write it.
        elif cell and index and not any(headings[index : index + 1]):
            raise Fault(
                f"{shown(cell)} stands in a column with no heading. "
                "Put quotes around a cell that contains the separator",
                number,
            )
    return SheetRow(number, cells)
