"""The handlers that explain the market from its log, and those that give its tables."""

from datetime import UTC, datetime
from functools import partial

from fastapi import Response
from pydantic_core import from_json

from oddstree.engine import machine
from oddstree.engine.messages import limits
from oddstree.engine.messages import rows as tables
from oddstree.engine.messages.queries import (
    LinksWanted,
    PricesQuery,
    ScoresQuery,
)
from oddstree.producer.contract.messages import MovesSince, RowsPage
from oddstree.producer.contract.routes import NEXT_HEADER
from oddstree.producer.handlers import names
from oddstree.producer.http.call import Call, reply
from oddstree.producer.serving.replica import clock


async def moves(call: Call, asked: MovesSince) -> Response:
    await call.catch_up()
    market = call.market
    await market.replica.read(call.sender, partial(machine.require_question, name=asked.question))
    explain = partial(market.tallies.moves, asked.question, asked.since, datetime.now(UTC))
    return reply(await call.metered(market.past_thread, explain))


async def suggest_links(call: Call, asked: LinksWanted) -> Response:
    await call.catch_up()
    market, log = call.market, call.market.journal.log

    def count() -> machine.Pairings:
        start = log.page(max(log.head().seq - limits.PAIRED_EVENTS, 0) - 1, 1)[0].head
        return machine.Pairings(sealed.event() for sealed in log.read(start))

    pairings = await call.metered(market.past_thread, count)
    suggest = partial(machine.suggest_links, pairings=pairings, limit=asked.limit)
    return reply(await market.replica.compute(call.sender, asked, suggest))


async def rows(call: Call, asked: RowsPage) -> Response:
    """The handlers of standings and scores know what a role may see of those."""
    if asked.table == "standings":
        return await _flat(call, await names.leaderboard(call, tables.everyone()))
    if asked.table == "scores":
        return await _flat(call, await names.scores(call, ScoresQuery()))
    if asked.table == "trades":
        return await call.metered(call.market.log_thread, partial(_trades, call, asked))

    def prices(state: machine.State) -> Response:
        return reply(tables.price_rows(machine.answer(state, PricesQuery(), clock(state))))

    await call.catch_up()
    return await call.market.replica.compute(call.sender, PricesQuery(), prices)


async def _flat(call: Call, answer: Response) -> Response:
    def flatten() -> Response:
        return reply(tables.flat_rows(from_json(bytes(answer.body))))

    return await call.metered(call.market.log_thread, flatten)


def _trades(call: Call, asked: RowsPage) -> Response:
    found = call.market.journal.log.search(asked.after, asked.limit)
    trader = call.caller.user if call.caller.role == "trader" else None
    trades = list(tables.trade_rows((sealed.event() for sealed in found.events), trader))
    return reply(trades, headers={} if found.done else {NEXT_HEADER: str(found.reached)})
