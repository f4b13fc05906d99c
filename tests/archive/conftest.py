import uuid

import pytest

from oddstree.journal import Journal, settings


@pytest.fixture
def small_segments(monkeypatch):
    """So that a short log spans several segments, blocks and steps of removal."""
    for name, value in {"SEGMENT_EVENTS": 50, "BLOCK_EVENTS": 8, "EVICTED_EVENTS": 20}.items():
        monkeypatch.setattr(settings, name, value)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "archive"


@pytest.fixture
def journal(redis_url, folder):
    """The journal of a market that is not open yet, with an archive in `folder`."""
    with Journal(redis_url, f"test-{uuid.uuid4().hex}", str(folder)) as journal:
        yield journal
