"""A running market, over HTTP."""

import json
import uuid
from collections.abc import Generator, Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any, Self, cast

from pydantic_core import to_json

from oddstree.client.transport import Transport, Unavailable
from oddstree.engine.messages.commands import COMMANDS, Command, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.queries import Query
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
from oddstree.producer.contract.routes import PREFIX, ROUTE_OF, ROUTES, Route, adapter, segment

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

    def events(self, after: int = -1, *, limit: int = 100) -> list[dict[str, Any]]:
        """The events of the log that follow the `seq` in `after`. The opening has `seq` 0."""
        return cast(list[dict[str, Any]], self._call("events", after=after, limit=limit))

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

    def start_job(self, kind: JobKind) -> Job:
        """Queues a `checkpoint`, an `audit` or an `export`."""
        return cast(Job, self._call("start_job", kind=kind))

    def job(self, id: str) -> Job:
        """A job's status and result."""
        return cast(Job, self._call("job", id=id))

    def jobs(self) -> list[Job]:
        """The latest jobs, the newest first."""
        return cast(list[Job], self._call("jobs"))

    # Methods as requests

    def _send(self, kind: type[Command], **arguments: Any) -> Any:
        content = _with_id(kind.parse(arguments))
        try:
            return self._request(ROUTE_OF[kind], content)
        except Unavailable as error:
            error.commands = [content]
            raise

    def _send_many(self, contents: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        outcomes: list[Receipt | Rejected] = []
        for batch in _batches(map(_checked, contents)):
            sent = [content for content in batch if not isinstance(content, Rejected)]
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
                content if isinstance(content, Rejected) else _outcome(content, next(replies))
                for content in batch
            ]
        return outcomes

    def _read(self, kind: type[Query], **arguments: Any) -> Any:
        return self._call(ROUTE_OF[kind].name, **arguments)

    def _call(self, name: str, /, **arguments: Any) -> Any:
        route = ROUTES[name]
        checked = route.arguments.parse(arguments)
        return self._request(route, checked.model_dump(mode="json", exclude_none=True))

    def _request(self, route: Route, arguments: dict[str, Any]) -> Any:
        path, rest = self._address(route, arguments)
        response = self._transport.request(route.methods[-1], path, rest, waits=route.waits)
        return route.result and adapter(route.result).validate_json(response.content)

    def _address(self, route: Route, arguments: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """The route's path, and the arguments that are not in it."""
        rest = {name: value for name, value in arguments.items() if value is not None}
        named = {name: segment(rest.pop(name)) for name in route.path_arguments}
        return self._prefix + route.path.format_map(named), rest


def _with_id(command: Command) -> dict[str, Any]:
    return (command if command.key[1] else command.with_id(uuid.uuid4().hex)).content()


def _checked(content: Mapping[str, Any]) -> dict[str, Any] | Rejected:
    try:
        return _with_id(parse_command(content))
    except Rejected as rejected:
        return rejected


def _batches(
    contents: Iterable[dict[str, Any] | Rejected],
) -> Iterator[list[dict[str, Any] | Rejected]]:
    """Splits at the limits of a request. A command too large for any is rejected in its place."""
    room = limits.BODY_BYTES - len('{"commands":[]}')
    batch: list[dict[str, Any] | Rejected] = []
    used = 0
    for content in contents:
        size = 0 if isinstance(content, Rejected) else len(to_json(content)) + 1
        if size > room:
            content, size = Rejected("invalid", problems.TOO_LARGE), 0
        if len(batch) == limits.BATCH or used + size > room:
            yield batch
            batch, used = [], 0
        batch.append(content)
        used += size
    if batch:
        yield batch


def _outcome(content: dict[str, Any], reply: dict[str, Any]) -> Receipt | Rejected:
    if "reason" in reply:
        return problems.rejection(reply)
    return cast(Receipt, adapter(COMMANDS[content["type"]].receipt).validate_python(reply))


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
