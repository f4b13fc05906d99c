"""What must hold of forecasts and sales in any market."""

import pytest

from oddstree import Rejected
from tests.engine.checks import ROUNDING
from tests.engine.logged import attempt
from tests.engine.strategies import USERS
from tests.engine.twin_sessions import TRADES, Session

PRICE_ROUNDING = 1e-8


@pytest.fixture(params=range(8))
def session(request):
    """A market with a past."""
    with Session(request.param, wide=request.param % 2) as session:
        session.play(6, TRADES)
        session.rule_out()
        session.play(6, TRADES)
        yield session


def forecasts(session):
    """Makes twenty forecasts. Yields each that is accepted, with its quote and its receipt.

    One that `has_bets` from before may have to sell those, which `max_stake` does not cap.
    """
    for _ in range(20):
        forecast = session.belief()
        claim = forecast["user"], session.twin.topic_of(forecast["target"], forecast["given"])
        has_bets = claim in {(word.said.user, word.topic) for word in session.twin.words}
        quote = attempt(session.market.quote, **forecast)
        receipt = session.do("forecast", **forecast)
        if isinstance(receipt, Rejected):
            assert receipt.reason == quote.reason
            assert receipt.reason in ("impossible", "question_closed")
        else:
            yield forecast, has_bets, quote, receipt
    assert session.accepted["forecast"]


@pytest.mark.parametrize("seed", range(4))
def test_under_rules_2_a_forecast_moves_a_claim_toward_the_belief_and_a_repeat_moves_nothing(seed):
    with Session(seed, rules=2, wide=seed % 2) as session:
        session.play(12, TRADES)
        for _ in range(20):
            forecast = session.belief(session.subject()) | {"max_stake": None}
            if not isinstance(receipt := session.do("forecast", **forecast), Rejected):
                low, high = sorted([receipt.before, min(max(forecast["belief"], 1e-6), 1 - 1e-6)])
                assert low - PRICE_ROUNDING <= receipt.after <= high + PRICE_ROUNDING
                again = session.do("forecast", **forecast)
                assert again.after == pytest.approx(receipt.after, abs=PRICE_ROUNDING)
                assert again.stake <= ROUNDING
        assert session.accepted["forecast"]


def test_a_forecast_trades_as_quoted_and_within_its_stake(session):
    for forecast, has_bets, quote, receipt in forecasts(session):
        assert (receipt.after, receipt.stake) == (quote.after, quote.stake)
        if receipt.seq == session.market.state.seq:
            assert session.market.position(forecast["user"]).cash == quote.cash_after
        if forecast["max_stake"] is not None and not has_bets:
            assert receipt.stake <= forecast["max_stake"]


def test_users_who_disagree_fall_quiet_within_each_forecasts_stake(session):
    target = {"target": {"coin": "yes"}, "until": "2030-01-01T00:00:00Z"}
    session.do("add_question", id="coin", parents=session.twin.running()[:1])
    for user, belief in zip(USERS, [0.1, 0.55, 0.95], strict=True):
        session.do("grant", user=user, points=50)
        most = session.random.choice([None, 30])
        session.do("forecast", user=user, belief=belief, max_stake=most, **target)
    session.do("renew_forecasts")
    assert session.do("renew_forecasts") == 0
    for user in session.twin.accounts:
        for forecast in session.do("forecasts", user=user):
            assert forecast.max_stake is None or forecast.staked <= forecast.max_stake


def test_a_sale_trades_as_quoted_even_with_that_quote_as_its_min_cash(session):
    market = session.market
    for user in session.twin.accounts:
        for question in session.twin.running():
            sale = {"user": user, "question": question, "fraction": session.random.random()}
            quote = session.do("quote_sale", **sale)
            receipt = session.do("sell", **sale, min_cash=max(0, quote.cash_after))
            assert isinstance(receipt, Rejected) == (quote.cash_after < 0)
            if quote.cash_after >= 0:
                position = market.position(user)
                assert position.cash == quote.cash_after
                assert position.expected == pytest.approx(quote.expected_after, abs=ROUNDING)
