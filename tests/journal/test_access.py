"""A Redis that withholds something: by an ACL, as a replica, or after a failed save."""

import re
from pathlib import Path

import pytest

from oddstree import Client
from oddstree.journal import Journal
from oddstree.journal.errors import RedisRefused
from oddstree.journal.log.export_file import read_log
from oddstree.worker.jobs import tasks
from tests.cli.running import run
from tests.cluster.nodes import node, replicate
from tests.journal.markets import edit, edits, join, opened, submit, work
from tests.stack import OPERATOR_TOKEN, PATIENCE, Api
from tests.waiting import wait_until
from tests.worker.running import ended, jobs_process, outcome, worker_thread

MANUAL = (Path(__file__).parents[2] / "docs/storage.md").read_text()
LEAST = re.search(r"ACL SETUSER oddstree on >\S+ (.*?)```", MANUAL, re.S)[1].replace("\\", "")


def as_user(server, rules):
    with Journal(server.url) as admin:
        admin.store.call("ACL", "SETUSER", "oddstree", "on", ">hush", *rules.split())
    return f"{server.url}?username=oddstree&password=hush"


@pytest.mark.parametrize("rules", ["~* +@all", "~* &* +@all -@dangerous"])
def test_a_user_without_channels_or_dangerous_commands_can_open_and_trade(redis_server, rules):
    url = as_user(redis_server, rules)
    run("open", "bn-def", "--redis", url)
    with Journal(url) as journal, worker_thread(journal):
        submit(journal, join("ann"))
        assert outcome(journal, join("ann")).event().receipt
        wait_until(lambda: journal.status().snapshot_seq == 1)
        assert journal.status().problems == []


def test_the_least_acl_in_the_manual_is_enough_for_every_part(redis_server, tmp_path):
    url, archive = as_user(redis_server, LEAST), str(tmp_path / "archive")
    run("open", "bn-def", "--redis", url)
    with (
        Journal(url) as journal,
        worker_thread(journal),
        Api(url, tmp_path) as api,
        Client(api.url, OPERATOR_TOKEN, timeout=PATIENCE) as market,
        jobs_process(url, "main", tmp_path, archive=archive, keep_events=1),
    ):
        market.join("joe")
        receipts = [market.edit("joe", {"E": "e1"}, to, id=str(to)) for to in (0.6, 0.7)]
        token = market.create_token("trader", "joe")
        market.revoke_token(token.id)
        for kind in "archive", "checkpoint", "full_audit", "export":
            assert ended(journal, market.start_job(kind)).status == "finished"
        assert market.edit("joe", {"E": "e1"}, 0.6, id="0.6") == receipts[0]
        assert len(market.history("joe")) == 3
        assert (market.status().archived, market.clear_alarms()) == (2, [])
        assert market.status().healthy
        run("restore", "--archive", archive, "--redis", url, status=1)
    with Journal(redis_server.url) as admin:
        assert admin.store.call("ACL", "LOG") == []
        admin.store.call("FLUSHALL")
    run("restore", "--archive", archive, "--redis", url)


def test_a_refusal_is_not_reported_as_an_outage(redis_server, tmp_path):
    url = as_user(redis_server, "~* +@all -eval")
    with Journal(redis_server.url) as admin:
        opened(admin)
    with pytest.raises(RedisRefused, match=r"refused.*eval"):
        submit(Journal(url), join("ann"))
    for denied in url, url.replace("hush", "wrong"):
        said = run("open", "bn-def", "--market", "new", "--redis", denied, status=1).stderr
        assert "refused" in said
        assert not re.search("reached|unavailable|hush", said)


def backs_up(url, journal, tmp_path):
    run("export-log", tmp_path / "log.jsonl", "--redis", url)
    assert list(read_log(tmp_path / "log.jsonl")) == list(journal.log.read())
    assert "1 checkpoint" in run("audit", "--redis", url).stdout
    with Journal(url) as reader:
        assert reader.status().seq == 4
        assert reader.queue.outcome(*edit(1).key).seq == 3
        assert len(reader.log.events_of("ann", None, 10)) == 4


def test_a_replica_can_be_read_exported_and_audited(tmp_path):
    with node(tmp_path / "a") as primary, node(tmp_path / "b") as replica:
        journal = opened(Journal(primary.url, archive=str(tmp_path / "archive")))
        work(journal, join("ann"), *edits(3))
        tasks.archive(journal, keep_events=1)
        replicate(replica, primary)
        backs_up(replica.url, journal, tmp_path)


def test_a_redis_whose_save_failed_can_be_read_exported_and_audited(redis_server, tmp_path):
    journal = opened(Journal(redis_server.url))
    work(journal, join("ann"), *edits(3))
    tasks.checkpoint(journal)
    (redis_server.folder / "dump.rdb").mkdir()
    journal.store.pipeline([("CONFIG", "SET", "save", "3600 1"), ("BGSAVE",)])
    wait_until(lambda: journal.store.info("persistence")["rdb_last_bgsave_status"] == "err")
    with pytest.raises(RedisRefused, match="MISCONF"):
        submit(journal, edit("refused"))
    backs_up(redis_server.url, journal, tmp_path)
    journal.store.call("CONFIG", "SET", "save", "")  # Or it would refuse to shut down.
