"""A proxy that loses a chosen request or reply."""

import socket
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from select import select
from threading import Event

from tests.worker.running import running


@dataclass
class Cut:
    marker: bytes
    lose: str
    doomed: socket.socket | None = None
    done: Event = field(default_factory=Event)
    lost: bytes = b""


class Link:
    def __init__(self, listener, target):
        self._listener, self._target = listener, target
        self._peers = {}
        self._cut = None
        address = listener.getsockname()
        is_unix = listener.family == socket.AF_UNIX
        self.url = f"unix://{address}" if is_unix else f"http://{address[0]}:{address[1]}"

    def cut(self, marker, lose="reply"):
        """Cuts one connection: at the next `request` with `marker`, or at its `reply`."""
        self._cut = Cut(marker, lose)
        return self._cut

    def relay(self, stop):
        while not stop.is_set():
            for source in select([self._listener, *self._peers], [], [], 0.02)[0]:
                if source is self._listener:
                    self._accept()
                elif source in self._peers and not self._forward(source):
                    self._hang_up(source)
        for each in self._peers:
            each.close()

    def _accept(self):
        near, far = self._listener.accept()[0], socket.socket(self._listener.family)
        self._peers |= {near: far, far: near}
        try:
            far.connect(self._target)
        except OSError:
            self._hang_up(near)
            return
        if far.family != socket.AF_UNIX:
            for each in near, far:
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _forward(self, source):
        """Returns whether the connection goes on."""
        with suppress(ConnectionError):
            data, cut = source.recv(2**20), self._cut
            if cut and cut.doomed is None and cut.marker in data:
                cut.doomed = source if cut.lose == "request" else self._peers[source]
            if cut and cut.doomed is source:
                cut.lost = data
                cut.done.set()
            elif data:
                self._peers[source].sendall(data)
                return True
        return False

    def _hang_up(self, source):
        self._peers.pop(self._peers[source]).close()
        self._peers.pop(source).close()


@contextmanager
def lossy_link(address, target):
    """Relays from `address` to `target`: two paths of unix sockets, or two `(host, port)` pairs."""
    family = socket.AF_INET if isinstance(address, tuple) else socket.AF_UNIX
    with socket.create_server(address, family=family) as listener:
        link = Link(listener, target)
        with running(link.relay):
            yield link
