import os

import pytest

from tests.api.conftest import market, session_stack, stack  # noqa: F401
from tests.stack import OPERATOR_TOKEN


@pytest.fixture(autouse=True)
def _clean_environment(monkeypatch, tmp_path):
    for name in os.environ:
        if name.startswith("ODDSTREE_"):
            monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def client(market, stack, monkeypatch):  # noqa: F811
    """Points the command line at a small market that amy and bob have joined."""
    monkeypatch.setenv("ODDSTREE_URL", stack.api.url)
    monkeypatch.setenv("ODDSTREE_TOKEN", OPERATOR_TOKEN)
    monkeypatch.setenv("ODDSTREE_MARKET", market.name)
    return market.operator
