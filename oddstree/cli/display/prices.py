"""Questions and their prices."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise

from rich.text import Text

from oddstree.cli.display.figures import deadline, percents
from oddstree.cli.output import gain, out, text
from oddstree.engine.messages.errors import near_match
from oddstree.engine.messages.results import Prices, QuestionInfo
from oddstree.engine.messages.spec import scales
from oddstree.engine.messages.wording import amount

BAR_WIDTH = 16
NAME_WIDTH = 24
RANGE_LEVELS = (0.1, 0.5, 0.9)
_STEPS_IN_A_BIN = 100
"""A quantile is shown to about this fraction of the narrowest bin."""


def show_prices(
    prices: Prices, questions: Iterable[QuestionInfo], unassumed: Prices | None = None
) -> None:
    """Each question with a bar for each outcome, and how far an assumption has moved it."""
    names = (text(outcome).cell_len for outcomes in prices.values() for outcome in outcomes)
    width = min(max(names, default=0), NAME_WIDTH)
    described, lines = {question.id: question for question in questions}, []
    for id, outcomes in prices.items():
        question = described.get(id)
        caption = _caption(question) if question else None
        lines.append(Text("  ").join(filter(None, [text(id, "bold"), caption])))
        lines += _outcome_lines(outcomes, (unassumed or {}).get(id, outcomes), width)
        if question and question.edges and question.status in ("open", "closed"):
            lines.append(text(f"  {_spread(question, list(outcomes.values()))}", "dim"))
    out.print(Text("\n").join(lines) if lines else "There are no such questions.", soft_wrap=True)


def _caption(question: QuestionInfo) -> Text:
    remarks: list[str] = [] if question.status == "open" else [question.status]
    if question.value is not None:
        remarks = [f"{question.status} at {amount(question.value)} {question.unit}".rstrip()]
    if question.status == "open" and question.closes:
        remarks.append(f"closes {deadline(question.closes)}")
    if question.implied is not None:
        remarks.append("decided by logic")
    if question.amendments:
        remarks.append("amended")
    caption = f"{question.title} ({', '.join(remarks)})" if remarks else question.title
    return text(caption.lstrip(), "dim")


def _outcome_lines(
    prices: Mapping[str, float], unassumed: Mapping[str, float], width: int
) -> Iterator[Text]:
    for outcome, shown in percents(prices).items():
        name = text(outcome)
        name.pad_right(max(0, width - name.cell_len))
        line = Text.assemble("  ", name, f" {shown:>8} ", _bar(prices[outcome]))
        if abs(change := prices[outcome] - unassumed.get(outcome, prices[outcome])) >= 5e-5:
            line += Text.assemble(" ", gain(change * 100))
        line.rstrip()
        yield line


def _bar(price: float) -> Text:
    halves = round(price * BAR_WIDTH * 2)
    full, half = ("#", "") if out.options.ascii_only else ("━", "╸")
    return Text((full * (halves // 2) + half * (halves % 2)).ljust(BAR_WIDTH), style="cyan")


def _spread(scale: QuestionInfo, prices: Sequence[float]) -> str:
    found: Sequence[float | datetime | None]
    if scale.has_values:
        found = scales.value_quantiles(dict(zip(scale.outcomes, prices, strict=True)), RANGE_LEVELS)
    else:
        found = scales.quantiles(scale.edges or [], prices, RANGE_LEVELS)
    low, median, high = quantile_texts(scale, prices, RANGE_LEVELS, found)
    unit = f" {scale.unit}".rstrip()
    return f"median {median}{unit}, 80% between {low} and {high}"


def quantile_texts(
    scale: QuestionInfo,
    prices: Sequence[float],
    levels: Sequence[float],
    found: Sequence[float | datetime | None],
) -> list[str]:
    """Each quantile as text. One that falls in an open end is named by that bin."""
    lowest, *_, highest = scale.outcomes
    return [
        (f"({lowest})" if 0 < prices[0] >= level else f"({highest})")
        if value is None
        else _point(value, scale.edges or [])
        for level, value in zip(levels, found, strict=True)
    ]


def _point(value: float | datetime, edges: scales.Edges) -> str:
    """No more digits than the bins can tell apart."""
    places = [scales.position(edge) for edge in edges]
    narrowest = min((high - low for low, high in pairwise(places)), default=1.0)
    if isinstance(value, datetime):
        by_days = timedelta(milliseconds=narrowest) >= timedelta(days=2)
        return f"{value:%Y-%m-%d}" if by_days else deadline(value.replace(second=0))
    return amount(round(value, -math.floor(math.log10(narrowest / _STEPS_IN_A_BIN))) + 0.0)


def tag_slips(tag: str, questions: Iterable[QuestionInfo]) -> list[str]:
    """A warning if no question has the tag, since a ranking by it would show everyone as tied."""
    known = {each for question in questions for each in question.tags}
    if tag in known:
        return []
    near = near_match(tag, sorted(known))
    return [f"No question has the tag {tag!r}." + (f" Did you mean {near!r}?" if near else "")]
