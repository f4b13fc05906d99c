"""The handlers that read the log, or the market as it was."""

import json
from functools import partial

from fastapi import Response

from oddstree.engine import machine
from oddstree.engine.messages.fields import to_milliseconds
from oddstree.engine.messages.queries import LeaderboardQuery, PositionQuery, PricesQuery, Query
from oddstree.journal.log.statements import statement_page
from oddstree.producer.contract.messages import (
    Events,
    Past,
    PastPosition,
    PriceHistory,
    ProfitSince,
    Statement,
)
from oddstree.producer.contract.routes import NEXT_HEADER
from oddstree.producer.handlers.names import shown_standings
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
        lambda state: machine.Estimator(state).of(asked),
        lambda state: answer(state, asked, state.time),
    )
    return reply(found)


async def leaderboard_since(call: Call, asked: ProfitSince) -> Response:
    await call.catch_up()
    market = call.market
    query = LeaderboardQuery(by="profit", **asked.model_dump(exclude={"since"}))

    def profits_then() -> dict[str, float]:
        if to_milliseconds(asked.since) < market.journal.log.opening().content()["time"]:
            return {}
        return machine.profit_by_user(market.time_machine.state_at(time=asked.since), asked.tag)

    earlier = await call.metered(market.past_thread, profits_then)
    rank = partial(machine.leaderboard_since, query=query, earlier=earlier)
    standings = await market.replica.compute(call.sender, query, rank)
    return reply(await shown_standings(call, standings))


async def statement(call: Call, asked: Statement) -> Response:
    await call.require_user(asked.user)
    market = call.market

    def read() -> Response:
        lines, onward = statement_page(market.time_machine, asked.user, asked.after, asked.limit)
        return reply(lines, headers={} if onward is None else {NEXT_HEADER: str(onward)})

    return await call.metered(market.past_thread, read)


async def price_history(call: Call, asked: PriceHistory) -> Response:
    history = partial(call.market.chronicle.history, asked.question, asked.limit)
    return reply(await call.metered(call.market.past_thread, history))
