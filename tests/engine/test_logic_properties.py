"""What must hold of settlements, constraints and splits among zeros."""

import pytest

from oddstree import Rejected
from tests.engine.checks import ROUNDING
from tests.engine.strategies import USERS
from tests.engine.twin_sessions import TRADES, Session


@pytest.fixture(params=range(8))
def session(request):
    """A market full of zeros, whose users have staked all that they can."""
    with Session(request.param, wide=request.param % 2) as session:
        session.play(25, TRADES | {"edit_to_a_limit": 10, "constrain": 6})
        yield session


def positions(session, figure):
    return [getattr(session.market.position(user), figure) for user in USERS]


def test_a_settlement_at_the_price_keeps_the_bound_and_lowers_no_ones_cash(session):
    bound = session.market.house().bound
    for question in session.random.sample(session.twin.running(), 3):
        cash, prices = positions(session, "cash"), session.market.prices()
        assert not isinstance(session.do("settle", question=question, at="price"), Rejected)
        assert session.market.house().bound == bound
        for before, after in zip(cash, positions(session, "cash"), strict=True):
            assert after >= before - ROUNDING
        for name, distribution in session.market.prices().items():
            assert distribution == pytest.approx(prices[name], abs=1e-9)
        session.play(4, TRADES)


def test_a_split_moves_no_position(session):
    before = positions(session, "cash") + positions(session, "expected")
    session.play(3, {"split": 1})
    after = positions(session, "cash") + positions(session, "expected")
    assert after == pytest.approx(before, abs=1e-8)
