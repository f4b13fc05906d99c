"""A spreadsheet with an edit in each row."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from oddstree.engine.commands import Command, parse_command
from oddstree.engine.formats import cells
from oddstree.engine.formats.documents import parse_json
from oddstree.engine.formats.faults import Fault, at_line, shown
from oddstree.engine.formats.sheet import Layout, read_sheet

_LAYOUT = Layout(
    {
        "user": ["trader", "forecaster", "user id", "user name"],
        "target": ["claim"],
        "question": ["question id"],
        "outcome": ["state", "answer"],
        "to": ["probability", "new probability", "price", "forecast"],
        "given": ["assuming", "assumption", "assumptions", "condition", "conditions", "if"],
        "seen": [],
        "tolerance": [],
        "max_stake": [],
        "approximate": [],
        "id": ["edit id", "command id"],
        "type": [],
        "points": [],
    },
    identifies=lambda fields: {"user", "to"} <= fields and bool(fields & {"target", "question"}),
    needs="the columns user, question (or target) and to",
)
# A separator counts only where `question=` follows, so that `size=3 or more` stays whole.
_NEXT_TERM = r" ?(?=[^\s=,;&|<>]{1,256} ?=)"
_OR = re.compile(rf" or {_NEXT_TERM}", re.I)
_AND = re.compile(rf"(?: and |[,;&]){_NEXT_TERM}", re.I)


def read(text: str, warnings: list[str]) -> Iterator[tuple[int, Command]]:
    sheet = read_sheet(text, _LAYOUT, warnings)
    amount = partial(cells.amount, decimal_mark=sheet.decimal_mark)
    parsers: dict[str, Callable[[str], object]] = {
        "type": str.lower,
        "target": lambda cell: _claim(cell) if "=" in cell or cell[0] in "{[" else cell,
        "given": _claim,
        "to": _price,
        "seen": _price,
        "tolerance": cells.probability,
        "max_stake": amount,
        "points": amount,
        "approximate": cells.flag,
    }
    for record in sheet.records:
        content = {"type": "edit", **record.parsed(parsers)}
        with at_line(record.line):
            if content["type"] == "edit":
                content["target"] = _take_target(content, "outcome" in sheet.fields)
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
        return {target: _any_of(str(outcome), "|")}
    if not isinstance(target, str) or isinstance(content.get("to"), dict):
        return target
    if has_outcomes:
        raise Fault(f"The edit of {shown(target)} names no outcome")
    return {target: "yes"}


def _claim(cell: str) -> object:
    """`launch=Q2|Q3 and beta=yes or delay=no`, or the same in JSON."""
    if cell[0] in "{[":
        return parse_json(cell)
    tidy = re.sub(r"\s+", lambda gap: ";" if "\n" in gap[0] else " ", cell)
    options = [_conjunction(option) for option in _OR.split(tidy)]
    return options if len(options) > 1 else options[0]


def _conjunction(text: str) -> dict[str, object]:
    conjunction: dict[str, object] = {}
    for term in _AND.split(text):
        question, _, outcomes = (part.strip() for part in term.partition("="))
        if not question or not outcomes:
            raise Fault(f"{shown(term)} is no claim. Write one like launch=Q2")
        if question in conjunction:
            raise Fault(f"The claim names {shown(question)} twice. For any of, write a|b")
        conjunction[question] = _any_of(outcomes, "|,")
    return conjunction


def _any_of(text: str, separators: str) -> str | list[str]:
    outcomes = cells.items(text, separators)
    return outcomes[0] if len(outcomes) == 1 else outcomes


def _price(cell: str) -> float | dict[str, float]:
    """One probability, or one for each outcome: `Q2=50%|Q3=30%|later=20%`."""
    if "=" not in cell:
        return cells.probability(cell)
    pairs = [item.rpartition("=") for item in cells.items(cell)]
    distribution = {
        outcome.strip(): cells.probability(price.strip()) for outcome, _, price in pairs
    }
    if len(distribution) < len(pairs) or "" in distribution:
        raise Fault(f"{shown(cell)} must give each outcome once, as in yes=70%|no=30%")
    return distribution
