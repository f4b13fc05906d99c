"""Fixtures for a running system. Other folders may import them into their own conftest."""

from functools import partial

import pytest

from oddstree.producer.serving import markets
from tests.stack import Api, Stack

LAUNCH = {
    "title": "Launch",
    "starting_points": 1_000,
    "questions": [
        {"id": "beta"},
        {
            "id": "launch",
            "outcomes": ["Q2", "Q3", "later"],
            "parents": ["beta"],
            "prior": [[0.6, 0.3, 0.1], [0.1, 0.4, 0.5]],
        },
        {"id": "rain"},
    ],
}
BETA = {"beta": "yes"}
SITE = "https://front.example"


def edit(user, to, **more):
    """The arguments of an edit of `BETA`."""
    return {"user": user, "target": BETA, "to": to, **more}


@pytest.fixture(scope="session")
def session_stack(redis_url, tmp_path_factory):
    with Stack(redis_url, tmp_path_factory.mktemp("stack")) as stack:
        yield stack


def shorten_replays():
    markets.TimeMachine = partial(markets.TimeMachine, step=100)
    markets.Chronicle = partial(markets.Chronicle, step=100, reach=200, points=20)


@pytest.fixture(scope="session")
def strict_api(redis_url, tmp_path_factory):
    """A second API process on the same Redis, with limits that are easy to reach."""
    settings = {"max_depth": 3, "rate": 4, "cors_origins": [SITE], "prelude": shorten_replays}
    with Api(redis_url, tmp_path_factory.mktemp("strict"), **settings) as api:
        yield api


@pytest.fixture
def stack(session_stack):
    yield session_stack
    session_stack.close_markets()


@pytest.fixture
def market(stack):
    """A small market that amy and bob have joined, as events 1 and 2."""
    return with_traders(stack.open(LAUNCH))


def with_traders(market):
    market.operator.submit({"type": "join", "user": user} for user in ("amy", "bob"))
    return market
