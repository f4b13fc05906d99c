"""The port that `up` holds for as long as it runs, so that a restarted API finds it free."""

import errno
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager

from oddstree.cli.errors import Failure
from oddstree.cli.options import DEFAULT_HOST


class Port:
    """Callers are refused until `listen`, rather than kept waiting while the market opens."""

    def __init__(self, host: str, number: int) -> None:
        self._host, self._number = host, number
        with self._explained():
            self.socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self.socket.bind((host, number))
        near = {"": DEFAULT_HOST, "0.0.0.0": DEFAULT_HOST, "::": "::1"}.get(host, host)
        self._authority = f"{f'[{near}]' if ':' in near else near}:{self.socket.getsockname()[1]}"
        self.address = f"http://{self._authority}"

    def listen(self) -> None:
        with self._explained():
            self.socket.listen()

    def is_ready(self) -> bool:
        from http.client import HTTPConnection, HTTPException

        try:
            with closing(HTTPConnection(self._authority, timeout=1)) as connection:
                connection.request("GET", "/readyz")
                return connection.getresponse().status == 200
        except (OSError, HTTPException):
            return False

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, TypeError) as error:  # TypeError: a host name that cannot be encoded.
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                raise Failure(f"Port {self._number} is in use. Pick another with --port.") from None
            raise Failure(f"Cannot listen at {self._host}, port {self._number}: {error}.") from None
