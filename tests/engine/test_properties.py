"""What must hold of trading in any market."""

import itertools
import math

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from oddstree import Rejected
from tests.engine.checks import ROUNDING, Pair, opened, refused, won
from tests.engine.logged import attempt
from tests.engine.strategies import USERS, outcomes_of, prices, seeded, sessions
from tests.engine.twin import MAX_PRICE, MIN_PRICE


def played(content, edits):
    market = opened(content, users=USERS)
    market.edit_many(edits)
    return market


def tradable(market, subject):
    quote = attempt(market.quote, **subject)
    assume(not isinstance(quote, Rejected) and quote.low is not None)
    return quote


def every_state(content):
    outcomes = outcomes_of(content)
    return [dict(zip(outcomes, x, strict=True)) for x in itertools.product(*outcomes.values())]


@seeded(100)
@given(sessions())
def test_quotes_receipts_prices_and_positions_agree_with_the_twin(session):
    content, edits, subject = session
    pair = opened(content, Pair, USERS)
    for edit in edits:
        pair.quote(**edit)
        pair.edit(**edit)
        pair.compare_all()
    pair.prices(subject["target"])
    pair.probability(subject["target"], subject["given"])
    pair.position(subject["user"], subject["target"])


@seeded(100)
@given(sessions(), st.lists(st.sampled_from(["low", "high"]), min_size=8, max_size=8))
def test_quoted_limits_trade_exactly_and_cash_never_goes_negative(session, ends):
    content, edits, _ = session
    market = opened(content, users=["amy"])
    for edit, end in zip(edits, ends, strict=False):
        subject = {"user": "amy", "target": edit["target"], "given": edit["given"]}
        quote = attempt(market.quote, **subject)
        if isinstance(quote, Rejected) or quote.low is None:
            continue
        for to in (quote.low, (quote.low + quote.high) / 2, quote.high):
            assert market.quote(**subject, to=to).cash_after >= 0
        market.edit(**subject, to=getattr(quote, end))
        assert market.position("amy").cash >= 0


@seeded(60)
@given(sessions())
def test_an_edit_just_past_a_quoted_limit_is_refused(session):
    content, edits, subject = session
    market = played(content, edits)
    quote = tradable(market, subject)
    for to in (quote.low * (1 - 1e-5), 1 - (1 - quote.high) * (1 - 1e-5)):
        if MIN_PRICE <= to <= MAX_PRICE:
            with refused("over_limit"):
                market.edit(**subject, to=to)


@seeded(60)
@given(sessions(zeros=False))
def test_no_loop_of_edits_makes_money(session):
    content, edits, _ = session
    market = opened({**content, "starting_points": 100_000}, users=USERS)
    undoing = []
    for edit in edits:
        receipt = attempt(market.edit, **{**edit, "user": "amy"})
        if not isinstance(receipt, Rejected):
            assume(MIN_PRICE <= receipt.before <= MAX_PRICE)
            undoing.append({**edit, "user": "amy", "to": receipt.before})
    for edit in reversed(undoing):
        market.edit(**edit)
    position = market.position("amy")
    assert 100_000 - 1e-3 <= position.cash <= 100_000


@seeded(60)
@given(sessions(), prices, st.lists(prices, min_size=1, max_size=5))
def test_splitting_an_edit_changes_nothing_beyond_rounding(session, to, stops):
    content, edits, subject = session
    whole, split = (played({**content, "starting_points": 100_000}, edits) for _ in range(2))
    tradable(whole, subject)
    whole.edit(**subject, to=to)
    for stop in [*stops, to]:
        split.edit(**subject, to=stop)
    for question, distribution in whole.prices().items():
        assert split.prices()[question] == pytest.approx(distribution, abs=1e-7)
    for given_ in (None, subject["target"]):
        one, other = (market.position(subject["user"], given_) for market in (whole, split))
        assert (one.cash, one.expected) == pytest.approx((other.cash, other.expected), abs=ROUNDING)


@seeded(60)
@given(sessions())
def test_users_who_foresee_the_least_likely_state_win_the_bound_and_no_more(session):
    content, edits, _ = session
    pair = opened({**content, "starting_points": 100_000}, Pair, USERS)
    opening = {tuple(x.items()): pair.twin.probability(x) for x in every_state(content)}
    least, truth = min((p, x) for x, p in opening.items() if p > 0)
    bound = -content["liquidity"] * math.log(least)
    market = pair.market
    assert market.house().bound == pytest.approx(bound, abs=ROUNDING)

    market.edit_many(edits)
    attempt(market.edit, "amy", dict(truth), MAX_PRICE)
    for question, outcome in truth:
        market.resolve(question, outcome)
    assert bound - 1e-5 <= won(market) <= bound + 1e-9
    assert market.house().profit == pytest.approx(-won(market), abs=ROUNDING)


@seeded(40)
@given(sessions(zeros=True, auto_link=False))
def test_projections_keep_zeros_and_can_be_sold_back_for_nothing(session):
    content, edits, _ = session
    pair = opened({**content, "starting_points": 100_000}, Pair, ["amy"])
    market, twin = pair.market, pair.twin
    for edit in edits:
        edit = {**edit, "user": "amy", "approximate": True}
        verdicts = [isinstance(attempt(side.edit, **edit), Rejected) for side in (market, twin)]
        assert verdicts[0] == verdicts[1]
        pair.prices()
        assert market.position("amy").expected == pytest.approx(
            twin.position("amy").expected, abs=1e-5
        )
    for question in twin.outcomes:
        market.sell("amy", question)
    assert 100_000 - 1e-5 <= market.position("amy").cash <= 100_000


@seeded(40)
@given(sessions(zeros=False))
def test_assets_equal_cash_wherever_the_worst_case_holds(session):
    content, edits, subject = session
    market = played(content, edits)
    position = market.position(subject["user"])
    there = market.position(subject["user"], position.worst_case)
    assert there.cash == position.cash
    assert there.expected == pytest.approx(position.cash, abs=ROUNDING)
