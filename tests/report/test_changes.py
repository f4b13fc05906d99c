"""What changed since a date, and large moves in long histories."""

import pytest

from oddstree import Rejected
from oddstree.engine import machine
from oddstree.engine.messages.fields import to_milliseconds
from oddstree.journal import settings
from oddstree.journal.log import timeline
from oddstree.journal.log.price_history import Histories
from oddstree.report import build_report, render
from tests.engine.checks import chain
from tests.report.season import Season, on


def test_the_report_explains_the_last_week_or_the_time_since_a_date():
    season = Season(*chain("a", "b")["questions"], {"id": "still"})
    season.edit(1, "a", 0.6)
    season.edit(20, "a", 0.8)
    season.do(21, "add_question", id="late")
    season.edit(22, "late", 0.55)
    report = season.report()
    assert report.since == on(15)
    assert [change.question for change in report.changes] == ["a", "b", "late"]
    moved = report.changes[1]
    assert (moved.before, moved.after) == pytest.approx((0.58, 0.69))
    assert [(cause.questions, cause.events) for cause in moved.causes] == [(["a"], 1)]
    assert b"<b>+11.0</b> from 1 event on" in render(report, "report.html")
    assert build_report(season.log, on(0.5)).changes[1].causes[0].events == 2
    with pytest.raises(Rejected, match="begins later"):
        build_report(season.log, on(-1))


@pytest.fixture
def jumpy(monkeypatch):
    """One large trade on day 7, among many small ones, in a market that is dear to sample."""
    monkeypatch.setattr(settings, "CELLS_PER_EVENT", 0)
    monkeypatch.setattr(settings, "SAMPLED_CELLS", 40)
    monkeypatch.setattr(settings, "OVERDRAWN_CELLS", 2**12)
    season = Season(*chain("a", "b")["questions"])
    for number in range(2000):
        season.edit(number / 100, "a", (0.57 if number < 700 else 0.75) + number % 5 / 500)
    return season


def test_a_chart_has_a_linked_questions_large_move_at_its_own_time(jumpy):
    samples = jumpy.story("b").samples
    assert len(samples) <= 801
    assert next(each.time for each in samples if each.prices[0] > 0.6) == to_milliseconds(on(7))


def test_histories_that_cannot_afford_every_trade_still_read_the_large_ones(jumpy):
    state, rest = timeline.begin(sealed.event() for sealed in jumpy.log)
    histories = Histories(state, points=10_000)
    for event in rest:
        machine.apply(state, event)
        histories.after(event)
    points = histories.of("b", limit=10_000)
    assert len(points) < 200
    assert next(point.time for point in points if point.prices["yes"] > 0.6) == on(7)
    assert (points[-1].seq, points[-1].prices["yes"]) == (state.seq, pytest.approx(0.6669))
