import pytest

from oddstree.journal import Journal
from oddstree.journal.errors import Deposed, RedisUnavailable
from tests.cluster.sentinels import Group
from tests.journal.markets import leader, opened
from tests.waiting import wait_until
from tests.worker.running import Trader, running, worker_process


def serving_port(journal):
    return int(
        wait_until(lambda: journal.store.info("server"), ignoring=RedisUnavailable)["tcp_port"]
    )


@pytest.mark.parametrize("fail_over", [Group.kill_primary, Group.depose_primary])
def test_a_failover_under_load_loses_no_acknowledged_edit(tmp_path, fail_over):
    with Group() as group:
        group.start(tmp_path)
        trader = Trader(opened(Journal(group.url)))
        with worker_process(group.url, "main"), running(trader.run):
            trader.gets_more_receipts()
            assert serving_port(trader.journal) == group.primary.port
            fail_over(group)
            trader.gets_more_receipts()
        assert serving_port(trader.journal) in [replica.port for replica in group.replicas]
        trader.lost_nothing()


def test_a_replica_that_could_be_promoted_is_awaited_and_a_dead_one_is_not(tmp_path, caplog):
    with Group() as group:
        group.start(tmp_path)
        journal, (first, second) = opened(Journal(group.url)), group.replicas
        writer = leader(journal, replicas=None)
        confirms(writer)

        first.store.call("REPLICAOF", "NO", "ONE")  # As a Sentinel out of our reach would do.
        assert not writer.replicate()
        assert journal.store.info("replication")["connected_slaves"] == "1"

        group.kill_machine(first)
        confirms(writer)

        second.process.kill()
        second.process.wait()
        assert not writer.replicate()
        alone = leader(journal, replicas=0)
        confirms(alone)

        group.kill_sentinel()  # The last one could be on the wrong side of a partition.
        assert not alone.replicate()
        assert "a Sentinel gives no answer" in caplog.messages


def confirms(writer):
    wait_until(lambda: writer.take_lease() and writer.replicate(), ignoring=Deposed)
