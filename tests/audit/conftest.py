import pytest

from oddstree.journal.log.export_file import write_log
from tests.audit import sample


@pytest.fixture
def market():
    return sample.play()


@pytest.fixture
def log(market):
    return sample.sealed_log(market)


@pytest.fixture
def exported(log, tmp_path):
    path = tmp_path / "log.jsonl"
    write_log(path, log)
    return path
