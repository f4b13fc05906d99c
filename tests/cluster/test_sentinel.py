import pytest

from oddstree.journal import Journal
from oddstree.journal.errors import RedisUnavailable
from tests.cluster.sentinels import Group
from tests.journal.markets import opened
from tests.waiting import wait_until
from tests.worker.running import Trader, running, worker_process


def serving_port(journal):
    return int(
        wait_until(lambda: journal.store.info("server"), ignoring=RedisUnavailable)["tcp_port"]
    )


# A primary that still runs can get a write confirmed by the replica that was not promoted.
@pytest.mark.parametrize(
    ("fail_over", "replicas"), [(Group.kill_primary, 1), (Group.depose_primary, 2)]
)
def test_a_failover_under_load_loses_no_acknowledged_edit(tmp_path, fail_over, replicas):
    with Group() as group:
        group.start(tmp_path)
        trader = Trader(opened(Journal(group.url)))
        with worker_process(group.url, "main", replicas=replicas), running(trader.run):
            trader.gets_more_receipts()
            assert serving_port(trader.journal) == group.primary.port
            fail_over(group)
            trader.gets_more_receipts()
        assert serving_port(trader.journal) in [replica.port for replica in group.replicas]
        trader.lost_nothing()
