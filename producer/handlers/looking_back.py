"""The handlers that read the log, or the market as it was."""

import json
from functools import partial

from fastapi import Response

from oddstree.engine.answers.costs import Estimator
from oddstree.engine.messages.queries import PositionQuery, PricesQuery, Query
from oddstree.producer.contract.messages import Events, Past, PastPosition, PriceHistory
from oddstree.producer.contract.routes import NEXT_HEADER
from oddstree.producer.http.call import Call, reply
from oddstree.producer.serving.replica import answer


async def events(call: Call, page: Events) -> Response:
    def read() -> Response:
        found = call.market.journal.log.search(
            page.after,
            page.limit,
            before=page.before,
            newest_first=page.before is not None,
            user=page.user,
            question=page.question,
            type=page.type,
        )
        # Written as an export writes them, so that each event hashes to the same value again.
        body = json.dumps([each.content() for each in found.events], separators=(",", ":"))
        headers = {} if found.done else {NEXT_HEADER: str(found.reached)}
        return Response(body, headers=headers, media_type="application/json")

    return await call.metered(call.market.log_thread, read)


async def prices_at(call: Call, when: Past) -> Response:
    return await _look_back(call, PricesQuery(given=when.given), when)


async def position_at(call: Call, when: PastPosition) -> Response:
    return await _look_back(call, PositionQuery(user=when.user, given=when.given), when)


async def _look_back(call: Call, asked: Query, when: Past) -> Response:
    market = call.market
    travel = partial(market.time_machine.state_at, seq=when.seq, time=when.time)
    past = await call.metered(market.past_thread, travel)
    found = await market.costly.read(
        call.sender,
        market.past_thread,
        lambda: past,
        lambda state: Estimator(state).of(asked),
        lambda state: answer(state, asked, state.time),
    )
    return reply(found)


async def price_history(call: Call, asked: PriceHistory) -> Response:
    history = partial(call.market.chronicle.history, asked.question, asked.limit)
    return reply(await call.metered(call.market.past_thread, history))
