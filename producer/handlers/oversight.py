"""The handlers with which traders and the operator are held to account."""

import asyncio
from dataclasses import replace
from functools import partial

from fastapi import Response

from oddstree.engine.messages.queries import InfoQuery
from oddstree.producer.contract.messages import EventWanted, Nothing, TransfersWanted
from oddstree.producer.http.call import Call, reply

_NO_KEY = b'"public_key":null'


async def transfers(call: Call, asked: TransfersWanted) -> Response:
    market = call.market
    return reply(
        await call.metered(market.past_thread, partial(market.transfers.largest, asked.limit))
    )


async def attest(call: Call, asked: EventWanted) -> Response:
    market = call.market
    return reply(
        await call.metered(market.log_thread, partial(market.journal.notary.attest, asked.seq))
    )


async def replace_key(call: Call, _: Nothing) -> Response:
    public_key = await asyncio.to_thread(call.market.journal.notary.replace_key)
    call.market.public_key.forget()
    call.note("signing key replaced", public_key=public_key)
    return reply(public_key)


async def info(call: Call, asked: InfoQuery) -> Response:
    """The replica's answer is encoded already, and may be large, so the key is written into it."""
    await call.catch_up()
    answer = await call.market.replica.answer(call.sender, asked)
    if public_key := await call.market.public_key.get():
        start, _, end = answer.json.rpartition(_NO_KEY)
        answer = replace(answer, json=b'%s"public_key":"%s"%s' % (start, public_key.encode(), end))
    return reply(answer)
