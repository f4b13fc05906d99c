"""A question's outcomes, as one cell lists them."""

import re
import string
from contextlib import suppress

from oddstree.formats import values
from oddstree.formats.documents import parse_json
from oddstree.formats.faults import Fault, shown

_FIRST_MARK = re.compile(r"(?:^|(?<=: ))(\(?)([aA1])(\)|\.(?= ))")
_MARKS = {
    "a": string.ascii_lowercase,
    "A": string.ascii_uppercase,
    "1": [str(number) for number in range(1, 100)],
}
_LAST_WORD = re.compile(r"[,;] (?:or|and)$")
_IN_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_HIDDEN = str.maketrans(",;/", "\ud800\ud801\ud802")  # No decoded text has a lone surrogate.
_REVEALED = {hidden: mark for mark, hidden in _HIDDEN.items()}
_THOUSANDS = re.compile(r"[0-9],[0-9]{3}(?![0-9])")
_CUT_NUMBER = re.compile(r"0[0-9]{2}(?![0-9])")


def outcomes_in(cell: str) -> list[str]:
    outcomes = _as_json(cell) or _lettered(cell) or _separated(cell)
    if len(outcomes) < 2:
        raise Fault(f"{shown(cell)} is only one outcome. Separate outcomes like yes|no")
    return outcomes


def _as_json(cell: str) -> list[str]:
    with suppress(Fault):
        if cell.startswith('["'):
            return list(parse_json(cell))
    return []


def _lettered(cell: str) -> list[str]:
    """`(a) Few, (b) Some, or many` is cut only before each next letter or number."""
    first = _FIRST_MARK.search(cell)
    if not first or "|" in cell:
        return []
    starts = [0]
    for mark in _MARKS[first[2]][1:]:
        label = re.escape(first[1] + mark + first[3]) + ("" if first[3] == ")" else " ")
        after = max(starts[-1], first.end())
        # A letter after a separator comes before one that an option's own text mentions.
        found = re.compile(rf"[,;\n] ?(?:or |and )?({label})").search(cell, after)
        if not (found := found or re.compile(rf"\s({label})").search(cell, after)):
            break
        starts.append(found.start(1))
    parts = (cell[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True))
    return [_LAST_WORD.sub("", part.rstrip(",;/ \n")) for part in parts] if starts[1:] else []


def _separated(cell: str) -> list[str]:
    """A separator inside brackets, as in `[0, 5)`, cuts nothing."""
    masked = _IN_BRACKETS.sub(lambda found: found[0].translate(_HIDDEN), cell)
    outcomes = [outcome.translate(_REVEALED) for outcome in values.items(masked, "|\n;,/")]
    cut_at_thousands = len(_THOUSANDS.findall(cell)) > len(_THOUSANDS.findall("|".join(outcomes)))
    if cut_at_thousands and ("/" in cell or any(map(_CUT_NUMBER.match, outcomes))):
        raise Fault(f"{shown(cell)} is ambiguous. Separate outcomes like 1,000|2,000")
    return outcomes
