from contextlib import ExitStack

from oddstree.engine.queries import HistoryQuery
from oddstree.journal import Journal
from oddstree.journal.errors import Unavailable
from oddstree.journal.recovery import recover
from oddstree.journal.server import find_server
from oddstree.journal.store import pairs
from tests.cluster.nodes import hosts, node, replicate
from tests.journal.markets import edit, join, opened, submit
from tests.waiting import free_port, wait_until
from tests.worker.running import Trader, outcome, process, running, worker_process, worker_thread


def test_no_reader_sees_an_event_until_the_replica_holds_it(tmp_path):
    with node(tmp_path / "a") as primary, node(tmp_path / "b") as replica:
        journal = opened(Journal(primary.url))
        replicate(replica, primary)
        with worker_thread(journal, replicas=1):
            submit(journal, join("ann"))
            head = outcome(journal, join("ann")).head
            wait_until(lambda: journal.status().snapshot_seq == 1)
            replica.store.call("REPLICAOF", "NO", "ONE")
            submit(journal, edit(1))
            wait_until(lambda: journal.status().unreplicated == 1)

        with worker_thread(journal, replicas=1):
            wait_until(lambda: journal.status().leader)
            assert journal.queue.outcome("ann", "1") == "queued"
            assert submit(journal, edit(1)) == [None]
            assert journal.log.follow(head) == journal.log.page(1) == []
            assert len(journal.log.history(HistoryQuery(user="ann"))) == 1
            assert recover(journal).head == head
            assert journal.snapshot().seq == 1

            replicate(replica, primary)
            acknowledged = str(outcome(journal, edit(1)).head)
            assert replica.store.call("GET", journal.store.keys.head).decode() == acknowledged


def sentinel(folder, port, primary):
    folder.mkdir()
    (folder / "sentinel.conf").write_text(f"""
port {port}
bind 127.0.0.1
logfile sentinel.log
sentinel monitor oddstree 127.0.0.1 {primary.port} 2
sentinel down-after-milliseconds oddstree 1000
sentinel failover-timeout oddstree 3000
""")
    return process([find_server(), "sentinel.conf", "--sentinel"], cwd=folder)


def knows_everyone(port):
    with Journal(f"redis://127.0.0.1:{port}") as journal:
        view = pairs(journal.store.call("SENTINEL", "MASTER", "oddstree"))
    return view[b"num-slaves"] == view[b"num-other-sentinels"] == b"2"


def test_a_sentinel_failover_under_load_loses_no_acknowledged_edit(tmp_path):
    with ExitStack() as stack:
        primary, *replicas = (stack.enter_context(node(tmp_path / name)) for name in "abc")
        for replica in replicas:
            replicate(replica, primary)
        ports = []
        for name in "xyz":
            ports.append(free_port())
            stack.enter_context(sentinel(tmp_path / name, ports[-1], primary))
        url = f"redis+sentinel://{hosts(ports)}/oddstree"
        stack.enter_context(worker_process(url, "main", replicas=1))
        wait_until(lambda: all(map(knows_everyone, ports)), ignoring=Unavailable)

        trader = Trader(opened(Journal(url)))
        with running(trader.run):
            trader.gets_more_receipts()
            primary.process.kill()
            trader.gets_more_receipts()
        trader.lost_nothing()
        assert int(trader.journal.store.info("server")["tcp_port"]) != primary.port
