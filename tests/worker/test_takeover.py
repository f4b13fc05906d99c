import json
import os
import signal

from tests.journal.markets import opened
from tests.waiting import wait_until
from tests.worker.running import Trader, leader_pid, running, worker_process, worker_thread


def messages(path):
    return [json.loads(line)["message"] for line in path.read_text().split("\n")[:-1]]


def test_workers_take_over_from_a_paused_a_stopped_and_a_killed_leader(
    journal, redis_url, tmp_path
):
    trader, log = Trader(opened(journal)), tmp_path / "first.log"
    with worker_process(redis_url, journal.market, log=log) as first, running(trader.run):
        trader.gets_more_receipts()
        with worker_process(redis_url, journal.market) as second:
            first.send_signal(signal.SIGSTOP)
            wait_until(lambda: leader_pid(journal) == second.pid)
            trader.gets_more_receipts()
            first.send_signal(signal.SIGCONT)
            wait_until(lambda: "deposed" in messages(log))
            trader.gets_more_receipts()

            second.terminate()
            assert second.wait() == 0
            assert leader_pid(journal) != second.pid
            trader.gets_more_receipts()

        with worker_thread(journal):
            first.kill()
            wait_until(lambda: leader_pid(journal) == os.getpid())
            trader.gets_more_receipts()
    trader.lost_nothing()
