"""A running market, over HTTP."""

import json
import uuid
from collections.abc import Generator, Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any, Self, cast

import httpx

from oddstree.client.batches import Outgoing, checked, in_batches
from oddstree.client.transport import Transport, Unavailable
from oddstree.engine.messages.commands import COMMANDS, Command, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.queries import HistoryQuery, Query
from oddstree.engine.messages.results import Position, PricePoint, Prices, Receipt, Record
from oddstree.engine.messages.roles import JobKind, Role
from oddstree.methods import Claim, Methods
from oddstree.producer.contract import limits, problems
from oddstree.producer.contract.messages import (
    Identity,
    IssuedToken,
    Job,
    Status,
    TokenInfo,
    Update,
)
from oddstree.producer.contract.routes import (
    NEXT_HEADER,
    PREFIX,
    ROUTE_OF,
    ROUTES,
    Route,
    adapter,
    segment,
)

__all__ = ["Client", "Unavailable", "Update"]


class Client(Methods):
    """Has the methods, results and errors of `Market`, and those of the service around it.

    Every command gets an id, so a request is safely sent again until it is answered. After
    `timeout` seconds without an answer, a call raises `Unavailable`. Threads may share a client.
    """

    def __init__(self, url: str, token: str, market: str = "main", *, timeout: float = 60) -> None:
        self._transport = Transport(url, token, timeout)
        self._prefix = PREFIX.format(market=segment(market))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.disconnect()

    def disconnect(self) -> None:
        """Ends the connections. (`close` closes a question.)"""
        self._transport.close()

    # Following the market

    def watch(
        self, *, after: int | None = None, user: str | None = None
    ) -> Generator[Update, None, None]:
        """Yields the prices now and whenever the market moves, reconnecting by itself.

        Each update has the receipts since the last, or at first since the `seq` in `after`. They
        are a trader's own. Other roles get everyone's, or those of `user`.
        """
        path, query = self._address(ROUTES["watch"], {"user": user})
        while True:
            for update in _updates(self._transport.lines(path, query, after)):
                after = update.seq
                self._transport.saw(update.seq)
                yield update

    def events(
        self,
        after: int = -1,
        *,
        limit: int = 100,
        before: int | None = None,
        user: str | None = None,
        question: str | None = None,
        type: str | None = None,
    ) -> list[dict[str, Any]]:
        """The events of the log that follow the `seq` in `after`. The opening has `seq` 0.

        With `before`, those below that `seq`, the newest first. `user`, `question` and `type` keep
        only the commands that match.
        """
        wanted = {"user": user, "question": question, "type": type}
        onward = "after" if before is None else "before"
        return self._pages("events", onward, after=after, before=before, limit=limit, **wanted)

    def prices_at(
        self,
        seq: int | None = None,
        *,
        time: datetime | str | None = None,
        given: Claim | None = None,
    ) -> Prices:
        """Prices just after the event `seq`, or as they stood at `time`."""
        return cast(Prices, self._call("prices_at", seq=seq, time=time, given=given))

    def position_at(
        self,
        user: str,
        seq: int | None = None,
        *,
        time: datetime | str | None = None,
        given: Claim | None = None,
    ) -> Position:
        """The user's position just after the event `seq`, or as it stood at `time`."""
        return cast(Position, self._call("position_at", user=user, seq=seq, time=time, given=given))

    def price_history(self, question: str, *, limit: int = 200) -> list[PricePoint]:
        """At most `limit` samples of the question's price, the oldest first."""
        return cast(list[PricePoint], self._call("price_history", question=question, limit=limit))

    # Running the service

    def whoami(self) -> Identity:
        """The token's role and user, and the markets that take it."""
        response = self._transport.request("GET", "/v1/me", {})
        return cast(Identity, adapter(Identity).validate_json(response.content))

    def status(self) -> Status:
        """The queue, the leader, the last audit, and whether the market is healthy."""
        return cast(Status, self._call("status"))

    def clear_alarms(self) -> list[str]:
        """Clears the alarms that `status` shows, and returns their messages."""
        return cast(list[str], self._call("clear_alarms"))

    def create_token(
        self,
        role: Role,
        user: str | None = None,
        *,
        label: str = "",
        expires: datetime | str | None = None,
    ) -> IssuedToken:
        """Makes a token. A trader's needs a `user`, who must also `join`."""
        issued = self._call("create_token", role=role, user=user, label=label, expires=expires)
        return cast(IssuedToken, issued)

    def tokens(self) -> list[TokenInfo]:
        """The market's tokens, without their secrets."""
        return cast(list[TokenInfo], self._call("tokens"))

    def revoke_token(self, id: str) -> None:
        """Revokes the token with this id, and ends its streams."""
        self._call("revoke_token", id=id)

    def start_job(self, kind: JobKind, *, id: str | None = None) -> Job:
        """Queues slow work, such as an `audit` or an `export`. The same `id` gives the same job."""
        return cast(Job, self._call("start_job", kind=kind, id=id or uuid.uuid4().hex))

    def job(self, id: str) -> Job:
        """A job's status and result."""
        return cast(Job, self._call("job", id=id))

    def jobs(self) -> list[Job]:
        """The latest jobs, the newest first."""
        return cast(list[Job], self._call("jobs"))

    # Methods as requests

    def _send(self, kind: type[Command], **arguments: Any) -> Any:
        sent = Outgoing.of(kind.parse(arguments))
        try:
            return sent.warned(self._request(ROUTE_OF[kind], sent.content))
        except Unavailable as error:
            error.commands = [sent.content]
            raise

    def _send_many(self, contents: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        outcomes: list[Receipt | Rejected] = []
        for batch in in_batches(map(checked, contents)):
            sent = [each.content for each in batch if not isinstance(each, Rejected)]
            try:
                replies = iter(self._request(ROUTES["submit"], {"commands": sent}))
            except (Unavailable, Rejected) as error:
                if isinstance(error, Rejected) and not outcomes:
                    raise
                # `Rejected` would say that nothing has changed, and lose the earlier receipts.
                unfinished = Unavailable(str(error), error.reason)
                unfinished.commands, unfinished.outcomes = sent, outcomes
                raise unfinished from None
            outcomes += [
                each if isinstance(each, Rejected) else each.outcome(next(replies))
                for each in batch
            ]
        return outcomes

    def _read(self, kind: type[Query], **arguments: Any) -> Any:
        if kind is HistoryQuery:
            return self._pages(kind.name, "before", **arguments)
        return self._call(kind.name, **arguments)

    def _call(self, name: str, /, **arguments: Any) -> Any:
        return self._request(ROUTES[name], _plain(ROUTES[name], arguments))

    def _pages(self, name: str, onward: str, /, **arguments: Any) -> list[Any]:
        """Fills a page that the server cuts short. `onward` is the argument that moves it on."""
        route, found = ROUTES[name], list[Any]()
        page = _plain(route, arguments)
        while True:
            response = self._respond(route, page)
            found += adapter(route.result).validate_json(response.content)
            if NEXT_HEADER not in response.headers or len(found) >= arguments["limit"]:
                return found
            page[onward] = int(response.headers[NEXT_HEADER])
            page["limit"] = arguments["limit"] - len(found)

    def _request(self, route: Route, arguments: dict[str, Any]) -> Any:
        response = self._respond(route, arguments)
        return route.result and adapter(route.result).validate_json(response.content)

    def _respond(self, route: Route, arguments: dict[str, Any]) -> httpx.Response:
        path, rest = self._address(route, arguments)
        return self._transport.request(route.methods[-1], path, rest, waits=route.waits)

    def _address(self, route: Route, arguments: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """The route's path, and the arguments that are not in it."""
        rest = {name: value for name, value in arguments.items() if value is not None}
        named = {name: segment(rest.pop(name)) for name in route.path_arguments}
        return self._prefix + route.path.format_map(named), rest


def _plain(route: Route, arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments, checked, as JSON values."""
    return route.arguments.parse(arguments).model_dump(mode="json", exclude_none=True)


def _updates(lines: Iterable[bytes]) -> Iterator[Update]:
    """Groups a stream's receipts with the prices that follow them."""
    receipts: list[Record] = []
    kind = b""
    for line in lines:
        field, _, value = line.partition(b": ")
        if field == b"event":
            kind = value
        elif field == b"data" and kind == b"receipt":
            receipts.append(adapter(Record).validate_json(value))
        elif field == b"data" and kind == b"prices":
            snapshot = json.loads(value)
            seq, prices, skipped = snapshot["seq"], snapshot["prices"], snapshot["skipped"]
            yield Update(seq=seq, prices=prices, receipts=receipts, skipped=skipped)
            receipts = []
