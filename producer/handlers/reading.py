"""The handlers that read the market as it is now."""

from fastapi import Response
from fastapi.sse import EventSourceResponse

from oddstree.engine import machine
from oddstree.engine.messages.queries import HistoryQuery, Query
from oddstree.producer.contract.messages import Subscription
from oddstree.producer.contract.routes import NEXT_HEADER
from oddstree.producer.http.access import OPERATOR, bearer, unknown_token
from oddstree.producer.http.arguments import header_number
from oddstree.producer.http.call import Call, reply


async def query(call: Call, asked: Query) -> Response:
    await call.catch_up()
    return reply(await call.market.replica.answer(call.sender, asked))


async def history(call: Call, asked: HistoryQuery) -> Response:
    await call.catch_up()
    market = call.market
    await market.replica.read(call.sender, lambda state: machine.require_user(state, asked.user))

    def read() -> Response:
        found = market.journal.log.search(
            -1, asked.limit, before=asked.before, newest_first=True, user=asked.user
        )
        records = [sealed.event().record() for sealed in found.events]
        return reply(records, headers={} if found.done else {NEXT_HEADER: str(found.reached)})

    return await call.metered(market.log_thread, read)


async def watch(call: Call, subscription: Subscription) -> Response:
    await call.catch_up()
    after, secret = header_number(call.request, "Last-Event-ID"), bearer(call.request)
    await call.market.replica.reach(after or 0)

    async def check_token() -> None:
        if call.caller != OPERATOR and not await call.market.gate.identify(secret):
            raise unknown_token()

    streams = call.market.streams
    streams.require_room(call.requester)
    frames = streams.stream(call.requester, subscription.user, after, check_token)
    return EventSourceResponse(frames, headers={"X-Accel-Buffering": "no"})
