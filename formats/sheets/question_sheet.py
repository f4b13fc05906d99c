"""A spreadsheet with a question, a bracket or a constraint in each row."""

import re
from collections.abc import Collection
from contextlib import suppress
from decimal import Decimal

from oddstree.engine.messages.spec import MarketSpec, QuestionSpec
from oddstree.engine.messages.spec.brackets import BYE, BracketSpec
from oddstree.formats import values
from oddstree.formats.assembly import assemble
from oddstree.formats.faults import Fault, at_line, listed, shown, undeclared
from oddstree.formats.networks.draft import Rows, cut
from oddstree.formats.priors import RowRepairs, counts_hint
from oddstree.formats.sheets import times
from oddstree.formats.sheets.sheet import Content, Layout, Sheet, SheetRow, is_note, read_sheet

_LAYOUT = Layout(
    {
        "id": ["question id"],
        "title": ["question", "question title", "label"],
        "outcomes": ["states", "options", "answers", "possible outcomes"],
        "parents": ["parent", "parent id", "parent ids", "depends on"],
        "prior": ["probability", "probabilities"],
        "closes": [
            *("close", "closes at", "deadline"),
            *("closing time", "closing date", "close time", "close date"),
        ],
    },
    identifies=lambda fields: "id" in fields,
    needs="the column id, as in id,title,outcomes,parents,closes",
    extras={
        "description": [],
        "tags": ["tag"],
        "edges": ["bin edges"],
        "unit": ["units"],
        "bracket_teams": [],
        "bracket_ratings": [],
        "constraint": ["constraints"],
        "given": [],
    },
)
_BETWEEN_NUMBERS = re.compile(r",?\s++(?!%)|[|;]|(?<=%),")
_TWO_INTEGERS = re.compile(r"([0-9]{1,3}),([0-9]{1,3})")
_THOUSANDS = re.compile(r"[0-9],[0-9]{3}(?![0-9])")
_CUT_NUMBER = re.compile(r"0[0-9]{2}(?![0-9])")
_DUST = re.compile(r"-[0-9](?:\.[0-9]+)?[eE]-[0-9]+|-0\.0{6}[0-9]+")
_ONE_COMMA = re.compile(r"-?[0-9]+,[0-9]+")
_MONTH_OR_CLOCK = re.compile("[a-z]{3}|:", re.I)
_OF_A_BRACKET = {"id", "title", "tags", "bracket_teams", "bracket_ratings"}


def read(source: Content, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    sheet = read_sheet(source, _LAYOUT, warnings)
    constraints = [row for record in sheet.records if (row := _take_constraint(record, sheet))]
    named = [record for record in sheet.records if record.cells]
    ids = set(_lines_by_id(named))
    rows = {
        "questions": [record for record in named if "bracket_teams" not in record.cells],
        "brackets": [record for record in named if "bracket_teams" in record.cells],
        "constraints": constraints,
    }
    brackets = [_bracket(record, sheet) for record in rows["brackets"]]
    ids.update(match.id for bracket in brackets for match in bracket.matches())
    questions = [_question(record, sheet, ids, repairs) for record in rows["questions"]]
    warnings += _report_notes(rows["questions"])
    return assemble(
        {"questions": questions, "brackets": brackets},
        [record.cells for record in constraints],
        lambda key, index: rows[key][index].line,
    )


def _take_constraint(record: SheetRow, sheet: Sheet) -> SheetRow | None:
    """A constraint stands in a row of its own, or beside a question."""
    claim, given = record.cells.pop("constraint", None), record.cells.pop("given", None)
    if claim is None:
        if given and "constraint" in sheet.units:
            raise Fault("The row has a given and no constraint", record.line)
        return None
    if "id" not in record.cells:
        for remark in "title", "description":
            record.cells.pop(remark, None)
    return SheetRow(record.line, {"claim": claim, **({"given": given} if given else {})})


def _question(
    record: SheetRow, sheet: Sheet, ids: Collection[str], repairs: RowRepairs
) -> QuestionSpec:
    if "bracket_ratings" in record.cells:
        raise Fault("The row has ratings and no teams", record.line)
    content = record.parsed(
        {
            "outcomes": _outcomes,
            "parents": lambda cell: _parents(cell, ids),
            "prior": lambda cell: _probabilities(cell, sheet, repairs.counts),
            "closes": times.moment,
            "tags": values.items,
            "edges": lambda cell: [times.point(word, sheet.decimal_mark) for word in _series(cell)],
        }
    )
    prior = content.pop("prior", None)
    with at_line(record.line):
        question = QuestionSpec.parse(content)
        if not isinstance(prior, list):
            return question
        rows = [repairs.mend(question.id, row) for row in _rows(prior, question)]
        return QuestionSpec.parse({**content, "prior": rows})


def _bracket(record: SheetRow, sheet: Sheet) -> BracketSpec:
    if others := [field for field in record.cells if field not in _OF_A_BRACKET]:
        raise Fault(f"A bracket has no {others[0]}, so leave that cell empty", record.line)
    content = record.parsed(
        {
            "tags": values.items,
            "bracket_teams": _teams,
            "bracket_ratings": lambda cell: [
                values.signed_amount(word, sheet.decimal_mark) for word in _series(cell)
            ],
        }
    )
    with at_line(record.line):
        return BracketSpec.parse({k.removeprefix("bracket_"): v for k, v in content.items()})


def _teams(cell: str) -> list[str]:
    """An empty place, or the word `bye`, is a bye."""
    separator = next((mark for mark in "|\n;," if mark in cell), "|")
    teams = [team.strip() for team in cell.split(separator)]
    return [BYE if team.casefold() == "bye" else team for team in teams]


def _series(cell: str) -> list[str]:
    """A list of numbers or dates, which may have commas and spaces of their own."""
    cell = values.half_width(cell)
    if _ONE_COMMA.fullmatch(cell):
        one, two = cell.replace(",", "."), cell.replace(",", "|")
        raise Fault(f"{shown(cell)} is ambiguous. Write {two}, {one} or {cell.replace(',', '')}")
    if _MONTH_OR_CLOCK.search(cell):
        with suppress(Fault):
            times.moment(cell)
            return [cell]
    return values.items(cell, "|\n;," if ", " in cell else "|\n; ,")


def _lines_by_id(records: list[SheetRow]) -> dict[str, int]:
    lines: dict[str, int] = {}
    for record in records:
        if "id" not in record.cells:
            raise Fault("The question has no id", record.line)
        name = record.cells["id"]
        if lines.setdefault(name, record.line) != record.line:
            raise Fault(
                f"The id {shown(name)} is used twice, first on line {lines[name]}", record.line
            )
    return lines


def _report_notes(records: list[SheetRow]) -> list[str]:
    """A total, a section's heading or a note can pass for a question."""
    described = any(record.cells.keys() & {"title", "outcomes"} for record in records)
    notes = [r for r in records if is_note(r.cells["id"]) or (described and len(r.cells) == 1)]
    if not notes:
        return []
    names = listed([note.cells["id"] for note in notes])
    verb = "were read as questions" if notes[1:] else "was read as a question"
    return [f"Line {notes[0].line}: {names} {verb}. Remove any row that is only a note."]


def _outcomes(cell: str) -> list[str]:
    outcomes = values.items(cell, "|\n;,/")
    if len(outcomes) < 2:
        raise Fault(f"{shown(cell)} is only one outcome. Separate outcomes like yes|no")
    cut_at_thousands = len(_THOUSANDS.findall(cell)) > len(_THOUSANDS.findall("|".join(outcomes)))
    if cut_at_thousands and ("/" in cell or any(map(_CUT_NUMBER.match, outcomes))):
        raise Fault(f"{shown(cell)} is ambiguous. Separate outcomes like 1,000|2,000")
    return outcomes


def _parents(cell: str, ids: Collection[str]) -> list[str]:
    parents = [cell] if cell in ids else values.items(cell, "|\n;, ")
    for parent in parents:
        if parent not in ids:
            raise undeclared("The question", parent, ids)
    return parents


def _probabilities(cell: str, sheet: Sheet, counts: bool) -> list[float]:
    cell, unit = values.half_width(cell), sheet.units["prior"]
    if unit and (pair := _TWO_INTEGERS.fullmatch(cell)) and int(pair[1]) + int(pair[2]) == 100:
        raise Fault(f"{shown(cell)} is ambiguous. Write {pair[1]}|{pair[2]} or {pair[1]}.{pair[2]}")
    words = [word for word in _BETWEEN_NUMBERS.split(cell) if word]
    if "." in cell:  # Then a comma is no decimal mark.
        words = [number for word in words for number in values.items(word, ",")]
    if counts and len(words) > 1:
        return [values.amount(word.removesuffix("%"), sheet.decimal_mark) for word in words]
    try:
        return [
            float(word) if _DUST.fullmatch(word) else values.probability(word, unit)
            for word in words
        ]
    except Fault as fault:
        whole = [float(word) for word in words if word.isdecimal() and len(words) > 1]
        raise Fault(fault.cause + counts_hint(whole)) from None


def _rows(prior: list[float], question: QuestionSpec) -> Rows:
    """One number for two outcomes is the first one's probability."""
    if len(prior) == 1 and len(question.outcomes) == 2:
        return [[prior[0], float(1 - Decimal(repr(prior[0])))]]
    return cut(prior, len(question.outcomes))
