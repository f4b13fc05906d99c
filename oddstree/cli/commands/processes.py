"""The parts of a running market, one process each."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from socket import socket
from typing import Annotated

from oddstree.cli.errors import Failure
from oddstree.cli.options import (
    DEFAULT_DATA,
    DEFAULT_MARKET,
    DEFAULT_REDIS,
    AllowUnsafe,
    RedisUrl,
    from_environment,
)
from oddstree.producer.settings import ApiSettings as ApiSettings
from oddstree.producer.settings import OidcSettings

EXPORTS = "exports"
ARCHIVE = "archive"

Markets = Annotated[
    list[str] | None,
    from_environment("market", "NAME", "Once for each market.", show_default=DEFAULT_MARKET),
]
Replicas = Annotated[
    int | None,
    from_environment("replicas", "N", "The fewest replicas that must hold an event.", min=0),
]
JobsRedis = Annotated[
    str | None, from_environment("jobs-redis", "URL", "RQ's own Redis, which a Cluster needs.")
]
HeartbeatFile = Annotated[
    Path | None, from_environment("heartbeat", "FILE", "Touched while all is well, for a probe.")
]
ArchiveAddress = Annotated[
    str | None,
    from_environment("archive", "URL", "Where old events go: a folder, or `s3://bucket/prefix`."),
]
KeepEvents = Annotated[
    int | None,
    from_environment(
        "keep-events", "N", "The newest events stay in Redis. Default: 100,000.", min=1
    ),
]
_http = partial(from_environment, rich_help_panel="HTTP")
_oidc = partial(from_environment, rich_help_panel="Sign-in by OpenID Connect")


@dataclass(frozen=True, repr=False)
class Http:
    host: Annotated[str, _http("host", "ADDRESS", "Where to listen.")] = ApiSettings.host
    port: Annotated[int, _http("port", "N", "0 picks a free one.", min=0, max=65_535)] = (
        ApiSettings.port
    )
    max_depth: Annotated[
        int, _http("max-depth", "N", "Refuse trades while this many commands wait.", min=1)
    ] = ApiSettings.max_depth
    rate: Annotated[float, _http("rate", "N", "Requests a second for each token.", min=0.001)] = (
        ApiSettings.rate
    )
    cors_origin: Annotated[
        list[str] | None,
        _http("cors-origin", "ORIGIN", "Once for each site that may call the API."),
    ] = None
    oidc_issuer: Annotated[str | None, _oidc("oidc-issuer", "URL", "The provider.")] = None
    oidc_client_id: Annotated[str | None, _oidc("oidc-client-id", "ID", "From it.")] = None
    oidc_client_secret: Annotated[
        str | None, _oidc("oidc-client-secret", "SECRET", "Best set in the environment.")
    ] = None
    oidc_domain: Annotated[
        list[str] | None, _oidc("oidc-domain", "DOMAIN", "Once for each whose people may join.")
    ] = None
    public_url: Annotated[
        str | None, _oidc("public-url", "URL", "The API's address, if a proxy hides it.")
    ] = None

    def __post_init__(self) -> None:
        self._sign_in()  # A slip is reported before anything starts.

    def _sign_in(self) -> OidcSettings | None:
        issuer, client_id, secret = self.oidc_issuer, self.oidc_client_id, self.oidc_client_secret
        if not (issuer or client_id or secret or self.oidc_domain):
            return None
        if not (issuer and client_id and secret):
            raise Failure("Sign-in needs --oidc-issuer, --oidc-client-id and --oidc-client-secret.")
        domains = " ".join(self.oidc_domain or ()).lower().replace(",", " ").split()
        try:
            return OidcSettings(
                issuer=issuer,
                client_id=client_id,
                client_secret=secret,
                domains=[domain.removeprefix("@") for domain in domains],
                public_url=self.public_url,
            )
        except ValueError as error:
            raise Failure(str(error)) from None

    def serve(
        self,
        redis: str,
        markets: list[str],
        operator_token: str | None = None,
        listener: socket | None = None,
        archive: str | None = None,
    ) -> None:
        from oddstree.producer.server import serve

        serve(
            ApiSettings(
                redis_url=redis,
                markets=markets,
                operator_token=operator_token,
                host=self.host,
                port=self.port,
                max_depth=self.max_depth,
                rate=self.rate,
                cors_origins=self.cors_origin or (),
                archive=archive,
                oidc=self._sign_in(),
            ),
            listener,
        )


def worker(
    redis: RedisUrl = DEFAULT_REDIS,
    market: Markets = None,
    replicas: Replicas = None,
    allow_unsafe: AllowUnsafe = False,
    heartbeat: HeartbeatFile = None,
    archive: ArchiveAddress = None,
) -> None:
    """Apply queued commands, or stand by while another worker does."""
    from oddstree.worker.main import run_worker

    names = market or [DEFAULT_MARKET]
    run_worker(
        redis,
        names,
        replicas=replicas,
        allow_unsafe=allow_unsafe,
        heartbeat_file=heartbeat,
        archive=archive,
    )


def api(
    http: Http,
    redis: RedisUrl = DEFAULT_REDIS,
    market: Markets = None,
    archive: ArchiveAddress = None,
) -> None:
    """Serve the HTTP API and the console.

    The operator's token comes from ODDSTREE_OPERATOR_TOKEN.
    """
    from oddstree.journal.json_logging import configure_logging

    configure_logging()
    http.serve(redis, market or [DEFAULT_MARKET], archive=archive)


def jobs(
    redis: RedisUrl = DEFAULT_REDIS,
    market: Markets = None,
    exports: Annotated[
        Path, from_environment("exports", "DIR", "Where export and report jobs write.")
    ] = DEFAULT_DATA / EXPORTS,
    jobs_redis: JobsRedis = None,
    heartbeat: HeartbeatFile = None,
    archive: ArchiveAddress = None,
    keep_events: KeepEvents = None,
) -> None:
    """Run checkpoints, audits, exports, archiving and webhooks."""
    from oddstree.journal.settings import KEPT_EVENTS
    from oddstree.worker.jobs.runner import run_jobs

    if keep_events and archive is None:
        raise Failure("--keep-events needs an archive for the other events. Add --archive URL.")
    run_jobs(
        redis,
        market or [DEFAULT_MARKET],
        exports=exports,
        jobs_url=jobs_redis,
        heartbeat_file=heartbeat,
        archive=archive,
        keep_events=keep_events or KEPT_EVENTS,
    )
