"""The studies of forecasts at small sizes: their own logic, and what the manual concludes."""

from itertools import repeat
from statistics import fmean, median

import pytest

from benchmarks import arrivals, contention, crowd
from benchmarks.clock import simulated_time
from benchmarks.networks import Edit
from oddstree import Market
from tests.shared import needs_shared

ONE = {"questions": [{"id": "q"}]}


def test_a_market_runs_on_the_simulated_clock():
    with simulated_time() as clock:
        market = Market.from_dict({"questions": [{"id": "q", "closes": "1970-01-02T00:00:00Z"}]})
        assert market.info().questions[0].status == "open"
        clock.seconds = 86_400
        assert market.info().questions[0].status == "closed"


def test_the_mean_of_odds_is_geometric():
    assert crowd.mean_of_odds([0.5, 0.9]) == pytest.approx(0.75)


@needs_shared
@pytest.mark.parametrize("added_later", [False, True])
@pytest.mark.parametrize(("people", "each"), [(5, None), (10, None), (40, 3)])
def test_a_real_crowds_prices_are_as_good_as_its_best_poll(people, each, added_later):
    contest = crowd.Contest()
    drawn = [contest.crowd(people, seed, each) for seed in range(2)]
    markets = [crowd.traded(answers, added_later=added_later) for answers in drawn]
    polled = sum(contest.brier(crowd.poll(answers, crowd.mean_of_odds)) for answers in drawn)
    assert sum(contest.brier(crowd.prices_in(market)) for market in markets) <= 1.02 * polled


@needs_shared
def test_the_order_of_a_real_crowd_hardly_matters_and_leaves_it_cash():
    answers = crowd.Contest().crowd(10, 0)
    market, backward = crowd.traded(answers), crowd.prices_in(crowd.traded(answers[::-1]))
    assert fmean(abs(p - backward[q]) for q, p in crowd.prices_in(market).items()) <= 0.015
    assert median(row.cash / row.granted for row in market.leaderboard()) >= 0.2
    assert market.info().seq <= 4 * len(answers)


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
