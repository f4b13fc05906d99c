"""The release's market is upgraded, corrected and archived by real processes. Its past holds."""

import pytest

from oddstree.engine.messages.rulebook import LATEST_RULES
from oddstree.journal import Journal
from oddstree.journal.log import statements
from oddstree.journal.log.export_file import read_log
from oddstree.worker.jobs import tasks
from tests.api.conftest import session_stack, stack  # noqa: F401
from tests.audit.sample import LOGS, go_on_under_rules_2
from tests.cli.running import run
from tests.stack import Running
from tests.waiting import wait_until

USERS = "amy", "joão"


class Noting:
    """A client that notes every price and position after each of its commands."""

    def __init__(self, client):
        self.client, self.seen = client, {}
        self.note()

    def note(self):
        client = self.client
        seq = client.info().seq
        figures = client.prices(), [client.position(user) for user in USERS]
        if client.info().seq == seq:  # No clearing came between.
            self.seen[seq] = figures

    def __getattr__(self, name):
        def call(*arguments, **options):
            result = getattr(self.client, name)(*arguments, **options)
            self.note()
            return result

        return call


def test_audits_time_travel_and_statements_hold_across_corrections(stack, tmp_path):  # noqa: F811
    running = Running(stack, "corrected")
    stack.markets.append(running)
    running.journal.log.restore(read_log(LOGS / "format-1.jsonl"))
    running.start_worker()
    client, where = running.operator, ("--url", stack.api.url, "--market", running.name)
    where += "--token", running.token("auditor")
    wait_until(lambda: client.status().healthy)
    wait_until(lambda: client.info().rules == LATEST_RULES)
    assert tasks.audit(running.journal)["ok"]

    market = go_on_under_rules_2(Noting(client))
    assert f"version {LATEST_RULES}" in run("status", *where).stdout
    with Journal(stack.redis_url, running.name, str(tmp_path)) as journal:
        assert tasks.archive(journal, keep_events=1)["archived"] == max(market.seen) - 1
        assert tasks.audit(journal, full=True)["ok"]
    assert "passed" in run("audit", *where).stdout
    assert len(market.seen) > 15
    for seq, (prices, positions) in market.seen.items():
        past = client.prices_at(seq=seq)
        assert past == {name: pytest.approx(each, abs=1e-9) for name, each in prices.items()}
        for user, position in zip(USERS, positions, strict=True):
            was = client.position_at(user, seq=seq)
            assert (was.cash, was.debt) == (position.cash, position.debt)

    lines = client.statement("amy")
    events = (sealed.event() for sealed in running.journal.log.read())
    assert [line.record.seq for line in lines] == [
        line.record.seq for line in statements.statement(events, "amy")
    ]
    paid = [line.record.command["type"] for line in lines if line.record.payout]
    assert {"resolve", "settle", "annul", "unresolve"} <= set(paid)
    assert (lines[-1].position.cash, lines[-1].record.command["type"]) == (0, "unresolve")
    assert lines[-1].record.payout.loan == pytest.approx(lines[-1].position.debt)
