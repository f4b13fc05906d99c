"""Everything that knows a Redis key: the queue, the log, its archive, snapshots and tokens."""

from typing import Self

from oddstree.journal.archive.reading import Archive
from oddstree.journal.connection.store import Store
from oddstree.journal.log.attestations import Notary
from oddstree.journal.log.checkpoints import Checkpoints
from oddstree.journal.log.event_stream import EventStream
from oddstree.journal.people.comments import Comments
from oddstree.journal.people.identities import Identities
from oddstree.journal.people.names import Names
from oddstree.journal.people.webhooks import Webhooks
from oddstree.journal.queue.submitting import Queue
from oddstree.journal.records.alarms import Alarms
from oddstree.journal.records.invitations import Invitations
from oddstree.journal.records.jobs import Jobs
from oddstree.journal.records.metrics import WorkerMetrics, read_metrics
from oddstree.journal.records.snapshots import Snapshot, read_snapshot
from oddstree.journal.records.status import StoredStatus, read_status
from oddstree.journal.records.tokens import Tokens


class Journal:
    """One market in Redis. Threads may share it.

    It connects on first use, and again after a failure. Any call may raise `RedisUnavailable`,
    and one that reads old events `ArchiveUnavailable`. `archive` is where those are, for a process
    that reaches them by another address than the archive job does.
    """

    def __init__(self, url: str, market: str = "main", archive: str | None = None) -> None:
        self.market = market
        self.store = Store(url, market)
        self.alarms = Alarms(self.store)
        self.archive = Archive(self.store, archive)
        self.log = EventStream(self.store, self.alarms, self.archive)
        self.queue = Queue(self.store, self.log, self.archive.catalog)
        self.checkpoints = Checkpoints(self.store, self.log)
        self.notary = Notary(self.store, self.log)
        self.tokens = Tokens(self.store)
        self.invitations = Invitations(self.store)
        self.names = Names(self.store)
        self.identities = Identities(self.store)
        self.comments = Comments(self.store)
        self.webhooks = Webhooks(self.store)
        self.jobs = Jobs(self.store)

    def status(self) -> StoredStatus:
        """Raises `NoSuchMarket`."""
        return read_status(self.store)

    def metrics(self) -> WorkerMetrics:
        return read_metrics(self.store)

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
