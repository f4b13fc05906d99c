"""Taking back, annulling and amending, by example."""

from datetime import UTC, datetime

import pytest

from oddstree.engine import machine
from oddstree.engine.messages.results import Payout
from tests.engine.checks import chain, coins, opened, playoff, refused, yes
from tests.engine.logged import Logged


@pytest.fixture
def overspent():
    """Amy won by a wrong resolution, and has staked all that she has on something else."""
    market = opened(coins("merger", "rain", starting_points=101))
    market.edit("amy", yes("merger"), 0.75)
    market.resolve("merger", "yes")
    market.edit("amy", yes("rain"), market.quote("amy", yes("rain")).high)
    return market


def test_a_correction_lends_exactly_the_shortfall(overspent):
    shortfall = 100 + 58.4962501
    preview = overspent.preview({"type": "unresolve", "question": "merger", "to": "no"})
    receipt = overspent.unresolve("merger", "no")
    position, (last, *_) = overspent.position("amy"), overspent.history("amy")
    assert position.cash == 0
    debts = [position.debt, receipt.loans, preview.loans, preview.changes[0].loan, last.payout.loan]
    debts += [overspent.house().loans, overspent.leaderboard(user="amy", limit=1)[0].debt]
    assert debts == pytest.approx([shortfall] * 7)
    assert (receipt.borrowers, preview.borrowers, preview.affected) == (1, 1, 1)
    assert preview.house_pays == pytest.approx(-shortfall) == last.payout.paid


def test_a_loan_is_no_profit(overspent):
    overspent.unresolve("merger", "no")
    standing = overspent.leaderboard(by="profit")[-1]
    assert standing.user == "amy"
    assert standing.profit == pytest.approx(standing.expected - 101 - standing.debt)
    assert standing.profit == pytest.approx(sum(p.profit for p in overspent.profits("amy")))


def test_a_question_that_is_taken_back_is_closed_until_it_is_reopened(overspent):
    overspent.unresolve("merger")
    assert overspent.prices()["merger"]["yes"] == pytest.approx(0.75)
    with refused("question_closed"):
        overspent.edit("joe", yes("merger"), 0.7)
    with refused("invalid"):
        overspent.unresolve("merger")
    overspent.reopen("merger", "2100-01-01T00:00:00Z")
    overspent.edit("joe", yes("merger"), 0.7)
    assert overspent.info().questions[0].closes == datetime(2100, 1, 1, tzinfo=UTC)


def test_a_history_shows_what_each_ending_did():
    market = opened(chain("a", "b"))
    receipt = market.edit("amy", yes("b"), 0.9, given=yes("a"))
    market.resolve("a", "yes", note="See the minutes.")
    market.resolve("b", "yes")
    market.annul("a", max_loss=1e4)
    annulled, resolved, assumed, edit, _ = market.history("amy")
    assert assumed.payout == Payout(paid=0, freed=0, loan=0)
    assert resolved.payout == Payout(paid=receipt.gain_if, freed=receipt.stake, loan=0)
    assert annulled.payout == Payout(paid=-receipt.gain_if, freed=0, loan=0, cash=-receipt.gain_if)
    assert (annulled.command["type"], edit.payout) == ("annul", None)
    assert market.history("amy", before=annulled.seq, limit=1) == [resolved]
    assert len(market.history("joe")) == 1


def test_an_annulment_returns_every_stake_and_moves_no_price():
    market = opened(chain("a", "b", starting_points=1000))
    market.edit("amy", yes("a"), 0.6)
    market.edit("joe", yes("b"), 0.5, given=yes("a"))
    market.sell("amy", "a")
    price = market.probability(yes("b"))
    market.annul("a")
    assert [standing.cash for standing in market.leaderboard()] == [1000, 1000]
    assert market.probability(yes("b")) == pytest.approx(price)
    assert market.info().questions[0].status == "annulled"
    for final in market.annul, market.unresolve, market.settle:
        with refused("question_closed"):
            final("a")


def test_other_results_can_exclude_a_correction():
    market = opened(playoff())
    market.resolve("semi", "yes")
    market.resolve("final", "yes")
    with refused("impossible"):
        market.unresolve("semi", "no")
    market.unresolve("final")
    market.unresolve("semi", "no")
    assert market.info().questions[1].implied == "no"


def why_impossible(call, *arguments):
    with refused("impossible") as caught:
        call(*arguments)
    return caught.value.message


def test_a_refusal_names_just_the_results_that_are_in_the_way():
    market = opened({"brackets": [{"id": "cup", "teams": list("ABCDEFGH")}]})
    for match, winner in ("1-1", "A"), ("1-2", "C"), ("1-3", "E"):
        market.resolve(f"cup-{match}", winner)
    message = why_impossible(market.resolve, "cup-3-1", "B")
    assert "In the way: the result cup-1-1=A. If that is wrong" in message
    market.resolve("cup-2-1", "A")
    market.resolve("cup-3-1", "A")
    message = why_impossible(market.unresolve, "cup-1-1", "B")
    assert "In the way: the result cup-2-1=A, the result cup-3-1=A. If" in message
    market.unresolve("cup-2-1")
    assert "way: the result cup-3-1=A. If" in why_impossible(market.unresolve, "cup-1-1", "B")
    market.unresolve("cup-3-1")
    market.unresolve("cup-1-1", "B")


def test_a_refusal_tells_a_ruled_out_outcome_from_a_constraint():
    market = opened({"questions": [{"id": "a", "outcomes": ["x", "y", "z"]}, {"id": "b"}]})
    market.constrain({"a": "z"}, given=yes("b"))
    market.rule_out("a", ["z"])
    for question, outcome in ("a", "z"), ("b", "yes"):
        assert "way: what was ruled out of 'a'." in why_impossible(
            market.resolve, question, outcome
        )
    market.constrain({"b": "no"})
    assert "whatever the results" in why_impossible(market.resolve, "b", "yes")


def test_a_refusal_names_the_results_near_a_loop_of_constraints():
    market = opened(coins("a", "b", "c", "odd", "apart"))
    for one, other in "ab", "bc", "ca":
        differ = [{one: "yes", other: "no"}, {one: "no", other: "yes"}]
        market.constrain(differ, given=yes("odd" if one == "c" else "apart"))
    market.resolve("apart", "yes")
    assert "together with the result apart=yes." in why_impossible(market.resolve, "odd", "yes")


def test_a_resolution_is_final_once_a_settlement_was_tied_to_it():
    market = opened(playoff())
    market.resolve("semi", "yes")
    market.settle("final", "price")
    with refused("question_closed") as caught:
        market.unresolve("semi")
    assert "'final', which was settled later" in caught.value.message


def test_an_amendment_changes_what_is_given_and_shows_what_it_was():
    content = {"questions": [{"id": "a", "title": "Rian?", "tags": ["x"], "description": "Wet."}]}
    market = opened(content, Logged)
    receipt = market.amend("a", title="<b>Rain?</b>", tags=["x", "y"], note="A typo.")
    market.restart()
    (question,) = market.info().questions
    assert (question.title, question.description) == ("<b>Rain?</b>", "Wet.")
    (amendment,) = question.amendments
    assert (amendment.seq, amendment.note) == (receipt.seq, "A typo.")
    assert amendment.before == {"title": "Rian?", "tags": ["x"]}
    assert amendment.after == {"title": "<b>Rain?</b>", "tags": ["x", "y"]}
    assert list(market.prices(tag="y")) == ["a"]
    machine.verify_checkpoint(market.replayed(machine.verify), machine.dump_state(market.state))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ({"type": "amend", "question": "Café", "closes": "2020-01-01T00:00:00Z"}, "has passed"),
        ({"type": "reopen", "question": "Café", "closes": "2100-01-01T00:00"}, "no offset"),
        ({"type": "add_question", "id": "n", "outcomes": ["red, green"]}, "the one outcome"),
        ({"type": "add_question", "id": "n", "outcomes": ["red", "Red"]}, "lower case"),
        ({"type": "add_question", "id": "Cafe\u0301"}, "encoded"),
        (
            {"type": "split", "question": "Café", "outcome": "no", "into": {"no": 0.5, "YES": 0.5}},
            "case",
        ),
        ({"type": "join", "user": "amy "}, "outer spaces"),
        ({"type": "join", "user": " "}, "blank"),
    ],
)
def test_a_slip_is_accepted_with_a_warning_that_its_preview_shows_too(command, words):
    market = opened(coins("Café"))
    preview = market.preview(command)
    (receipt,) = market.submit([command])
    assert preview.warnings == receipt.warnings
    assert [words in warning for warning in receipt.warnings] == [True]


def test_a_misspelt_name_gets_a_suggestion_that_the_log_does_not_pay_for():
    logged, market = opened(coins("Café"), Logged), opened(coins("Café"))
    for each in logged, market:
        with refused("unknown_question") as caught:
            each.close("Cafe\u0301")
    assert "suggestion" not in logged.events[-1].rejected.details
    assert caught.value.suggestion == "Café"
    assert "how its letters are encoded" in caught.value.message
