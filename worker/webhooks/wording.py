"""A message as the body and headers of a request."""

import hmac
import html
import json
import re
import time
from base64 import b64decode, b64encode
from datetime import datetime
from typing import Any

from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.wording import describe, stated
from oddstree.formats.text import visible
from oddstree.journal import Journal
from oddstree.journal.people.webhooks import Message, StoredWebhook


def body_of(journal: Journal, webhook: StoredWebhook, message: Message) -> bytes | None:
    """`None` for a comment that has been deleted meanwhile."""
    data = _comment(journal, message.data) if message.type == "comment.added" else message.data
    if data is None:
        return None
    if webhook.format == "slack":
        return json.dumps({"text": _as_slack_text(_sentence(message.type, data))}).encode()
    when, data = from_milliseconds(message.time).isoformat(), {"market": journal.market, **data}
    return json.dumps({"type": message.type, "timestamp": when, "data": data}).encode()


def headers_of(webhook: StoredWebhook, message: Message, body: bytes) -> dict[str, str]:
    """The signature is that of Standard Webhooks."""
    key, now = b64decode(webhook.secret.removeprefix("whsec_")), str(int(time.time()))
    signature = hmac.digest(key, f"{message.id}.{now}.".encode() + body, "sha256")
    return {
        "content-type": "application/json",
        "webhook-id": message.id,
        "webhook-timestamp": now,
        "webhook-signature": f"v1,{b64encode(signature).decode()}",
    }


def _comment(journal: Journal, about: dict[str, Any]) -> dict[str, Any] | None:
    for comment in journal.comments.get([about["id"]]):
        name = journal.names.of([comment.user]).get(comment.user)
        said = {**about, "question": comment.question, "text": comment.text}
        return {**said, "user": comment.user, "name": name, **(comment.forecast or {})}
    return None


def _sentence(type: str, data: dict[str, Any]) -> str:
    match type:
        case "question.added":
            return f"New question: {data['title']}"
        case "question.closing":
            closes = datetime.fromisoformat(data["closes"])
            return f"Closing soon, on {closes:%Y-%m-%d at %H:%M} UTC: {data['title']}"
        case "question.moved":
            before, after = data["before"], data["after"]
            furthest = max(after, key=lambda outcome: abs(after[outcome] - before[outcome]))
            outcome = "yes" if after.keys() == {"yes", "no"} else furthest
            move = f"{outcome} went from {before[outcome]:.0%} to {after[outcome]:.0%}"
            return f"Price moved: {data['title']} ({move})"
        case "question.ended":
            return f"Question ended: {data['title']} ({data['text']})"
        case "question.corrected":
            what = "Bets called off" if data["text"].startswith("call off") else "Result corrected"
            return f"{what}: {data['title']} ({data['text']})"
    shown = ""
    if data.get("target") is not None:
        claim = describe(data["target"], data["given"])
        shown = f" (forecast: {claim} at {stated(data['belief'], data.get('estimates'))})"
    return f"Comment on {data['title']} by {data['name'] or data['user']}{shown}: {data['text']}"


def _as_slack_text(sentence: str) -> str:
    """One line that can mention no one and disguise no link.

    Slack obeys what stands in angle brackets. Mattermost and Discord, which take the same
    messages, also obey a bare `@name`, which a zero-width space breaks.
    """
    escaped = html.escape(visible(" ".join(sentence.split())), quote=False)
    return re.sub(r"(?<!\w)@(?=\w)", "@\u200b", escaped)
