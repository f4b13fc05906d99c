from contextlib import ExitStack

from oddstree.journal import Journal
from oddstree.journal.connection.store import list_markets
from oddstree.worker.jobs import tasks
from tests.cluster.nodes import hosts, node
from tests.cluster.ports import reserved_port
from tests.journal.markets import opened
from tests.waiting import wait_until
from tests.worker.running import Trader, running, worker_process

SLOTS = [(0, 5460), (5461, 10922), (10923, 16383)]


def form_cluster(stack, folder):
    nodes = []
    for number, slots in enumerate(SLOTS):
        bus = reserved_port()
        options = "--cluster-enabled", "yes", "--cluster-port", bus
        new = stack.enter_context(node(folder / str(number), *options))
        new.store.call("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        new.store.call("CLUSTER", "ADDSLOTSRANGE", *slots)
        for old in nodes:
            old.store.call("CLUSTER", "MEET", "127.0.0.1", new.port, bus)
        nodes.append(new)
    wait_until(lambda: all(b"state:ok" in each.store.call("CLUSTER", "INFO") for each in nodes))
    return nodes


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
