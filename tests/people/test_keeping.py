"""What is kept beside the log outlives a restart, a failover and a restore, unless erased."""

import json
from contextlib import ExitStack, contextmanager

import pytest

from oddstree.journal import Journal
from oddstree.journal.errors import RedisUnavailable
from oddstree.journal.people.identities import Account
from oddstree.journal.records.token_backups import TokenBackup
from oddstree.worker.jobs import tasks
from tests.api.conftest import LAUNCH
from tests.api.test_admission import refusal
from tests.cli.running import run
from tests.cluster.sentinels import Group
from tests.journal.markets import opened
from tests.people.provider import Browser, Provider, employee
from tests.people.test_webhooks import Receiver, hurry
from tests.stack import Stack
from tests.waiting import wait_until
from tests.worker.running import jobs_process

ADA, LEAVER = employee("ada"), employee("lee", "Lee Leaver")


@contextmanager
def company(redis_url, folder):
    """A stack with sign-in, and a receiver for webhooks."""
    with ExitStack() as cleanup:
        provider, receiver = cleanup.enter_context(Provider()), cleanup.enter_context(Receiver())
        settings = provider.settings(domains=["example.com"])
        stack = cleanup.enter_context(Stack(redis_url, folder, oidc=settings))
        stack.provider, stack.receiver = provider, receiver
        yield stack


def signed_in(stack, market, person):
    with Browser(stack.api, market.name, stack.provider) as browser:
        return market.connect(browser.sign_in(person))


def fill(stack):
    """Opens a market, in which one of two colleagues is then erased."""
    market = stack.open(LAUNCH)
    market.operator.create_webhook(stack.receiver.url, events=["question.added"])
    for person in ADA, LEAVER:
        client = signed_in(stack, market, person)
        user = client.whoami().user
        client.comment(user, "beta", f"Said by {person['name']}.")
    return market, user


def kept(market):
    operator = market.operator
    tokens = [(it.id, it.user, it.made_by, it.origin, it.revoked) for it in operator.tokens()]
    return operator.names(), operator.comments("beta"), operator.webhooks(), tokens


def assert_goes_on(stack, market, before):
    assert kept(market) == before
    ((ada, name),) = before[0].items()
    assert signed_in(stack, market, ADA).whoami().user == ada
    market.operator.join("newcomer")
    assert refusal(market.operator.rename, "newcomer", name.upper()) == "already_exists"
    with jobs_process(stack.redis_url, market.name, stack.folder, prelude=hurry):
        wait_until(lambda: market.journal.webhooks.all()[0][1])
        market.operator.add_question(market.name)
        wait_until(lambda: market.name in [it["data"]["question"] for it in stack.receiver.taken()])
    assert market.operator.erase(ada).comments == 1


def test_people_outlive_a_crash_and_a_restore_and_the_erased_stay_erased(redis_server, tmp_path):
    archive = str(tmp_path / "archive")
    with company(redis_server.url, tmp_path) as stack:
        market, leaver = fill(stack)
        with Journal(redis_server.url, market.name, archive) as journal:
            tasks.archive(journal, 1_000)
            (backup,) = (tmp_path / "archive").rglob("tokens.json")
            assert "Leaver" in backup.read_text()
            saved = journal.archive.catalog.state().tokens
            assert TokenBackup.present_digest(journal.store) == saved
            market.operator.rename(leaver, "L. Leaver")
            assert TokenBackup.present_digest(journal.store) != saved
            market.operator.erase(leaver)
            tasks.archive(journal, 1_000)
        assert "Leaver" not in backup.read_text()
        before = kept(market)

        redis_server.process.kill()
        redis_server.stop()
        redis_server.start()
        stack.restart()
        assert kept(market) == before

        market.stop_worker()
        market.journal.store.call("FLUSHALL")
        run("restore", "--archive", archive, "--market", market.name, "--redis", redis_server.url)
        stack.restart()
        assert_goes_on(stack, market, before)
        assert signed_in(stack, market, LEAVER).whoami().user != leaver


def test_a_backup_of_an_earlier_release_is_still_read():
    earlier = {"format": 1, "saved": "2026-01-01", "tokens": {"a": "{}"}, "invitations": {}}
    assert TokenBackup.parse(json.dumps(earlier), "tokens.json").tokens == {"a": "{}"}


def test_a_change_is_answered_only_once_the_replicas_that_could_take_over_hold_it(tmp_path):
    with Group() as group:
        group.start(tmp_path)
        journal = opened(Journal(group.url))
        wait_until(lambda: journal.names.set("ann", "Ann"), ignoring=RedisUnavailable)
        for replica in group.replicas:
            assert replica.store.call("HEXISTS", journal.store.keys.names, "ann")
        group.replicas[0].store.call("REPLICAOF", "NO", "ONE")
        with pytest.raises(RedisUnavailable, match="replicas have not confirmed"):
            journal.identities.claim("someone", Account("ann"))


@pytest.mark.long
def test_people_outlive_a_failover(tmp_path):
    with Group() as group:
        group.start(tmp_path)
        with company(group.url, tmp_path) as stack:
            market, leaver = fill(stack)
            market.operator.erase(leaver)
            before = kept(market)
            group.kill_primary()
            assert_goes_on(stack, market, before)
