"""`up` archives with no set-up, and its folder alone brings a market back."""

import shutil

from oddstree import Client
from tests.audit.sample import LOGS
from tests.cli.running import run, run_json
from tests.system.up import Up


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
        report = run_json("job", "start", "report", "--wait", "--data", up.data)["result"]
        assert "<html" in (up.data / "exports" / report["path"]).read_text()
        history = up.client.history("you")
        assert len(history) == 7

    home = home.rename(tmp_path / "moved")
    with Up(home) as up:
        assert up.client.history("you") == history
        assert run_json("job", "start", "full_audit", "--wait", "--data", up.data)["result"]["ok"]

    shutil.rmtree(home / "data/redis")
    assert "up to event 7:" in run("restore", "--data", home / "data", "--keep-events", 1).stdout
    with Up(home) as up, Client(up.url, token) as trader:
        assert trader.history("you") == history
        assert up.client.grant("you", 1, id="0") == receipts[0]


def test_up_says_when_the_rules_can_be_upgraded(tmp_path):
    run("restore", LOGS / "format-1.jsonl", "--data", tmp_path / "data")
    with Up(tmp_path) as up:
        assert "version 1. An upgrade is available" in up.output()
