"""What a route's handler is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass

from fastapi import Request, Response
from pydantic_core import to_json

from oddstree.producer.contract import problems
from oddstree.producer.contract.routes import SEQ_HEADER, Route
from oddstree.producer.http.access import Caller
from oddstree.producer.http.arguments import header_number
from oddstree.producer.serving.markets import Served
from oddstree.producer.serving.replica import Answer


@dataclass(frozen=True, slots=True)
class Call:
    """A request that has been admitted. `wait` is how long it may wait for the queue."""

    route: Route
    request: Request
    market: Served
    caller: Caller
    wait: float

    async def catch_up(self) -> None:
        """Waits until the replica reflects all that the caller has seen."""
        await self.market.replica.reach(header_number(self.request, SEQ_HEADER) or 0)


def reply(result: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    if isinstance(result, Answer):
        body, headers = result.json, {SEQ_HEADER: str(result.seq)}
    else:
        body = to_json(result)
    return Response(body, status, headers, media_type="application/json")


def refusal(problem: problems.Problem) -> Response:
    body = to_json(problem.document())
    return Response(body, problem.status, problem.headers(), media_type=problems.MEDIA_TYPE)
