"""Redis servers on loopback ports."""

from contextlib import contextmanager

from oddstree.journal import Journal
from oddstree.journal.connection.server import RedisServer
from tests.cluster.ports import reserved_port
from tests.waiting import wait_until


@contextmanager
def node(folder, *options):
    """A server with `port`, and with `store` to talk to it alone."""
    port = reserved_port()
    listening = ["--port", port, "--bind", "127.0.0.1", "--repl-diskless-sync-delay", 0]
    with RedisServer(folder, [str(option) for option in (*listening, *options)]) as server:
        server.port, server.store = port, Journal(server.url).store
        try:
            yield server
        finally:
            server.process.kill()  # SIGTERM would wait for replicas and for AOF rewrites.


def replicate(replica, primary):
    replica.store.call("REPLICAOF", "127.0.0.1", primary.port)
    wait_until(lambda: replica.store.info("replication")["master_link_status"] == "up")


def hosts(ports):
    return ",".join(f"127.0.0.1:{port}" for port in ports)
