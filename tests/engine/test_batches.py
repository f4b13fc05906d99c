"""`edit_many` gives what `edit` would, for each edit in its turn."""

import random
from collections import Counter
from dataclasses import asdict
from itertools import count

import pytest

from oddstree import Market, Rejected
from tests.engine.test_compiled_edits import CHAIN

USERS = "amy", "joe"
CLAIMS = [({"a": "x"}, None), ({"c": "no"}, None), ({"b": "no"}, {"a": "z"})]
UNUSUAL_CLAIMS = [({"b": "no"}, {"a": "y"}), ({"e": "yes"}, None), ({"d": "1"}, {"a": "x"})]


def joined():
    market = Market.from_dict({"questions": CHAIN}, liquidity=100, starting_points=400)
    for user in USERS:
        market.join(user, id="joining")
    return market


def random_edits(chance, ids):
    for number in range(300):
        target, given = chance.choice(UNUSUAL_CLAIMS if number % 10 == 9 else CLAIMS)
        yield {
            "user": "Amy" if number % 70 == 69 else chance.choice(USERS),
            "target": target,
            "given": given,
            "to": chance.choice([0.02, 0.4, 0.98]),
            "seen": chance.choice([None, None, None, 0.4]),
            "id": str(chance.randrange(ids) if ids else number),
        }


def told(outcome):
    if isinstance(outcome, Rejected):
        return outcome.reason, outcome.message, outcome.details
    return "accepted", asdict(outcome)


def one_by_one(market, edits):
    for edit in edits:
        try:
            yield market.edit(**edit)
        except Rejected as rejected:
            yield rejected


def history(market, user):
    return [asdict(record) | {"time": None} for record in market.history(user, limit=1000)]


@pytest.mark.parametrize("ids", [None, 100, 3000], ids=["new", "repeated", "seldom repeated"])
def test_a_batch_gives_the_outcomes_and_the_history_of_single_edits(ids):
    edits, batched, single = list(random_edits(random.Random(0), ids)), joined(), joined()
    outcomes = list(map(told, batched.edit_many(edits)))
    assert outcomes == list(map(told, one_by_one(single, edits)))
    assert [history(batched, user) for user in USERS] == [history(single, user) for user in USERS]
    assert batched.prices() == single.prices()

    verdicts = Counter(verdict for verdict, *_ in outcomes)
    refusals = {"over_limit", "terms_worsened", "impossible", "unknown_question", "unknown_user"}
    assert verdicts.keys() == {"accepted", *refusals, *(["id_conflict"] if ids else [])}
    if ids is None:
        assert list(map(told, batched.edit_many(edits))) == outcomes


def test_the_ids_that_a_batch_was_given_can_be_sent_again():
    market = joined()
    edits = [{"user": "amy", "target": {"a": "x"}, "to": to} for to in (0.4, 1e-9, 0.5)]
    first = market.edit_many(edits)
    assert [outcome.seq for outcome in first] == [3, 4, 5]
    again = [edit | {"id": outcome.id} for edit, outcome in zip(edits, first, strict=True)]
    assert list(map(told, market.edit_many(again))) == list(map(told, first))


def test_an_id_that_the_market_makes_never_takes_the_place_of_a_callers():
    market, edit = joined(), {"user": "amy", "target": {"a": "x"}, "to": 0.4}
    made = market.edit(**edit).id
    chosen = edit | {"id": made.removesuffix("3") + "5"}
    first, _, again = market.edit_many([chosen, edit | {"to": 0.5}, chosen])
    assert again == first


def test_each_edit_of_a_batch_has_its_own_time(monkeypatch):
    monkeypatch.setattr("oddstree.market._now", count(0, 1000).__next__)
    market = Market.from_dict({"questions": [{"id": "q", "closes": "1970-01-01T00:00:04Z"}]})
    market.join("amy")
    outcomes = market.edit_many([{"user": "amy", "target": {"q": "yes"}, "to": 0.4}] * 3)
    assert [told(each)[0] for each in outcomes] == ["accepted", "accepted", "question_closed"]
