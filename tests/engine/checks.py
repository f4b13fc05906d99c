"""What the engine's tests share: small markets, and ways to compare results."""

from contextlib import contextmanager
from datetime import datetime, timedelta

import pytest

from oddstree import Market, Rejected
from oddstree.engine.messages.effects import Cleared
from tests.cases import assert_agrees
from tests.engine.logged import attempt
from tests.engine.twin import Twin

YES_NO = [[0.8, 0.2], [0.25, 0.75]]
ROUNDING = 1e-6
"""More points than rounding can add up to in a short session."""


def coins(*names, **settings):
    """Independent yes-or-no questions."""
    return {"questions": [{"id": name} for name in names], **settings}


def chain(*names, **settings):
    """Each question depends on the one before."""
    first = {"id": names[0], "prior": [[0.3, 0.7]]}
    rest = [{"id": b, "parents": [names[i]], "prior": YES_NO} for i, b in enumerate(names[1:])]
    return {"questions": [first, *rest], **settings}


def playoff(**settings):
    """No one wins the final without winning the semi: the prior has a zero."""
    semi = {"id": "semi", "prior": [[0.4, 0.6]]}
    final = {"id": "final", "parents": ["semi"], "prior": [[0.5, 0.5], [0, 1]]}
    return {"questions": [semi, final], **settings}


def many_sided(name, outcomes, **fields):
    return {"id": name, "outcomes": [f"o{n}" for n in range(outcomes)], **fields}


def yes(*names):
    return dict.fromkeys(names, "yes")


def opened(content, kind=Market.from_dict, users=("amy", "joe")):
    market = kind(content)
    for user in users:
        market.join(user)
    return market


@contextmanager
def refused(reason):
    with pytest.raises(Rejected) as caught:
        yield caught
    assert caught.value.reason == reason, caught.value.message


def won(market):
    """What all users together are sure to have won."""
    return sum(standing.cash - standing.granted for standing in market.leaderboard())


class Pair:
    """Makes each call on the engine and on the twin, and fails unless they agree.

    A call returns the engine's result or rejection.
    """

    def __init__(self, content, kind=Market.from_dict):
        self.market = kind(content)
        self.twin = Twin(content, self.market.info().rules, self._now())
        self._events_seen = 0
        self._follow_the_bound()

    def __getattr__(self, method):
        def call(*args, **kwargs):
            actual = attempt(getattr(self.market, method), *args, **kwargs)
            self.compare(actual, method, *args, **kwargs)
            return actual

        return call

    def compare(self, actual, method, *args, **kwargs):
        self.twin.slack = -ROUNDING if isinstance(actual, Rejected) else ROUNDING
        self.twin.strict_about_ties = getattr(actual, "reason", None) == "question_closed"
        if state := getattr(self.market, "state", None):
            locked = state.network.names(state.network.locks)
            self.twin.locked = self.twin.maybe_final.intersection(locked)
        self.twin.now, self.twin.clearings = self._now(), self._new_clearings()
        expected = attempt(getattr(self.twin, method), *args, **kwargs)
        if self.twin.clearings:
            self.twin.renew_forecasts()
        where = f"{method}{args}{kwargs}"
        reasons = [getattr(result, "reason", None) for result in (actual, expected)]
        assert reasons[0] == reasons[1], f"{where} gave {actual!r}, and the twin {expected!r}"
        if isinstance(expected, Rejected):
            if hasattr(expected, "bound"):
                assert actual.bound == pytest.approx(expected.bound, abs=1e-4), where
        elif method in ("add_question", "split"):
            self._follow_the_bound()
        elif expected is not None:
            assert_same(actual, expected, where, method)

    def compare_all(self):
        self.prices()
        for user in self.twin.accounts:
            assert self.position(user).cash >= 0

    def _now(self):
        return getattr(self.market, "time", 0) / 1000

    def _new_clearings(self):
        """Only a `Logged` market shows its events, so only that can take forecasts."""
        events = getattr(self.market, "events", [])[self._events_seen :]
        self._events_seen += len(events)
        return [event.effect for event in events if isinstance(event.effect, Cleared)]

    def _follow_the_bound(self):
        """The twin knows the least bound that is safe. As a market grows, it may state more."""
        bound = self.market.house().bound
        assert bound >= self.twin.bound - 1e-5
        self.twin.bound = bound


def assert_same(actual, expected, where, name):
    """Compares the engine's result with the twin's, which has some of its fields."""
    if isinstance(expected, list):
        assert len(actual) == len(expected), f"{where}: {actual} is not {expected}"
        for one, other in zip(actual, expected, strict=True):
            assert_same(one, other, where, name)
    elif isinstance(expected, datetime):
        assert abs(actual - expected) < timedelta(seconds=10), where
    else:
        assert_agrees(actual, getattr(expected, "__dict__", expected), where, name)
