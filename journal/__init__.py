"""Everything that knows a Redis key: the queue, the log, the lease, snapshots and tokens."""

from typing import Self

from oddstree.journal.checkpoints import Checkpoints
from oddstree.journal.figures import Figures, read_figures
from oddstree.journal.jobs import Jobs
from oddstree.journal.log import Log
from oddstree.journal.queue import Queue
from oddstree.journal.snapshots import Snapshot, read_snapshot
from oddstree.journal.status import Status, read_status
from oddstree.journal.store import Store
from oddstree.journal.tokens import Tokens


class Journal:
    """One market in Redis. Threads may share it.

    It connects on first use, and again after a failure. Any call may raise `Unavailable`.
    """

    def __init__(self, url: str, market: str = "main") -> None:
        self.market = market
        self.store = Store(url, market)
        self.log = Log(self.store)
        self.queue = Queue(self.store, self.log)
        self.checkpoints = Checkpoints(self.store, self.log)
        self.tokens = Tokens(self.store)
        self.jobs = Jobs(self.store)

    def status(self) -> Status:
        """Raises `NoSuchMarket`."""
        return read_status(self.store)

    def figures(self) -> Figures:
        return read_figures(self.store)

    def snapshot(self) -> Snapshot | None:
        return read_snapshot(self.store)

    def drop_lease(self) -> None:
        """Lets a new worker lead at once. A leader that is still alive only has to reload."""
        self.store.call("DEL", self.store.keys.lease)

    def close(self) -> None:
        self.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
