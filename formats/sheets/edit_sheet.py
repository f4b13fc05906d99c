"""A spreadsheet with an edit in each row."""

from collections.abc import Callable, Iterator

from oddstree.engine.messages.commands import Command, parse_command
from oddstree.formats import claims
from oddstree.formats.documents import parse_json
from oddstree.formats.faults import Fault, at_line, shown
from oddstree.formats.sheets import cells
from oddstree.formats.sheets.sheet import Layout, read_sheet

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


def read(text: str, warnings: list[str]) -> Iterator[tuple[int, Command]]:
    sheet = read_sheet(text, _LAYOUT, warnings)
    unit, mark = sheet.units, sheet.decimal_mark
    parsers: dict[str, Callable[[str], object]] = {
        "type": str.lower,
        "target": lambda cell: _claim(cell) if "=" in cell or cell[0] in "{[" else cell,
        "given": _claim,
        "to": lambda cell: _price(cell, unit["to"]),
        "seen": lambda cell: _price(cell, unit["seen"]),
        "tolerance": lambda cell: cells.probability(cell, unit["tolerance"]),
        "max_stake": lambda cell: cells.amount(cell + unit["max_stake"], mark),
        "points": lambda cell: cells.amount(cell + unit["points"], mark),
        "approximate": cells.flag,
    }
    for record in sheet.records:
        content = {"type": "edit", **record.parsed(parsers)}
        with at_line(record.line):
            if content["type"] == "edit":
                content["target"] = _take_target(content, "outcome" in sheet.units)
            command = parse_command(content)
        yield record.line, command


def _take_target(content: dict[str, object], has_outcomes: bool) -> object:
    """Makes one target of the cells `target`, `question` and `outcome`."""
    named = [content.pop(field) for field in ("target", "question") if field in content]
    if len(named) != 1:
        raise Fault("An edit needs either a question or a target")
    target, outcome = named[0], content.pop("outcome", None)
    if outcome is not None:
        if not isinstance(target, str):
            raise Fault("The target names its outcomes, so leave the outcome empty")
        return {target: claims.any_of(str(outcome), "|")}
    if not isinstance(target, str) or isinstance(content.get("to"), dict):
        return target
    if has_outcomes:
        raise Fault(f"The edit of {shown(target)} names no outcome")
    return {target: "yes"}


def _claim(cell: str) -> object:
    return parse_json(cell) if cell[0] in "{[" else claims.from_words(cell)


def _price(cell: str, unit: str) -> float | dict[str, float]:
    """One probability, or one for each outcome: `Q2=50%|Q3=30%|later=20%`."""
    if "=" not in cell:
        return cells.probability(cell, unit)
    pairs = [item.rpartition("=") for item in cells.items(cell)]
    distribution = {
        outcome.strip(): cells.probability(price.strip(), unit) for outcome, _, price in pairs
    }
    if len(distribution) < len(pairs) or "" in distribution:
        raise Fault(f"{shown(cell)} must give each outcome once, as in yes=70%|no=30%")
    return distribution
