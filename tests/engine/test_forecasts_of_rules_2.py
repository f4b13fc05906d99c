"""Rules 2 size and renew forecasts in a way of their own, by which their logs are audited."""

import pytest
from msgspec import structs

from oddstree.engine import machine
from oddstree.engine.messages.commands import Renew
from tests.engine.checks import chain, coins, opened, yes
from tests.engine.logged import under_rules_2

LATER = "2100-01-01T00:00:00Z"


def test_a_forecast_stops_where_expected_utility_stops_rising():
    market = opened(coins("a", starting_points=1000), under_rules_2)
    receipt = market.forecast("amy", yes("a"), 0.9, kelly=1)
    weights = 0.9 / (1000 + receipt.gain_if), 0.1 / (1000 + receipt.gain_if_not)
    assert receipt.after == pytest.approx(weights[0] / sum(weights))
    assert market.forecast("amy", yes("a"), 0.9, kelly=1).stake == 0


def test_a_standing_forecast_follows_a_linked_question_within_its_stake():
    market = opened(chain("a", "b", starting_points=1000), under_rules_2)
    first = market.forecast("amy", yes("b"), 0.6, max_stake=40, until=LATER)
    assert market.renew_forecasts() == 0
    for _ in range(5):
        market.edit("joe", yes("a"), 0.05)
        market.renew_forecasts()
        market.restart()
    stakes = [event.receipt.stake for event in market.events if isinstance(event.command, Renew)]
    (standing,) = market.forecasts("amy")
    assert standing.staked == pytest.approx(first.stake + sum(stakes)) == pytest.approx(40)
    assert first.stake < standing.staked <= 40
    machine.verify_books(market.replayed(machine.verify))


def test_forecasts_that_contradict_each_other_get_a_warning_and_use_up_their_renewals():
    market = opened(coins("a", starting_points=1000), under_rules_2)
    assert market.forecast("amy", yes("a"), 0.7, until=LATER).warnings == []
    (warning,) = market.forecast("amy", {"a": "no"}, 0.4, until=LATER).warnings
    assert "a=yes still stands" in warning

    def renewals_until_quiet():
        start = market.state.seq
        for _ in range(200):
            market.follow_up()
        market.restart()
        return market.state.seq - start

    assert renewals_until_quiet() == 2 * 100
    assert renewals_until_quiet() == 0
    market.join("kim")
    assert renewals_until_quiet() == 2 * 5
    assert market.renew_forecasts() == 2
    machine.verify_books(market.replayed(machine.verify))


def test_an_audit_refuses_a_renewal_that_was_not_asked_for():
    market = opened(coins("a"), under_rules_2)
    market.forecast("amy", yes("a"), 0.8, until=LATER)
    market.edit("joe", yes("a"), 0.3)
    event = machine.decide(market.state, Renew(user="amy", target=yes("a")), market.time)
    assert event.rejected is None
    market.withdraw("amy", yes("a"))
    with pytest.raises(machine.Discrepancy, match="rules say invalid"):
        machine.verify(market.state, structs.replace(event, seq=market.state.seq + 1))
