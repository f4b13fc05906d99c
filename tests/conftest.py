"""Fixtures for tests that need a real Redis, and less garbage collection for all."""

import uuid

import pytest

from oddstree.journal import Journal
from oddstree.journal.connection.server import RedisServer
from oddstree.worker.process import collect_seldom


def pytest_collection_finish():
    collect_seldom()


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    """A Redis that tests share, each under its own market name. Do not stop or reconfigure it."""
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server.url


@pytest.fixture
def redis_server(tmp_path):
    """A Redis of the test's own, to kill, start again or fill."""
    with RedisServer(tmp_path / "redis") as server:
        yield server


@pytest.fixture
def journal(redis_url):
    """The journal of a market that is not open yet."""
    with Journal(redis_url, f"test-{uuid.uuid4().hex}") as journal:
        yield journal
