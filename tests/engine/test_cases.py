import pytest

from oddstree import Market
from oddstree.engine import machine
from tests import cases
from tests.engine.logged import Logged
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
