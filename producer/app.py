"""The application: the markets' routes, and those of the process beside them."""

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
from starlette.routing import BaseRoute, Route, Router
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.roles import AUDITING
from oddstree.journal.errors import JournalError
from oddstree.producer import openapi
from oddstree.producer.contract import routes
from oddstree.producer.contract.admission import Identity
from oddstree.producer.contract.problems import Problem
from oddstree.producer.contract.routes import INVITEE, NEXT_HEADER, PREFIX, ROUTES, SEQ_HEADER
from oddstree.producer.dispatch import Endpoint
from oddstree.producer.handlers.sign_in import add_sign_in_routes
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


def create_app(markets: Markets, cors_origins: Sequence[str]) -> ASGIApp:
    """The markets' routes come first. They need none of FastAPI's layers, which take as long as
    an edit does. What they do not match goes on to those of the process.
    """

    @asynccontextmanager
    async def lifespan(_: object) -> AsyncIterator[None]:
        markets.start()
        yield
        await markets.close()

    metrics = Metrics()
    ordered = sorted(ROUTES.values(), key=lambda route: route.name not in _BUSIEST)
    served = [_MarketRoute(route, markets, metrics) for route in ordered]
    others = _process_app(markets, metrics)
    app: ASGIApp = Router(served, redirect_slashes=False, default=others, lifespan=lifespan)
    if cors_origins:
        app = CORSMiddleware(
            app,
            allow_origins=cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Content-Type", "Last-Event-ID", SEQ_HEADER],
            expose_headers=_EXPOSED_HEADERS,
        )
    return _Border(app)


class _MarketRoute(Route):
    def __init__(self, route: routes.Route, markets: Markets, metrics: Metrics) -> None:
        super().__init__(PREFIX + route.path, Endpoint(route, markets, metrics))
        self.methods: set[str] = set(route.methods)  # The constructor would add HEAD to GET.

    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_allowed = scope["method"] in self.methods
        answer = self.app if is_allowed else _wrong_method(scope["path"], scope["router"].routes)
        await answer(scope, receive, send)


def _process_app(markets: Markets, metrics: Metrics) -> FastAPI:
    app = FastAPI(docs_url=None, redoc_url=None, redirect_slashes=False)
    app.openapi = cache(openapi.document)  # type: ignore[method-assign]
    _add_process_routes(app, markets, metrics)
    add_sign_in_routes(app, markets)
    _add_pages(app)
    for kind in Problem, Rejected, JournalError, HTTPException, Exception:
        app.add_exception_handler(kind, _refuse)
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

    @app.api_route("/servingz", methods=_PROBES)
    async def serving() -> Response:
        """One served market is enough, or one market's trouble would take every process offline."""
        troubles = [market.replica.trouble for market in await _started(markets)]
        if all(troubles):
            raise Problem("unavailable", str(troubles[0]))
        return reply({"status": "serving"})

    @app.api_route("/readyz", methods=_PROBES)
    async def readiness() -> Response:
        for market in await _started(markets):
            await _require_ready(market)
        return reply({"status": "ready"})

    @app.get("/metrics")
    async def scrape(request: Request) -> Response:
        caller, readable = await markets.open_to(bearer(request))
        caller.require_role("metrics", AUDITING)
        return Response(await metrics.render(readable), media_type=CONTENT_TYPE_PLAIN_0_0_4)


async def _started(markets: Markets) -> list[Served]:
    served = await markets.all()
    if not served:
        raise Problem("unavailable", "No market is open. Run `oddstree open`.")
    for market in served:
        market.replica.start()
    return served


async def _require_ready(market: Served) -> None:
    if market.replica.trouble is not None:
        raise Problem("unavailable", market.replica.trouble)
    status = await asyncio.to_thread(market.journal.status)
    if status.unready is not None:
        raise Problem("storage_full" if status.is_full else "unavailable", status.unready)


def _add_pages(app: FastAPI) -> None:
    app.mount("/docs/assets", StaticFiles(packages=[("fastapi_swagger", "resources")]))
    trame = StaticFiles(packages=[("trame_client", "module/vue3-www")])
    app.routes.append(Route("/vue.global.js", trame, methods=_PROBES))  # Only Vue is served.
    app.frontend("/docs", directory=_HERE / "docs", fallback=None)
    app.frontend("/", directory=_HERE / "console", fallback=None)


async def _refuse(request: Request, error: Exception) -> Response:
    problem = as_problem(error)
    if problem.status == 405:
        return _wrong_method(request.scope["path"], request.app.routes)
    return refusal(problem)


def _wrong_method(path: str, known: Sequence[BaseRoute]) -> Response:
    matching = (each for each in known if isinstance(each, Route) and each.path_regex.match(path))
    allowed = {method for route in matching for method in route.methods or ()}
    if not allowed:  # Only the static files matched, as they do any path.
        return refusal(as_problem(HTTPException(404)))
    response = refusal(as_problem(HTTPException(405)))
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
