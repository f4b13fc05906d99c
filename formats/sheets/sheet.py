"""A spreadsheet as people save it: its rows by role, and what each column says of its cells."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice

from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.results import QuestionInfo
from oddstree.engine.messages.spec.scales import is_dated
from oddstree.formats import times, values
from oddstree.formats.faults import Fault, at_line, listed, shown
from oddstree.formats.sheets.grids import Content, Line, grids_of
from oddstree.formats.sheets.headers import Columns, Header, Layout, check_header, find_headers
from oddstree.formats.values import UNREADABLE

_DECIMAL_MARK = re.compile(r"0([.,])[0-9]+")
_RULE = re.compile(r":?-{3,}:?")
_NOTE = re.compile(r"# |(?:grand )?totals?:?$|sum:?$", re.I)
_ERROR = re.compile(
    r"#(?:N/A|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|ERROR|FIELD|BLOCKED)!|#{4,})|Err:5\d\d"
)
_IN_PERCENT = re.compile(r"%|per ?cent|\b0 ?(?:[-\u2013]|to) ?100\b", re.I)
_IN_FRACTIONS = re.compile(r"\b0 ?(?:[-\u2013]|to) ?1[)\]]")
_BARE_PRICE = re.compile(
    r"(?:^|=) *([0-9]{0,30}[.,]?[0-9]{1,99}+(?:[eE][-+]?[0-9]+)?)\s*"
    r"(?=$|[|;\n]|,(?![0-9]+ *(?:$|[%|;])))"  # Unlike a separator, a decimal comma leads to digits.
)

Parsers = Mapping[str, Callable[[str], object]]


def _whole(cell: str) -> list[str]:
    return [cell]


def _bare_prices(cell: str) -> list[float]:
    """The numbers without a percent sign in `70`, or in `a=70|b=30`."""
    return [float(word.replace(",", ".")) for word in _BARE_PRICE.findall(values.half_width(cell))]


@dataclass(frozen=True, slots=True)
class SheetRow:
    """One row. `cells` holds those that are not empty, by role."""

    line: int
    cells: dict[str, str]


@dataclass(frozen=True)
class Sheet:
    """`headings` has the file's own heading for each role that a column has.

    `skipped` has the other headings. A workbook has no `delimiter`. Whatever is assumed about the
    cells is added to `warnings`.
    """

    layout: Layout
    headings: dict[str, str]
    rows: list[SheetRow]
    skipped: list[str]
    delimiter: str | None
    warnings: list[str]

    def column(self, role: str) -> dict[str, int]:
        """The different cells of a column, each with the first line that has it."""
        lines: dict[str, int] = {}
        for row in self.rows if role in self.headings else ():
            if role in row.cells:
                lines.setdefault(row.cells[role], row.line)
        return lines

    def name(self, role: str) -> str:
        """A column as messages call it."""
        return shown(self.headings.get(role, role))[1:-1]

    def parsed(self, row: SheetRow, parsers: Parsers) -> dict[str, object]:
        """The cells, each read by its role's parser if it has one."""
        content: dict[str, object] = {}
        for role, text in row.cells.items():
            try:
                content[role] = parsers[role](text) if role in parsers else text
            except Fault as fault:
                raise Fault(f"{self.name(role)}: {fault.cause}", row.line, fault.reason) from None
        return content

    def point(
        self, row: SheetRow, role: str, scale: QuestionInfo | None, order: str | None
    ) -> float | str:
        """A cell that holds a point on a scale, if the market has that `scale`."""
        cell = row.cells[role]
        with at_line(row.line, self.name(role)):
            if scale and scale.edges and is_dated(scale.edges):
                times.moment(cell, order)  # Refuses a spreadsheet's number for a date.
            return times.point(cell, self.decimal_mark, scale.unit if scale else "", order)

    def skip(self, unwanted: Callable[[SheetRow], object], reason: str) -> None:
        """Drops these rows, and says so."""
        if lines := {row.line for row in self.rows if unwanted(row)}:
            self.rows[:] = [row for row in self.rows if row.line not in lines]
            self.warnings.append(
                f"Line {min(lines)}: skipped {counted(len(lines), 'row')} {reason}."
            )

    @cached_property
    def decimal_mark(self) -> str | None:
        """`None` unless the file shows which one it uses."""
        cells = {cell for row in self.rows for cell in row.cells.values()}
        marks = {found[1] for found in map(_DECIMAL_MARK.fullmatch, cells) if found}
        if self.delimiter is None or (self.delimiter == "," and not marks):
            marks.add(".")
        return marks.pop() if len(marks) == 1 else None

    def unit(self, role: str) -> str:
        """`%` if the column's heading says so."""
        return "%" if _IN_PERCENT.search(self.headings.get(role, "")) else ""

    def price_units(
        self, roles: Sequence[str], numbers_in: Callable[[str], list[float]] = _bare_prices
    ) -> dict[str, str]:
        """The unit of each of these columns of probabilities: `%` or nothing.

        A column with a number above 1 is in percent. A column of only 0 and 1 follows the others.
        """
        units = {role: self.unit(role) for role in roles}
        assumed, undecided, least = [], [], 1.0
        for role in roles:
            if units[role] or _IN_FRACTIONS.search(self.headings.get(role, "")):
                continue
            lines = {n: line for cell, line in self.column(role).items() for n in numbers_in(cell)}
            above = [number for number in lines if number > 1]
            below = [number for number in lines if 0 < number < 1]
            if above and len(below) > len(above):
                raise Fault(
                    f"{self.name(role)}: {above[0]:g} is above 1, among numbers like {below[0]:g}. "
                    "Correct it, or end the heading in (%) if all are in percent",
                    lines[above[0]],
                )
            if above:
                assumed.append(role)
                least = min([least, *below])
            elif not below and 1 in lines:
                undecided.append(role)
        if assumed or any(units.values()):
            assumed += undecided
        if assumed:
            names = listed([self.headings[role] for role in assumed])
            self.warnings.append(f"Read {names} in percent, so {least:g} is {least:g}%.")
        return units | dict.fromkeys(assumed, "%")

    def date_order(self, *roles: str, cut: Callable[[str], list[str]] = _whole) -> str | None:
        """The order of day and month that the dates of these columns show, if any need one."""
        dates = [date for role in roles for cell in self.column(role) for date in cut(cell)]
        order, example = times.shown_order(dates)
        if order:
            names = listed([self.headings[role] for role in roles if role in self.headings])
            self.warnings.append(f"Read the dates of {names} {order}, like {shown(example)}.")
        return order


def read_sheet(
    content: Content, layouts: Sequence[Layout], named: Columns, needs: str, warnings: list[str]
) -> Sheet:
    """The table that fits one of `layouts` best. `needs` says in words what they ask for."""
    grids = grids_of(content)
    header, *others = find_headers(grids, layouts, named, needs)
    if others and isinstance(content, bytes):
        names = listed([other.grid for other in others])
        warnings.append(f"Read the worksheet {shown(header.grid)}, and skipped {names}.")
    for heading in header.headings:
        _refuse_unreadable(heading, "The header", header.line)
    if skipped := check_header(header, named):
        roles = "" if named else f" The columns are {', '.join(header.layout.columns)}."
        warnings.append(f"Line {header.line}: skipped {listed(skipped)}.{roles}")
    lines = grids[header.grid](True)
    remarks = list(islice(lines, header.place + 1))[:-1]
    rows = []
    for line in lines:
        if _is_remark(line[1]):
            remarks.append(line)
        elif _is_data(line[1], header.headings) and (row := _row(line, header)).cells:
            rows.append(row)
    if remarks:
        texts = listed([" ".join(filter(None, cells)) for _, cells in remarks])
        warnings.append(f"Line {remarks[0][0]}: skipped text outside the table: {texts}.")
    if not rows:
        raise Fault("There are no rows under the header", header.line)
    headings = {role: header.headings[index] for index, role in sorted(header.roles.items())}
    delimiter = header.grid if isinstance(content, str) else None
    return Sheet(header.layout, headings, rows, skipped, delimiter, warnings)


def remembering(parsers: Parsers) -> Parsers:
    """Columns repeat their cells, so each different cell is read once."""
    return {role: cache(parser) for role, parser in parsers.items()}


def is_note(cell: str) -> bool:
    """Whether a cell that should hold a name starts a total or a comment instead."""
    return bool(_NOTE.match(cell))


def _is_data(cells: list[str], headings: list[str]) -> bool:
    """Neither the header again nor the rule that Markdown draws under it."""
    pairs = zip(cells, headings, strict=False)
    if len(cells) == len(headings) and all(a.casefold() == b.casefold() for a, b in pairs):
        return False
    return not all(_RULE.fullmatch(cell) for cell in cells if cell)


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith(("# ", "```")) and not any(cells[1:])


def _row(line: Line, header: Header) -> SheetRow:
    number, texts = line
    cells = {}
    for index, cell in enumerate(texts):
        if cell and index in header.roles:
            if cell[0] in "#E\0":
                _refuse_unreadable(cell, shown(header.headings[index])[1:-1], number)
            cells[header.roles[index]] = cell
        # A first column without a heading numbers the rows, as pandas and R write it.
        elif cell and index and not any(header.headings[index : index + 1]):
            _refuse_unreadable(cell, "A column with no heading", number)
            raise Fault(
                f"{shown(cell)} stands in a column with no heading. "
                "Put quotes around a cell that contains the separator",
                number,
            )
    return SheetRow(number, cells)


def _refuse_unreadable(cell: str, column: str, line: int) -> None:
    if cell.startswith(UNREADABLE):
        raise Fault(f"{column}: {cell[1:]}", line)
    if _ERROR.fullmatch(cell):
        raise Fault(
            f"{column}: {shown(cell)} is a spreadsheet's error. Mend or empty the cell", line
        )
