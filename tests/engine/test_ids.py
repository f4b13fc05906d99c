import pytest

from tests.engine.checks import coins, opened, refused, yes


@pytest.fixture
def market():
    return opened(coins("a", "b", starting_points=1000))


@pytest.mark.parametrize(
    "command",
    [
        {"type": "join", "user": "kim", "id": "x"},
        {"type": "grant", "user": "amy", "points": 5, "id": "x"},
        {"type": "edit", "user": "amy", "target": yes("a"), "to": 0.8, "id": "x"},
        {"type": "sell", "user": "amy", "question": "a", "id": "x"},
        {"type": "add_question", "id": "c", "command_id": "x"},
        {"type": "link", "questions": ["a", "b"], "id": "x"},
        {"type": "close", "question": "a", "id": "x"},
        {"type": "reopen", "question": "a", "id": "x"},
        {"type": "rule_out", "question": "a", "outcomes": ["no"], "id": "x"},
        {"type": "resolve", "question": "a", "outcome": "no", "id": "x"},
        {"type": "settle", "question": "a", "at": "price", "id": "x"},
    ],
    ids=lambda command: command["type"],
)
def test_a_command_sent_again_returns_its_first_receipt_and_changes_nothing(market, command):
    (first,) = market.submit([command])
    market.edit("joe", yes("b"), 0.3)
    before = market.info(), market.prices(), market.leaderboard()
    assert market.submit([command]) == [first]
    assert first.id == "x"
    assert (market.info(), market.prices(), market.leaderboard()) == before


def test_a_rejection_stands_even_once_the_command_would_pass(market):
    with refused("over_limit") as first:
        market.edit("amy", yes("a"), 0.99999, id="x")
    market.grant("amy", 10_000)
    with refused("over_limit") as second:
        market.edit("amy", yes("a"), 0.99999, id="x")
    assert second.value.details == first.value.details
    market.edit("amy", yes("a"), 0.99999, id="y")


def test_another_command_under_the_id_conflicts_and_leaves_the_first_result(market):
    first = market.edit("amy", yes("a"), 0.8, id="x")
    with refused("id_conflict"):
        market.edit("amy", yes("a"), 0.9, id="x")
    with refused("id_conflict"):
        market.sell("amy", "a", id="x")
    assert market.edit("amy", yes("a"), 0.8, id="x") == first


def test_an_id_belongs_to_its_user(market):
    receipts = [market.edit(user, yes("a"), 0.8, id="x") for user in ("amy", "joe")]
    receipts.append(market.close("a", id="x"))
    assert [receipt.seq for receipt in receipts] == [3, 4, 5]


def test_spelling_out_defaults_or_reordering_keys_is_the_same_command(market):
    first = market.edit("amy", yes("a", "b"), 0.5, id="x")
    assert market.edit("amy", yes("b", "a"), 0.5, given={}, tolerance=0.0, id="x") == first


def test_a_malformed_command_does_not_use_up_its_id(market):
    with refused("invalid"):
        market.edit("amy", yes("a"), 80, id="x")
    assert market.edit("amy", yes("a"), 0.8, id="x").seq == 3


def test_commands_without_an_id_are_each_carried_out(market):
    assert market.grant("amy", 1).id != market.grant("amy", 1).id
    assert market.position("amy").cash == 1002
