"""Runs the API as a process."""

import gc
import logging
import os
import signal
import socket
import sys
from dataclasses import replace

import uvicorn

from oddstree.journal import Journal
from oddstree.producer.app import create_app
from oddstree.producer.contract import api_limits
from oddstree.producer.fairness import open_files
from oddstree.producer.http.protocol import GuardedProtocol
from oddstree.producer.serving.markets import Markets
from oddstree.producer.settings import ApiSettings

logger = logging.getLogger(__name__)
_SWITCH_SECONDS = 0.001
"""How long a busy thread keeps the interpreter. A receipt needs it back several times."""
_YOUNG_OBJECTS = 20_000
"""Between collections. With Python's 700, each batch in flight is walked again and again."""


def serve(settings: ApiSettings, listener: socket.socket | None = None) -> None:
    """Serves until SIGINT or SIGTERM, on `listener` if one is given.

    It waits by itself for Redis and for its markets to be opened. Raises `OSError` if the port is
    taken, and `BadAddress` for a malformed Redis URL or market name.
    """
    if settings.operator_token is None:
        settings = replace(settings, operator_token=os.environ.get("ODDSTREE_OPERATOR_TOKEN"))
    for name in settings.markets or ["any"]:
        Journal(settings.redis_url, name).close()
    open_files.raise_limit()
    markets = Markets(settings)
    config = uvicorn.Config(
        create_app(markets, settings.cors_origins),
        log_config=None,
        log_level=logging.WARNING,
        access_log=False,  # A careless caller may put a token in a URL.
        server_header=False,
        proxy_headers=False,
        http=GuardedProtocol,
        ws="none",
        timeout_keep_alive=api_limits.KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=int(api_limits.DRAIN_SECONDS) + 2,
    )
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.freeze()  # Full collections need not walk the libraries.
    gc.set_threshold(_YOUNG_OBJECTS)
    server = _Server(config, markets)
    for stop in signal.SIGINT, signal.SIGTERM:
        # uvicorn raises the signal again once it has stopped, which would end the process there.
        signal.signal(stop, server.handle_exit)
    with listener or _listen(settings.host, settings.port) as bound:
        logger.info("listening", extra={"address": bound.getsockname()})
        server.run([bound])


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family)


class _Server(uvicorn.Server):
    """uvicorn waits for every open response, and a stream would never end by itself."""

    def __init__(self, config: uvicorn.Config, markets: Markets) -> None:
        super().__init__(config)
        self._markets = markets

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._markets.wind_down()
        await super().shutdown(sockets)
