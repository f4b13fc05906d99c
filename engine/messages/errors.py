"""How the market refuses."""

import difflib
import heapq
from collections import Counter
from collections.abc import Collection
from itertools import islice
from typing import Any, Literal

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from oddstree.engine.messages.wording import difference, folded

Reason = Literal[
    "invalid",
    "id_conflict",
    "unknown_user",
    "unknown_question",
    "unknown_outcome",
    "already_exists",
    "suspended",
    "question_closed",
    "impossible",
    "terms_worsened",
    "not_linked",
    "too_complex",
    "stake_exceeded",
    "over_limit",
]

# Near matches are a courtesy, so the search for one is kept short.
_NAMES_SEARCHED = 1_000
_NAMES_COMPARED = 12
_LONGEST_SEARCHED = 64
_SHAPES = ("constrained-", "dict[", "list[", "[key]", "function-")


class Rejected(Exception):
    """The market refused, and nothing changed.

    `details` holds the figures that matter, such as `probability`, `low` and `high`. Each can
    also be read as an attribute.
    """

    def __init__(self, reason: Reason, message: str, /, **details: Any) -> None:
        super().__init__(reason, message)
        self.reason: Reason = reason
        self.message = message
        self.details = details

    def __str__(self) -> str:
        return self.message

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["details"][name]
        except KeyError:
            raise AttributeError(name) from None


def stamped(why: Rejected, command_id: str | None, seq: int, event_hash: str | None) -> Rejected:
    """The refusal as its sender gets it, with what identifies its event."""
    stamp = {"id": command_id, "seq": seq, "hash": event_hash}
    return Rejected(why.reason, why.message, **why.details | stamp)


def misnamed(reason: Reason, name: str, **details: str) -> Rejected:
    """The refusal of an unknown name. It looks for no near match, so the worker can afford it."""
    where = f" of {details['outcome_of']!r}" if details else ""
    message = f"There is no {reason.removeprefix('unknown_')} {name!r}{where}."
    return Rejected(reason, message, unknown=name, **details)


def with_suggestion(rejected: Rejected, known: Collection[str]) -> Rejected:
    """The refusal of an unknown name, with a near match among `known` if there is one."""
    name = rejected.details["unknown"]
    near = near_match(name, known)
    if near is None:
        return rejected
    message = f"{rejected.message} Did you mean {near!r}?"
    if folded(near) == folded(name) and near.casefold() != name.casefold():
        message += f" It differs in {difference(near, name)}."
    return Rejected(rejected.reason, message, **rejected.details, suggestion=near)


def unknown(reason: Reason, name: str, known: Collection[str], **details: str) -> Rejected:
    """The refusal of a name that is not among `known`, with a near match if there is one."""
    return with_suggestion(misnamed(reason, name, **details), known)


def near_match(name: str, known: Collection[str]) -> str | None:
    if len(name) > _LONGEST_SEARCHED:
        return None
    plain = {folded(other): other for other in islice(known, _NAMES_SEARCHED)}
    letters = Counter(folded(name))

    def distance(other: str) -> int:
        counts = (abs(other.count(letter) - count) for letter, count in letters.items())
        return sum(counts) + abs(len(other) - len(name))

    likely = heapq.nsmallest(_NAMES_COMPARED, plain, key=distance)
    matches = difflib.get_close_matches(folded(name), likely, n=1)
    return plain[matches[0]] if matches else None


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def invalid(error: ValidationError) -> Rejected:
    """One sentence for a failed validation.

    A field of several possible shapes fails once for each. The failure that got furthest is the
    one about the shape that the caller meant.
    """
    problem = max(error.errors(include_url=False, include_input=False), key=_progress)
    path = ".".join(str(part)[:80] for part in problem["loc"] if not _names_a_shape(part))
    if problem["type"] == "extra_forbidden":
        message = "Unknown key"
    else:
        message = problem["msg"].removeprefix("Value error, ")[:1_000]
    sentence = f"{path}: {message}." if path else f"{message}."
    return Rejected("invalid", sentence.encode(errors="replace").decode())


def _progress(problem: ErrorDetails) -> tuple[bool, bool, int]:
    kind = problem["type"]
    return kind == "extra_forbidden", not kind.endswith("_type"), len(problem["loc"])


def _names_a_shape(part: str | int) -> bool:
    return isinstance(part, str) and part.startswith(_SHAPES)
