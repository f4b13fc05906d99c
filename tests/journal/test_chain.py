import json
from hashlib import sha256

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oddstree.journal.errors import BrokenChain
from oddstree.journal.log.chain import START, Head, Sealed
from tests.audit.sample import seal

leaves = (
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**63 - 1)
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text()
)
values = st.recursive(
    leaves, lambda inner: st.lists(inner).map(tuple) | st.dictionaries(st.text(), inner)
)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(values)
def test_any_content_keeps_its_hash_through_json(value):
    sealed = seal({"seq": 0, "time": 1, "effect": value}, START.hash)
    respaced = json.dumps(json.loads(sealed.line()), indent=1, ensure_ascii=False)
    assert Sealed.from_line(sealed.line()) == Sealed.from_line(respaced) == sealed
    assert sealed.check(START) == Head(0, sealed.hash)


def test_hash_can_be_checked_from_a_line_without_this_package():
    line = json.loads(seal({"seq": 0, "time": 1}, START.hash).line())
    claimed = line.pop("hash")
    assert line["prev"] == "0" * 64
    assert sha256(msgpack.packb(line)).hexdigest() == claimed


def test_a_changed_misplaced_or_unchained_event_is_named():
    first = seal({"seq": 0, "time": 1}, START.hash)
    second = seal({"seq": 1, "time": 2}, first.hash)
    faults = {
        "does not match its hash": Sealed.from_content(second.content() | {"time": 3}),
        "is missing": seal({"seq": 2, "time": 2}, first.hash),
        "does not hold the hash": seal({"seq": 1, "time": 2}, second.hash),
    }
    for why, sealed in faults.items():
        with pytest.raises(BrokenChain, match=f"Event 1 {why}"):
            sealed.check(first.head)


@pytest.mark.parametrize(
    "line",
    [
        "",
        "[]",
        "7",
        '{"seq":0}',
        '{"seq":true,"hash":""}',
        '{"seq":0,"hash":"","x":"\\ud800"}',
        '{"seq":0,"hash":"","x":' + "9" * 30 + "}",
        "[" * 100_000,
    ],
    ids=range(8),
)
def test_a_line_that_is_no_sealed_event_is_a_value_error(line):
    with pytest.raises(ValueError, match=r"."):
        Sealed.from_line(line)
