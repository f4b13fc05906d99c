from contextlib import ExitStack

import pytest

from oddstree.journal import Journal
from oddstree.journal.connection.store import list_markets, pairs
from oddstree.worker.jobs import tasks
from tests.cluster.nodes import hosts, node
from tests.cluster.ports import reserved_port
from tests.journal.markets import opened
from tests.waiting import wait_until
from tests.worker.running import Trader, running, worker_process

SLOTS = [(0, 5460), (5461, 10922), (10923, 16383)]
# No node is suspected until a test says so, or a busy machine could set off a failover.
PATIENT = "--cluster-node-timeout", 600_000, "--cluster-replica-validity-factor", 0


def form_cluster(stack, folder, replicas=0):
    """Three primaries, and then the replicas of the first."""
    nodes = []
    for number in range(len(SLOTS) + replicas):
        bus = reserved_port()
        options = "--cluster-enabled", "yes", "--cluster-port", bus, *PATIENT
        new = stack.enter_context(node(folder / str(number), *options))
        new.store.call("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        if number < len(SLOTS):
            new.store.call("CLUSTER", "ADDSLOTSRANGE", *SLOTS[number])
        for old in nodes:
            old.store.call("CLUSTER", "MEET", "127.0.0.1", new.port, bus)
        nodes.append(new)
    wait_until(lambda: all(b"state:ok" in each.store.call("CLUSTER", "INFO") for each in nodes))
    for replica in nodes[len(SLOTS) :]:
        replica.store.call("CLUSTER", "REPLICATE", nodes[0].store.call("CLUSTER", "MYID"))
    return nodes


def online(viewer):
    """How many nodes it counts as able to serve."""
    shards = map(pairs, viewer.store.call("CLUSTER", "SHARDS"))
    members = [pairs(each) for shard in shards if shard[b"slots"] for each in shard[b"nodes"]]
    return sum(member[b"health"] == b"online" for member in members)


def move(slot, source, target):
    source_id, target_id = (each.store.call("CLUSTER", "MYID") for each in (source, target))
    target.store.call("CLUSTER", "SETSLOT", slot, "IMPORTING", source_id)
    source.store.call("CLUSTER", "SETSLOT", slot, "MIGRATING", target_id)
    while keys := source.store.call("CLUSTER", "GETKEYSINSLOT", slot, 100):
        source.store.call("MIGRATE", "127.0.0.1", target.port, "", 0, 9_000, "KEYS", *keys)
    for each in (target, source):
        each.store.call("CLUSTER", "SETSLOT", slot, "NODE", target_id)


def test_two_markets_trade_on_a_cluster_while_one_moves_to_another_node(tmp_path):
    with ExitStack() as stack:
        nodes = form_cluster(stack, tmp_path)
        url = f"redis+cluster://{hosts(each.port for each in nodes)}"
        stack.enter_context(worker_process(url, "b", "c"))
        traders = [Trader(opened(Journal(url, market))) for market in "bc"]
        assert list_markets(url) == ["b", "c"]
        assert [bool(each.store.call("DBSIZE")) for each in nodes] == [True, True, False]

        with running(traders[0].run), running(traders[1].run):
            traders[0].gets_more_receipts()
            move(nodes[0].store.call("CLUSTER", "KEYSLOT", "b"), nodes[0], nodes[2])
            for trader in traders:
                trader.gets_more_receipts()
        assert [bool(each.store.call("DBSIZE")) for each in nodes] == [False, True, True]
        for trader in traders:
            assert tasks.checkpoint(trader.journal)["seq"] == trader.journal.status().checkpoint_seq
            trader.lost_nothing()


@pytest.mark.long
def test_a_takeover_and_then_the_death_of_the_primary_lose_no_acknowledged_edit(tmp_path):
    with ExitStack() as stack:
        nodes = form_cluster(stack, tmp_path, replicas=2)
        url = f"redis+cluster://{hosts(each.port for each in nodes)}"
        trader, heir = Trader(opened(Journal(url, "b"))), nodes[3]
        with worker_process(url, "b"), running(trader.run):
            wait_until(lambda: all(online(each) == 5 for each in nodes))
            trader.gets_more_receipts()
            heir.store.call("CLUSTER", "FAILOVER", "TAKEOVER")
            wait_until(lambda: heir.store.info("replication")["connected_slaves"] == "2")
            trader.gets_more_receipts()

            for each in nodes:
                each.store.call("CONFIG", "SET", "cluster-node-timeout", 2_000)
            heir.process.kill()
            heir.process.wait()
            trader.gets_more_receipts()
        trader.lost_nothing()
