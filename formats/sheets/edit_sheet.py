"""A spreadsheet with an edit or a forecast in each row."""

from collections.abc import Callable, Iterator

from oddstree.engine.messages.commands import COMMANDS, Command, parse_command
from oddstree.formats import claims, values
from oddstree.formats.claims import Scales
from oddstree.formats.faults import Fault, at_line, listed, shown
from oddstree.formats.sheets import times
from oddstree.formats.sheets.sheet import Content, Layout, SheetRow, is_note, read_sheet

_LAYOUT = Layout(
    {
        "user": ["trader", "forecaster", "user id", "user name"],
        "target": ["claim"],
        "question": ["question id"],
        "outcome": ["state", "answer"],
        "to": ["probability", "new probability", "price", "forecast"],
        "given": [
            *("assuming", "assumption", "assumptions"),
            *("condition", "conditions", "conditional on", "if"),
        ],
        "seen": [],
        "tolerance": [],
        "max_stake": ["maximum stake"],
        "approximate": [],
        "id": ["edit id", "command id"],
        "type": [],
        "points": [],
    },
    identifies=lambda fields: all(
        fields & some for some in ({"user"}, {"target", "question"}, {"to", "belief"})
    ),
    needs="the columns user, question (or target) and to (or belief)",
    extras={
        "belief": [],
        "kelly": [],
        "until": ["standing until"],
        "note": ["notes"],
        "fraction": [],
        "min_cash": ["minimum cash"],
        "value": [],
    },
)


def read(source: Content, warnings: list[str], scales: Scales) -> Iterator[tuple[int, Command]]:
    sheet = read_sheet(source, _LAYOUT, warnings)
    unit, mark = sheet.units, sheet.decimal_mark
    parsers: dict[str, Callable[[str], object]] = {
        "given": lambda cell: claims.parse_claim(cell, scales=scales),
        "to": lambda cell: claims.parse_price(cell, unit["to"]),
        "seen": lambda cell: claims.parse_price(cell, unit["seen"]),
        "tolerance": lambda cell: values.probability(cell, unit["tolerance"]),
        "max_stake": lambda cell: values.amount(cell + unit["max_stake"], mark),
        "points": lambda cell: values.amount(cell + unit["points"], mark),
        "approximate": values.flag,
        "belief": lambda cell: claims.parse_price(cell, unit.get("belief") or unit.get("to", "")),
        "kelly": lambda cell: values.probability(cell, unit["kelly"]),
        "until": times.moment,
        "fraction": lambda cell: values.probability(cell, unit["fraction"]),
        "min_cash": lambda cell: values.amount(cell + unit["min_cash"], mark),
        "value": lambda cell: times.point(cell, mark),
    }
    unused: dict[str, int] = {}
    notes = []
    for record in sheet.records:
        if _is_note(record):
            notes.append(record)
            continue
        kind = _take_kind(record, "to" in unit)
        for field in _LAYOUT.extras.keys() & record.cells.keys():
            if kind in COMMANDS and field not in COMMANDS[kind].model_fields:
                del record.cells[field]
                unused.setdefault(field, record.line)
        content = {"type": kind, **record.parsed(parsers)}
        with at_line(record.line):
            if kind in ("edit", "forecast", "withdraw"):
                content["target"] = _take_target(content, "outcome" in unit, scales)
            _refuse_gaps(kind, content)
            command = parse_command(content)
        yield record.line, command
    if notes:
        names = listed([note.cells["user"] for note in notes])
        warnings.append(f"Line {notes[0].line}: skipped {names}, which names no question.")
    warnings += [
        f"Line {line}: skipped the {field}, here and in any other row whose type has none."
        for field, line in sorted(unused.items())
    ]


def _is_note(record: SheetRow) -> bool:
    """A total names no question. A user who is called Total does."""
    cells = record.cells
    return is_note(cells.get("user", "")) and not cells.keys() & {"type", "question", "target"}


def _refuse_gaps(kind: str, content: dict[str, object]) -> None:
    fields = COMMANDS[kind].model_fields if kind in COMMANDS else {}
    for name, field in fields.items():
        if field.is_required() and name not in content:
            if name in _LAYOUT.columns or name in _LAYOUT.extras:
                raise Fault(f"The {kind} needs a value in the column {name!r}")
            raise Fault(f"A sheet has no column for the {name} of {kind}. Use JSON Lines")


def _take_kind(record: SheetRow, has_edits: bool) -> str:
    """A row is a forecast if its type says so, or if it gives a belief and no price to set."""
    cells = record.cells
    is_belief = "to" not in cells and ("belief" in cells or not has_edits)
    kind = cells.pop("type", "forecast" if is_belief else "edit").lower()
    if kind == "forecast" and "to" in cells:
        if "belief" in cells:
            raise Fault("A forecast has a belief, so leave to empty", record.line)
        cells["belief"] = cells.pop("to")
    return kind


def _take_target(content: dict[str, object], has_outcomes: bool, scales: Scales) -> object:
    """Makes one target of the cells `target`, `question` and `outcome`."""
    noun = {"edit": "An edit", "forecast": "A forecast"}.get(str(content["type"]), "A withdrawal")
    if ("target" in content) == ("question" in content):
        raise Fault(f"{noun} needs either a question or a target")
    price = content.get("to", content.get("belief"))
    target, outcome = content.pop("question", None), content.pop("outcome", None)
    if target is None:
        target = text = str(content.pop("target"))
        # Beside an outcome or a distribution, `age<5` is a question's id and not a range.
        is_id = outcome is not None or isinstance(price, dict)
        if "=" in text or text[0] in "{[" or (not is_id and claims.has_range(text, scales)):
            with at_line(None, "target"):
                target = claims.parse_claim(text, scales=scales)
    if outcome is not None:
        if not isinstance(target, str):
            raise Fault("The target names its outcomes, so leave the outcome empty")
        return {target: claims.any_of(str(outcome), "|")}
    if not isinstance(target, str) or isinstance(price, dict):
        return target
    if has_outcomes and content["type"] == "withdraw":
        return target
    if has_outcomes:
        raise Fault(f"The {content['type']} of {shown(target)} names no outcome")
    return {target: "yes"}
