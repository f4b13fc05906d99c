import pytest

from oddstree import Market
from oddstree.engine import machine
from tests import cases
from tests.engine.logged import Logged, under_rules_2
from tests.engine.twin import Twin

every_case = pytest.mark.parametrize("case", cases.matching())


@every_case
def test_the_twin_gives_the_reference_results(case):
    cases.play(Twin(case.market), case.steps)


@every_case
def test_the_market_gives_the_reference_results(case):
    cases.play(Market.from_dict(case.market), case.steps)


@every_case
def test_restarts_and_a_replay_change_no_result(case):
    market = Logged(case.market)
    for start in range(0, len(case.steps), 7):
        cases.play(market, case.steps[start : start + 7])
        market.restart()
    assert machine.dump_state(market.replayed(machine.verify)) == machine.dump_state(market.state)


@pytest.mark.parametrize("case", cases.matching(old_forecasts=True))
def test_forecasts_under_rules_2_give_the_reference_results_and_pass_an_audit(case):
    steps = [step for step in case.steps if step["call"] != "quote" or "belief" not in step["args"]]
    cases.play(Twin(case.market, rules=2), steps)
    cases.play(market := under_rules_2(case.market), steps)
    machine.verify_books(market.replayed(machine.verify))
