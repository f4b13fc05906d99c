"""How a market is doing. It is read from Redis alone, so it is right while the worker is down."""

from dataclasses import dataclass

from oddstree.journal import settings
from oddstree.journal.connection.store import Store, milliseconds, script
from oddstree.journal.errors import NoSuchMarket
from oddstree.journal.log.chain import Head
from oddstree.journal.log.event_stream import durable_head, entry_id, unpack_entry
from oddstree.journal.records.jobs import Verdict, parse_verdict


@dataclass(frozen=True, slots=True, kw_only=True)
class StoredStatus:
    """`seq` and `hash` are the durable head's; `unreplicated` events lie beyond it.

    `oldest_age` is the longest that a command has waited, in the queue or for replicas, in seconds.
    `log_bytes` counts the events, and estimates their indexes. `max_memory` is 0 where Redis has no
    limit.
    """

    market: str
    depth: int
    oldest_age: float
    leader: str | None
    seq: int
    hash: str
    unreplicated: int
    snapshot_seq: int | None
    checkpoint_seq: int | None
    log_bytes: int
    used_memory: int
    max_memory: int
    job_backlog: int
    last_audit: Verdict | None

    @property
    def problems(self) -> list[str]:
        """Why the market is unhealthy, a sentence for each cause. Empty if it is healthy."""
        problems = []
        if self.leader is None:
            problems.append("No worker leads the market. Start `oddstree worker`.")
        if self.oldest_age > settings.STALE_QUEUE:
            problems.append(f"The oldest command has waited {self.oldest_age:.0f} s.")
        if self.max_memory and self.used_memory > self.max_memory * settings.FULL_SHARE:
            problems.append("Redis is full, or nearly. Raise its maxmemory.")
        if self.last_audit is not None and not self.last_audit.ok:
            audit = self.last_audit
            problems.append(f"The last audit FAILED at event {audit.seq}: {audit.message}")
        return problems


def read_status(store: Store) -> StoredStatus:
    keys = store.keys
    durable, head, depth, oldest, now, lease, snapshot, checkpoints, jobs, verdict, *sizes = (
        store.pipeline(
            [
                ("XREVRANGE", keys.durable, "+", "-", "COUNT", 1),
                ("GET", keys.head),
                ("XLEN", keys.commands),
                script("oldest", [keys.commands]),
                ("TIME",),
                ("GET", keys.lease),
                ("HGET", keys.snapshot, "seq"),
                ("HKEYS", keys.checkpoints),
                ("SCARD", keys.open_jobs),
                ("GET", keys.verdict),
                ("GET", keys.size),  # MEMORY USAGE would take the large opening as typical.
                ("MEMORY", "USAGE", keys.ids),
                ("MEMORY", "USAGE", keys.history),
            ]
        )
    )
    if not durable:
        raise NoSuchMarket(keys.market)
    seq, event_hash = durable_head(durable)
    unreplicated = Head.parse(head.decode()).seq - seq
    queued = int(oldest.partition(b"-")[0]) if oldest else milliseconds(now)
    if unreplicated:
        for entry in store.call("XRANGE", keys.events, entry_id(seq + 1), "+", "COUNT", 1):
            queued = min(queued, unpack_entry(entry).content()["time"])
    memory = store.info("memory")
    return StoredStatus(
        market=keys.market,
        depth=depth,
        oldest_age=max(0, milliseconds(now) - queued) / 1000,
        leader=lease and lease.decode(),
        seq=seq,
        hash=event_hash,
        unreplicated=unreplicated,
        snapshot_seq=snapshot and int(snapshot),
        checkpoint_seq=max((int(field) for field in checkpoints if field.isdigit()), default=None),
        log_bytes=sum(int(size or 0) for size in sizes),
        used_memory=int(memory["used_memory"]),
        max_memory=int(memory["maxmemory"]),
        job_backlog=jobs,
        last_audit=parse_verdict(verdict),
    )
