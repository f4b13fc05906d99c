"""A traded market, exported and read again, by Oddstree and by pyAgrum."""

import json
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oddstree import Market
from oddstree.engine.messages.spec import MarketSpec
from oddstree.formats import read_market, write_market
from tests.formats.samples import WET, joint
from tests.formats.test_export import SUFFIXES, seeded

OUTCOMES = {"rain": ["yes", "no"], "hose": ["0", "low", "on-full"], "wet": ["yes", "no"]}
OUTCOMES |= {"frost": ["yes", "no"], "crop": ["good", "fair", "poor"]}
MORE = {"wet": {"parents": ["rain", "hose"], "prior": WET, "title": 'Is it "wet"; {or} não?\n\\'}}

# Run apart, because pyAgrum can take its process down.
PYAGRUM = """
import json, sys, pyagrum
found = []
for path in sys.argv[1:]:
    network = pyagrum.loadBN(path)
    inference = pyagrum.VariableElimination(network)
    found.append({
        name: dict(zip(network.variable(name).labels(), inference.posterior(name).tolist()))
        for name in network.names()
    })
print(json.dumps(found))
"""


def traded(edits):
    entries = [{"id": q, "outcomes": names, **MORE.get(q, {})} for q, names in OUTCOMES.items()]
    market = Market.from_dict({"questions": entries, "starting_points": 1e6})
    market.join("amy")
    for target, assumed, to in edits:
        market.edit("amy", target, to, given=assumed)
    return market


def exported(market, path):
    assert write_market(MarketSpec.parse(market.consensus()), path) == []
    return path


@st.composite
def edits(draw):
    named = draw(st.lists(st.sampled_from(list(OUTCOMES)), min_size=1, max_size=3, unique=True))
    target, *assumed = [(name, draw(st.sampled_from(OUTCOMES[name]))) for name in named]
    return dict([target]), dict(assumed), draw(st.floats(0.01, 0.99))


@settings(seeded, max_examples=15)
@given(history=st.lists(edits(), max_size=8))
def test_export_and_import_preserve_the_joint_distribution(tmp_path, history):
    market = traded(history)
    joints = [joint(read_market(exported(market, tmp_path / f"out.{s}")).spec) for s in SUFFIXES]
    expected = {state: market.probability(dict(state)) for state in joints[0]}
    assert len(expected) == 72
    for found in joints:
        assert found == pytest.approx(expected, rel=1e-10, abs=0)


def test_pyagrum_reads_the_export_with_the_same_marginals(tmp_path):
    market = traded(
        [
            ({"crop": "good"}, {"wet": "yes", "frost": "no"}, 0.9),
            ({"frost": "yes"}, {"hose": "low"}, 0.00001),
            ({"wet": "no"}, None, 0.7),
        ]
    )
    paths = [exported(market, tmp_path / name) for name in ("out.bif", "out.bifxml")]
    by_bif, by_xml = json.loads(subprocess.check_output([sys.executable, "-c", PYAGRUM, *paths]))
    for question, prices in market.prices().items():
        assert by_bif[question] == pytest.approx(prices, abs=1e-6)  # It reads BIF as float32.
        assert by_xml[question] == pytest.approx(prices, abs=1e-12)
