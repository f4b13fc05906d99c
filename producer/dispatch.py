"""The way of every request to a market: admit, limit, authorize, parse, handle."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import Request, Response

from oddstree.engine.messages.fields import Model
from oddstree.engine.messages.roles import OPERATING
from oddstree.producer.contract import limits
from oddstree.producer.contract.messages import Wait
from oddstree.producer.contract.routes import (
    COMMAND_ROUTES,
    QUERY_ROUTES,
    SEQ_HEADER,
    Route,
)
from oddstree.producer.handlers import operating, reading, trading
from oddstree.producer.http.access import Caller, bearer
from oddstree.producer.http.arguments import read_body, read_path, read_query
from oddstree.producer.http.call import Call, refusal
from oddstree.producer.http.failures import as_problem
from oddstree.producer.metrics import Metrics
from oddstree.producer.serving.markets import Markets, Served

_HANDLERS: dict[str, Callable[[Call, Any], Awaitable[Response]]] = {
    **{route.name: trading.send for route in COMMAND_ROUTES},
    **{route.name: reading.query for route in QUERY_ROUTES},
    "submit": trading.submit,
    "outcome": trading.outcome,
    "history": reading.history,
    "watch": reading.watch,
    "prices_at": reading.prices_at,
    "position_at": reading.position_at,
    "price_history": reading.price_history,
    "events": reading.events,
    "status": operating.status,
    "create_token": operating.create_token,
    "tokens": operating.tokens,
    "revoke_token": operating.revoke_token,
    "start_job": operating.start_job,
    "jobs": operating.jobs,
    "job": operating.job,
}


def endpoint(
    route: Route, markets: Markets, metrics: Metrics
) -> Callable[[Request], Awaitable[Response]]:
    handle = _HANDLERS[route.name]

    async def respond(request: Request) -> Response:
        began, market = time.perf_counter(), None
        try:
            secret, path = bearer(request), read_path(request)
            market, caller = await markets.admit(path.pop("market"), secret)
            _authorize(route, market, caller)
            wait, arguments = await _parse(route, request, market, caller, path)
            response = await handle(Call(route, request, market, caller, wait), arguments)
        except Exception as error:
            response = refusal(as_problem(error))
        if market is not None and market.replica.seq >= 0:
            response.headers.setdefault(SEQ_HEADER, str(market.replica.seq))
        seconds = time.perf_counter() - began
        metrics.observe(market.name if market else "", route.name, response.status_code, seconds)
        return response

    return respond


def _authorize(route: Route, market: Served, caller: Caller) -> None:
    """What only an operator may do is never held back, however busy their token is."""
    if not (route.roles == OPERATING and caller.role in OPERATING):
        market.rate.admit(caller)
    caller.require_role(route.name, route.roles)


async def _parse(
    route: Route, request: Request, market: Served, caller: Caller, path: dict[str, str]
) -> tuple[float, Model]:
    """The query string overrides the path, because a browser cannot put `..` in one."""
    query = read_query(request, route.arguments, Wait)
    wait = Wait.parse({"wait": query.pop("wait", route.wait)}).wait if route.waits else 0
    body, size = await read_body(request) if request.method == "POST" else ({}, 0)
    market.rate.charge(caller, size // limits.BYTES_A_REQUEST)
    arguments = caller.acting(route, path | query | body)
    if size > limits.INLINE_BYTES:
        return wait, await asyncio.to_thread(route.arguments.parse, arguments)
    return wait, route.arguments.parse(arguments)
