"""The handlers for webhooks. `oddstree jobs` sends their messages."""

import asyncio
import json
import secrets
from base64 import b64encode
from typing import Any

from fastapi import Response

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.journal.people.webhooks import MOST, Progress, StoredWebhook
from oddstree.journal.records.credentials import now
from oddstree.producer.contract.messages import ById, Nothing
from oddstree.producer.contract.people import (
    WEBHOOK_EVENTS,
    IssuedWebhook,
    NewWebhook,
    WebhookInfo,
)
from oddstree.producer.contract.problems import Problem
from oddstree.producer.http.call import Call, record_id, reply


async def create_webhook(call: Call, new: NewWebhook) -> Response:
    await call.catch_up()
    journal = call.market.journal
    wanted = StoredWebhook(
        id=record_id(call.caller.token, new.id),
        url=new.url,
        secret="whsec_" + b64encode(secrets.token_bytes(32)).decode(),
        format=new.format,
        events=[event for event in WEBHOOK_EVENTS if new.events is None or event in new.events],
        created=now(),
    )
    prices = await call.market.replica.prices()
    feed = await asyncio.to_thread(journal.comments.feed_end)
    start = Progress(seq=prices.seq, feed=feed, prices=json.loads(prices.json))
    stored = await asyncio.to_thread(journal.webhooks.create, wanted, start)
    if stored is None:
        raise Rejected("too_complex", f"A market may have {MOST} webhooks. Delete one.")
    if (stored.url, stored.format, stored.events) != (wanted.url, wanted.format, wanted.events):
        raise Rejected("id_conflict", "This id was used for a different webhook. Use a new id.")
    call.note("webhook created", id=stored.id)
    return reply(IssuedWebhook(secret=stored.secret, **_fields(stored)))


async def webhooks(call: Call, _: Nothing) -> Response:
    stored = await asyncio.to_thread(call.market.journal.webhooks.all)
    return reply([WebhookInfo(**_fields(*each)) for each in stored])


async def delete_webhook(call: Call, wanted: ById) -> Response:
    if not await asyncio.to_thread(call.market.journal.webhooks.delete, wanted.id):
        raise Problem("not_found", "No webhook has this id. List the webhooks to find it.")
    call.note("webhook deleted", id=wanted.id)
    return Response(status_code=204)


def _fields(webhook: StoredWebhook, progress: Progress | None = None) -> dict[str, Any]:
    fields = {name: getattr(webhook, name) for name in ("id", "host", "format", "events")}
    health = {"failures": progress.failures, "error": progress.error} if progress else {}
    return {**fields, **health, "created": from_milliseconds(webhook.created)}
