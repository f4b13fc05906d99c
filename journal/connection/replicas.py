"""When a write is safe from a failover: once every replica that could be promoted holds it.

A count of replicas cannot show that. A promoted replica leaves its primary just as a dead one
does, and the other replicas go on confirming writes. So after each write, whoever does the
promoting, the Sentinels or the Cluster, is asked which replicas are in the running.
"""

import logging
from time import monotonic
from typing import Any, NamedTuple

from redis import Redis, RedisError
from redis.sentinel import SentinelConnectionPool

from oddstree.journal import settings
from oddstree.journal.connection.pools import Address
from oddstree.journal.connection.store import Exchange, Request, Store, pairs

logger = logging.getLogger(__name__)


class _Group(NamedTuple):
    """How many replicas a primary has, up or down, and how many a failover could promote."""

    replicas: int
    candidates: int


_IN_DOUBT = _Group(2**16, 2**16)
"""The server that took the write may be the primary no longer, so no count is enough."""


class Replicas:
    """Sends writes, and tells whether enough replicas hold them.

    `least` must hold a write even while the others are down. `None` asks for one, if the primary
    has any. Behind a plain address nobody names the replicas, and only `least` counts.
    """

    def __init__(self, store: Store, least: int | None) -> None:
        self._store, self._least = store, least
        is_watched = isinstance(store.pool, SentinelConnectionPool)
        self._sentinels = _Sentinels(store.pool) if is_watched else None
        self.are_awaited = bool(least) or is_watched or store.is_cluster
        self.needed = least or 0
        """How many the last write needed, and so how many the next waits for."""

    def send(self, write: Request) -> Exchange:
        requests = [write]
        if self.are_awaited:
            requests.append(("WAIT", self.needed, int(settings.REPLICA_WAIT * 1000)))
        if self._store.is_cluster:
            requests.append(("CLUSTER", "SHARDS"))
        return self._store.send(requests)

    def confirm(self, sent: Exchange) -> tuple[Any, bool]:
        """The write's reply, and whether the write is safe."""
        primary = sent.server if self._sentinels else None
        reply, *answers = sent.replies()
        if not self.are_awaited:
            return reply, True
        if self._store.is_cluster:
            self._need(_shard(answers[1], self._store.slot))
        elif self._sentinels:
            self._need(self._sentinels.group_of(primary))
        if not (is_safe := answers[0] >= self.needed):
            self._store.reconnect()  # The replicas may have left for a new primary.
        return reply, is_safe

    def _need(self, group: _Group) -> None:
        least = min(group.replicas, 1) if self._least is None else self._least
        self.needed = max(least, group.candidates)


def _shard(shards: list[Any], slot: int) -> _Group:
    """From CLUSTER SHARDS. A node has `fail` only once most primaries agree on that."""
    for shard in map(pairs, shards):
        ends = shard[b"slots"]
        if any(first <= slot <= last for first, last in zip(ends[::2], ends[1::2], strict=True)):
            nodes = [pairs(node) for node in shard[b"nodes"]]
            running = [n for n in nodes if (n[b"role"], n[b"health"]) == (b"replica", b"online")]
            return _Group(len(nodes) - 1, len(running))
    return _IN_DOUBT


class _View(NamedTuple):
    """What one Sentinel says. `primary` is `None` while that Sentinel leads a failover."""

    epoch: int
    primary: Address | None
    group: _Group


class _Sentinels:
    def __init__(self, pool: Any) -> None:
        self._service: str = pool.service_name
        self._silent_until: dict[Redis, float] = dict.fromkeys(pool.sentinel_manager.sentinels, 0)
        self._majority = len(self._silent_until) // 2 + 1
        self._replicas = _IN_DOUBT.replicas

    def group_of(self, primary: Address | None) -> _Group:
        """A minority of the Sentinels may be cut off, and take a running replica for a dead one.

        So unless a majority answers, every replica must hold the write.
        """
        views = self._views()
        newest = max((view.epoch for view in views), default=0)
        current = [view for view in views if view.epoch == newest]
        if any(view.primary != primary for view in current):
            return _IN_DOUBT
        if current:
            self._replicas = max(view.group.replicas for view in current)
        if len(views) < self._majority:
            return _Group(self._replicas, self._replicas)
        return _Group(self._replicas, max(view.group.candidates for view in current))

    def _views(self) -> list[_View]:
        """A Sentinel that has failed is asked again only after a rest, or for a majority."""
        views: list[_View] = []
        for sentinel, until in sorted(self._silent_until.items(), key=lambda pair: pair[1]):
            if until <= monotonic() or len(views) < self._majority:
                try:
                    views.append(self._ask(sentinel))
                    self._silent_until[sentinel] = 0
                except RedisError as error:
                    if not until:
                        logger.warning("a Sentinel gives no answer", extra={"why": str(error)})
                    self._silent_until[sentinel] = monotonic() + settings.SENTINEL_REST
        return views

    def _ask(self, sentinel: Any) -> _View:
        asking = sentinel.pipeline(transaction=False)
        for subject in "REPLICAS", "MASTER":  # This order reveals a failover between the two.
            asking.execute_command("SENTINEL", subject, self._service)
        replicas, primary = asking.execute()
        named = pairs(primary)
        address = named[b"ip"].decode(), int(named[b"port"])
        return _View(
            int(named[b"config-epoch"]),
            None if b"failover_in_progress" in named[b"flags"] else address,
            _Group(len(replicas), _candidates([pairs(replica) for replica in replicas])),
        )


def _candidates(replicas: list[dict[bytes, bytes]]) -> int:
    """Sentinel promotes the best replica that it reaches, by priority and then by offset.

    So a replica that is up but not following, as while it loads, counts unless it is outranked.
    """

    def rank(replica: dict[bytes, bytes]) -> tuple[bool, int, int]:
        priority = int(replica[b"slave-priority"])
        return priority > 0, -priority, int(replica[b"slave-repl-offset"])

    up = [
        r for r in replicas if b"s_down" not in r[b"flags"] and b"disconnected" not in r[b"flags"]
    ]
    following = [rank(replica) for replica in up if replica[b"master-link-status"] == b"ok"]
    others = [rank(replica) for replica in up if replica[b"master-link-status"] != b"ok"]
    return len(following) + sum(all(each >= best for best in following) for each in others)
