"""The studies of forecasts at small sizes: their own logic, and what the manual concludes."""

from itertools import repeat

import pytest

from benchmarks import arrivals, contention
from benchmarks.clock import simulated_time
from benchmarks.crowd import beliefs, ratio, trials
from benchmarks.crowd.beliefs import Belief, Subject
from benchmarks.networks import Edit
from oddstree import Market

ONE = {"questions": [{"id": "q"}]}


def test_a_market_runs_on_the_simulated_clock():
    with simulated_time() as clock:
        market = Market.from_dict({"questions": [{"id": "q", "closes": "1970-01-02T00:00:00Z"}]})
        assert market.info().questions[0].status == "open"
        clock.seconds = 86_400
        assert market.info().questions[0].status == "closed"


def test_the_error_of_an_average_takes_a_subject_without_beliefs_as_even():
    a, b = Subject("a"), Subject("b")
    average = beliefs.averages([Belief("amy", a, 0.2), Belief("bob", a, 0.6)])
    assert beliefs.error(average, {a: 0.5, b: 0.7}) == pytest.approx((0.05 / 2) ** 0.5)


def test_standing_forecasts_are_about_as_right_as_the_average_and_edits_are_not():
    runs = [trials.independent(seed) for seed in range(2)]
    assert ratio(runs, "Standing forecasts", "The plain average") <= 1.2
    assert ratio(runs, "Edits", "The plain average") > 2


def test_a_result_moves_the_market_on_a_linked_question_and_not_the_average():
    runs = [trials.linked(seed, answers=4) for seed in range(3)]
    assert ratio(runs, "market after", "average after") < 0.8


def test_a_season_starts_with_equal_points_and_repeats_exactly():
    first, second = (trials.season(0, weeks=2, questions=2) for _ in range(2))
    assert first == second
    assert first[0]["share"] == pytest.approx(0.25)
    assert first[0]["market"] == pytest.approx(first[0]["equal"])
    assert first[1]["share"] != pytest.approx(0.25)


def test_a_batch_takes_all_that_arrived_during_the_one_before():
    sent = [(contention.COMMIT * time, None) for time in (0, 0.2, 0.9, 1.5, 7)]
    done = [turn.done / contention.COMMIT for turn in contention.in_batches(sent)]
    assert done == pytest.approx([1, 2, 2, 3, 8])


def test_a_rush_on_one_price_rejects_edits_and_no_forecast():
    rising = [Edit(f"u{n}", {"q": "yes"}, 0.6 + n / 100, None) for n in range(20)]
    rush = list(zip(repeat(0.0), rising))
    assert contention.rejected(ONE, rush, arrivals.send_edit) == 19
    assert contention.rejected(ONE, rush, contention.send_forecast) == 0
    assert contention.rejected(ONE, enumerate(rising), arrivals.send_edit) == 0
