"""What a forecast does under rules 3, rule by rule."""

from datetime import timedelta

import pytest

from oddstree.engine import machine
from oddstree.engine.messages.fields import from_milliseconds
from tests.engine.checks import ROUNDING, chain, coins, opened, playoff, refused, yes
from tests.engine.logged import MINUTE, Logged, under_rules_2

approx = pytest.approx
DAY = 24 * 60 * MINUTE
POINTS = 20_000
SOON, LATER = "2027-01-15T09:00:00Z", "2100-01-01T00:00:00Z"
THREE = {"questions": [{"id": "a", "outcomes": ["x", "y", "z"]}, {"id": "b"}]}
SALES = {"questions": [{"id": "sales", "edges": [10, 20, 40]}]}
USERS = ("amy", "joe", "kim")


def logged(content, users=USERS):
    return opened(content, lambda content: Logged(content, MINUTE), users)


def crowd(size):
    return [f"u{n}" for n in range(size)]


def standing(market, user="amy"):
    return [(it.target, it.given) for it in market.forecasts(user)]


def endings(market, user="amy"):
    return [it.ended for it in market.forecasts(user, ended=True)]


def answers_a_push(market, claim, to=0.1):
    """Whether standing forecasts take the price at least half way back."""
    before = market.edit("kim", claim, to).before
    market.renew_forecasts()
    return abs(market.probability(claim) - before) < abs(to - before) / 2


def audit(market):
    audited = market.replayed(machine.verify)
    machine.verify_books(audited)
    machine.verify_checkpoint(audited, machine.dump_state(market.state))


# It stands


def test_a_forecast_stands_for_14_days_and_saying_it_again_starts_that_anew():
    market = logged(coins("a"))
    market.forecast("amy", yes("a"), 0.8)
    market.time += 13 * DAY
    again = market.forecast("amy", yes("a"), 0.8)
    assert again.stake == 0
    (forecast,) = market.forecasts("amy")
    assert forecast.until == from_milliseconds(market.time) + timedelta(days=14)
    market.time += 13 * DAY
    assert answers_a_push(market, yes("a"))


def test_the_bets_of_a_forecast_stay_when_it_ends():
    market = logged(coins("a"))
    market.forecast("amy", yes("a"), 0.8, until=SOON)
    position = market.position("amy")
    market.time += 60 * MINUTE
    assert (standing(market), endings(market)) == ([], ["expired"])
    market.edit("kim", yes("a"), 0.1)
    assert market.renew_forecasts() == 0
    assert market.position("amy").cash == position.cash < POINTS


def test_a_forecast_rests_while_its_question_is_closed():
    market = logged(chain("a", "b"))
    market.forecast("amy", yes("b"), 0.8)
    market.close("b")
    market.edit("joe", yes("a"), 0.05)
    assert (market.forecasts("amy")[0].resting, market.renew_forecasts()) == (True, 0)
    market.reopen("b")
    assert market.renew_forecasts() > 0


# It is answered at once


def test_the_receipt_has_the_price_once_the_other_forecasts_have_answered():
    market = opened(coins("a"), users=USERS)
    market.forecast("amy", yes("a"), 0.2)
    market.forecast("joe", yes("a"), 0.2)
    receipt = market.forecast("kim", yes("a"), 0.9)
    assert receipt.after == approx(market.probability(yes("a")), abs=1e-8)
    tolerance, liquidity = POINTS / 25, market.info().liquidity
    odds = (0.25 * 0.25 * 9) ** (tolerance / (3 * tolerance + liquidity))
    assert receipt.after == approx(odds / (1 + odds), abs=1e-6)
    assert market.renew_forecasts() == 0


def test_a_quiet_market_writes_no_event_also_after_a_restart():
    market = logged(chain("a", "b", "c"), crowd(5))
    for n, user in enumerate(crowd(5)):
        for question in "abc":
            market.forecast(user, yes(question), 0.1 + 0.2 * n)
    market.renew_forecasts()
    events = len(market.events)
    market.restart()
    market.time += DAY
    market.follow_up()
    assert len(market.events) == events


# Equal voice


@pytest.mark.parametrize("points", [1000, POINTS])
def test_the_last_answer_weighs_what_the_first_does_and_leaves_cash(points):
    names = [f"q{n}" for n in range(50)]
    market = logged(coins(*names, starting_points=points))
    first = market.forecast("amy", yes("q0"), 0.95)
    for name in names[1:]:
        market.forecast("amy", yes(name), 0.95)
    prices = [market.probability(yes(name)) for name in names]
    assert max(prices) - min(prices) < 0.02
    assert market.forecasts("amy")[0].staked < first.stake
    assert market.position("amy").cash > points / 5
    audit(market)


def test_one_outlier_among_forty_moves_little_and_ten_with_news_move_far():
    market = logged(coins("a"), crowd(41))
    for user in crowd(40):
        market.forecast(user, yes("a"), 0.3)
    assert 0.3 < market.forecast("u40", yes("a"), 0.99).after <= 0.38
    market.time += 21 * DAY
    for user in crowd(10):
        market.forecast(user, yes("a"), 0.95)
    assert market.probability(yes("a")) > 0.8
    audit(market)


# One word on a claim


def test_no_replaces_yes():
    market = logged(coins("a"))
    market.forecast("amy", yes("a"), 0.1)
    events = len(market.events)
    market.forecast("amy", {"a": "no"}, 0.1)
    assert standing(market) == [({"a": "no"}, None)]
    assert len(market.events) == events + 1
    fresh = logged(coins("a")).forecast("amy", yes("a"), 0.9)
    assert market.probability(yes("a")) == approx(fresh.after, abs=1e-6)


def test_a_whole_distribution_and_claims_on_its_question_replace_each_other():
    market = logged(THREE)
    market.forecast("amy", {"a": "x"}, 0.5, given=yes("b"))
    market.forecast("amy", {"a": "x"}, 0.5)
    market.forecast("amy", {"a": "y"}, 0.3)
    assert len(standing(market)) == 3
    market.forecast("amy", "a", {"x": 0.2, "y": 0.2, "z": 0.6})
    assert standing(market) == [({"a": "x"}, yes("b")), ("a", None)]
    market.forecast("amy", {"a": ["y", "z"]}, 0.5)
    assert standing(market) == [({"a": "x"}, yes("b")), ({"a": ["y", "z"]}, None)]


# The user's own act wins


def test_an_edit_ends_the_users_forecast_on_that_claim_and_says_so():
    market = logged(coins("a", "b"))
    for question in "ab":
        market.forecast("amy", yes(question), 0.8)
    (warning,) = market.edit("amy", {"a": "no"}, 0.6).warnings
    assert warning == "Your edit ends your standing forecast on a=yes."
    assert (market.renew_forecasts(), endings(market)) == (0, ["edited", None])
    assert market.edit("amy", {"a": "no"}, 0.5).warnings == []


def test_a_sale_ends_the_users_forecasts_on_that_question_and_is_not_bought_back():
    market = logged(coins("a", "b", "c"))
    market.forecast("amy", yes("a"), 0.8)
    market.forecast("amy", yes("b"), 0.8, given=yes("a"))
    market.forecast("amy", yes("c"), 0.8)
    assert len(market.sell("amy", "a").warnings) == 2
    assert (market.renew_forecasts(), endings(market)) == (0, ["sold", "sold", None])
    assert [holding.question for holding in market.holdings("amy")] == ["c"]


# Assumptions


def test_a_forecast_goes_on_without_an_assumption_that_comes_true():
    market = logged(coins("a", "b"))
    market.forecast("amy", yes("b"), 0.8, given=yes("a"))
    market.resolve("a", "yes")
    assert market.renew_forecasts() == 0
    market.restart()
    assert answers_a_push(market, yes("b"))
    market.forecast("amy", yes("b"), 0.6)
    assert endings(market) == ["replaced", None]
    audit(market)


@pytest.mark.parametrize("conditional_first", [True, False])
@pytest.mark.parametrize("expiring", ["conditional", "plain"])
def test_a_forecast_that_has_expired_replaces_none_when_an_assumption_comes_true(
    expiring, conditional_first
):
    market, givens = logged(coins("a", "b")), {"conditional": yes("a"), "plain": None}
    for name in sorted(givens, reverse=not conditional_first):
        market.forecast(
            "amy", yes("b"), 0.8, givens[name], until=SOON if name == expiring else None
        )
    market.time += DAY
    before = standing(market)
    market.resolve("a", "yes")
    assert standing(market) == before != []
    assert answers_a_push(market, yes("b"))


@pytest.mark.parametrize(
    "fact",
    [
        {"type": "resolve", "question": "semi", "outcome": "no"},
        {"type": "resolve", "question": "final", "outcome": "no"},
        {"type": "annul", "question": "final"},
        {"type": "constrain", "claim": {"final": "no"}},
    ],
    ids=lambda fact: f"{fact['type']} {fact.get('question', '')}",
)
def test_a_forecast_that_is_called_off_ends_and_the_history_says_so(fact):
    market = logged({"questions": [*playoff()["questions"], {"id": "b"}]})
    market.forecast("amy", yes("b"), 0.8, given=yes("final"))
    (receipt,) = market.submit([fact])
    assert endings(market) == ["called off"]
    assert market.position("amy").cash == approx(POINTS, abs=ROUNDING)
    market.restart()
    (record,) = machine.payouts(market.state, "amy")
    assert record.seq == receipt.seq
    assert "is called off" in record.payout.notes[0]


# Stakes


def test_max_stake_caps_what_is_at_risk_at_any_moment_and_not_the_turnover():
    market = logged(coins("a"))
    market.forecast("amy", yes("a"), 0.6, max_stake=40)
    for price in [0.05, 0.95] * 4:
        market.edit("kim", yes("a"), price)
        assert market.renew_forecasts()
        at_risk = POINTS - market.position("amy").cash
        assert at_risk <= 40
        assert market.forecasts("amy")[0].staked == approx(max(at_risk, 0))


def test_a_max_stake_of_nothing_makes_no_bet():
    market = logged(coins("a"))
    assert market.forecast("amy", yes("a"), 0.9, max_stake=0).after == approx(0.5)
    market.forecast("joe", yes("a"), 0.1)
    assert market.position("amy").cash == POINTS


def test_a_bet_on_what_is_ruled_out_is_at_risk_no_more():
    market = logged(THREE)
    market.forecast("amy", "a", {"x": 0.6, "y": 0.39, "z": 0.01})
    market.rule_out("a", ["z"])
    at_risk = max(POINTS - market.position("amy").cash, 0)
    assert market.forecasts("amy")[0].staked == approx(at_risk)


WAYS_TO_BE_WRONG = {
    "one claim": [({"a": "x"}, 1, None)],
    "several claims": [({"a": "x"}, 1, None), ({"a": "z"}, 0, None), ({"a": "y"}, 0, None)],
    "a claim and then the whole": [({"a": "x"}, 1, None), ("a", {"x": 1}, None)] * 2,
    "assumptions": [({"a": "x"}, 1, given) for given in (None, yes("b"), yes("c"), yes("b", "c"))],
    "assumptions first": [({"a": "x"}, 1, given) for given in (yes("b"), yes("c"), None)],
    "joint claims": [({"a": "x"} | more, 1, None) for more in ({}, yes("b"), yes("c"))],
}


@pytest.mark.parametrize("points", [1000, POINTS])
@pytest.mark.parametrize("way", WAYS_TO_BE_WRONG)
def test_no_one_question_costs_a_usual_forecaster_over_a_fifth(way, points):
    questions = [*THREE["questions"], {"id": "c"}]
    market = logged({"questions": questions, "starting_points": points}, ["amy", *crowd(10)])
    for user in crowd(10):
        market.forecast(user, "a", {"x": 0.3, "y": 0.3, "z": 0.4})
        market.forecast(user, yes("b", "c"), 0.9)
    for target, belief, given in WAYS_TO_BE_WRONG[way]:
        market.forecast("amy", target, belief, given)
        assert points * 0.8 <= market.position("amy", yes("b", "c")).cash < points


# Estimates, and the list of forecasts


def test_three_estimates_become_a_belief_and_are_kept_as_typed():
    market = logged(SALES)
    quote = market.quote("amy", "sales", estimates=[10, 20, 40])
    assert market.forecast("amy", "sales", estimates=[10, 20, 40]).after == quote.after
    market.restart()
    (forecast,) = market.forecasts("amy")
    assert forecast.estimates == [10, 20, 40]
    assert list(forecast.belief.values()) == approx([0.1, 0.4, 0.4, 0.1])
    audit(market)


@pytest.mark.parametrize(
    "forecast",
    [
        {"target": "sales", "estimates": [20, 10, 40]},
        {"target": "sales", "estimates": [10, 10, 40]},
        {"target": "sales", "estimates": [10, 20]},
        {"target": "sales", "estimates": ["2027-01-01", "2027-02-01", "2027-03-01"]},
        {"target": "sales", "estimates": [10, "2027-02-01", 40]},
        {"target": "sales", "estimates": [10, 20, 40], "belief": {"below 10": 1}},
        {"target": "sales"},
        {"target": {"sales": "below 10"}, "estimates": [10, 20, 40]},
        {"target": "b", "estimates": [10, 20, 40]},
    ],
)
def test_bad_estimates_are_refused(forecast):
    market = opened({"questions": [*SALES["questions"], {"id": "b"}]})
    with refused("invalid"):
        market.forecast("amy", **forecast)


def test_ended_forecasts_are_listed_with_why_they_ended():
    market = logged(coins(*"abcde"))
    for question in "abcde":
        market.forecast("amy", yes(question), 0.3)
        market.forecast("amy", yes(question), 0.7, until=SOON if question == "a" else None)
    market.time += DAY
    market.withdraw("amy", {"b": "no"})
    market.resolve("c", "yes")
    market.split("d", "no", {"x": 0.5, "y": 0.5})
    market.restart()
    assert endings(market) == ["expired", "withdrawn", "decided", "changed", None]
    assert {it.belief for it in market.forecasts("amy", ended=True)} == {0.7}
    assert standing(market) == [(yes("e"), None)]
    with refused("invalid"):
        market.withdraw("amy", yes("b"))


# Linked questions

CUP = {"brackets": [{"id": "cup", "teams": list("abcdefgh")}]}
SEATS = {"id": "seats", "total": {name: {"yes": 1} for name in "abc"}}
CONTRADICTIONS = {
    "assumptions": (
        coins("a", "b"),
        [(yes("b"), 0.9, yes("a")), (yes("b"), 0.9, {"a": "no"}), (yes("b"), 0.1, None)],
    ),
    "a cycle": (
        coins("a", "b", "c"),
        [(yes("b"), 0.99, yes("a")), (yes("c"), 0.99, yes("b")), (yes("c"), 0.01, yes("a"))],
    ),
    "a long chain": (
        {"questions": [{"id": name} for name in "abcdef"]}
        | {
            "constraints": [
                {"claim": yes(b), "given": yes(a)} for a, b in ("ab", "bc", "cd", "de", "ef")
            ]
        },
        [(yes("a"), 0.9, None), (yes("f"), 0.1, None)],
    ),
    "a scale": (
        SALES,
        [({"sales": {"below": 10}}, 0.8, None), ({"sales": {"below": 40}}, 0.2, None)],
    ),
    "a bracket": (CUP, [({"cup-3-1": "a"}, 0.8, None), ({"cup-1-1": "a"}, 0.1, None)]),
    "a constraint": (
        coins("a", "b", constraints=[{"claim": yes("b"), "given": yes("a")}]),
        [(yes("a"), 0.9, None), (yes("b"), 0.1, None)],
    ),
    "a total": (
        {"questions": [*coins(*"abc")["questions"], SEATS]},
        [*((yes(name), 0.9, None) for name in "abc"), ({"seats": "0"}, 0.9, None)],
    ),
}


@pytest.mark.parametrize("people", [1, 4, 20])
@pytest.mark.parametrize("kind", CONTRADICTIONS)
def test_forecasts_that_contradict_each_other_trade_and_fall_quiet(kind, people):
    content, beliefs = CONTRADICTIONS[kind]
    market = logged(content, crowd(people))
    for n in range(max(people, len(beliefs))):
        target, belief, given = beliefs[n % len(beliefs)]
        receipt = market.forecast(f"u{n % people}", target, belief, given)
        assert (receipt.after - receipt.before) * (belief - receipt.before) > 0
    assert len(market.events) - people - 1 <= 6 * max(people, len(beliefs))
    assert market.renew_forecasts() == 0
    events = len(market.events)
    for n in range(3):
        market.join(f"late{n}")
        market.restart()
        market.follow_up()
    assert len(market.events) == events + 3
    audit(market)


def test_forecasts_that_agree_under_assumptions_set_each_price():
    market = logged(coins("a", "b"), crowd(10))
    beliefs = [(yes("a"), 0.3, None), (yes("b"), 0.9, yes("a")), (yes("b"), 0.2, {"a": "no"})]
    for user in crowd(10):
        for belief in beliefs:
            market.forecast(user, *belief)
    for target, belief, given in beliefs:
        assert market.probability(target, given) == approx(belief, abs=0.015)


# The upgrade


@pytest.fixture
def old():
    market = opened(chain("a", "b", "c", starting_points=1000), under_rules_2, USERS)
    market.forecast("amy", yes("a"), 0.8, until=LATER, max_stake=300)
    market.forecast("amy", yes("c"), 0.3, given=yes("b"))
    market.forecast("joe", yes("a"), 0.6, until=LATER)
    market.forecast("joe", {"a": "no"}, 0.3, until=LATER)
    return market


def test_an_upgrade_moves_no_price_and_no_position(old):
    before = old.prices(), [old.position(user) for user in USERS], old.forecasts("amy")
    (upgrade,) = machine.follow_up(old.state, old.time)
    old.events.append(upgrade)
    old.restart()
    assert (old.info().rules, old.renew_forecasts()) == (3, 0)
    for question, prices in old.prices().items():
        assert prices == approx(before[0][question], abs=1e-12)
    assert [old.position(user).cash for user in USERS] == [it.cash for it in before[1]]
    assert old.forecasts("amy") == before[2]
    audit(old)


def test_standing_forecasts_go_on_standing_after_an_upgrade(old):
    old.upgrade()
    assert (endings(old), standing(old, "joe")) == (["expired", None], [({"a": "no"}, None)])
    old.edit("kim", yes("a"), 0.1)
    assert old.renew_forecasts()
    assert old.probability(yes("a")) > 0.3
    assert old.forecasts("amy")[0].staked <= 300
    old.resolve("a", "yes")
    assert {it.user: it.brier for it in old.scores()} == approx({"amy": 0.08, "joe": 0.18})
    audit(old)
