"""The report as one HTML page that loads nothing from anywhere."""

import math
from base64 import b64encode
from collections import Counter
from datetime import datetime, timedelta
from functools import cache
from hashlib import sha256
from importlib.resources import files
from itertools import pairwise
from operator import getitem
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.results import QuestionInfo
from oddstree.engine.messages.spec import scales
from oddstree.engine.messages.wording import amount
from oddstree.formats.text import visible
from oddstree.report import charts
from oddstree.report.findings import QuestionStory, Report

_SURPRISES = 5
_DAY_MS = 86_400_000
_SHORT_SPAN = timedelta(days=2)
"""Charts that cover less than this are labelled with the time of day."""


class Section(NamedTuple):
    """Questions whose price never moved get a row of a table, and no chart."""

    title: str
    charted: list[QuestionStory]
    still: list[QuestionStory]


def html_page(report: Report) -> str:
    assets = files("oddstree.report").joinpath("templates")
    script = assets.joinpath("filter.js").read_text(encoding="utf-8")
    template = _environment().get_template("report.html")
    return template.render(
        report=report,
        statuses=Counter(story.info.status for story in report.questions),
        stories={story.info.id: story for story in report.questions},
        anchors={story.info.id: f"q{number}" for number, story in enumerate(report.questions)},
        beat_the_market=sum(round(s.market_brier - s.brier, 3) > 0 for s in report.scores),
        sections=_sections(report.questions, report.brackets),
        surprises=_surprises(report),
        style=assets.joinpath("report.css").read_text(encoding="utf-8"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )


def _sections(questions: list[QuestionStory], brackets: dict[str, str]) -> list[Section]:
    """Results first, then what still runs, then each bracket from its final down."""
    titles = {"resolved": "Resolved", "open": "Still running", "closed": "Still running"}
    other = "Settled or annulled"
    groups: dict[str, list[QuestionStory]] = {title: [] for title in (*titles.values(), other)}
    for story in questions:
        if story.info.bracket is None:
            groups[titles.get(story.info.status, other)].append(story)
    matches = [story for story in questions if story.info.bracket is not None]
    for story in sorted(matches, key=lambda story: -int(story.info.id.rsplit("-", 2)[1])):
        groups.setdefault(f"Bracket: {brackets[story.info.bracket or '']}", []).append(story)
    return [
        Section(title, [q for q in group if _moved(q)], [q for q in group if not _moved(q)])
        for title, group in groups.items()
        if group
    ]


def _moved(story: QuestionStory) -> bool:
    return any(sample.prices != story.samples[0].prices for sample in story.samples)


def _surprises(report: Report) -> list[tuple[QuestionStory, float]]:
    """The results that had the lowest last prices, of those that were not the favourite."""
    found = [
        (story, last[story.result])
        for story in report.scored
        if story.result is not None
        and (last := story.samples[-1].prices)[story.result] < max(last) - 1e-6
    ]
    return sorted(found, key=lambda pair: pair[1])[:_SURPRISES]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("oddstree.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        visible=visible,
        edge=_edge,
        outcome=_outcome,
        counted=counted,
        percent=_percent,
        points=_points,
        grouped="{:,}".format,
        score="{:.3f}".format,
        day=_day,
        period=_period,
        point=_point_on_scale,
        price_of=getitem,
        price_lines=charts.price_lines,
    )
    environment.globals.update(WIDTH=charts.WIDTH, HEIGHT=charts.HEIGHT)
    return environment


def _percent(share: float) -> str:
    """Only a certainty is shown as one."""
    if 0 < share < 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 - 1e-12 else f"{share:.0%}"


def _points(points: float, sign: str = "") -> str:
    rounded = round(points, 1)
    return f"{rounded:{sign},.1f}".replace("-", "\u2212") if rounded else "0.0"


def _day(moment: datetime) -> str:
    return f"{moment.day} {moment:%b %Y}"


def _period(story: QuestionStory) -> list[str]:
    start, end = (from_milliseconds(story.samples[place].time) for place in (0, -1))
    return [
        _day(at) + (f", {at:%H:%M}" if end - start < _SHORT_SPAN else "") for at in (start, end)
    ]


def _minute(moment: datetime) -> str:
    return f"{_day(moment)}, {moment:%H:%M} UTC"


def _edge(edge: float | str) -> str:
    """An edge or a value of a scale."""
    if not isinstance(edge, str):
        return amount(edge)
    return (_minute if "T" in edge else _day)(datetime.fromisoformat(edge))


def _outcome(name: str, question: QuestionInfo) -> str:
    """The name of a bin of dates has them in ISO form, which is for programs."""
    if question.edges is None or question.has_values:
        return name
    return scales.bin_names(question.edges, _edge)[question.outcomes.index(name)]


def _point_on_scale(value: float | datetime, edges: scales.Edges) -> str:
    """A quantile is an estimate, so it has only the digits that the narrowest bin calls for."""
    width = min((high - low for low, high in pairwise(map(scales.position, edges))), default=0)
    if isinstance(value, datetime):
        return (_minute if 0 < width < _DAY_MS else _day)(value)
    digits = 2 + math.ceil(math.log10(abs(value) / width)) if value and width else 0
    return amount(float(f"{value:.{max(digits, 4)}g}"))
