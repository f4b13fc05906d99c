"""The handlers that read the market, now or as it was."""

import json

from fastapi import Response
from fastapi.sse import EventSourceResponse

from oddstree.engine.messages.queries import HistoryQuery, PositionQuery, PricesQuery, Query
from oddstree.producer.contract.messages import (
    Events,
    Past,
    PastPosition,
    PriceHistory,
    Subscription,
)
from oddstree.producer.http.access import OPERATOR, bearer, unknown_token
from oddstree.producer.http.arguments import header_number
from oddstree.producer.http.call import Call, reply


async def query(call: Call, asked: Query) -> Response:
    await call.catch_up()
    return reply(await call.market.replica.answer(asked))


async def history(call: Call, asked: HistoryQuery) -> Response:
    await call.catch_up()
    await call.market.replica.require_user(asked.user)
    return await call.market.log_thread.run(lambda: reply(call.market.journal.log.history(asked)))


async def events(call: Call, page: Events) -> Response:
    def read() -> Response:
        # Written as an export writes them, so that each event hashes to the same value again.
        contents = [each.content() for each in call.market.journal.log.page(page.after, page.limit)]
        return Response(json.dumps(contents, separators=(",", ":")), media_type="application/json")

    return await call.market.log_thread.run(read)


async def prices_at(call: Call, when: Past) -> Response:
    return await _look_back(call, PricesQuery(given=when.given), when)


async def position_at(call: Call, when: PastPosition) -> Response:
    return await _look_back(call, PositionQuery(user=when.user, given=when.given), when)


async def _look_back(call: Call, asked: Query, when: Past) -> Response:
    return reply(await call.market.past_thread.run(call.market.time_machine.answer, asked, when))


async def price_history(call: Call, asked: PriceHistory) -> Response:
    market = call.market
    return reply(
        await market.past_thread.run(market.chronicle.history, asked.question, asked.limit)
    )


async def watch(call: Call, subscription: Subscription) -> Response:
    await call.catch_up()
    after, secret = header_number(call.request, "Last-Event-ID"), bearer(call.request)
    await call.market.replica.reach(after or 0)

    async def check_token() -> None:
        if call.caller != OPERATOR and not await call.market.gate.identify(secret):
            raise unknown_token()

    streams = call.market.streams
    streams.require_room(call.caller.token)
    frames = streams.stream(call.caller.token, subscription.user, after, check_token)
    return EventSourceResponse(frames, headers={"X-Accel-Buffering": "no"})
