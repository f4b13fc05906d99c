"""What a route's handler is given, and what it gives back."""

import logging
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from fastapi import Request, Response
from pydantic_core import to_json

from oddstree.engine import machine
from oddstree.journal.records.credentials import digest
from oddstree.producer.contract import api_limits, problems
from oddstree.producer.contract.routes import SEQ_HEADER, Route
from oddstree.producer.fairness.allowances import Sender
from oddstree.producer.fairness.work_thread import WorkThread
from oddstree.producer.http.access import Caller
from oddstree.producer.http.arguments import header_number
from oddstree.producer.serving.markets import Served
from oddstree.producer.serving.replica import Answer

T = TypeVar("T")
logger = logging.getLogger(__name__)


@dataclass(slots=True)
class Call:
    """A request that has been admitted.

    `wait` is how long it may wait for the queue, and `size` is that of its body.
    """

    route: Route
    request: Request
    market: Served
    caller: Caller
    sender: Sender
    wait: float
    size: int

    @property
    def requester(self) -> Sender:
        """Whose rate of requests this is. Only a front-end's rate is shared out among users."""
        is_shared = self.caller.role == "frontend" and self.sender.user
        return self.sender if is_shared else self.sender.whole_token

    def note(self, what: str, **about: object) -> None:
        """Logs an act that leaves no event."""
        logger.info(what, extra={"market": self.market.name, **about, "by": self.caller.token})

    async def parse(self, work: Callable[[], T]) -> T:
        """Runs work that takes the longer, the larger the body is."""
        if self.size <= api_limits.INLINE_BYTES:
            return work()
        return await self.market.parse(self.sender.whole_token, self.size, work)

    async def catch_up(self) -> None:
        """Waits until the replica reflects all that the caller has seen."""
        await self.market.replica.reach(header_number(self.request, SEQ_HEADER) or 0)

    async def require_user(self, user: str) -> None:
        await self.catch_up()
        await self.market.replica.read(self.sender, lambda state: machine.require_user(state, user))

    async def metered(self, thread: WorkThread, work: Callable[[], T]) -> T:
        """Runs work whose cost is known only afterwards. If it was slow, the sender pays."""
        allowance = self.market.allowances.long_reads
        allowance.require(self.sender)
        return await thread.run_metered(
            self.sender, allowance, work, lambda: machine.ORDINARY_SECONDS
        )


def record_id(owner: str, request_id: str | None) -> str:
    """The id of a new comment or webhook, which is the same when its request is repeated."""
    return digest(owner, request_id or secrets.token_hex(16))[:16]


def reply(result: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    if isinstance(result, Answer):
        return encoded_reply(result.json, status, {SEQ_HEADER: str(result.seq)})
    return encoded_reply(to_json(result), status, headers)


def encoded_reply(
    json: bytes, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(json, status, headers, media_type="application/json")


def refusal(problem: problems.Problem) -> Response:
    body = to_json(problem.document())
    return Response(body, problem.status, problem.headers(), media_type=problems.MEDIA_TYPE)
