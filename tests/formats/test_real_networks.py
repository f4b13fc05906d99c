import json

import pytest

from oddstree import Market
from tests.shared import SHARED, needs_shared

NETWORKS = SHARED / "networks"


@needs_shared
@pytest.mark.parametrize("name", sorted(p.name for p in NETWORKS.glob("*") if p.suffix != ".json"))
def test_a_public_network_opens_at_its_known_prices(name):
    expected = json.loads((NETWORKS / "opening-prices.json").read_text())[name]
    prices = Market.from_file(NETWORKS / name).prices()
    assert prices.keys() == expected.keys()
    for question, distribution in expected.items():
        assert prices[question] == pytest.approx(distribution, abs=1e-7), question
