"""What happens to the tables of every format: rows are normalized, and zeros reported or lifted."""

import math

from oddstree.engine.messages import limits as market_limits
from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.spec import MarketSpec, QuestionSpec
from oddstree.formats import file_limits
from oddstree.formats.faults import listed


class RowRepairs:
    """Mends the rows that a market would refuse and that have one meaning, and reports them.

    With `counts`, a row may hold counts or percentages, and is divided by its sum.
    """

    def __init__(self, counts: bool) -> None:
        self.counts = counts
        self._mended: dict[str, dict[str, None]] = {}

    def mend(self, question: str, row: list[float]) -> list[float]:
        if row and -file_limits.DUST <= min(row) < 0:
            self._note(question, "Read rounding errors just below zero as 0")
            row = [max(0.0, number) for number in row]
        if not self.counts or not row or min(row) < 0 or sums_to_one(row):
            return row
        total = sum(row)
        if total == 0:
            self._note(question, "Made the outcomes equally likely in rows that count nothing")
            return [1 / len(row)] * len(row)
        self._note(question, "Divided rows of counts by their sums")
        return [number / total for number in row] if math.isfinite(total) else row

    def report(self) -> list[str]:
        return [f"{repair}, in {listed(list(names))}." for repair, names in self._mended.items()]

    def _note(self, question: str, repair: str) -> None:
        self._mended.setdefault(repair, {})[question] = None


def sums_to_one(row: list[float]) -> bool:
    return abs(sum(row) - 1) <= market_limits.ROW_TOLERANCE + file_limits.ROUNDING


def counts_hint(row: list[float]) -> str:
    """The end of a row's refusal. A sum below 2 is more likely a slip than a count."""
    if sum(row) < 2 or min(row) < 0:
        return ""
    return ". If the rows are counts or percentages, pass --counts (in Python, counts=True)"


def prepare(spec: MarketSpec, soften: bool, warnings: list[str]) -> MarketSpec:
    warnings += _report_sums(spec) + _report_zeros(spec, soften)
    questions = [_prepared(question, soften) for question in spec.questions]
    return spec.model_copy(update={"questions": questions})


def _prepared(question: QuestionSpec, soften: bool) -> QuestionSpec:
    if question.prior is None:
        return question
    rows = question.prior
    if soften:
        rows = [[price or file_limits.SOFTENED for price in row] for row in rows]
    return question.model_copy(update={"prior": [_normalized(row) for row in rows]})


def _normalized(row: list[float]) -> list[float]:
    total = sum(row)
    return row if abs(total - 1) <= file_limits.ROUNDING else [price / total for price in row]


def _report_sums(spec: MarketSpec) -> list[str]:
    errors = [
        (question.id, error)
        for question in spec.questions
        for row in question.prior or ()
        if (error := abs(sum(row) - 1)) > file_limits.ROUNDING
    ]
    if not errors:
        return []
    names = list(dict.fromkeys(name for name, _ in errors))
    worst = max(error for _, error in errors)
    return [
        f"Normalized {counted(len(errors), 'row')} that missed a sum of 1 by up to {worst:.2g}, "
        f"in {listed(names)}."
    ]


def _report_zeros(spec: MarketSpec, soften: bool) -> list[str]:
    zeros = {q.id: sum(row.count(0) for row in q.prior or ()) for q in spec.questions}
    names = [name for name, count in zeros.items() if count]
    if not names:
        return []
    found = f"{counted(sum(zeros.values()), 'zero')} in {listed(names)}"
    if soften:
        return [f"Lifted {found} to {file_limits.SOFTENED:g}, so that every outcome can be traded."]
    return [
        f"Found {found}. A zero is a constraint that no one can trade; "
        "--soften lifts zeros when the market opens."
    ]
