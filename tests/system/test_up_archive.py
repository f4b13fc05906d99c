"""`up` archives with no set-up, and its folder alone brings a market back."""

import shutil

from oddstree import Client
from oddstree.engine.messages.rulebook import LATEST_RULES
from tests.archive.logs import contents
from tests.audit.sample import LOGS
from tests.cli.running import run, run_json
from tests.system.up import Up
from tests.waiting import wait_until


def job_result(up, kind):
    return run_json("job", "start", kind, "--wait", "--data", up.data)["result"]


def test_the_bundled_pool_is_archived_moved_and_restored(tmp_path):
    (home := tmp_path / "first").mkdir()
    with Up(home, "bracket", "--keep-events", 2) as up:
        assert "15 questions" in up.output()
        assert "upgrade" not in up.output()
        assert "moved from" in up.pasted()
        token = up.client.create_token("trader", "you").token
        receipts = [up.client.grant("you", 1, id=str(number)) for number in range(5)]
        job = run_json("job", "start", "archive", "--wait", "--id", "now", "--data", up.data)
        assert (job["id"], job["result"]["archived"]) == ("now", 5)
        assert "5 events archived" in run("status", "--data", up.data).stdout
        report = job_result(up, "report")
        assert "<html" in (up.data / "exports" / report["path"]).read_text()
        history = up.client.history("you")
        assert len(history) == 7

    home = home.rename(tmp_path / "moved")
    with Up(home) as up:
        assert up.client.history("you") == history
        assert job_result(up, "archive")["seq"] == 7
        assert job_result(up, "full_audit")["ok"]

    shutil.rmtree(home / "data/redis")
    assert "up to event 7:" in run("restore", "--data", home / "data", "--keep-events", 1).stdout
    with Up(home) as up, Client(up.url, token) as trader:
        assert trader.history("you") == history
        assert up.client.grant("you", 1, id="0") == receipts[0]
        up.client.grant("you", 1)
        assert job_result(up, "archive")["seq"] == 8

    (drill := tmp_path / "drill").mkdir()
    archive, before = home / "data/archive", contents(home / "data/archive")
    said = run("restore", "--data", drill / "data", "--archive", archive).stdout
    assert "take_archive" in said
    with Up(drill) as up:
        up.client.grant("you", 1)
        wait_until(lambda: "take_archive" in "".join(up.client.status().problems))
        assert contents(archive) == before
        assert job_result(up, "take_archive")["seq"] == 9
        wait_until(lambda: job_result(up, "archive") and up.client.status().archive_ok)


def test_up_moves_an_old_market_to_the_newest_rules(tmp_path):
    run("restore", LOGS / "format-1.jsonl", "--data", tmp_path / "data")
    with Up(tmp_path) as up:
        wait_until(lambda: up.client.info().rules == LATEST_RULES)
