"""A sheet with a question and what happened in each row."""

from collections.abc import Iterator

from oddstree.formats import values
from oddstree.formats.faults import Fault, shown
from oddstree.formats.sheets import question_sheet
from oddstree.formats.sheets.entries import BELIEF_KEYS, USER_KEYS, Entry
from oddstree.formats.sheets.headers import Layout, keys_of
from oddstree.formats.sheets.names import Names
from oddstree.formats.sheets.sheet import Sheet, SheetRow, is_note

# A result ends a question, so a sheet that may hold anything else is not taken for results.
_OF_OTHER_SHEETS = USER_KEYS | BELIEF_KEYS | question_sheet.KEYS | keys_of("type")
LAYOUT = Layout(
    {"question": [], "outcome": ["result", "resolution"], "value": [], "note": ["notes"]},
    lambda roles, keys: (
        "question" in roles and bool(roles & {"outcome", "value"}) and not keys & _OF_OTHER_SHEETS
    ),
    fallbacks={"question": ["question id", "qid", "id", "title"], "outcome": ["actual", "winner"]},
)


def entries(sheet: Sheet, names: Names) -> Iterator[Entry]:
    sheet.warnings.append("Read each row as the result of its question.")
    sheet.skip(lambda row: not _results(row, names), "with no result")
    sheet.skip(lambda row: _is_total(row, names), "of totals")
    order = sheet.date_order("outcome", "value")
    lines: dict[str, int] = {}
    for row in sheet.rows:
        if "question" not in row.cells:
            raise Fault(f"The result needs a value in {sheet.name('question')!r}", row.line)
        content = sheet.parsed(row, {"question": names.question})
        question = str(content["question"])
        if lines.setdefault(question, row.line) != row.line:
            cause = f"{shown(question)} has a result already, on line {lines[question]}"
            raise Fault(f"{cause}. If these are forecasts, name their --columns", row.line)
        content.pop("outcome", None)
        content.pop("value", None)
        for role in _results(row, names):
            content |= result_in(sheet, row, role, question, names, order)
        yield Entry(row.line, {"type": "resolve", **content})


def result_in(
    sheet: Sheet, row: SheetRow, role: str, question: str, names: Names, order: str | None
) -> dict[str, object]:
    """A cell's result as the argument of `resolve`: an outcome, or a scale's value."""
    cell = row.cells[role]
    is_value = names.is_scale(question) if question in names.questions else role == "value"
    if is_value and not names.find_outcome(question, cell):
        return {"value": sheet.point(row, role, names.questions.get(question), order)}
    return {"outcome": names.outcome(question, cell)}


def _results(row: SheetRow, names: Names) -> list[str]:
    """The roles that hold a result. `None` is one only where the question has that outcome."""
    question = names.find(row.cells.get("question", "")) or ""
    return [
        role
        for role in ("outcome", "value")
        if not values.is_no_answer(cell := row.cells.get(role, ""))
        or names.find_outcome(question, cell)
    ]


def _is_total(row: SheetRow, names: Names) -> bool:
    name = row.cells.get("question", "")
    return is_note(name) and not names.find(name)
