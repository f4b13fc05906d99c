"""A spreadsheet with a question, a bracket or a constraint in each row."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from hashlib import blake2b
from typing import Any

from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.spec import MarketSpec, QuestionSpec
from oddstree.engine.messages.spec.brackets import BYE, BracketSpec
from oddstree.formats import claims, times, totals, values
from oddstree.formats.assembly import assemble
from oddstree.formats.faults import Fault, at_line, listed, shown, undeclared
from oddstree.formats.networks.draft import Rows, cut
from oddstree.formats.priors import RowRepairs, counts_hint
from oddstree.formats.sheets.entries import BELIEF_KEYS, USER_KEYS, USERS, Entry
from oddstree.formats.sheets.grids import Content
from oddstree.formats.sheets.headers import Columns, Layout, keys_of
from oddstree.formats.sheets.names import Names, plain
from oddstree.formats.sheets.outcome_lists import outcomes_in
from oddstree.formats.sheets.sheet import Sheet, SheetRow, is_note, read_sheet

_DEFINING = {
    "outcomes": ["states", "options", "answers", "possible outcomes"],
    "parents": ["parent", "parent id", "parent ids", "depends on"],
    "closes": [
        *("close", "closes at", "deadline"),
        *("closing time", "closing date", "close time", "close date"),
    ],
    "edges": ["bin edges"],
    "constraint": ["constraints"],
}
KEYS = keys_of("prior", *_DEFINING, *(name for names in _DEFINING.values() for name in names))
"""The headings that only a sheet of questions has."""
_SURE_USER_KEYS = keys_of("user", *USERS.sure)

_OPENING = Layout(
    {
        "id": ["question id"],
        "title": ["question title", "label"],
        "prior": ["probability", "probabilities"],
        "description": [],
        "tags": ["tag"],
        "unit": ["units"],
        "total": ["total of", "sum of"],
        **_DEFINING,
        **{role: [] for role in ("given", "bracket_teams", "bracket_ratings")},
    },
    lambda roles, keys: "id" in roles or ("title" in roles and not keys & USER_KEYS),
    fallbacks={
        "id": ["qid"],
        "title": ["question", "question text"],
        "outcomes": ["choices"],
        "closes": ["date closed", "closed", "end date"],
        "description": ["resolution criteria"],
    },
)


def _fits_a_running_market(roles: set[str], keys: set[str]) -> bool:
    """A form's export has an id too, and forecasts have a question. Neither adds questions."""
    if keys & KEYS:
        return _OPENING.fits(roles, keys) and not keys & _SURE_USER_KEYS
    foreign = USER_KEYS if roles >= {"id", "title"} else USER_KEYS | BELIEF_KEYS
    return _OPENING.fits(roles, keys) and not keys & foreign


LAYOUT = replace(_OPENING, fits=_fits_a_running_market)

_WORD = re.compile(r"[^\W_]+")
_LONGEST_MADE_ID = 48
_BETWEEN_NUMBERS = re.compile(r",?\s++(?!%)|[|;]|(?<=%),")
_TWO_INTEGERS = re.compile(r"([0-9]{1,3}),([0-9]{1,3})")
_DUST = re.compile(r"-[0-9](?:\.[0-9]+)?[eE]-[0-9]+|-0\.0{6}[0-9]+")
_FIGURE = re.compile(r"[-0-9.,%\s]+")
_ONE_COMMA = re.compile(r"-?[0-9]+,[0-9]+")
_MONTH_OR_CLOCK = re.compile("[a-z]{3}|:", re.I)
_OF_A_BRACKET = {"id", "title", "tags", "bracket_teams", "bracket_ratings"}


def read(source: Content, warnings: list[str], repairs: RowRepairs, named: Columns) -> MarketSpec:
    needs = "the column id or title, as in id,title,outcomes,closes"
    sheet = read_sheet(source, [_OPENING], named, needs, warnings)
    rows = _sorted_rows(sheet, Names(None))
    brackets = [_bracket(record, sheet) for record in rows["brackets"]]
    matches = totals.matches_of(brackets)
    contents = _questions(sheet, rows["questions"], [m.id for m in matches], matches, repairs)
    return assemble(
        {"questions": [question for question, _ in contents], "brackets": brackets},
        [record.cells for record in rows["constraints"]],
        lambda key, index: rows[key][index].line,
    )


def entries(sheet: Sheet, names: Names) -> Iterator[Entry]:
    """The commands that add what the market lacks, parents first."""
    rows = _sorted_rows(sheet, names)
    for record in rows["brackets"]:
        raise Fault("A bracket can only open with its market", record.line)
    repairs = RowRepairs(counts=False)
    matches = totals.matches_among(names.questions.values())
    contents = _questions(sheet, rows["questions"], names.questions, matches, repairs)
    sheet.warnings.extend(repairs.report())
    scales = dict(names.units)
    new: dict[str, Entry] = {}
    for record, (question, content) in zip(rows["questions"], contents, strict=True):
        known = names.questions.get(question.id)
        is_alike = known and (
            known.outcomes == question.outcomes
            or (known.total and question.total and not question.edges)
        )
        if not (known and is_alike and known.title == question.title):
            new[question.id] = Entry(record.line, {"type": "add_question", **content})
        if question.edges or question.total:
            scales[question.id] = question.unit
    if old := len(contents) - len(new):
        sheet.warnings.append(f"Skipped {counted(old, 'question')} that the market has already.")
    yield from _parents_first(new)
    for record in rows["constraints"]:
        with at_line(record.line, sheet.name("constraint")):
            terms = {k: claims.parse_claim(v, scales=scales) for k, v in record.cells.items()}
        yield Entry(record.line, {"type": "constrain", **terms}, part="constraint")


def _parents_first(new: dict[str, Entry]) -> list[Entry]:
    """The sheet's own order, unless a question stands above its parent."""
    parents = {
        id: new.keys() & {*entry.content.get("parents", ()), *entry.content.get("total", ())}
        for id, entry in new.items()
    }
    if all(new[parent].line < new[id].line for id in new for parent in parents[id]):
        return list(new.values())
    try:
        order = TopologicalSorter({id: sorted(parents[id]) for id in new}).static_order()
        return [new[id] for id in order]
    except CycleError as error:
        cycle = error.args[1]
        raise Fault(f"The parents make a cycle: {listed(cycle)}", new[cycle[0]].line) from None


def _sorted_rows(sheet: Sheet, names: Names) -> dict[str, list[SheetRow]]:
    """The rows under the names of a market file's lists. Each question and bracket has an id."""
    constraints = [row for record in sheet.rows if (row := _take_constraint(record, sheet))]
    named = [record for record in sheet.rows if record.cells]
    questions = [record for record in named if "bracket_teams" not in record.cells]
    sheet.warnings.extend(_report_notes(questions))
    if "id" not in sheet.headings:
        _make_ids(sheet, named, names)
    _check_ids(named)
    brackets = [record for record in named if "bracket_teams" in record.cells]
    return {"questions": questions, "brackets": brackets, "constraints": constraints}


def _make_ids(sheet: Sheet, records: list[SheetRow], names: Names) -> None:
    """`Will it rain?` becomes `will-it-rain`. An id that is cut short, or taken, gets a digest."""
    titles = {id: plain(question.title) for id, question in names.questions.items()}
    for record in records:
        if "title" not in record.cells:
            raise Fault(f"The question needs a value in {sheet.name('title')!r}", record.line)
        title = plain(record.cells["title"])
        with at_line(record.line):
            known = names.find(record.cells["title"])
        id = "-".join(_WORD.findall(title))
        if not 0 < len(id) <= _LONGEST_MADE_ID or titles.get(id, title) != title:
            start = id[:_LONGEST_MADE_ID].rsplit("-", len(id) > _LONGEST_MADE_ID)[0] or "q"
            id = f"{start}-{blake2b(title.encode(), digest_size=3).hexdigest()}"
        record.cells["id"], titles[id] = known or id, title
    if records:
        example = shown(records[0].cells["id"])
        sheet.warnings.append(f"Made ids from {sheet.name('title')!r}, such as {example}.")


def _take_constraint(record: SheetRow, sheet: Sheet) -> SheetRow | None:
    """A constraint stands in a row of its own, or beside a question."""
    claim, given = record.cells.pop("constraint", None), record.cells.pop("given", None)
    if claim is None:
        if given and "constraint" in sheet.headings:
            raise Fault("The row has a given and no constraint", record.line)
        return None
    if ("id" if "id" in sheet.headings else "title") not in record.cells:
        for remark in "title", "description":
            record.cells.pop(remark, None)
    return SheetRow(record.line, {"claim": claim, **({"given": given} if given else {})})


def _questions(
    sheet: Sheet,
    records: list[SheetRow],
    others: Collection[str],
    matches: list[totals.Match],
    repairs: RowRepairs,
) -> list[tuple[QuestionSpec, dict[str, Any]]]:
    """Each question, checked and as plain values. `others` are the further ids of parents."""
    ids = {*others, *(record.cells["id"] for record in records)}
    unit = sheet.unit("prior") if repairs.counts else sheet.price_units(["prior"], _shares)["prior"]
    closing_order, edge_order = sheet.date_order("closes"), sheet.date_order("edges", cut=_dates)
    parsers = {
        "outcomes": outcomes_in,
        "parents": lambda cell: _parents(cell, ids),
        "prior": lambda cell: _probabilities(cell, unit, sheet.decimal_mark, repairs.counts),
        "closes": lambda cell: times.moment(cell, closing_order),
        "tags": values.items,
        "total": lambda cell: totals.parse_total(cell, matches),
    }

    def question(record: SheetRow) -> tuple[QuestionSpec, dict[str, Any]]:
        if "bracket_ratings" in record.cells:
            raise Fault("The row has ratings and no teams", record.line)
        if _FIGURE.fullmatch(record.cells.get("total", "")):  # The sheet's own arithmetic.
            del record.cells["total"]
        content: dict[str, Any] = sheet.parsed(record, parsers)
        if "edges" in content:
            if "%" in values.half_width(content["edges"]):
                content.setdefault("unit", "%")
            with at_line(record.line, sheet.name("edges")):
                content["edges"] = [
                    times.point(word, sheet.decimal_mark, content.get("unit", ""), edge_order)
                    for word in _series(content["edges"])
                ]
        prior = content.pop("prior", None)
        with at_line(record.line):
            spec = QuestionSpec.parse(content)
            if prior is None:
                return spec, content
            content["prior"] = [repairs.mend(spec.id, row) for row in _rows(prior, spec)]
            return QuestionSpec.parse(content), content

    return list(map(question, records))


def _bracket(record: SheetRow, sheet: Sheet) -> BracketSpec:
    if others := [field for field in record.cells if field not in _OF_A_BRACKET]:
        raise Fault(f"A bracket has no {others[0]}, so leave that cell empty", record.line)
    content = sheet.parsed(
        record,
        {
            "tags": values.items,
            "bracket_teams": _teams,
            "bracket_ratings": lambda cell: [
                values.number(word, sheet.decimal_mark) for word in _series(cell)
            ],
        },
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
    cell = cell.replace(" %", "%")
    return values.items(cell, "|\n;," if ", " in cell else "|\n; ,")


def _dates(cell: str) -> list[str]:
    return values.items(cell, "|\n;, ")


def _check_ids(records: list[SheetRow]) -> None:
    lines: dict[str, int] = {}
    for record in records:
        if "id" not in record.cells:
            raise Fault("The question has no id", record.line)
        name = record.cells["id"]
        if lines.setdefault(name, record.line) != record.line:
            raise Fault(
                f"The id {shown(name)} is used twice, first on line {lines[name]}", record.line
            )


def _report_notes(records: list[SheetRow]) -> list[str]:
    """A total, a section's heading or a note can pass for a question."""
    described = any(len(r.cells) > 1 and r.cells.keys() & {"title", "outcomes"} for r in records)
    called = {r.line: r.cells.get("id") or r.cells.get("title", "") for r in records}
    notes = [
        record
        for record in records
        if is_note(called[record.line])
        or (described and len(record.cells) == 1 and not called[record.line].endswith("?"))
    ]
    if not notes:
        return []
    names = listed([called[note.line] for note in notes])
    verb = "were read as questions" if notes[1:] else "was read as a question"
    return [f"Line {notes[0].line}: {names} {verb}. Remove any row that is only a note."]


def _parents(cell: str, ids: Collection[str]) -> list[str]:
    parents = [cell] if cell in ids else values.items(cell, "|\n;, ")
    for parent in parents:
        if parent not in ids:
            raise undeclared("The question", parent, ids)
    return parents


def _words(cell: str) -> list[str]:
    words = [word for word in _BETWEEN_NUMBERS.split(cell) if word]
    if "." in cell:  # Then a comma is no decimal mark.
        return [number for word in words for number in values.items(word, ",")]
    return words


def _shares(cell: str) -> list[float]:
    """A prior's numbers without a percent sign, unless they are counts."""
    with suppress(ValueError):
        numbers = [float(word.replace(",", ".")) for word in _words(values.half_width(cell))]
        if len(numbers) == 1 or max(numbers) <= 1 or abs((sum(numbers) + 50) % 100 - 50) < 0.2:
            return numbers
    return []


def _probabilities(cell: str, unit: str, decimal_mark: str | None, counts: bool) -> list[float]:
    cell = values.half_width(cell)
    if unit and (pair := _TWO_INTEGERS.fullmatch(cell)) and int(pair[1]) + int(pair[2]) == 100:
        raise Fault(f"{shown(cell)} is ambiguous. Write {pair[1]}|{pair[2]} or {pair[1]}.{pair[2]}")
    words = _words(cell)
    if counts and len(words) > 1:
        return [values.amount(word.removesuffix("%"), decimal_mark) for word in words]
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
