"""Plays the reference cases against anything that has the market's methods.

@pytest.mark.parametrize("case", cases.matching("edit-*"))
def test_...(case):
    cases.play(Market.from_dict(case.market), case.steps)
"""

import json
from dataclasses import dataclass

import pytest

from oddstree import Rejected
from tests.shared import SHARED, needs_shared

PRICE_TOLERANCE = 1e-7
POINTS_TOLERANCE = 1e-5
_PRICES = {"prices", "probability", "before", "after", "low", "high", "at"}


@dataclass(frozen=True)
class Case:
    market: dict
    steps: list


def matching(pattern="*", old_forecasts=False):
    """A pytest parameter for each case, or one skipped parameter where the cases are absent.

    The cases count on 1,000 starting points. Those of `old_forecasts` hold only under rules 2.
    """
    if not SHARED.is_dir():
        return [pytest.param(None, marks=needs_shared, id="absent")]
    paths = sorted((SHARED / "cases").rglob(f"{pattern}.json"))
    paths = [path for path in paths if (path.parent.name == "forecasts") == old_forecasts]
    assert paths, f"No case matches {pattern}"
    contents = {f"{p.parent.name}/{p.stem}": json.loads(p.read_text("utf-8")) for p in paths}
    return [
        pytest.param(Case({"starting_points": 1000} | it["market"], it["steps"]), id=name)
        for name, it in contents.items()
    ]


def play(market, steps):
    """Calls each step's method, and fails at the first result that is not the expected one."""
    for number, step in enumerate(steps):
        where = f"step {number}, {step['call']}({step['args']})"
        arguments = step["args"]
        if step["call"] == "settle" and arguments.get("at") is None:
            arguments = arguments | {"at": "price"}
        try:
            result, reason = getattr(market, step["call"])(**arguments), None
        except Rejected as rejected:
            result, reason = rejected, rejected.reason
        assert reason == step.get("rejected"), f"{where} gave {result!r}"
        if "expect" in step:
            assert_agrees(result, step["expect"], where, step["call"])


def assert_agrees(actual, expected, where, name):
    """Compares a result with some of its fields. `name` tells prices from points."""
    if isinstance(expected, dict) and isinstance(actual, dict):
        assert actual.keys() == expected.keys(), f"{where}: {actual} is not {expected}"
        for key, value in expected.items():
            assert_agrees(actual[key], value, f"{where}[{key!r}]", name)
    elif isinstance(expected, dict):
        for field, value in expected.items():
            assert_agrees(getattr(actual, field), value, f"{where}.{field}", field)
    elif isinstance(expected, int | float) and actual is not None:
        tolerance = PRICE_TOLERANCE if name in _PRICES else POINTS_TOLERANCE
        assert abs(actual - expected) <= tolerance, f"{where}: {actual!r} is not {expected!r}"
    else:
        assert actual == expected, f"{where}: {actual!r} is not {expected!r}"
