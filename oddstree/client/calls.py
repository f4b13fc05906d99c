"""The market's methods as requests: how `Client` turns a route and arguments into a result."""

import math
import uuid
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

import httpx

from oddstree.client.batches import body_of, checked, in_batches, warned
from oddstree.client.transport import Transport, Unavailable
from oddstree.engine.messages.commands import Command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.explanations import LinkSuggestion
from oddstree.engine.messages.notebooks import Listing, displayed
from oddstree.engine.messages.queries import HistoryQuery, PreviewQuery, Query
from oddstree.engine.messages.results import Receipt
from oddstree.engine.messages.rows import Row, TableName
from oddstree.methods import Methods
from oddstree.producer.contract.routes import (
    NEXT_HEADER,
    PREFIX,
    ROUTE_OF,
    ROUTES,
    Route,
    adapter,
    segment,
)


class Calls(Methods):
    def __init__(self, url: str, token: str, market: str = "main", *, timeout: float = 60) -> None:
        self._transport = Transport(url, token, timeout)
        self._market = market
        self._prefix = PREFIX.format(market=segment(market))

    def _send(self, kind: type[Command], **arguments: Any) -> Any:
        command = kind.parse(arguments)
        if not command.key[1]:
            command = command.with_id(uuid.uuid4().hex)
        content = command.content()
        try:
            return warned(self._request(ROUTE_OF[kind], content), command.slips())
        except Unavailable as error:
            error.commands = [content]
            raise

    def _send_many(self, contents: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        outcomes: list[Receipt | Rejected] = []
        path, _ = self._address(ROUTES["submit"], {})
        for batch in in_batches(checked(contents)):
            sent = [each for each in batch if not isinstance(each, Rejected)]
            try:
                response = self._transport.request("POST", path, body_of(sent), waits=True)
            except (Unavailable, Rejected) as error:
                if isinstance(error, Rejected) and not outcomes:
                    raise
                # `Rejected` would say that nothing has changed, and lose the earlier receipts.
                unfinished = Unavailable(str(error), error.reason)
                unfinished.commands = [each.command.content() for each in sent]
                unfinished.outcomes = outcomes
                raise unfinished from None
            replies = iter(adapter(ROUTES["submit"].result).validate_json(response.content))
            outcomes += [
                each if isinstance(each, Rejected) else each.outcome(next(replies))
                for each in batch
            ]
        return outcomes

    def _read(self, kind: type[Query], **arguments: Any) -> Any:
        if kind is HistoryQuery:
            return displayed(self._pages(kind.name, "before", **arguments))
        found = self._call(kind.name, **arguments)
        if kind is PreviewQuery:
            return warned(found, PreviewQuery.parse(arguments).command.slips())
        return found

    def rows(self, table: TableName) -> list[Row]:
        """As `Market.rows`, with only what the token's role may see."""
        found = self._pages("rows", "after", table=table)
        for row in found if table == "trades" else ():
            row["time"] = datetime.fromisoformat(row["time"])
        return Listing(found)

    def suggest_links(self, *, limit: int = 10) -> list[LinkSuggestion]:
        """As `Market.suggest_links`, for auditors and operators."""
        return Listing(self._call("suggest_links", limit=limit))

    def _call(self, name: str, /, **arguments: Any) -> Any:
        return self._request(ROUTES[name], _plain(ROUTES[name], arguments))

    def _pages(self, name: str, onward: str, /, **arguments: Any) -> list[Any]:
        """Reads pages up to the `limit`, or all. `onward` is the argument that moves a page on."""
        route, found = ROUTES[name], list[Any]()
        page, limit = _plain(route, arguments), arguments.get("limit", math.inf)
        while True:
            response = self._respond(route, page)
            found += adapter(route.result).validate_json(response.content)
            if NEXT_HEADER not in response.headers or len(found) >= limit:
                return found
            page[onward] = int(response.headers[NEXT_HEADER])
            page["limit"] = min(page["limit"], limit - len(found))

    def _request(self, route: Route, arguments: dict[str, Any]) -> Any:
        response = self._respond(route, arguments)
        return route.result and displayed(adapter(route.result).validate_json(response.content))

    def _respond(self, route: Route, arguments: dict[str, Any]) -> httpx.Response:
        path, rest = self._address(route, arguments)
        method = route.methods[-1]
        return self._transport.request(method, path, rest, waits=route.waits, media=route.media)

    def _address(self, route: Route, arguments: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """The route's path, and the arguments that are not in it."""
        rest = {name: value for name, value in arguments.items() if value is not None}
        named = {name: segment(rest.pop(name)) for name in route.path_arguments}
        return self._prefix + route.path.format_map(named), rest


def _plain(route: Route, arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments, checked, as JSON values."""
    return route.model.parse(arguments).model_dump(mode="json", exclude_none=True)
