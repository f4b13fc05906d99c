"""A spreadsheet with an edit in each row."""

from collections.abc import Callable, Iterator

from oddstree.engine.messages.commands import Command, parse_command
from oddstree.formats import claims, values
from oddstree.formats.claims import Scales
from oddstree.formats.faults import Fault, at_line, shown
from oddstree.formats.sheets.sheet import Content, Layout, read_sheet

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
    identifies=lambda fields: {"user", "to"} <= fields and bool(fields & {"target", "question"}),
    needs="the columns user, question (or target) and to",
)


def read(source: Content, warnings: list[str], scales: Scales) -> Iterator[tuple[int, Command]]:
    sheet = read_sheet(source, _LAYOUT, warnings)
    unit, mark = sheet.units, sheet.decimal_mark
    parsers: dict[str, Callable[[str], object]] = {
        "type": str.lower,
        "given": lambda cell: claims.parse_claim(cell, scales=scales),
        "to": lambda cell: claims.parse_price(cell, unit["to"]),
        "seen": lambda cell: claims.parse_price(cell, unit["seen"]),
        "tolerance": lambda cell: values.probability(cell, unit["tolerance"]),
        "max_stake": lambda cell: values.amount(cell + unit["max_stake"], mark),
        "points": lambda cell: values.amount(cell + unit["points"], mark),
        "approximate": values.flag,
    }
    for record in sheet.records:
        content = {"type": "edit", **record.parsed(parsers)}
        with at_line(record.line):
            if content["type"] == "edit":
                content["target"] = _take_target(content, "outcome" in sheet.units, scales)
            command = parse_command(content)
        yield record.line, command


def _take_target(content: dict[str, object], has_outcomes: bool, scales: Scales) -> object:
    """Makes one target of the cells `target`, `question` and `outcome`."""
    if ("target" in content) == ("question" in content):
        raise Fault("An edit needs either a question or a target")
    target, outcome = content.pop("question", None), content.pop("outcome", None)
    if target is None:
        target = text = str(content.pop("target"))
        # Beside an outcome or a distribution, `age<5` is a question's id and not a range.
        is_id = outcome is not None or isinstance(content.get("to"), dict)
        if "=" in text or text[0] in "{[" or (not is_id and claims.has_range(text, scales)):
            with at_line(None, "target"):
                target = claims.parse_claim(text, scales=scales)
    if outcome is not None:
        if not isinstance(target, str):
            raise Fault("The target names its outcomes, so leave the outcome empty")
        return {target: claims.any_of(str(outcome), "|")}
    if not isinstance(target, str) or isinstance(content.get("to"), dict):
        return target
    if has_outcomes:
        raise Fault(f"The edit of {shown(target)} names no outcome")
    return {target: "yes"}
