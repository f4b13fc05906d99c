"""The way of every request to a market: admit, authorize, parse, limit, handle."""

import inspect
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from typing import Any

from fastapi import Request, Response
from starlette.types import Receive, Scope, Send

from oddstree.engine.messages import limits as market_limits
from oddstree.engine.messages.roles import OPERATING
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.messages import Options
from oddstree.producer.contract.routes import (
    COMMAND_ROUTES,
    QUERY_ROUTES,
    ROUTES,
    SEQ_HEADER,
    Route,
)
from oddstree.producer.fairness.allowances import Sender
from oddstree.producer.handlers import (
    comments,
    credentials,
    downloads,
    explanations,
    history,
    market_reads,
    names,
    operations,
    oversight,
    plans,
    submissions,
    webhooks,
)
from oddstree.producer.http.access import Caller, bearer
from oddstree.producer.http.arguments import decode_body, read_body, read_path, read_query
from oddstree.producer.http.call import Call, refusal
from oddstree.producer.http.failures import as_problem
from oddstree.producer.metrics import Metrics
from oddstree.producer.serving.markets import Markets, Served

_HANDLERS: dict[str, Callable[[Call, Any], Awaitable[Response]]] = {
    **{route.name: submissions.send for route in COMMAND_ROUTES},
    **{route.name: market_reads.query for route in QUERY_ROUTES},
    **{
        name: function
        for module in (
            *(comments, credentials, downloads, explanations, history, market_reads),
            *(names, operations, oversight, plans, submissions, webhooks),
        )
        for name, function in inspect.getmembers(module, inspect.iscoroutinefunction)
        if name in ROUTES
    },
}
"""A function in `handlers/` that has a route's name is that route's handler."""
_SEQ_HEADER = SEQ_HEADER.lower().encode()


class Endpoint:
    """A route as an ASGI application."""

    def __init__(self, route: Route, markets: Markets, metrics: Metrics) -> None:
        self._route, self._markets, self._metrics = route, markets, metrics
        self._handle = _HANDLERS[route.name]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        route, request = self._route, Request(scope, receive, send)
        began, market, reception = time.perf_counter(), None, None
        try:
            secret, path = bearer(request), read_path(request)
            market, caller = await self._markets.admit(path.pop("market"), secret)
            reception = _Reception(route, request, market, caller)
            response = await self._handle(*await reception.receive(path))
        except Exception as error:
            response = refusal(as_problem(error))
        finally:
            if reception is not None and reception.turn is not None:
                await reception.turn.aclose()
        if market is not None and market.replica.seq >= 0:
            _stamp(response, market.replica.seq)
        name, seconds = market.name if market else "", time.perf_counter() - began
        self._metrics.observe(name, route.name, response.status_code, seconds)
        await response(scope, receive, send)


def _stamp(response: Response, seq: int) -> None:
    """Says which event the answer reflects, unless its handler has."""
    if _SEQ_HEADER not in dict(response.raw_headers):
        response.raw_headers.append((_SEQ_HEADER, b"%d" % seq))


class _Reception:
    """Reads one request, and charges for it. A large body keeps its `turn` until it is answered."""

    def __init__(self, route: Route, request: Request, market: Served, caller: Caller) -> None:
        self.turn: AsyncExitStack | None = None
        self._route, self._request, self._market, self._caller = route, request, market, caller
        self._token = self._sender(None).whole_token
        self._size = 0

    async def receive(self, path: dict[str, str]) -> tuple[Call, object]:
        """The query string overrides the path, because a browser cannot put `..` in one."""
        route, request, caller = self._route, self._request, self._caller
        requests = self._market.allowances.requests
        requests.require(self._token, 1)
        named = None
        try:
            caller.require_role(route.name, route.roles)
            query = read_query(request, route.model, Options)
            wait, named = _take_options(route, query)
            arguments = caller.acting(route, path | query | await self._body())
        except Exception:
            culprit = self._sender(named) if caller.role == "frontend" else self._token
            requests.charge(culprit, 1 + self._size // api_limits.BYTES_A_REQUEST)
            raise
        sender = self._sender(named or _sole_user(arguments))
        call = Call(route, request, self._market, caller, sender, wait, self._size)
        requester = call.requester
        requests.require(requester, 1)
        requests.charge(requester, 1 + self._size // api_limits.BYTES_A_REQUEST)
        return call, await call.parse(lambda: route.arguments.parse(arguments))

    def _sender(self, user: str | None) -> Sender:
        """Front-ends share the routes for tokens, but an operator must always be able to revoke."""
        is_about_tokens = self._route.name in ("create_token", "revoke_token")
        return self._caller.sender(OPERATING if is_about_tokens else self._route.roles, user)

    async def _body(self) -> dict[str, Any]:
        if self._request.method != "POST":
            return {}
        body = await read_body(self._request, self._wait_for_turn)
        self._size = len(body)
        return await self._market.parse(self._token, self._size, lambda: decode_body(body))

    async def _wait_for_turn(self) -> None:
        self.turn = AsyncExitStack()
        await self.turn.enter_async_context(self._market.large_bodies.take(self._token))
        self._market.allowances.parsing.require(self._token)


def _take_options(route: Route, query: dict[str, Any]) -> tuple[float, str | None]:
    """How long the request may wait, and on whose behalf it is made."""
    if not query:
        return route.wait or 0, None
    wait = query.pop("wait", route.wait) if route.waits else 0
    options = Options.parse({"wait": wait, "on_behalf_of": query.pop("on_behalf_of", None)})
    return options.wait, options.on_behalf_of


def _sole_user(arguments: dict[str, Any]) -> str | None:
    """The one user whom a request or its whole batch names. Nothing is validated yet."""
    user, batch = arguments.get("user"), arguments.get("commands")
    if isinstance(batch, list) and batch:
        parts = batch[: api_limits.BATCH]
        users = [part.get("user") if isinstance(part, dict) else None for part in parts]
        user = users[0]
        if isinstance(user, str) and users.count(user) < len(users):
            return None
    return user if isinstance(user, str) and len(user) <= market_limits.NAME_LENGTH else None
