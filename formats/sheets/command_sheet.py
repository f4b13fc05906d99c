"""A sheet with a command in each row, such as a forecast, an edit or a result."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from oddstree.engine.messages.commands import COMMANDS
from oddstree.formats import claims, times, values
from oddstree.formats.faults import Fault, at_line, listed, shown
from oddstree.formats.sheets import question_sheet
from oddstree.formats.sheets.entries import BELIEFS, ESTIMATES, TIMES, USERS, Entry
from oddstree.formats.sheets.headers import Layout
from oddstree.formats.sheets.names import Names
from oddstree.formats.sheets.result_sheet import result_in
from oddstree.formats.sheets.sheet import Parsers, Sheet, SheetRow, is_note, remembering


def _fits(roles: set[str], keys: set[str]) -> bool:
    has_subject = bool(roles & {"target", "question"})
    if "user" in roles and has_subject and (roles & {"to", "belief"} or roles >= {*ESTIMATES}):
        return True
    # A sheet of questions can have a column for their type.
    return "type" in roles and (has_subject or "user" in roles) and not keys & question_sheet.KEYS


LAYOUT = Layout(
    {
        "user": USERS.sure,
        "question": [],
        "outcome": ["state", "answer"],
        "target": ["claim"],
        "belief": BELIEFS.sure,
        **{role: [] for role in ESTIMATES},
        "to": ["price"],
        "given": [
            *("assuming", "assumption", "assumptions"),
            *("condition", "conditions", "conditional on", "if"),
        ],
        "max_stake": ["maximum stake"],
        "until": ["standing until"],
        "note": ["notes"],
        "id": ["edit id", "command id"],
        "min_cash": ["minimum cash"],
        "time": [],
        **{role: [] for role in ("kelly", "seen", "tolerance", "approximate")},
        **{role: [] for role in ("type", "points", "fraction", "value")},
    },
    _fits,
    fallbacks={
        "user": USERS.likely,
        "question": ["question id", "qid", "question title", "title"],
        "outcome": ["option", "answer option", "choice"],
        "belief": BELIEFS.likely,
        "time": TIMES,
        **ESTIMATES,
    },
)
_ONLY_FOR = {
    **dict.fromkeys(["belief", "kelly", "until", *ESTIMATES], ("forecast",)),
    **dict.fromkeys(["fraction", "min_cash"], ("sell",)),
    "value": ("resolve", "unresolve"),
}
"""The cells that are skipped in a row of another type. Any other cell out of place is refused."""
_NEEDED: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(["join", "forecast", "withdraw"], ("user",)),
    "edit": ("user", "to"),
    "grant": ("user", "points"),
    "sell": ("user", "question"),
    "resolve": ("question",),
}
_TRADES = {"edit": "An edit", "forecast": "A forecast", "withdraw": "A withdrawal"}
_BEYOND_SHEETS = {"link", "unlink", "constrain", "split", "amend", "rule_out", "add_question"}


def entries(sheet: Sheet, names: Names) -> Iterator[Entry]:
    sheet.skip(_is_total, "of totals, with no question")
    _settle_types(sheet)
    sheet.skip(_has_no_answer, "with no answer")
    parsers, order = _parsers(sheet, names), sheet.date_order("outcome", "value", *ESTIMATES)
    for row in sheet.rows:
        time, kind = row.cells.pop("time", None), row.cells["type"]
        _refuse_gaps(sheet, row)
        content: dict[str, Any] = sheet.parsed(row, parsers)
        subject = names.question(content.get("question", content.get("target", "")))
        for role in content.keys() & {"value", *ESTIMATES}:
            content[role] = sheet.point(row, role, names.questions.get(subject), order)
        if "low" in content:
            content["estimates"] = [content.pop(role) for role in ESTIMATES]
        if kind in _TRADES:
            with at_line(row.line):
                _take_target(content, "outcome" in sheet.headings, names)
        elif kind == "resolve" and "outcome" in content and "value" not in content:
            del content["outcome"]
            content |= result_in(sheet, row, "outcome", subject, names, order)
        yield Entry(row.line, content, time)


def _is_total(row: SheetRow) -> bool:
    """A total names no question. A user who is called Total does."""
    cells = row.cells
    first = cells.get("user") or cells.get("time", "")
    return is_note(first) and not cells.keys() & {"type", "question", "target"}


def _has_no_answer(row: SheetRow) -> bool:
    answers = (row.cells.get(role, "") for role in ("belief", "to", *ESTIMATES))
    return row.cells["type"] == "forecast" and all(map(values.is_no_answer, answers))


def _settle_types(sheet: Sheet) -> None:
    """Gives each row its type, and drops the cells that its type has no use for."""
    has_beliefs = bool(sheet.headings.keys() & {"belief", *ESTIMATES})
    unused: dict[str, int] = {}
    for row in sheet.rows:
        cells = row.cells
        usual = "forecast" if has_beliefs and "to" not in cells else "edit"
        kind = cells["type"] = cells.get("type", usual).lower()
        if kind in _BEYOND_SHEETS:
            raise Fault(f"A sheet has no columns for the type {kind}. Use JSON Lines", row.line)
        if kind not in COMMANDS:
            raise Fault(
                f"{sheet.name('type')}: {shown(kind)} is no command, such as forecast or resolve. "
                "To skip this column, name the others with --columns",
                row.line,
            )
        for role in cells.keys() & _ONLY_FOR.keys():
            if kind not in _ONLY_FOR[role]:
                del cells[role]
                unused.setdefault(role, row.line)
        if kind == "forecast" and (terms := cells.keys() & {"seen", "tolerance", "approximate"}):
            raise Fault(
                f"{sheet.name(min(terms))}: Only an edit has this, and the row is a forecast. "
                "To set a price, head its column 'to'",
                row.line,
            )
    sheet.warnings.extend(
        f"Line {line}: skipped the {sheet.name(role)}, here and in any row whose type has none."
        for role, line in sorted(unused.items())
    )


def _parsers(sheet: Sheet, names: Names) -> Parsers:
    units, order = sheet.price_units(["to", "belief", "seen"]), sheet.date_order("until")

    def share(role: str, cell: str) -> float:
        return values.probability(cell, sheet.unit(role))

    def points(role: str, cell: str) -> float:
        return values.amount(cell + sheet.unit(role), sheet.decimal_mark)

    return remembering(
        {
            **{role: partial(claims.parse_price, unit=unit) for role, unit in units.items()},
            **{role: partial(share, role) for role in ("kelly", "tolerance", "fraction")},
            **{role: partial(points, role) for role in ("max_stake", "points", "min_cash")},
            "question": names.question,
            "given": lambda cell: names.claim(claims.parse_claim(cell, scales=names.scales)),
            "approximate": values.flag,
            "until": partial(times.moment, order=order),
        }
    )


def _refuse_gaps(sheet: Sheet, row: SheetRow) -> None:
    cells, kind = row.cells, row.cells["type"]
    needed = _NEEDED.get(kind, ())
    if kind == "forecast":
        answers = cells.keys() & {"belief", "to", *ESTIMATES}
        if answers <= ESTIMATES.keys():
            needed += (*ESTIMATES,)
        elif len(answers) > 1:
            both = listed(sorted(sheet.headings[role] for role in answers))
            raise Fault(f"A forecast has one belief, but the row fills in {both}", row.line)
    for role in needed:
        if role not in cells:
            raise Fault(f"The {kind} needs a value in the column {sheet.name(role)!r}", row.line)


def _take_target(content: dict[str, Any], has_outcomes: bool, names: Names) -> None:
    """Makes one target of the cells `target`, `question` and `outcome`."""
    kind = content["type"]
    if kind == "forecast" and "to" in content:
        content["belief"] = content.pop("to")
    if ("target" in content) == ("question" in content):
        raise Fault(f"{_TRADES[kind]} needs either a question or a target")
    is_whole = "estimates" in content or isinstance(content.get("to", content.get("belief")), dict)
    target, outcome = content.pop("question", None), content.pop("outcome", None)
    if target is None:
        target = text = content.pop("target")
        # Beside an outcome or a distribution, `age<5` is a question's id and not a range.
        is_id = outcome is not None or is_whole
        if "=" in text or text[0] in "{[" or (not is_id and claims.has_range(text, names.scales)):
            with at_line(None, "target"):
                target = claims.parse_claim(text, scales=names.scales)
    if outcome is not None:
        if not isinstance(target, str):
            raise Fault("The target names its outcomes, so leave the outcome empty")
        target = {target: claims.any_of(outcome, "|")}
    elif isinstance(target, str) and not is_whole:
        if not has_outcomes:
            target = {target: "yes"}
        elif kind != "withdraw":
            raise Fault(f"The {kind} of {shown(target)} names no outcome")
    content["target"] = target = names.claim(target)
    for role in ("to", "belief", "seen") if isinstance(target, str) else ():
        if isinstance(content.get(role), dict):
            content[role] = names.distribution(target, content[role])
