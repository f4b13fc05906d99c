"""What shares a thread or an fsync, and what must not."""

import asyncio
import threading
import time

import pytest

from oddstree.engine.machine import Cost, open_market
from oddstree.engine.messages.commands import Edit
from oddstree.engine.messages.spec import MarketSpec
from oddstree.journal import Journal
from oddstree.journal.queue.submitting import Submission
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.allowances import Allowances, Sender
from oddstree.producer.fairness.backlog import Load
from oddstree.producer.fairness.slow_reads import CostlyWork
from oddstree.producer.fairness.work_thread import WorkThread
from oddstree.producer.serving.markets import Served
from oddstree.producer.settings import ApiSettings
from tests.api.conftest import LAUNCH, edit

AMY = Sender("token", "amy")


async def send(served, command, seen, wait):
    load = Load(Submission.of(command, seen), AMY, Cost(0, is_costly=False))
    return await served.submitter.run([load], wait)


def on_served(journal, scenario):
    async def run():
        served = Served(journal, ApiSettings(redis_url=""))
        try:
            await scenario(served)
        finally:
            served.close()

    asyncio.run(run())


def test_an_endless_read_does_not_hold_up_a_receipt(market):
    async def scenario(served):
        served.replica.start()
        while served.replica.trouble:
            await asyncio.sleep(0.01)
        release = threading.Event()
        read = asyncio.create_task(served.replica.read(None, lambda _: release.wait(120)))
        await asyncio.sleep(0)
        for number, to in enumerate([0.6, 0.7]):
            command = Edit.parse(edit("amy", to, id=str(number)))
            seen, _ = await served.replica.price_seen(AMY, command)
            (entry,) = await send(served, command, seen, wait=60)
            assert entry.event.outcome().after == pytest.approx(to)
        assert not read.done()
        release.set()
        await read

    on_served(market.journal, scenario)


def test_an_edit_is_priced_after_the_events_that_wait_for_a_busy_thread(market):
    async def scenario(served):
        replica, release = served.replica, threading.Event()
        await replica.reach()
        replica._for_edits.thread.post(release.wait, 120)
        command = Edit.parse(edit("amy", 0.7, id="x"))
        await send(served, command, None, wait=60)
        pricing = asyncio.create_task(replica.price_seen(AMY, command))
        await asyncio.sleep(0)
        assert not pricing.done()
        release.set()
        assert (await pricing)[0] == pytest.approx(0.7)

    on_served(market.journal, scenario)


def test_an_edits_estimate_follows_the_link_that_it_makes_and_a_sale_takes_away(market):
    async def scenario(served):
        async def estimate_after(seq):
            await served.replica.reach(seq)
            return (await served.replica.cost(AMY, Edit.parse(across))).seconds

        across = edit("amy", 0.7, given={"rain": "yes"})
        unlinked = await estimate_after(2)
        assert await estimate_after(market.operator.edit(**across).seq) < unlinked / 2
        assert await estimate_after(market.operator.sell("amy", "rain").seq) == unlinked

    on_served(market.journal, scenario)


def test_a_user_whose_brief_work_runs_long_is_sent_to_the_thread_alone():
    def long():
        end = time.thread_time() + 2 * api_limits.OVERRUN_SHARE
        while time.thread_time() < end:
            pass
        return "done"

    costly, thread = CostlyWork(Allowances(api_limits.RATE)), WorkThread("edits", capacity=1)
    assert costly.at_once(AMY, thread, long) == "done"
    assert costly.at_once(AMY, thread, lambda: "done") is None
    assert costly.at_once(Sender("token", "bob"), thread, lambda: "done") == "done"


@pytest.mark.parametrize(("count", "appends"), [(api_limits.GATHERED_REQUESTS, 1), (200, 2)])
def test_concurrent_commands_share_an_append(redis_server, count, appends):
    async def scenario(served):
        commands = [Edit.parse(edit("amy", 0.6, id=str(number))) for number in range(count)]
        await asyncio.gather(*(send(served, each, None, wait=0) for each in commands))

    with Journal(redis_server.url) as journal:
        journal.log.open(open_market(MarketSpec.parse(LAUNCH), 0))
        journal.store.call("CONFIG", "RESETSTAT")
        on_served(journal, scenario)
        assert journal.store.info("commandstats")["cmdstat_eval"].startswith(f"calls={appends},")
        assert journal.queue.depth() == count


def test_only_a_users_newer_id_takes_the_place_of_a_recent_one(market, monkeypatch):
    async def scenario(served):
        owners = served.submitter.owners
        await served.replica.reach(2)
        await send(served, Edit.parse(edit("amy", 0.6, id="x")), None, wait=0)
        assert await owners.of("x") == ("amy",)  # The two joins are recalled now, and are older.
        owners.note([("bob", "y"), ("amy", None), ("", "close"), ("", None)])
        assert (await owners.of("x"), await owners.of("y")) == (("amy",), ("bob",))

    monkeypatch.setattr(api_limits, "RECENT_IDS", 2)
    market.stop_worker()
    on_served(market.journal, scenario)


def test_a_thread_refuses_work_past_its_capacity():
    async def scenario():
        thread, release = WorkThread("reads", capacity=1), threading.Event()
        first = asyncio.create_task(thread.run(lambda: release.wait(120)))
        await asyncio.sleep(0)
        with pytest.raises(Problem, match="Too many reads"):
            await thread.run(int)
        release.set()
        assert await first
        assert await thread.run(int) == 0

    asyncio.run(scenario())
