"""Which reason wins, what a refusal says, and that it changes nothing."""

import math

import pytest

from oddstree import Rejected
from tests.engine.checks import YES_NO, chain, coins, many_sided, opened, playoff, refused, yes

# Each fault has its own argument or key, so that any of them can hold together.
FAULTS = {
    "invalid": {"tolerance": -1},
    "id_conflict": {"id": "used"},
    "unknown_user": {"user": "zed"},
    "unknown_question": {"given": {"nothing": "yes"}},
    "unknown_outcome": {"given": {"b": "maybe"}},
    "question_closed": {"given": {"shut": "yes"}},
    "impossible": {"given": {"semi": "no", "final": "yes"}},
    "terms_worsened": {"seen": 0.01},
    "not_linked": {"given": {"far": "yes"}},
    "stake_exceeded": {"max_stake": 1},
    "over_limit": {"to": 1 - 1e-9},
}


@pytest.fixture
def market():
    questions = chain("a", "b")["questions"] + coins("shut", "far")["questions"]
    questions += playoff()["questions"]
    market = opened({"questions": questions, "auto_link": False, "starting_points": 1000})
    market.edit("amy", yes("b"), 0.5, id="used")
    market.edit("joe", yes("b"), 0.6)
    market.close("shut")
    return market


def ledger(market):
    return market.prices(), market.leaderboard(), market.holdings("amy"), market.info().tree


@pytest.mark.parametrize("reason", FAULTS)
def test_of_several_reasons_the_first_wins_and_nothing_changes(market, reason):
    faults = list(FAULTS)[list(FAULTS).index(reason) :]
    if reason == "id_conflict":
        faults.remove("unknown_user")  # An id belongs to its user.
    edit, given = {"user": "amy", "target": yes("a"), "to": 0.9}, {}
    for fault in reversed(faults):
        edit |= FAULTS[fault]
        given |= FAULTS[fault].get("given", {})
    before = ledger(market)
    with refused(reason):
        market.edit(**edit | {"given": given})
    assert ledger(market) == before


def test_an_unknown_question_anywhere_wins_over_an_unknown_outcome(market):
    with refused("unknown_question"):
        market.edit("amy", {"a": "maybe"}, 0.9, given=yes("nothing"))
    with refused("unknown_outcome"):
        market.edit("amy", "shut", {"yes": 0.5, "maybe": 0.5})
    with refused("unknown_question"):
        market.add_question("a", parents=["nothing"])
    market.settle("far", "price")
    with refused("already_exists"):
        market.add_question("a", parents=["far"])
    with refused("unknown_outcome"):
        market.resolve("far", "maybe")


@pytest.mark.parametrize(
    ("target", "to"),
    [
        (yes("a"), math.nan),
        (yes("a"), math.inf),
        (yes("a"), True),
        (yes("a"), "0.5"),
        (yes("a"), {"yes": 0.5, "no": 0.5}),
        ({}, 0.5),
        ([], 0.5),
        ([{}], 0.5),
        ({"a": []}, 0.5),
        ({"a": 1}, 0.5),
        ("a", 0.5),
        ("a", {"yes": 0.5, "no": 0.502}),
        ("a", {"yes": math.nan, "no": 0.5}),
        ("a", {"yes": 1.5, "no": -0.5}),
    ],
)
def test_a_malformed_edit_is_invalid(market, target, to):
    with refused("invalid"):
        market.edit("amy", target, to)


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("edit", ("amy", {"a": ["yes", "no"]}, 0.5)),
        ("edit", ("amy", yes("semi"), 0.5, yes("final"))),
        ("edit", ("amy", "final", {"yes": 0.5, "no": 0.5}, {"semi": "no"})),
        ("quote", ("amy", yes("final"), {"semi": "no"})),
        ("prices", ({"semi": "no", "final": "yes"},)),
        ("position", ("amy", {"semi": "no", "final": "yes"})),
        ("rule_out", ("a", ["yes", "no"])),
    ],
)
def test_what_has_probability_zero_is_impossible(market, method, arguments):
    with refused("impossible"):
        getattr(market, method)(*arguments)


def test_a_distribution_must_price_exactly_the_possible_outcomes():
    market = opened({"questions": [many_sided("q", 4, prior=[0.5, 0.25, 0.25, 0])]})
    with refused("invalid"):
        market.edit("amy", "q", {"o0": 0.5, "o1": 0.5})
    with refused("impossible"):
        market.edit("amy", "q", dict.fromkeys(["o0", "o1", "o2", "o3"], 0.25))
    with refused("impossible"):
        market.settle("q", {"o0": 0.5, "o3": 0.5})
    after = market.edit("amy", "q", {"o0": 0.2, "o1": 0.3, "o2": 0.5000009, "o3": 0}).after
    assert sum(after.values()) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("ending", [("resolve", "yes"), ("rule_out", ["no"]), ("settle", "price")])
def test_an_ended_question_takes_no_further_command(market, ending):
    getattr(market, ending[0])("a", ending[1])
    commands = [
        {"type": "edit", "user": "amy", "target": yes("a"), "to": 0.5},
        {"type": "edit", "user": "amy", "target": yes("b"), "given": yes("a"), "to": 0.5},
        {"type": "sell", "user": "amy", "question": "a"},
        {"type": "resolve", "question": "a", "outcome": "yes"},
        {"type": "rule_out", "question": "a", "outcomes": ["no"]},
        {"type": "settle", "question": "a", "at": "price"},
        {"type": "reopen", "question": "a"},
        {"type": "link", "questions": ["a", "far"]},
    ]
    assert [outcome.reason for outcome in market.submit(commands)] == ["question_closed"] * 8


def test_a_read_may_assume_a_resolved_question_but_not_a_settled_one(market):
    market.resolve("a", "yes")
    market.settle("far", "price")
    assert market.prices(yes("a")) == market.prices()
    with refused("impossible"):
        market.prices({"a": "no"})
    with refused("question_closed"):
        market.probability(yes("b"), yes("far"))


def test_a_new_question_may_have_a_resolved_parent_but_not_a_settled_one(market):
    market.resolve("a", "no")
    market.add_question("new", parents=["a"], prior=YES_NO)
    assert market.probability(yes("new")) == pytest.approx(0.25)
    market.settle("far", "price")
    with refused("question_closed"):
        market.add_question("newer", parents=["far"])


def test_a_prior_of_the_wrong_shape_is_invalid(market):
    with refused("invalid"):
        market.add_question("new", parents=["a", "b"], prior=YES_NO)


@pytest.mark.parametrize(
    ("user", "target", "near"),
    [("Amy", yes("a"), "amy"), ("amy", yes("fnal"), "final"), ("amy", {"a": "Yes"}, "yes")],
)
def test_a_misspelt_name_gets_a_suggestion(market, user, target, near):
    with pytest.raises(Rejected, match=f"Did you mean '{near}'"):
        market.quote(user, target)


def test_a_refused_edit_reports_the_price_and_limits_of_that_moment(market):
    quote = market.quote("amy", yes("b"))
    with refused("over_limit") as caught:
        market.edit("amy", yes("b"), 1e-9)
    assert (caught.value.low, caught.value.high) == pytest.approx((quote.low, quote.high))
    with refused("terms_worsened") as caught:
        market.edit("amy", yes("b"), 0.9, seen=0.5)
    assert caught.value.probability == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("seen", "to", "tolerance", "accepted"),
    [
        (0.6 - 5e-8, 0.8, 0, True),
        (0.6 - 2e-7, 0.8, 0, False),
        (0.7, 0.8, 0, True),
        (0.7, 0.65, 0, False),
        (0.5, 0.4, 0, True),
        (0.5, 0.8, 0.1, True),
        (0.5, 0.55, 0.2, False),
        (0.5, 0.55, 1, True),
    ],
)
def test_an_edit_is_refused_only_if_what_it_buys_has_risen(market, seen, to, tolerance, accepted):
    edit = {"user": "amy", "target": yes("b"), "to": to, "seen": seen, "tolerance": tolerance}
    (outcome,) = market.edit_many([edit])
    assert getattr(outcome, "reason", None) == (None if accepted else "terms_worsened")
    assert market.probability(yes("b")) == pytest.approx(to if accepted else 0.6)


def test_a_user_with_nothing_may_edit_to_the_present_price():
    market = opened(chain("a", "b", starting_points=0))
    quote = market.quote("amy", yes("b"))
    assert quote.low <= quote.probability <= quote.high
    for to in (0.415, quote.probability, quote.low, quote.high):
        receipt = market.edit("amy", yes("b"), to, max_stake=0)
        assert (receipt.stake, receipt.gain_if, receipt.gain_if_not) == (0, 0, 0)
    with refused("over_limit"):
        market.edit("amy", yes("b"), 0.415001)


def test_the_limits_are_none_where_no_price_is_affordable():
    market = opened({"questions": [{"id": "a", "prior": [1e-12, 1]}], "starting_points": 0})
    quote = market.quote("amy", yes("a"))
    assert (quote.low, quote.high) == (None, None)


def test_the_quoted_stake_is_enough_as_max_stake(market):
    stake = market.quote("amy", yes("a"), to=0.9).stake
    with refused("stake_exceeded"):
        market.edit("amy", yes("a"), 0.9, max_stake=stake - 1e-6)
    assert market.edit("amy", yes("a"), 0.9, max_stake=stake).stake == stake


def test_an_edit_in_a_batch_that_is_no_mapping_is_invalid_and_the_rest_go_on():
    edits = [5, {"user": "amy", "target": yes("a"), "to": 0.6}]
    bad, good = opened(coins("a")).edit_many(edits)
    assert (bad.reason, good.after) == ("invalid", 0.6)


def test_a_question_cannot_be_linked_to_itself_alone():
    with refused("invalid"):
        opened(coins("a")).link(["a", "a"])


def test_a_refused_approximation_does_not_quote_the_limits_of_an_exact_edit():
    market = opened(coins("a", "b", auto_link=False))
    with refused("stake_exceeded") as caught:
        market.edit("amy", yes("a"), 0.9, given=yes("b"), max_stake=1, approximate=True)
    assert caught.value.probability == 0.5
    assert "high" not in caught.value.details


def test_a_near_match_is_found_among_many_similar_names():
    market = opened(coins(*(f"question-{n}" for n in range(900))))
    with refused("unknown_question") as caught:
        market.probability(yes("qeustion-731"))
    assert caught.value.suggestion == "question-731"
