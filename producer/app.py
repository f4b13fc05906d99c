"""The FastAPI application: the markets' routes, and those of the process beside them."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Sequence
from contextlib import asynccontextmanager
from functools import cache
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from starlette.exceptions import HTTPException
from starlette.routing import Route
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.roles import AUDITING
from oddstree.journal.errors import JournalError
from oddstree.producer import openapi
from oddstree.producer.contract.admission import Identity
from oddstree.producer.contract.problems import Problem
from oddstree.producer.contract.routes import INVITEE, NEXT_HEADER, PREFIX, ROUTES, SEQ_HEADER
from oddstree.producer.dispatch import Endpoint
from oddstree.producer.http.access import bearer
from oddstree.producer.http.call import refusal, reply
from oddstree.producer.http.failures import as_problem
from oddstree.producer.metrics import Metrics
from oddstree.producer.serving.markets import Markets, Served

_HERE = Path(__file__).parent
_PROBES = ["GET", "HEAD"]
_BUSIEST = "edit", "submit", "quote", "prices"
"""The router tries each route in turn, so these stand first."""
_POLICY = (
    "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
_PAGE_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"referrer-policy", b"no-referrer"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-cache"),
]
_EXPOSED_HEADERS = ["Content-Disposition", "Location", "Retry-After", SEQ_HEADER, NEXT_HEADER]
_API_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"cache-control", b"no-store")]


def create_app(markets: Markets, cors_origins: Sequence[str]) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        markets.start()
        yield
        await markets.close()

    app = FastAPI(
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        # Or each request would search the environment for OpenTelemetry's providers.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.openapi = cache(openapi.document)  # type: ignore[method-assign]
    metrics = Metrics()
    for route in sorted(ROUTES.values(), key=lambda route: route.name not in _BUSIEST):
        # FastAPI's own routes would look for dependencies on each request, and these have none.
        plain = Route(PREFIX + route.path, Endpoint(route, markets, metrics))
        plain.methods = set(route.methods)  # The constructor would add HEAD to GET.
        app.router.routes.append(plain)
    _add_process_routes(app, markets, metrics)
    _add_pages(app)
    for kind in Problem, Rejected, JournalError, HTTPException, Exception:
        app.add_exception_handler(kind, _refuse)
    if cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Content-Type", "Last-Event-ID", SEQ_HEADER],
            expose_headers=_EXPOSED_HEADERS,
        )
    app.add_middleware(_Border)
    return app


def _add_process_routes(app: FastAPI, markets: Markets, metrics: Metrics) -> None:
    @app.get("/v1/me")
    async def whoami(request: Request) -> Response:
        caller, usable = await markets.open_to(bearer(request))
        if caller.role == INVITEE:
            raise Problem("forbidden", "This is an invitation. Accept it to get a token.")
        names = [market.name for market in usable]
        return reply(Identity(role=caller.role, user=caller.user, markets=names))

    @app.api_route("/healthz", methods=_PROBES)
    async def health() -> Response:
        return reply({"status": "ok"})

    @app.api_route("/readyz", methods=_PROBES)
    async def readiness() -> Response:
        served = await markets.all()
        if not served:
            raise Problem("unavailable", "No market is open. Run `oddstree open`.")
        for market in served:
            await _require_ready(market)
        return reply({"status": "ready"})

    @app.get("/metrics")
    async def scrape(request: Request) -> Response:
        caller, readable = await markets.open_to(bearer(request))
        caller.require_role("metrics", AUDITING)
        return Response(await metrics.render(readable), media_type=CONTENT_TYPE_PLAIN_0_0_4)


async def _require_ready(market: Served) -> None:
    market.replica.start()
    if market.replica.trouble is not None:
        raise Problem("unavailable", market.replica.trouble)
    status = await asyncio.to_thread(market.journal.status)
    if status.unready is not None:
        raise Problem("storage_full" if status.is_full else "unavailable", status.unready)


def _add_pages(app: FastAPI) -> None:
    app.mount("/docs/assets", StaticFiles(packages=[("fastapi_swagger", "resources")]))
    app.frontend("/docs", directory=_HERE / "docs", fallback=None)
    app.frontend("/", directory=_HERE / "console", fallback=None)


async def _refuse(request: Request, error: Exception) -> Response:
    response = refusal(as_problem(error))
    if response.status_code == 405:
        path = request.scope["path"]
        routes = (
            r for r in request.app.routes if isinstance(r, Route) and r.path_regex.match(path)
        )
        allowed = {method for route in routes for method in route.methods or ()}
        if not allowed:  # Only the static files matched, as they do any path.
            return refusal(as_problem(HTTPException(404)))
        response.headers["Allow"] = ", ".join(sorted(allowed))
    return response


class _Border:
    """Adds the security headers, and routes the API on the raw path, where `%2F` is no slash."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_api = scope["type"] == "http" and scope["path"].startswith("/v1/")
        if is_api:
            scope["path"] = scope["raw_path"].decode(errors="replace")

        def send_guarded(message: Message) -> Awaitable[None]:
            if message["type"] == "http.response.start":
                added = _API_HEADERS if is_api else _PAGE_HEADERS
                message["headers"] = [*message["headers"], *added]
            return send(message)

        await self._app(scope, receive, send_guarded)
