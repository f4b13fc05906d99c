"""RQ's workers as this product runs them: for a burst of jobs, inside a loop of its own."""

import rq
from redis import Redis
from rq.worker import BaseWorker


class Bursting(BaseWorker):
    """Leaves signals to its caller, and starts no pub/sub thread, which is slow to end."""

    def _set_connection(self, connection: Redis) -> Redis:
        """RQ would raise the socket's timeout for blocking reads, which a burst never makes."""
        return connection

    def _set_ip_address(self, connection: Redis) -> None:
        """RQ only displays the address, and finding it takes commands that an ACL may withhold."""
        self.ip_address = "unknown"

    def _install_signal_handlers(self) -> None:
        pass

    def subscribe(self) -> None:
        pass


class InlineWorker(Bursting, rq.SimpleWorker):
    """Runs its jobs without a fork."""
