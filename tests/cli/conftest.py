import os
import uuid

import pytest

from oddstree.journal.log.chain import Sealed
from tests.api.conftest import market, session_stack, stack, with_traders  # noqa: F401
from tests.released.stored import FIRST
from tests.stack import OPERATOR_TOKEN, Running


@pytest.fixture(autouse=True)
def _clean_environment(monkeypatch, tmp_path):
    for name in os.environ:
        if name.startswith("ODDSTREE_"):
            monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def client(market, stack, monkeypatch):  # noqa: F811
    """Points the command line at a small market that amy and bob have joined."""
    return point_at(market, stack, monkeypatch)


@pytest.fixture
def opening(stack, monkeypatch):  # noqa: F811
    """Opens a market that amy and bob have joined, and points the command line at it."""

    def open_market(content):
        return point_at(with_traders(stack.open(content)), stack, monkeypatch)

    return open_market


@pytest.fixture
def under_first_rules(stack, monkeypatch):  # noqa: F811
    """The same for a market with the opening that the first release wrote."""
    old = Running(stack, f"old-{uuid.uuid4().hex[:12]}")
    stack.markets.append(old)
    old.journal.log.open(Sealed.from_content(FIRST.read("released.jsonl")[0]).event())
    old.start_worker()
    return point_at(with_traders(old), stack, monkeypatch)


def point_at(running, stack, monkeypatch):  # noqa: F811
    monkeypatch.setenv("ODDSTREE_URL", stack.api.url)
    monkeypatch.setenv("ODDSTREE_TOKEN", OPERATOR_TOKEN)
    monkeypatch.setenv("ODDSTREE_MARKET", running.name)
    return running.operator
