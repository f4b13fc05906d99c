import pytest

from tests import cases
from tests.engine.twin import Twin


@pytest.mark.parametrize("case", cases.matching())
def test_the_twin_gives_the_reference_results(case):
    cases.play(Twin(case.market), case.steps)
