"""The report's figures, against sums that can be done by hand."""

import math
import random
from dataclasses import astuple, replace

import pytest
from pytest import approx  # noqa: PT013

from oddstree.engine import machine
from oddstree.journal.errors import BrokenChain
from oddstree.journal.log.chain import seal_event
from oddstree.report import build_report, replay
from tests.report.season import Season, on

RAIN = {"id": "rain"}
WET = {"id": "wet", "parents": ["rain"], "prior": [[0.9, 0.1], [0.3, 0.7]]}


def brier(price):
    """The score of a question with two outcomes, given the price of the one that happened."""
    return 2 * (1 - price) ** 2


def rising(*questions, **content):
    """Rain is at 0.5 for a day, and then at 0.8."""
    season = Season(*(questions or [RAIN]), **content)
    season.edit(1, "rain", 0.8)
    return season


ONE_DAY_THEN_THREE = approx((brier(0.5), (brier(0.5) + 3 * brier(0.8)) / 4, brier(0.8)))


def test_a_price_counts_for_as_long_as_it_stood():
    season = rising()
    season.resolve(4, "rain")
    season.do(9, "join", user="cy")
    report = season.report()
    assert astuple(report.brier) == ONE_DAY_THEN_THREE
    assert (report.opened, report.until, report.head) == (on(0), on(9), season.log[-1].hash)


def test_a_linked_question_is_scored_on_the_moves_that_others_cause():
    season = rising(RAIN, WET)
    season.resolve(2, "wet", "no")
    season.resolve(2, "rain")
    story = season.story("wet")
    assert (story.trades, story.result) == (0, 1)
    assert story.brier.over_time == approx((brier(0.4) + brier(0.22)) / 2)


@pytest.mark.parametrize("how", ["close", "closing time", "amended closing time"])
def test_prices_after_a_closing_do_not_count(how):
    closes = {"close": None, "closing time": on(4), "amended closing time": on(3)}[how]
    season = rising({**RAIN, "closes": closes}, WET)
    if how == "close":
        season.do(4, "close", question="rain")
    elif how == "amended closing time":
        season.do(2, "amend", question="rain", closes=on(4))
    season.edit(5, "wet", 0.99)
    season.resolve(20, "rain")
    assert astuple(season.story("rain").brier) == ONE_DAY_THEN_THREE


def test_a_reopened_question_is_scored_to_its_last_closing():
    season = rising()
    season.do(2, "close", question="rain")
    season.do(3, "reopen", question="rain", closes=on(4))
    season.resolve(9, "rain")
    assert astuple(season.report().brier) == ONE_DAY_THEN_THREE


def test_a_question_that_logic_decides_is_scored_until_then():
    season = rising(RAIN, {"id": "flood", "parents": ["rain"], "prior": [[0.5, 0.5], [0, 1]]})
    season.resolve(4, "flood")
    season.resolve(30, "rain")
    assert astuple(season.story("rain").brier) == ONE_DAY_THEN_THREE


def test_the_corrected_result_counts():
    season = rising()
    season.resolve(4, "rain", "no")
    season.do(6, "unresolve", question="rain", to="yes")
    assert astuple(season.report().brier) == ONE_DAY_THEN_THREE


def test_the_days_of_a_mistaken_result_are_not_held_against_the_market():
    season = rising()
    season.resolve(2, "rain", "no")
    season.do(10, "unresolve", question="rain")
    season.do(10, "reopen", question="rain")
    season.resolve(12, "rain")
    assert astuple(season.report().brier) == ONE_DAY_THEN_THREE


def test_a_question_added_later_is_scored_from_its_own_opening():
    season = Season(WET | {"parents": [], "prior": None})
    season.do(10, "add_question", id="rain")
    season.edit(11, "rain", 0.8)
    season.resolve(14, "rain")
    assert astuple(season.report().brier) == ONE_DAY_THEN_THREE


def test_a_split_divides_earlier_prices_by_its_shares():
    season = rising(RAIN, {"id": "sales", "edges": [0, 40]})
    season.do(2, "split", question="rain", outcome="yes", into={"yes": 0.75, "hail": 0.25})
    season.do(2, "split", question="sales", at=10)
    season.resolve(4, "rain", "hail")
    season.do(4, "resolve", question="sales", value=12.5)
    rain, sales = season.report().questions
    assert [sample.prices for sample in rain.samples[:2]] == [
        approx((0.375, 0.125, 0.5)),
        approx((0.6, 0.2, 0.2)),
    ]
    assert rain.brier.last == approx(0.6**2 + 0.8**2 + 0.2**2)
    assert sales.samples[0].prices == approx((1 / 3, 1 / 12, 1 / 4, 1 / 3))
    assert (sales.result, sales.info.value) == (2, 12.5)


def test_only_a_resolved_question_that_was_in_doubt_has_a_score():
    others = [{"id": name} for name in ("settled", "annulled", "running")]
    season = rising(RAIN, *others, brackets=[{"id": "cup", "teams": ["Reds", "", "A", "B"]}])
    for question in others:
        season.edit(2, question["id"], 0.6)
    season.resolve(3, "annulled")
    season.do(3, "settle", question="settled", at="price")
    season.do(3, "annul", question="annulled")
    season.attempt(3, "resolve", question="cup-1-1", outcome="Reds")
    season.resolve(4, "rain")
    report = season.report()
    assert [story.info.id for story in report.scored] == ["rain"]
    assert astuple(report.brier) == ONE_DAY_THEN_THREE


def test_calibration_weighs_each_price_by_its_share_of_the_time():
    season = rising(RAIN, {"id": "wind", "prior": [0.85, 0.15]})
    season.resolve(4, "rain")
    season.resolve(40, "wind", "no")
    assert [astuple(band) for band in season.report().calibration] == [
        approx((0.5, 0.6, 0.5, 1, 0.25, 1)),
        approx((0.8, 0.9, (0.75 * 0.8 + 0.85) / 1.75, 0.75 / 1.75, 1.75, 2)),
    ]


def test_standings_rank_by_profit_and_forecasters_stand_beside_the_market():
    season = rising(users=("amy", "bob", "idle"))
    season.do(1, "grant", user="idle", points=5000)
    after = season.do(2, "forecast", user="bob", target={"rain": "yes"}, belief=0.3).after
    assert season.attempt(3, "edit", user="nobody", target={"rain": "yes"}, to=0.5).rejected
    season.resolve(4, "rain")
    report = season.report()
    assert [(each.user, each.profit) for each in report.standings] == [
        ("amy", approx(100 * math.log2(0.8 / 0.5))),
        ("bob", approx(100 * math.log2(after / 0.8))),
    ]
    (bob,) = report.scores
    gain = (brier(0.5) - brier(0.3)) / 2
    assert astuple(bob)[:6] == ("bob", 1, *map(approx, (brier(0.3), brier(0.8), 0.5, gain)))
    assert [astuple(band) for band in bob.calibration] == [approx((0.3, 0.4, 0.3, 1, 0.5))]
    assert (report.trades, report.traders) == (2, 2)


def test_each_users_part_in_a_clearing_counts_as_a_trade():
    season = Season({"id": "rain"}, {"id": "snow"})
    season.do(1, "forecast", user="bob", target={"rain": "yes"}, belief=0.3)
    season.do(2, "forecast", user="amy", target={"rain": "yes"}, belief=0.8)
    assert [(it.trades, it.traders) for it in season.report().questions] == [(3, 2), (0, 0)]


def test_a_long_history_is_thinned_and_keeps_its_score(monkeypatch):
    monkeypatch.setattr(replay, "POINTS", 50)
    season, chance, prices = Season(RAIN, starting_points=1e6), random.Random(0), [0.5]
    for day in range(1, 600):
        prices.append(min(max(prices[-1] + chance.gauss(0, 0.01), 0.05), 0.95))
        season.edit(day, "rain", prices[-1])
    season.resolve(600, "rain")
    story = season.story("rain")
    assert len(story.samples) <= 101
    assert story.brier.last == approx(brier(prices[-1]))
    assert story.brier.over_time == approx(sum(map(brier, prices)) / 600, rel=0.02)


def test_a_log_that_was_tampered_with_gives_no_report():
    log = rising().log
    forged = replace(log[-1], body=log[-1].body.replace(b"amy", b"bob"))
    for broken in [*log[:-1], forged], [log[0], *log[2:]], []:
        with pytest.raises(BrokenChain):
            build_report(broken)


@pytest.mark.parametrize("whole", [False, True])
def test_an_accomplice_whose_standing_forecast_takes_each_push_is_found(whole):
    season = Season({"id": "rain"})
    said = ("rain", {"yes": 0.5, "no": 0.5}) if whole else ({"rain": "yes"}, 0.5)
    season.do(1, "forecast", user="bob", target=said[0], belief=said[1])
    for to in 0.9, 0.1, 0.9, 0.1:
        season.edit(2, "rain", to)
        for event in machine.follow_up(season.state, season.state.time):
            season.log.append(seal_event(event, season.log[-1].hash))
    report = season.report()
    (pair,) = report.transfers
    assert (pair.giver, pair.taker) == ("amy", "bob")
    assert 0.5 < pair.points / report.standings[0].profit < 1.5
