"""Makes one market of a file's entries, and says which entry is at fault or looks like a slip."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from oddstree.engine.messages.errors import Rejected, unknown
from oddstree.engine.messages.fields import time_slips
from oddstree.engine.messages.spec import ConstraintSpec, MarketSpec, QuestionSpec
from oddstree.engine.messages.spec.scales import is_dated, position
from oddstree.engine.messages.wording import amount, name_slips
from oddstree.formats import claims, file_limits
from oddstree.formats.faults import Fault, at_line, listed, shown
from oddstree.formats.times import report_utc

Locate = Callable[[str, int], int | None]
"""The line of an entry, from its list (such as `questions`) and its index there."""


def assemble(
    content: Mapping[str, Any], constraints: Sequence[Mapping[str, Any]], locate: Locate
) -> MarketSpec:
    """`content` has the settings, questions and brackets. A constraint may be in words."""
    try:
        spec = MarketSpec.parse(content)
    except Rejected as rejected:
        line = _line_at_fault(content, rejected.message, locate)
        raise Fault(rejected.message, line, rejected.reason) from None
    if not constraints:
        return spec
    questions = {question.id: question for question in spec.all_questions()}
    scales = {question.id: question.unit for question in questions.values() if question.edges}
    checked = []
    for index, entry in enumerate(constraints):
        with in_entry(locate, "constraints", index, f"Constraint {index + 1}"):
            checked.append(_constraint(entry, questions, scales))
    with at_line(None):
        return MarketSpec.parse({**content, "constraints": checked})


@contextmanager
def in_entry(locate: Locate, key: str, index: int, subject: str) -> Iterator[None]:
    """Like `at_line`, but looks for the line only after a fault."""
    try:
        with at_line(None, subject):
            yield
    except Fault as fault:
        raise Fault(fault.cause, locate(key, index), fault.reason) from None


def report_slips(spec: MarketSpec) -> list[str]:
    """Warnings on names, outcomes and closing times that are allowed, but seldom meant."""
    questions = spec.all_questions()
    slips = name_slips("question", [question.id for question in questions])
    for question in spec.questions:
        slips += [
            slip if repr(question.id) in slip else f"In {shown(question.id)}: {slip}"
            for slip in question.oddities()
        ]
    for bracket in spec.brackets:
        teams = name_slips("team", [team for team in bracket.teams if team])
        slips += [f"In {shown(bracket.id)}: {slip}" for slip in teams]
    slips = list(dict.fromkeys(slips))
    if (more := len(slips) - file_limits.SLIPS_SHOWN) > 0:
        slips[file_limits.SLIPS_SHOWN :] = [f"And {more:,} more such warnings."]
    now = datetime.now(UTC)
    if past := [question.id for question in questions if question.closes and question.closes < now]:
        slips.append(f"The closing time has passed in {listed(past)}, so no one can trade there.")
    return slips + report_utc([question.id for question in questions if time_slips(question)])


def _line_at_fault(content: Mapping[str, Any], message: str, locate: Locate) -> int | None:
    """The line of the last entry that a refusal of the whole market is about."""
    lines = (
        locate(key, index)
        for key in ("questions", "brackets")
        for index, entry in reversed(list(enumerate(content.get(key, []))))
        if f"of {entry.id!r} " in message or f" {entry.id!r} twice" in message
    )
    return next(lines, None)


def _constraint(
    entry: Mapping[str, Any], questions: Mapping[str, QuestionSpec], scales: claims.Scales
) -> ConstraintSpec:
    constraint = ConstraintSpec.parse(
        {
            key: claims.parse_claim(value, scales=scales) if isinstance(value, str) else value
            for key, value in entry.items()
        }
    )
    for claim in constraint.claim, constraint.given or []:
        for conjunction in claim if isinstance(claim, list) else [claim]:
            for name, wanted in conjunction.items():
                if name not in questions:
                    raise unknown("unknown_question", name, questions)
                _check_term(questions[name], wanted)
    return constraint


def _check_term(question: QuestionSpec, wanted: Any) -> None:
    if not isinstance(wanted, Mapping):
        for outcome in [wanted] if isinstance(wanted, str) else wanted:
            if outcome not in question.outcomes:
                raise unknown("unknown_outcome", outcome, question.outcomes, outcome_of=question.id)
        return
    edges = question.edges
    if not edges:
        raise Fault(f"{shown(question.id)} has no edges, so name its outcomes and not a range")
    for end in wanted.values():
        if end not in edges and (isinstance(end, str) or not question.has_values):
            alike = isinstance(end, str) == is_dated(edges)
            nearest = sorted(edges, key=lambda edge: alike and abs(position(edge) - position(end)))
            names = " and ".join(amount(edge) for edge in sorted(nearest[:2], key=position))
            cause = f"{amount(end)} is no edge of {shown(question.id)}. The nearest: {names}"
            raise Fault(cause, reason="unknown_outcome")
