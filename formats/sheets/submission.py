"""Tells which shape of sheet is sent to a running market, and makes commands of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from hashlib import blake2b

from oddstree.engine.messages.commands import Command, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.results import QuestionInfo
from oddstree.formats.command_file import CommandFile, within_limit
from oddstree.formats.faults import Fault
from oddstree.formats.sheets import command_sheet, question_sheet, result_sheet
from oddstree.formats.sheets.entries import Entry
from oddstree.formats.sheets.form_sheet import Form
from oddstree.formats.sheets.grids import Content
from oddstree.formats.sheets.headers import Columns
from oddstree.formats.sheets.names import Names
from oddstree.formats.sheets.sheet import Sheet, read_sheet

_NEEDS = (
    "the columns of forecasts (user, question, belief), of a form (name, and ids or titles of the "
    "market's questions), of results (question, outcome) or of questions (id, title). "
    "Name other headings with --columns"
)


def read(
    source: Content, warnings: list[str], questions: Sequence[QuestionInfo] | None, named: Columns
) -> CommandFile:
    names = Names(questions)
    form = Form(names)
    shapes = {
        command_sheet.LAYOUT: command_sheet.entries,
        form.layout: form.entries,
        result_sheet.LAYOUT: result_sheet.entries,
        question_sheet.LAYOUT: question_sheet.entries,
    }
    sheet = read_sheet(source, list(shapes), named, _NEEDS, warnings)
    run = _digest(sheet.headings, [(row.line, row.cells) for row in sheet.rows])
    entries = within_limit(shapes[sheet.layout](sheet, names))
    commands = [(entry.line, _command(entry, sheet)) for entry in entries]
    warnings += names.report()
    if "time" in sheet.headings:
        warnings.append(
            f"{sheet.name('time')!r} only tells rows apart. They are sent in the sheet's order, "
            "and count from now."
        )
    return CommandFile(commands, list(_places(entries, names)), warnings, is_sheet=True, run=run)


def _command(entry: Entry, sheet: Sheet) -> Command:
    try:
        return parse_command(entry.content)
    except Rejected as rejected:
        role, colon, cause = rejected.message.partition(": ")
        if colon and role in sheet.headings:
            raise Fault(f"{sheet.name(role)}: {cause}", entry.line, rejected.reason) from None
        column = f"{entry.part}: " if entry.part else ""
        raise Fault(column + rejected.message, entry.line, rejected.reason) from None


def _places(entries: list[Entry], names: Names) -> Iterator[str]:
    """What tells each command from the sheet's others."""
    seen = Counter[str]()
    for entry in entries:
        if entry.time:
            place = f"@{_digest(entry.time, sorted(entry.content.items()))}"
        else:
            place = f"{entry.line}:{_digest(entry.part)[:8]}" if entry.part else str(entry.line)
        # An id keeps its first outcome, and this row must go in once its question is added.
        if not _is_known(entry, names):
            place += "?"
        seen[place] += 1
        yield place if seen[place] == 1 else f"{place}:{seen[place]}"


def _is_known(entry: Entry, names: Names) -> bool:
    terms = (entry.content.get(role) for role in ("question", "target", "given"))
    claims = (each for term in terms for each in (term if isinstance(term, list) else [term]))
    ids = (id for each in claims if each for id in (each if isinstance(each, dict) else [each]))
    return all(isinstance(id, str) and id in names.questions for id in ids)


def _digest(*parts: object) -> str:
    return blake2b(ascii(parts).encode(), digest_size=12).hexdigest()
