"""A spreadsheet with a question in each row."""

import re
from collections.abc import Collection
from decimal import Decimal

from oddstree.engine.formats import cells, times
from oddstree.engine.formats.faults import Fault, at_line, shown, undeclared
from oddstree.engine.formats.market_file import lacks_offset, report_utc
from oddstree.engine.formats.network import Rows, cut
from oddstree.engine.formats.sheet import Layout, Record, read_sheet
from oddstree.engine.spec import MarketSpec, QuestionSpec

_LAYOUT = Layout(
    {
        "id": ["question id"],
        "title": ["question", "question title", "label"],
        "outcomes": ["states", "options", "answers"],
        "parents": ["parent", "depends on"],
        "prior": ["probability", "probabilities"],
        "closes": ["closing time", "closing date", "close time", "close date", "close", "deadline"],
    },
    identifies=lambda fields: "id" in fields,
    needs="the column id, as in id,title,outcomes,parents,closes",
)
_BETWEEN_NUMBERS = re.compile(r",?\s++(?!%)|[|;]|(?<=%),")


def read(text: str, warnings: list[str]) -> MarketSpec:
    sheet = read_sheet(text, _LAYOUT, warnings)
    lines = _lines_by_id(sheet.records)
    questions, without_offset = [], []
    parsers = {
        "outcomes": _outcomes,
        "parents": lambda cell: _parents(cell, lines),
        "prior": _probabilities,
        "closes": times.moment,
    }
    for record in sheet.records:
        content = record.parsed(parsers)
        prior = content.pop("prior", None)
        with at_line(record.line):
            question = QuestionSpec.parse(content)
            if isinstance(prior, list):
                question = QuestionSpec.parse({**content, "prior": _rows(prior, question)})
        questions.append(question)
        if lacks_offset(content.get("closes")):
            without_offset.append(question.id)
    warnings += report_utc(without_offset) + _report_footer(sheet.records)
    with at_line(None):
        return MarketSpec.parse({"questions": questions})


def _lines_by_id(records: list[Record]) -> dict[str, int]:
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


def _report_footer(records: list[Record]) -> list[str]:
    """A total or a note under the table looks like a question that has only an id."""
    bare = [record for record in records if not record.cells.keys() & {"title", "outcomes"}]
    if len(records) == 1 or bare != records[-1:]:
        return []
    name = shown(bare[0].cells["id"])
    return [f"Line {bare[0].line}: {name} was read as a question. If it is a note, remove it."]


def _outcomes(cell: str) -> list[str]:
    outcomes = cells.items(cell, "|\n;,/")
    if len(outcomes) < 2:
        raise Fault(f"{shown(cell)} is only one outcome. Separate outcomes like yes|no")
    return outcomes


def _parents(cell: str, ids: Collection[str]) -> list[str]:
    parents = [cell] if cell in ids else cells.items(cell, "|\n;, ")
    for parent in parents:
        if parent not in ids:
            raise undeclared("The question", parent, ids)
    return parents


def _probabilities(cell: str) -> list[float]:
    words = [word for word in _BETWEEN_NUMBERS.split(cell) if word]
    if "." in cell:  # Then a comma is no decimal mark.
        words = [number for word in words for number in cells.items(word, ",")]
    return [cells.probability(word) for word in words]


def _rows(prior: list[float], question: QuestionSpec) -> Rows:
    """One number for two outcomes is the first one's probability."""
    if len(prior) == 1 and len(question.outcomes) == 2:
        return [[prior[0], float(1 - Decimal(repr(prior[0])))]]
    return cut(prior, len(question.outcomes))
