"""A spreadsheet with a question in each row."""

import re
from collections.abc import Collection
from decimal import Decimal

from oddstree.engine.messages.spec import MarketSpec, QuestionSpec
from oddstree.formats import values
from oddstree.formats.faults import Fault, at_line, listed, shown, undeclared
from oddstree.formats.networks.draft import Rows, cut
from oddstree.formats.priors import RowRepairs, counts_hint
from oddstree.formats.sheets import times
from oddstree.formats.sheets.sheet import Content, Layout, Sheet, SheetRow, read_sheet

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
)
_BETWEEN_NUMBERS = re.compile(r",?\s++(?!%)|[|;]|(?<=%),")
_TWO_INTEGERS = re.compile(r"([0-9]{1,3}),([0-9]{1,3})")
_THOUSANDS = re.compile(r"[0-9],[0-9]{3}(?![0-9])")
_CUT_NUMBER = re.compile(r"0[0-9]{2}(?![0-9])")
_DUST = re.compile(r"-[0-9](?:\.[0-9]+)?[eE]-[0-9]+|-0\.0{6}[0-9]+")
_NOTE = re.compile(r"# |(?:grand )?totals?:?$|sum:?$", re.I)


def read(source: Content, warnings: list[str], repairs: RowRepairs) -> MarketSpec:
    sheet = read_sheet(source, _LAYOUT, warnings)
    lines = _lines_by_id(sheet.records)
    questions, without_offset = [], []
    parsers = {
        "outcomes": _outcomes,
        "parents": lambda cell: _parents(cell, lines),
        "prior": lambda cell: _probabilities(cell, sheet, repairs.counts),
        "closes": times.moment,
    }
    for record in sheet.records:
        content = record.parsed(parsers)
        prior = content.pop("prior", None)
        with at_line(record.line):
            question = QuestionSpec.parse(content)
            if isinstance(prior, list):
                rows = [repairs.mend(question.id, row) for row in _rows(prior, question)]
                question = QuestionSpec.parse({**content, "prior": rows})
        questions.append(question)
        if times.lacks_offset(content.get("closes")):
            without_offset.append(question.id)
    warnings += times.report_utc(without_offset) + _report_notes(sheet.records)
    with at_line(None):
        return MarketSpec.parse({"questions": questions})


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
    notes = [r for r in records if _NOTE.match(r.cells["id"]) or (described and len(r.cells) == 1)]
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
    unit = sheet.units["prior"]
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
        whole = len(words) > 1 and all(word.isdecimal() for word in words)
        raise Fault(fault.cause + counts_hint(list(map(float, words)) if whole else [])) from None


def _rows(prior: list[float], question: QuestionSpec) -> Rows:
    """One number for two outcomes is the first one's probability."""
    if len(prior) == 1 and len(question.outcomes) == 2:
        return [[prior[0], float(1 - Decimal(repr(prior[0])))]]
    return cut(prior, len(question.outcomes))
