"""The report's tables for a spreadsheet, with every row and every digit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple
from datetime import datetime

from oddstree.engine.messages.fields import from_milliseconds
from oddstree.report.accuracy import Brier
from oddstree.report.findings import Report

Rows = Iterator[Sequence[object]]

_BRIER = ["brier_opening", "brier_over_time", "brier_last"]


def _columns(records: Sequence[object], names: str) -> Rows:
    yield names.split()
    yield from ([getattr(record, name) for name in names.split()] for record in records)


def _summary(report: Report) -> Rows:
    figures = {
        "title": report.info.title,
        "opened": _time(report.opened),
        "until": _time(report.until),
        "last_event": report.info.seq,
        "last_hash": report.head,
        "questions": len(report.questions),
        "scored_questions": len(report.scored),
        "users": report.info.users,
        "traders": report.traders,
        "trades": report.trades,
        "house_profit": report.house.profit,
        **dict(zip(_BRIER, _scores(report.brier), strict=True)),
    }
    yield list(figures)
    yield list(figures.values())


def _questions(report: Report) -> Rows:
    yield ["question", "title", "tags", "status", "result", "value", "trades", "traders", *_BRIER]
    for story in report.questions:
        info = story.info
        result = None if story.result is None else info.outcomes[story.result]
        yield [
            *(info.id, info.title, "|".join(info.tags), info.status, result, info.value),
            *(story.trades, story.traders, *_scores(story.brier)),
        ]


def _prices(report: Report) -> Rows:
    yield ["question", "time", "outcome", "price"]
    for story in report.questions:
        for sample in story.samples:
            time = _time(from_milliseconds(sample.time))
            for outcome, price in zip(story.info.outcomes, sample.prices, strict=True):
                yield [story.info.id, time, outcome, price]


def _user_calibration(report: Report) -> Rows:
    yield ["user", "low", "high", "belief", "happened", "weight"]
    for score in report.scores:
        yield from ([score.user, *astuple(band)] for band in score.calibration)


def _scores(brier: Brier | None) -> tuple[float | None, ...]:
    return astuple(brier) if brier else (None,) * len(_BRIER)


def _time(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


TABLES: dict[str, Callable[[Report], Rows]] = {
    "summary.csv": _summary,
    "standings.csv": lambda r: _columns(
        r.standings, "rank user profit expected cash granted debt won"
    ),
    "transfers.csv": lambda r: _columns(r.transfers, "giver taker points"),
    "scores.csv": lambda r: _columns(r.scores, "user forecasts brier market_brier coverage gain"),
    "user_calibration.csv": _user_calibration,
    "questions.csv": _questions,
    "prices.csv": _prices,
    "calibration.csv": lambda r: _columns(
        r.calibration, "low high price happened weight questions"
    ),
}
"""The rows of each table, its header first, by the name of its file."""
