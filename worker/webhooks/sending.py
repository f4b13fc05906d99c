"""Posting a webhook's outbox, as a job that RQ runs."""

import logging
import time
from contextvars import ContextVar
from dataclasses import replace

import httpx
from rq.timeouts import JobTimeoutException

from oddstree.journal import Journal
from oddstree.journal.people.webhooks import Message, Progress, StoredWebhook
from oddstree.journal.records.credentials import now
from oddstree.worker import settings
from oddstree.worker.webhooks.wording import body_of, headers_of

logger = logging.getLogger(__name__)

# A fork inherits this, so no URL or password is written into an RQ job.
current_journal: ContextVar[Journal] = ContextVar("journal")


def send(webhook_id: str, claim: int) -> None:
    """What RQ calls. `claim` is the time until which the outbox is this job's alone."""
    journal = current_journal.get()
    for webhook, claimed in journal.webhooks.all():
        if webhook.id == webhook_id and claimed is not None and claimed.due == claim:
            journal.webhooks.advance(webhook, claimed, _send(journal, webhook, claimed))


def _send(journal: Journal, webhook: StoredWebhook, progress: Progress) -> Progress:
    """Posts the messages in order, until one fails or the job's turn is over."""
    logging.getLogger("httpx").setLevel(logging.WARNING)  # httpx would log each secret URL.
    deadline = time.monotonic() + settings.WEBHOOK_TURN
    is_local = httpx.URL(webhook.url).host in ("127.0.0.1", "localhost", "::1")
    with httpx.Client(timeout=settings.WEBHOOK_TIMEOUT, trust_env=not is_local) as client:
        while progress.outbox and time.monotonic() < deadline:
            message, *rest = progress.outbox
            body = body_of(journal, webhook, message)
            if body is None:
                progress = replace(progress, outbox=rest)
            elif error := _post(client, webhook, message, body):
                about = {"market": journal.market, "id": webhook.id, "why": error}
                logger.warning("webhook failed", extra=about)
                return _after_failure(progress, error)
            else:
                progress = replace(progress, outbox=rest, failures=0, error=None)
    return replace(progress, due=0)


def _post(
    client: httpx.Client, webhook: StoredWebhook, message: Message, body: bytes
) -> str | None:
    """What went wrong, if anything, in words that hold nothing of the URL or of the answer."""
    headers = headers_of(webhook, message, body)
    try:
        with client.stream("POST", webhook.url, content=body, headers=headers) as response:
            status = response.status_code
    except (httpx.TimeoutException, JobTimeoutException):
        return "It did not answer in time."
    except Exception as error:  # The error's message, or a traceback, could hold the URL.
        return f"It could not be reached ({type(error).__name__})."
    if httpx.codes.is_success(status):
        return None
    return f"It answered {status}{', and redirects are not followed' * (300 <= status < 400)}."


def _after_failure(progress: Progress, error: str) -> Progress:
    """Old messages are given up, so that one which is always refused cannot block the rest."""
    pause = settings.WEBHOOK_PAUSES[min(progress.failures, len(settings.WEBHOOK_PAUSES) - 1)]
    recent = [each for each in progress.outbox if now() - each.time < settings.WEBHOOK_LIFE_MS]
    due = now() + int(pause * 1_000) if recent else 0
    return replace(progress, outbox=recent, due=due, failures=progress.failures + 1, error=error)
