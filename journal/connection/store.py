"""Talking to Redis: raw replies, Lua scripts, and errors in the journal's terms."""

import logging
import re
from collections.abc import Sequence
from contextlib import closing
from functools import cache
from importlib.resources import files
from typing import Any, NoReturn

from hiredis import pack_command
from redis.crc import key_slot
from redis.exceptions import (
    AskError,
    AuthenticationError,
    ClusterDownError,
    OutOfMemoryError,
    RedisError,
    ResponseError,
    TryAgainError,
)

from oddstree.journal import settings
from oddstree.journal.connection.keys import HEADS, Keys, market_of
from oddstree.journal.connection.pools import Address, is_cluster, make_pool, redacted
from oddstree.journal.errors import RedisFull, RedisRefused, RedisUnavailable, UnsafeRedis

Argument = str | bytes | int | float
Request = Sequence[Argument]

logger = logging.getLogger(__name__)
_SAFE_SETTINGS = {
    "maxmemory-policy": "noeviction",
    "appendonly": "yes",
    "appendfsync": "always",
    "no-appendfsync-on-rewrite": "no",
}


def script(
    name: str, keys: Sequence[str], args: Request = (), *, when_full: bool = True
) -> Request:
    """The request that runs lua/`name`.lua. Unless `when_full`, a full Redis refuses it whole.

    The source goes with each call, so a restart or a failover leaves nothing to load again.
    """
    return ("EVAL", _source(name, when_full), len(keys), *keys, *args)


@cache
def _source(name: str, when_full: bool) -> bytes:
    """A script that only reads says so in a first line of its own, and then runs on a replica."""
    source = _with_includes(name)
    if source.startswith(b"#!lua"):
        return source
    return (b"#!lua flags=allow-oom\n" if when_full else b"#!lua\n") + source


def _with_includes(name: str) -> bytes:
    """The file, with each line `--include other` replaced by that file."""
    source = files("oddstree.journal").joinpath("lua", *f"{name}.lua".split("/")).read_bytes()
    return re.sub(rb"(?m)^--include (\S+)$", lambda line: _with_includes(line[1].decode()), source)


def _is_refusal(error: Exception) -> bool:
    """A Cluster also answers with an error while a slot moves or has no owner, which passes."""
    passing = isinstance(error, AskError | ClusterDownError | TryAgainError)
    return isinstance(error, ResponseError | AuthenticationError) and not passing


def _pack(request: Request) -> bytes:
    """redis-py's own packer takes each of a batch's many arguments through Python."""
    arguments: Any = tuple(request)
    packed: bytes = pack_command(arguments)
    return packed


def blocking(wait: float) -> Request:
    """XREAD's arguments for waiting up to `wait` seconds. To Redis, 0 would mean for ever."""
    return ("BLOCK", max(1, int(min(wait, settings.LONGEST_WAIT) * 1000))) if wait > 0 else ()


def pairs(reply: list[Any]) -> dict[bytes, Any]:
    """Redis's flat list of fields and values, as a mapping."""
    return dict(zip(reply[::2], reply[1::2], strict=True))


def milliseconds(time_reply: list[bytes]) -> int:
    return int(time_reply[0]) * 1000 + int(time_reply[1]) // 1000


class Store:
    """One market's place in Redis. Threads may share it, and each call reconnects if it must."""

    def __init__(self, url: str, market: str, slot: int | None = None) -> None:
        self.keys = Keys(market)
        self.slot = key_slot(market.encode()) if slot is None else slot
        self.is_cluster = is_cluster(url)
        self.pool: Any = make_pool(url, self.slot)
        self.address = redacted(url)

    def call(self, *request: Argument) -> Any:
        return self.pipeline([request])[0]

    def pipeline(self, requests: Sequence[Request]) -> list[Any]:
        """Sends the requests on one connection, in one round trip."""
        return self.send(requests).replies() if requests else []

    def send(self, requests: Sequence[Request]) -> "Exchange":
        """The first half of `pipeline`. Redis works on the requests while the caller goes on."""
        try:
            exchange = Exchange(self, self.pool, len(requests))
        except (RedisError, OSError) as error:
            raise self.failure(error) from error
        exchange.send(requests)
        return exchange

    def failure(self, error: Exception) -> RedisUnavailable:
        """An error of redis-py or of the socket, in the journal's terms."""
        if isinstance(error, OutOfMemoryError):
            return RedisFull("Redis is full. Raise its maxmemory, then try again.")
        self.reconnect()
        if _is_refusal(error):
            return RedisRefused(f"Redis refused a request: {str(error)[:300]}")
        return RedisUnavailable(f"Redis at {self.address} is unavailable: {error}")

    def info(self, *sections: str) -> dict[str, str]:
        """Empty where INFO is withheld."""
        lines = b"".join(self._if_allowed([("INFO", name) for name in sections])).decode()
        return dict(line.split(":", 1) for line in lines.splitlines() if ":" in line)

    def is_full(self) -> bool:
        try:
            self.call(*script("has_room", [self.keys.head], when_full=False))
        except RedisFull:
            return True
        return False

    def shrink_aof(self) -> None:
        """Redis rewrites its AOF once that has doubled, however much has been deleted meanwhile.

        The commands at its end are also many times as slow to load as the snapshot at its start.
        """
        info = self.info("memory", "persistence")
        memory, snapshot, whole = (
            int(info.get(name, 0)) for name in ("used_memory", "aof_base_size", "aof_current_size")
        )
        if whole - min(snapshot, memory) > max(memory // 4, settings.SMALL_AOF):
            self._if_allowed([("BGREWRITEAOF",)])

    def require_safe(self) -> None:
        """Raises `UnsafeRedis` if this Redis may evict the log or forget an acknowledged write."""
        info = self.info("server", "memory", "persistence")
        found = {}
        if info:
            if int(info["redis_version"].partition(".")[0]) < 7:
                raise UnsafeRedis(f"Redis {info['redis_version']} is too old. Use 7.0 or later.")
            if info["loading"] != "0":  # Redis reports its AOF as off while it reads it.
                raise RedisUnavailable(
                    f"Redis at {self.address} is unavailable: it is loading its data."
                )
            found["maxmemory-policy"] = info["maxmemory_policy"]
            found["appendonly"] = "yes" if info["aof_enabled"] == "1" else "no"
        for reply in self._if_allowed([("CONFIG", "GET", *_SAFE_SETTINGS)]):
            found |= {name.decode(): value.decode() for name, value in pairs(reply).items()}
        wanted = [
            f"{name} {it}" for name, it in _SAFE_SETTINGS.items() if found.get(name, it) != it
        ]
        if wanted:
            raise UnsafeRedis(
                f"Redis at {self.address} could lose acknowledged edits. "
                f"Set {' and '.join(wanted)} on it, or accept the risk with --allow-unsafe-redis."
            )
        if unseen := [name for name in _SAFE_SETTINGS if name not in found]:
            logger.info("Redis withholds settings, so they are unchecked", extra={"names": unseen})

    def _if_allowed(self, requests: Sequence[Request]) -> list[Any]:
        """No replies where Redis withholds the commands, as hosted services and ACLs do."""
        try:
            return self.pipeline(requests)
        except RedisRefused:
            self.call("EXISTS", self.keys.head)  # A wrong password is refused here too.
            return []

    def reconnect(self) -> None:
        """Drops the idle connections, which after a failover lead to the wrong server."""
        self.pool.disconnect(inuse_connections=False)

    def close(self) -> None:
        self.pool.disconnect()


class Exchange:
    """Requests on their way. It holds a connection until `replies` or `abandon` is called."""

    def __init__(self, store: Store, pool: Any, count: int) -> None:
        self._store, self._pool, self._count = store, pool, count
        self._connection = pool.get_connection()

    @property
    def server(self) -> Address:
        """Where the Sentinels have sent this connection. Ask before `replies` releases it."""
        return self._connection.host, self._connection.port

    def send(self, requests: Sequence[Request]) -> None:
        try:
            self._connection.send_packed_command([b"".join(map(_pack, requests))])
        except BaseException as error:
            self._fail(error)

    def replies(self) -> list[Any]:
        try:
            replies = [self._connection.read_response() for _ in range(self._count)]
        except BaseException as error:
            self._fail(error)
        self._pool.release(self._connection)
        return replies

    def abandon(self) -> None:
        """Redis may or may not carry out the requests."""
        self._connection.disconnect()  # Unread replies must not reach the next caller.
        self._pool.release(self._connection)

    def _fail(self, error: BaseException) -> NoReturn:
        self.abandon()
        if isinstance(error, RedisError | OSError):
            raise self._store.failure(error) from error
        raise error


def list_markets(url: str) -> list[str]:
    """The names of the open markets. It scans every key, so it is not for each request."""
    slots = [0]
    if is_cluster(url):
        with closing(Store(url, "any")) as store:
            ranges = store.call("CLUSTER", "SLOTS")
        slots = list({tuple(primary[:2]): first for first, _, primary, *_ in ranges}.values())
    names: set[str] = set()
    for slot in slots:
        with closing(Store(url, "any", slot)) as store:
            cursor = None
            while cursor != b"0":
                cursor, keys = store.call("SCAN", cursor or 0, "MATCH", HEADS, "COUNT", 1000)
                names.update(market_of(key.decode(errors="replace")) for key in keys)
    return sorted(names)
