"""From a URL to connections. Every client setting is here.

    redis://[user:password@]host:6379/0          rediss:// for TLS
    unix:///path/to/redis.sock
    redis+sentinel://[user:password@]host:26379,host:26379/service[/db][?sentinel_password=...]
    redis+cluster://[user:password@]host:6379,host:6379

A market's keys share one Cluster slot, so every kind of URL leads to one primary at a time. Plain
connections to it keep WAIT and pipelines working alike everywhere.
"""

import socket
from typing import Any
from urllib.parse import unquote, urlsplit

from redis import ConnectionPool, RedisError
from redis.backoff import NoBackoff
from redis.connection import Connection, SSLConnection, parse_url
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.retry import Retry
from redis.sentinel import Sentinel, SentinelConnectionPool

from oddstree.journal import settings
from oddstree.journal.errors import BadAddress

Address = tuple[str, int]

_CLIENT: dict[str, Any] = {
    "protocol": 2,
    "decode_responses": False,
    "socket_connect_timeout": settings.CONNECT_TIMEOUT,
    "socket_timeout": settings.REPLY_TIMEOUT,
    "retry": Retry(NoBackoff(), 0),  # Only the caller knows whether a write may be repeated.
}


def make_pool(url: str, slot: int = 0) -> ConnectionPool:
    """Connections, made on demand, to the primary. On a Cluster, to the one that serves `slot`."""
    try:
        pool = _make_pool(url, slot)
        pool.connection_class(**pool.connection_kwargs)  # Refuses an unknown option.
    except (ValueError, TypeError, RedisError):
        raise BadAddress(
            "The Redis URL is malformed. Write redis://host:6379, rediss://host:6379, "
            "unix:///path, redis+sentinel://host:26379,host:26379/service or "
            "redis+cluster://host:6379,host:6379, and percent-encode a password."
        ) from None
    return pool


def is_cluster(url: str) -> bool:
    return url.partition("://")[0].lower().endswith("+cluster")


def redacted(url: str) -> str:
    """The URL without credentials and options, fit for a log."""
    scheme, _, rest = url.partition("://")
    address, _, options = rest.partition("?")
    if "@" in options:  # A password may stand on either side of the "?".
        return f"{scheme}://"
    return f"{scheme}://{address.rpartition('@')[2]}"


def _make_pool(url: str, slot: int) -> ConnectionPool:
    parts = urlsplit(url)
    scheme, _, topology = parts.scheme.partition("+")
    if not topology:
        return ConnectionPool(**_options(url), max_connections=settings.CONNECTIONS)
    if scheme not in ("redis", "rediss"):
        raise ValueError(scheme)
    credentials, _, hosts = parts.netloc.rpartition("@")
    options = _options(f"{scheme}://{credentials}@?{parts.query}")
    tls = options.pop("connection_class", None) is SSLConnection
    if topology == "sentinel":
        return _sentinel_pool(_addresses(hosts, 26379), parts.path, tls, options)
    if topology == "cluster":
        return ConnectionPool(
            connection_class=_SlotTLSConnection if tls else _SlotConnection,
            max_connections=settings.CONNECTIONS,
            nodes=_addresses(hosts, 6379),
            slot=slot,
            **options,
        )
    raise ValueError(topology)


def _options(url: str) -> dict[str, Any]:
    options: dict[str, Any] = parse_url(url)  # type: ignore[no-untyped-call]
    return options | _CLIENT


def _addresses(hosts: str, default_port: int) -> list[Address]:
    parts = [urlsplit(f"//{host}") for host in hosts.split(",")]
    if not all(part.hostname for part in parts):
        raise ValueError(hosts)
    return [(str(part.hostname), part.port or default_port) for part in parts]


def _sentinel_pool(
    sentinels: list[Address], path: str, tls: bool, options: dict[str, Any]
) -> ConnectionPool:
    service, _, db = path.strip("/").partition("/")
    if not service:
        raise ValueError(path)
    asking = {name: value for name, value in options.items() if name.startswith("ssl_")}
    asking |= _CLIENT | {
        "ssl": tls,
        "socket_timeout": settings.CONNECT_TIMEOUT,
        "username": options.pop("sentinel_username", None),
        "password": options.pop("sentinel_password", None),
    }
    return SentinelConnectionPool(  # type: ignore[no-untyped-call]
        unquote(service),
        Sentinel(sentinels, sentinel_kwargs=asking),
        ssl=tls,
        max_connections=settings.CONNECTIONS,
        **{"db": int(db or 0)} | options,
    )


class _SlotConnection(Connection):
    """Asks the Cluster who owns a slot each time it connects."""

    _plain: type[Connection] = Connection

    def __init__(self, nodes: list[Address], slot: int, **options: Any) -> None:
        super().__init__(**options)  # type: ignore[no-untyped-call]
        self._nodes, self._slot, self._options = nodes, slot, options

    def _connect(self) -> socket.socket:
        self.host, self.port = self._owner()
        connected: socket.socket = super()._connect()  # type: ignore[no-untyped-call]
        return connected

    def _owner(self) -> Address:
        why = "no node serves the market's slot"
        for node in list(self._nodes):
            try:
                ranges = self._ask(node)
            except RedisError as error:
                why = str(error)
                continue
            for first, last, (host, port, *_), *_ in ranges:
                if first <= self._slot <= last:
                    # The pool shares this list, so no connection waits on a dead node again.
                    self._nodes[:] = [node, *(other for other in self._nodes if other != node)]
                    return (host.decode() if host else node[0]), port
        raise RedisConnectionError(why)

    def _ask(self, node: Address) -> Any:
        options = self._options | {"socket_timeout": settings.CONNECT_TIMEOUT}
        connection: Any = self._plain(host=node[0], port=node[1], **options)
        try:
            connection.send_command("CLUSTER", "SLOTS")
            return connection.read_response()
        finally:
            connection.disconnect()


class _SlotTLSConnection(_SlotConnection, SSLConnection):
    _plain = SSLConnection
