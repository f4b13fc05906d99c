"""The handlers that read the market as it is now."""

from dataclasses import replace

from fastapi import Response
from fastapi.sse import EventSourceResponse

from oddstree.engine import machine
from oddstree.engine.messages.events import merge_history
from oddstree.engine.messages.queries import HistoryQuery, Query, QuestionQuery
from oddstree.engine.messages.results import QuestionDetail, Record
from oddstree.journal.errors import ArchiveUnavailable, BrokenChain
from oddstree.producer.contract.messages import Subscription
from oddstree.producer.contract.routes import NEXT_HEADER, SEQ_HEADER
from oddstree.producer.handlers.names import named
from oddstree.producer.http.access import OPERATOR, bearer, unknown_token
from oddstree.producer.http.arguments import header_number
from oddstree.producer.http.call import Call, reply
from oddstree.producer.serving.replica import clock


async def query(call: Call, asked: Query) -> Response:
    await call.catch_up()
    return reply(await call.market.replica.answer(call.sender, asked))


async def question(call: Call, asked: QuestionQuery) -> Response:
    await call.catch_up()
    market, caller = call.market, call.caller

    def describe(state: machine.State) -> tuple[QuestionDetail, list[int], int]:
        detail = machine.answer(state, asked, clock(state))
        return detail, machine.recent_trades(state, asked.question), state.seq

    detail, seqs, seq = await market.replica.compute(call.sender, asked, describe)

    def add_trades() -> Response:
        try:
            found = market.journal.log.fetch(seqs)
        except (ArchiveUnavailable, BrokenChain):  # The question can be traded all the same.
            archived = market.journal.archive.through()
            found = market.journal.log.fetch([each for each in seqs if each > archived])
        trades = [found[each].event().trade() for each in sorted(found, reverse=True)]
        if caller.role == "trader":
            trades = [it if it.user == caller.user else replace(it, user=None) for it in trades]
        trades = named(market.journal, trades)
        return reply(replace(detail, trades=trades), headers={SEQ_HEADER: str(seq)})

    return await call.metered(market.log_thread, add_trades)


async def history(call: Call, asked: HistoryQuery) -> Response:
    await call.catch_up()
    market, user, limit = call.market, asked.user, asked.limit

    def paid(state: machine.State) -> tuple[list[Record], int]:
        machine.require_user(state, user)
        before = state.seq + 1 if asked.before is None else min(asked.before, state.seq + 1)
        return machine.payouts(state, user, before=before, limit=limit + 1), before

    payouts, before = await market.replica.read(call.sender, paid)

    def read() -> Response:
        found = market.journal.log.search(-1, limit, before=before, newest_first=True, user=user)
        events = [sealed.event() for sealed in found.events]
        senders = market.journal.tokens.senders({event.by for event in events if event.by})
        own = [event.record(user, senders.get(event.by or "")) for event in events]
        covered = [each for each in payouts if found.done or each.seq >= found.reached]
        records = merge_history(own, covered, limit)
        if len(own) + len(covered) > limit:
            return reply(records, headers={NEXT_HEADER: str(records[-1].seq)})
        return reply(records, headers={} if found.done else {NEXT_HEADER: str(found.reached)})

    return await call.metered(market.log_thread, read)


async def watch(call: Call, subscription: Subscription) -> Response:
    await call.catch_up()
    market = call.market
    after, secret = header_number(call.request, "Last-Event-ID"), bearer(call.request)
    await market.replica.reach(after or 0)

    async def check_token() -> None:
        if call.caller != OPERATOR and not await market.gate.identify(secret):
            raise unknown_token(secret)

    market.streams.require_room(call.sender)
    if after is not None:
        market.allowances.long_reads.require(call.sender)
    frames = market.streams.stream(call.sender, subscription, after, check_token)
    return EventSourceResponse(frames, headers={"X-Accel-Buffering": "no"})
