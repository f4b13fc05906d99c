import re

import pytest

from oddstree import Client, Rejected
from oddstree.engine.machine import apply, decide, dump_state
from oddstree.engine.messages.commands import Grant
from oddstree.journal import Journal
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.recovery import recover
from tests.deploy.compose import Deployment, config, make_env
from tests.deploy.runbook import blocks, follow
from tests.stack import PATIENCE
from tests.waiting import wait_until


@pytest.mark.long
@pytest.mark.timeout(900)
def test_an_operator_sets_up_mends_backs_up_and_restores_a_market(tmp_path):
    with Deployment(config(make_env(tmp_path))["services"], tmp_path) as deployment:
        ((_, start, *first_steps),) = blocks("Deploying with Compose")
        follow(deployment, [start])
        printed = follow(deployment, first_steps)
        assert "main is healthy" in printed
        url = deployment.localized("api", "http://api:8000")
        operator = re.search(rf"^{url}/#token=(\w+)", printed, re.M)[1]
        with (
            Client(url, operator, timeout=PATIENCE) as market,
            Client(url, printed.split()[-1], timeout=PATIENCE) as frontend,
        ):
            _makes_a_token_for_the_scrape(deployment, url)
            frontend.join("amy")
            receipt = frontend.edit("amy", {"beta": "yes"}, 0.8, id="first")
            _mends_a_wrong_checkpoint(deployment, market, receipt)
            _restores_the_archive(deployment, market, receipt, frontend)
            _restores_a_backup(deployment, url, operator, receipt, frontend)


def _makes_a_token_for_the_scrape(deployment, url):
    ((line, _),) = blocks("Monitoring")
    printed = follow(deployment, re.findall(r"\$\((.*)\)", line))
    with Client(url, printed.removesuffix("\n"), timeout=PATIENCE) as scraper:
        assert scraper.whoami().role == "auditor"


def _mends_a_wrong_checkpoint(deployment, market, receipt):
    audit, mend = blocks("A failed audit")
    cash = market.position("amy").cash
    deployment.stop("jobs")  # Or a sound checkpoint might replace the wrong one.
    redis = deployment.services["jobs"]["environment"]["ODDSTREE_REDIS"]
    with Journal(deployment.localized("jobs", redis)) as journal:
        state = recover(journal, receipt.seq - 1).state
        apply(state, decide(state, Grant(user="amy", points=5, id="forged"), state.time))
        journal.checkpoints.save(Checkpoint(journal.log.head(), dump_state(state)))
    assert "checkpoint" in follow(deployment, audit, status=1)
    deployment.up("jobs")
    follow(deployment, mend)
    wait_until(lambda: market.status().healthy)
    assert market.position("amy").cash == cash


def _restores_the_archive(deployment, market, receipt, frontend):
    (restore,) = blocks("From the archive")
    job = market.start_job("archive")
    assert wait_until(lambda: market.job(job.id).result, 300)["hash"] == receipt.hash
    frontend.join("lost")
    assert f"up to event {receipt.seq}:{receipt.hash}" in follow(deployment, restore)
    assert frontend.edit("amy", {"beta": "yes"}, 0.8, id="first") == receipt


def _restores_a_backup(deployment, url, operator, receipt, frontend):
    backup, restore = blocks("From an export")
    assert receipt.hash in follow(deployment, backup)
    assert not list((deployment.folder / "volume-exports").iterdir())
    (export,) = (deployment.folder / "exports").iterdir()
    frontend.join("late")
    follow(deployment, [line.replace("FILE.jsonl", export.name) for line in restore])
    with Client(url, operator, timeout=PATIENCE) as market:
        assert market.edit("amy", {"beta": "yes"}, 0.8, id="first") == receipt
        assert market.join("late").seq == receipt.seq + 1
    with pytest.raises(Rejected, match="token"):
        frontend.prices()
