"""Files that hold users' names and notes are for their owner alone."""

import os
import stat

import pytest

from oddstree.formats import write_market
from oddstree.worker.jobs import tasks
from tests.archive.logs import traded
from tests.cli.running import run
from tests.journal.markets import SPEC


@pytest.fixture(autouse=True)
def _usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_exports_reports_and_statements_are_private(journal, redis_url, tmp_path):
    traded(journal, 10)
    (out := tmp_path / "out").mkdir()
    live = "--redis", redis_url, "--market", journal.market
    run("export-log", out / "log.jsonl.gz", *live)
    run("export-tokens", out / "tokens.json", *live)
    run("statement", "ann", "--out", out / "ann.csv", *live)
    tasks.export(journal, out)
    tasks.report(journal, out)
    found = {(path.suffix, mode(path)) for path in out.rglob("*")}
    kinds = ".gz", ".json", ".csv", ".jsonl", ".html"
    assert found == {("", 0o700), *((kind, 0o600) for kind in kinds)}


@pytest.mark.parametrize(("before", "after"), [(0o644, 0o600), (0o640, 0o640)])
def test_a_replaced_export_stays_with_its_group_but_not_with_everyone(
    journal, redis_url, tmp_path, before, after
):
    traded(journal, 10)
    (log := tmp_path / "log.jsonl").touch(before)
    run("export-log", log, "--redis", redis_url, "--market", journal.market)
    assert mode(log) == after


def test_a_market_file_is_for_anyone_to_read(tmp_path):
    write_market(SPEC, tmp_path / "launch.json")
    assert mode(tmp_path / "launch.json") == 0o644
