"""A primary, two replicas and three Sentinels on loopback."""

from contextlib import ExitStack

from oddstree.journal import Journal
from oddstree.journal.connection.server import find_server
from oddstree.journal.connection.store import pairs
from oddstree.journal.errors import RedisUnavailable
from tests.cluster.nodes import hosts, node, replicate
from tests.cluster.ports import reserved_port
from tests.waiting import wait_until
from tests.worker.running import process

# The Sentinels suspect nobody until they are told to, or a busy machine could set off a failover.
_CONFIGURATION = """
port {port}
bind 127.0.0.1
logfile sentinel.log
sentinel monitor oddstree 127.0.0.1 {primary} 2
sentinel down-after-milliseconds oddstree 600000
sentinel failover-timeout oddstree 10000
"""
# A stalled Sentinel rests for 30 s, and promotes no replica that was cut off for ten times this.
_DOWN_AFTER_MILLISECONDS = 5_000


class Group(ExitStack):
    def start(self, folder):
        self.primary, *self.replicas = (self.enter_context(node(folder / name)) for name in "abc")
        for replica in self.replicas:
            replicate(replica, self.primary)
        self._sentinels = dict(self._sentinel(folder / name) for name in "xyz")
        self._ports = list(self._sentinels)
        self.url = f"redis+sentinel://{hosts(self._ports)}/oddstree"
        wait_until(lambda: all(map(_knows_everyone, self._ports)), ignoring=RedisUnavailable)

    def kill_sentinel(self):
        _kill(self._sentinels[self._ports.pop()])

    def kill_machine(self, server):
        """A server dies, and a Sentinel with it."""
        _kill(server.process)
        self.kill_sentinel()
        for port in self._ports:
            _tell(port, "SET", "down-after-milliseconds", _DOWN_AFTER_MILLISECONDS)

    def kill_primary(self):
        self.kill_machine(self.primary)

    def depose_primary(self):
        """Promotes a replica while the primary runs, and waits until that one has stepped down."""
        port = self._ports[0]

        def promoted():
            if int(_tell(port, "GET-MASTER-ADDR-BY-NAME")[1]) != self.primary.port:
                return True
            _tell(port, "FAILOVER")  # Refused while one is under way.
            return False

        wait_until(promoted, ignoring=RedisUnavailable)
        info = self.primary.store.info
        wait_until(lambda: info("replication")["role"] == "slave", ignoring=RedisUnavailable)

    def _sentinel(self, folder):
        port = reserved_port()
        folder.mkdir()
        configuration = _CONFIGURATION.format(port=port, primary=self.primary.port)
        (folder / "sentinel.conf").write_text(configuration)
        command = [find_server(), "sentinel.conf", "--sentinel"]
        return port, self.enter_context(process(command, cwd=folder))


def _kill(child):
    child.kill()
    child.wait()


def _tell(port, verb, *arguments):
    with Journal(f"redis://127.0.0.1:{port}") as journal:
        return journal.store.call("SENTINEL", verb, "oddstree", *arguments)


def _knows_everyone(port):
    view = pairs(_tell(port, "MASTER"))
    return view[b"num-slaves"] == view[b"num-other-sentinels"] == b"2"
