from oddstree.engine.messages.queries import HistoryQuery
from oddstree.journal import Journal
from oddstree.journal.log.recovery import recover
from tests.cluster.nodes import node, replicate
from tests.journal.markets import edit, join, opened, submit
from tests.waiting import wait_until
from tests.worker.running import outcome, worker_thread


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
            wait_until(lambda: "waits for Redis's replicas" in (journal.status().unready or ""))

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
            assert journal.status().unready is None
