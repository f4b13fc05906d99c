"""A spreadsheet as people save it, turned into records by column."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from oddstree.engine.messages.errors import near_match
from oddstree.formats import limits
from oddstree.formats.faults import Fault, at_line, listed, shown

_DELIMITERS = ",;\t|"
_NOT_IN_KEY = re.compile(r"[\W_]+")
_PADDING = " \t\n\xa0\u200b\u202f\ufeff"
_DECIMAL_MARK = re.compile(r"^0([.,])[0-9]+$", re.M)
_RULE = re.compile(r":?-{3,}:?")
_HARMLESS_REMARK = re.compile(
    r"[(\[](?:optional|required|utc|(?:in )?(?:points|percent|%)|0 ?- ?1)[)\]]$", re.I
)
_SHORTEST_CHECKED = 9
"""A shorter heading is one letter from other words, as `deadline` is from `headline`."""

Line = tuple[int, list[str]]


@dataclass(frozen=True, slots=True)
class Layout:
    """`columns` gives each field's other headings.

    `identifies` tells the header by its fields, and `needs` says the same in words.
    """

    columns: Mapping[str, Sequence[str]]
    identifies: Callable[[set[str]], bool]
    needs: str

    @property
    def fields(self) -> dict[str, str]:
        return {
            _key(name): field for field, more in self.columns.items() for name in (field, *more)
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


def read_sheet(text: str, layout: Layout, warnings: list[str]) -> Sheet:
    delimiter, place = _find_header(text, layout)
    lines = _lines(text, delimiter, strict=True)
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
    if not marks and delimiter == ",":
        marks = {"."}
    mark = marks.pop() if len(marks) == 1 else None
    return Sheet({field: _unit(headings[index]) for index, field in fields.items()}, records, mark)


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
    """The rows that are not empty, each with the line on which it starts."""
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    number = 1
    try:
        for row in reader:
            if any(cells := [cell.strip(_PADDING) for cell in row]):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise Fault(f"This is not valid CSV ({error}). Check its quotes", number) from None


def _find_header(text: str, layout: Layout) -> tuple[str, int]:
    """The delimiter, and the place among the rows, of the row that names the most columns."""
    known = layout.fields
    best, found = 0, None
    for delimiter in _DELIMITERS:
        rows = islice(_lines(text, delimiter, strict=False), limits.HEADER_LINES)
        for place, (_, cells) in enumerate(rows):
            fields = {known[key] for key in map(_key, cells) if key in known}
            if len(fields) > best and layout.identifies(fields):
                best, found = len(fields), (delimiter, place)
    if found is None:
        raise Fault(f"There is no header row that names {layout.needs}")
    return found


def _fields(headings: list[str], layout: Layout, line: int, warnings: list[str]) -> dict[int, str]:
    """The field of each column that is read."""
    known = layout.fields
    fields: dict[int, str] = {}
    skipped = []
    for index, heading in enumerate(headings):
        field = known.get(_key(heading))
        if field in fields.values():
            raise Fault(f"{shown(heading)} is a second column for the {field}", line)
        if field:
            fields[index] = field
        elif heading:
            skipped.append(heading)
    if skipped:
        unused = {f: more for f, more in layout.columns.items() if f not in fields.values()}
        _refuse_near_misses(skipped, unused, line)
        warnings.append(
            f"Line {line}: skipped {listed(skipped)}. The columns are {', '.join(layout.columns)}."
        )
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
