"""What an operator may choose about an API process."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from oddstree.producer.contract import api_limits


@dataclass(frozen=True, kw_only=True)
class ApiSettings:
    """With no `markets` named, the API serves every market in its Redis.

    `operator_token` holds for all of them, and defaults to `ODDSTREE_OPERATOR_TOKEN`. `max_depth`
    is the length of the queue past which trading is refused. `rate` is the requests a second that
    one token may make to this process. `cors_origins` are the sites whose pages may call the API.
    `archive` is the archive's address, if this process needs another than the one in Redis.
    """

    redis_url: str = field(repr=False)
    markets: Sequence[str] = ()
    operator_token: str | None = field(default=None, repr=False)
    host: str = "127.0.0.1"
    port: int = 8000
    max_depth: int = 50_000
    rate: float = api_limits.RATE
    cors_origins: Sequence[str] = ()
    archive: str | None = field(default=None, repr=False)
