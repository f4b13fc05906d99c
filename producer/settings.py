"""What an operator may choose about an API process."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from oddstree.producer.contract import api_limits


def is_loopback(url: str) -> bool:
    try:
        return urlsplit(url).hostname in ("127.0.0.1", "localhost", "::1")
    except ValueError:
        return False


@dataclass(frozen=True, kw_only=True)
class OidcSettings:
    """Sign-in by OpenID Connect. People whose verified address is in one of `domains` may join.

    `public_url` is where browsers reach the API, if the `Host` that they send does not say.
    """

    issuer: str
    client_id: str
    client_secret: str = field(repr=False)
    domains: Sequence[str] = ()
    public_url: str | None = None

    def __post_init__(self) -> None:
        for url in filter(None, (self.issuer, self.public_url)):
            if not url.startswith("https://") and not (url[:7] == "http://" and is_loopback(url)):
                raise ValueError(f"Sign-in needs an address that starts with https://, not {url}.")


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
    oidc: OidcSettings | None = None
