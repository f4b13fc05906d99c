"""The null worker is a fair yardstick only while it does all of the journal's work."""

from benchmarks import networks
from benchmarks.processes import forked
from benchmarks.queues import Feed, null_worker, real_worker
from oddstree.engine.machine import warm_up
from oddstree.engine.messages.queries import HistoryQuery


def test_the_null_worker_chains_and_indexes_the_same_commands_as_the_worker(redis_url):
    warm_up()
    logs = []
    for name, work in ("bench-real", real_worker), ("bench-null", null_worker):
        feed = Feed(redis_url, name, networks.k_tree(6, 2))
        with feed.journal as journal, forked(work, redis_url, name):
            feed.drain(600)
            commands = [sealed.event().command for sealed in journal.log.read()][1:]
            assert journal.queue.depth() == 0
            assert journal.queue.outcome(*commands[-1].key).seq == networks.USERS + 600
            history = [record.seq for record in journal.log.history(HistoryQuery(user="u0"))]
        logs.append((history, [command.with_id("any") for command in commands]))
    assert logs[0] == logs[1]
