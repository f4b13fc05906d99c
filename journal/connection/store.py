"""Talking to Redis: raw replies, Lua scripts, and errors in the journal's terms."""

from collections.abc import Sequence
from contextlib import closing
from functools import cache
from importlib.resources import files
from typing import Any

from hiredis import pack_command
from redis.crc import key_slot
from redis.exceptions import OutOfMemoryError, RedisError

from oddstree.journal import settings
from oddstree.journal.connection.keys import HEADS, Keys, market_of
from oddstree.journal.connection.pools import is_cluster, make_pool, redacted
from oddstree.journal.errors import RedisFull, RedisUnavailable, UnsafeRedis

Argument = str | bytes | int | float
Request = Sequence[Argument]

_LOG_WRITERS = ("acknowledge", "commit", "restore")


def script(
    name: str, keys: Sequence[str], args: Request = (), *, when_full: bool = True
) -> Request:
    """The request that runs lua/`name`.lua. Unless `when_full`, a full Redis refuses it whole.

    The source goes with each call, so a restart or a failover leaves nothing to load again.
    """
    return ("EVAL", _source(name, when_full), len(keys), *keys, *args)


@cache
def _source(name: str, when_full: bool) -> bytes:
    folder = files("oddstree.journal") / "lua"
    source = (folder / f"{name}.lua").read_bytes()
    if name in _LOG_WRITERS:
        source = (folder / "log.lua").read_bytes() + source
    return (b"#!lua flags=allow-oom\n" if when_full else b"#!lua\n") + source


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
        self._pool: Any = make_pool(url, key_slot(market.encode()) if slot is None else slot)
        self.address = redacted(url)

    def call(self, *request: Argument) -> Any:
        return self.pipeline([request])[0]

    def pipeline(self, requests: Sequence[Request]) -> list[Any]:
        """Sends the requests on one connection, in one round trip."""
        try:
            return self._exchange(requests) if requests else []
        except OutOfMemoryError as error:
            raise RedisFull("Redis is full. Raise its maxmemory, then try again.") from error
        except (RedisError, OSError) as error:
            self.reconnect()
            raise RedisUnavailable(f"Redis at {self.address} is unavailable: {error}") from error

    def _exchange(self, requests: Sequence[Request]) -> list[Any]:
        connection = self._pool.get_connection()
        try:
            connection.send_packed_command([b"".join(map(_pack, requests))])
            return [connection.read_response() for _ in requests]
        except BaseException:
            connection.disconnect()  # Unread replies must not reach the next caller.
            raise
        finally:
            self._pool.release(connection)

    def info(self, *sections: str) -> dict[str, str]:
        lines = b"".join(self.pipeline([("INFO", name) for name in sections])).decode().splitlines()
        return dict(line.split(":", 1) for line in lines if ":" in line)

    def require_safe(self) -> None:
        """Raises `UnsafeRedis` if this Redis may evict the log or forget an acknowledged write."""
        info = self.info("server", "memory", "persistence")
        if int(info["redis_version"].partition(".")[0]) < 7:
            raise UnsafeRedis(f"Redis {info['redis_version']} is too old. Use 7.0 or later.")
        if info["loading"] != "0":  # Redis reports its AOF as off while it reads it.
            raise RedisUnavailable(
                f"Redis at {self.address} is unavailable: it is loading its data."
            )
        wanted = []
        if info["maxmemory_policy"] != "noeviction":
            wanted.append("maxmemory-policy noeviction")
        if info["aof_enabled"] != "1":
            wanted.append("appendonly yes")
        if self._fsync_policy() not in (b"always", None):
            wanted.append("appendfsync always")
        if wanted:
            raise UnsafeRedis(
                f"Redis at {self.address} could lose acknowledged edits. "
                f"Set {' and '.join(wanted)} on it, or accept the risk with --allow-unsafe-redis."
            )

    def _fsync_policy(self) -> bytes | None:
        """`None` where CONFIG is withheld, as hosted services do."""
        try:
            return pairs(self.call("CONFIG", "GET", "appendfsync")).get(b"appendfsync")
        except RedisUnavailable:
            self.call("PING")
            return None

    def reconnect(self) -> None:
        """Drops the idle connections, which after a failover lead to the wrong server."""
        self._pool.disconnect(inuse_connections=False)

    def close(self) -> None:
        self._pool.disconnect()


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
