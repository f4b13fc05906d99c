from concurrent.futures import ThreadPoolExecutor

import pytest

from oddstree.journal import Journal
from oddstree.journal.connection.server import RedisServer
from oddstree.journal.errors import RedisUnavailable
from tests.waiting import wait_until

WRITE = b"*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1\r\nb\r\n"


def test_a_redis_that_is_reading_its_aof_is_unavailable_not_unsafe(tmp_path):
    # With this pause after each write, the loading lasts for minutes, or until the test ends it.
    with RedisServer(tmp_path / "redis", ["--key-load-delay", "200"]) as server:
        server.stop()
        (aof,) = server.folder.glob("appendonlydir/*.incr.aof")
        aof.write_bytes(WRITE * 500_000)
        with Journal(server.url) as journal, ThreadPoolExecutor() as pool:
            store, started = journal.store, pool.submit(server.start)
            try:
                wait_until(
                    lambda: store.info("persistence")["loading"] == "1", ignoring=RedisUnavailable
                )
                with pytest.raises(RedisUnavailable, match="loading"):
                    store.require_safe()
            finally:
                store.call("CONFIG", "SET", "key-load-delay", 0)
            started.result()
            store.require_safe()
