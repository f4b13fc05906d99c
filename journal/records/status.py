"""How a market is doing. It is read from Redis alone, so it is right while the worker is down."""

import time
from dataclasses import dataclass

from oddstree.journal import settings
from oddstree.journal.archive.catalog import ArchiveState
from oddstree.journal.connection.keys import queue_keys
from oddstree.journal.connection.store import Request, Store, milliseconds, script
from oddstree.journal.errors import NoSuchMarket
from oddstree.journal.log.chain import Head
from oddstree.journal.log.entries import durable_head, entry_id, unpack_entry
from oddstree.journal.records.alarms import messages
from oddstree.journal.records.jobs import Verdict, parse_verdict


@dataclass(frozen=True, slots=True, kw_only=True)
class StoredStatus:
    """`seq` and `hash` are the durable head's; `unreplicated` events lie beyond it.

    `oldest_age` is the longest that a command has waited, in the queue or for replicas, in seconds.
    `log_bytes` counts the events in Redis, and estimates their indexes. `max_memory` is 0 where
    Redis has no limit, or withholds it. `clock_ahead` is how far Redis's clock is ahead of this
    machine's. `archived` events have left Redis.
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
    waits_for_replicas: bool
    clock_ahead: float
    alarms: list[str]
    archived: int
    archive_trouble: str | None
    webhook_troubles: list[str]

    @property
    def is_full(self) -> bool:
        return 0 < self.max_memory < self.used_memory

    @property
    def unready(self) -> str | None:
        """Why a trader can get no receipt now, if that is so."""
        return self._stoppage or ("Redis is full. Raise its maxmemory." if self.is_full else None)

    @property
    def _stoppage(self) -> str | None:
        if self.leader is None:
            return "No worker leads the market. Start `oddstree worker`."
        if self.waits_for_replicas:
            return "The worker waits for Redis's replicas. Bring them back, or lower --replicas."
        return None

    @property
    def problems(self) -> list[str]:
        """Why the market is unhealthy, a sentence for each cause. Empty if it is healthy."""
        problems = [f"ALARM at {it} Clear it with `oddstree clear-alarms`." for it in self.alarms]
        if self._stoppage:
            problems.append(self._stoppage)
        if abs(self.clock_ahead) > settings.CLOCK_SKEW:
            side = "ahead of" if self.clock_ahead > 0 else "behind"
            problems.append(f"Redis's clock is {abs(self.clock_ahead):,.0f} s {side} the API's.")
        if self.oldest_age > settings.STALE_QUEUE:
            problems.append(f"The oldest command has waited {self.oldest_age:.0f} s.")
        if self.max_memory and self.used_memory > self.max_memory * settings.FULL_SHARE:
            problems.append("Redis is full, or nearly. Raise its maxmemory.")
        if self.archive_trouble:
            problems.append(f"Archiving has stopped. {self.archive_trouble}")
        if self.last_audit is not None and not self.last_audit.ok:
            audit = self.last_audit
            problems.append(f"The last audit FAILED at event {audit.seq}: {audit.message}")
        return problems + self.webhook_troubles


def read_status(store: Store) -> StoredStatus:
    keys = store.keys
    requests: dict[str, Request] = {
        "durable": ("XREVRANGE", keys.durable, "+", "-", "COUNT", 1),
        "head": ("GET", keys.head),
        "depth": script("queue/depth", queue_keys(keys)),
        "oldest urgent": script("queue/oldest", [keys.urgent]),
        "oldest": script("queue/oldest", [keys.commands]),
        "now": ("TIME",),
        "lease": ("GET", keys.lease),
        "lease left": ("PTTL", keys.lease),
        "stalled": ("EXISTS", keys.stalled),
        "snapshot": ("HGET", keys.snapshot, "seq"),
        "checkpoints": ("HKEYS", keys.checkpoints),
        "jobs": ("SCARD", keys.open_jobs),
        "verdict": ("GET", keys.verdict),
        "full audit": ("GET", keys.full_audit),
        "alarms": ("HVALS", keys.alarms),
        "webhooks": ("HVALS", keys.webhook_troubles),
        "archive": ("HGETALL", keys.archive),
        "size": ("GET", keys.size),  # MEMORY USAGE would take the large opening as typical.
        "ids size": ("MEMORY", "USAGE", keys.ids),
        "old ids size": ("MEMORY", "USAGE", keys.old_ids, "SAMPLES", 100),
        "history size": ("MEMORY", "USAGE", keys.history),
    }
    asked = time.time()
    found = dict(zip(requests, store.pipeline(list(requests.values())), strict=True))
    answered, now = time.time(), milliseconds(found["now"])
    if not found["durable"]:
        raise NoSuchMarket(keys.market)
    seq, event_hash = durable_head(found["durable"])
    unreplicated = Head.parse(found["head"].decode()).seq - seq
    fronts = filter(None, (found["oldest urgent"], found["oldest"]))
    queued = min((int(front.partition(b"-")[0]) for front in fronts), default=now)
    if unreplicated:
        for entry in store.call("XRANGE", keys.events, entry_id(seq + 1), "+", "COUNT", 1):
            queued = min(queued, unpack_entry(entry)[0].content()["time"])
    # A lease taken while Redis's clock ran ahead outlasts its holder. A live leader would have
    # renewed it to the usual length, so one that is much longer means that no one leads.
    is_led = 0 <= found["lease left"] <= (settings.LEASE + settings.CLOCK_SKEW) * 1000
    # The audits in between read only new events, so they cannot clear what a full one has found.
    full = parse_verdict(found["full audit"])
    memory, archive = store.info("memory"), ArchiveState.parse(found["archive"])
    return StoredStatus(
        market=keys.market,
        depth=found["depth"],
        oldest_age=max(0, now - queued) / 1000,
        leader=found["lease"].decode() if found["lease"] and is_led else None,
        seq=seq,
        hash=event_hash,
        unreplicated=unreplicated,
        snapshot_seq=found["snapshot"] and int(found["snapshot"]),
        checkpoint_seq=max((int(it) for it in found["checkpoints"] if it.isdigit()), default=None),
        log_bytes=sum(int(size or 0) for name, size in found.items() if name.endswith("size")),
        used_memory=int(memory.get("used_memory", 0)),
        max_memory=int(memory.get("maxmemory", 0)),
        job_backlog=found["jobs"],
        last_audit=full if full and not full.ok else parse_verdict(found["verdict"]),
        waits_for_replicas=bool(found["stalled"]),
        clock_ahead=now / 1000 - min(max(now / 1000, asked), answered),
        alarms=messages(found["alarms"]),
        archived=archive.through,
        archive_trouble=archive.trouble,
        webhook_troubles=messages(found["webhooks"]),
    )
