"""The handlers for status, tokens and jobs. They work even while the replica cannot load."""

import asyncio
import logging
from datetime import datetime
from typing import Any

from fastapi import Response

from oddstree.engine.messages.fields import from_milliseconds, to_milliseconds
from oddstree.journal.records import jobs as stored_jobs
from oddstree.journal.records.metrics import WorkerMetrics
from oddstree.journal.records.tokens import Token
from oddstree.producer.contract.messages import (
    Audit,
    ById,
    IssuedToken,
    Job,
    NewJob,
    NewToken,
    Nothing,
    Status,
    TokenInfo,
)
from oddstree.producer.contract.problems import Problem
from oddstree.producer.http.call import Call, reply
from oddstree.producer.serving.markets import Served

logger = logging.getLogger(__name__)


async def status(call: Call, _: Nothing) -> Response:
    found, _figures = await read_status(call.market)
    return reply(found)


async def read_status(market: Served) -> tuple[Status, WorkerMetrics]:
    """The status, and the figures from which its counts come."""
    journal, replica = market.journal, market.replica
    troubles = []
    try:
        await replica.reach()
    except Problem as problem:
        troubles.append(str(problem))
    stored, figures = await asyncio.to_thread(lambda: (journal.status(), journal.metrics()))
    problems = stored.problems + troubles
    found = Status(
        market=market.name,
        healthy=not problems,
        problems=problems,
        seq=stored.seq,
        hash=stored.hash,
        depth=stored.depth,
        oldest_age=stored.oldest_age,
        leader=stored.leader,
        replica_lag=max(0, stored.seq - replica.seq),
        snapshot_lag=max(0, stored.seq - (stored.snapshot_seq or 0)),
        log_bytes=stored.log_bytes,
        redis_memory=stored.used_memory,
        redis_max_memory=stored.max_memory,
        outcomes=figures.outcomes,
        job_backlog=stored.job_backlog,
        audit=_audit(stored.last_audit) if stored.last_audit else None,
        alarms=stored.alarms,
        archived=stored.archived,
        archive_ok=stored.archive_trouble is None,
    )
    return found, figures


async def clear_alarms(call: Call, _: Nothing) -> Response:
    cleared = await asyncio.to_thread(call.market.journal.alarms.clear)
    _note(call, "alarms cleared", alarms=cleared)
    return reply(cleared)


async def create_token(call: Call, new: NewToken) -> Response:
    expires = None if new.expires is None else to_milliseconds(new.expires)
    tokens = call.market.journal.tokens
    secret, token = await asyncio.to_thread(tokens.create, new.role, new.user, expires, new.label)
    _note(call, "token created", id=token.id)
    return reply(IssuedToken(token=secret, **_token_fields(token)))


async def tokens(call: Call, _: Nothing) -> Response:
    stored = await asyncio.to_thread(call.market.journal.tokens.all)
    return reply([TokenInfo(**_token_fields(token)) for token in stored])


async def revoke_token(call: Call, token: ById) -> Response:
    if not await asyncio.to_thread(call.market.journal.tokens.revoke, token.id):
        # The id is not repeated, because it may be a secret given by mistake.
        raise Problem("not_found", "No token has this id. List the tokens to find it.")
    call.market.gate.forget()
    _note(call, "token revoked", id=token.id)
    return Response(status_code=204)


async def start_job(call: Call, new: NewJob) -> Response:
    stored = await asyncio.to_thread(call.market.journal.jobs.request, new.kind, new.id)
    if stored.kind != new.kind:
        raise Problem("id_conflict", f"The job {new.id!r} is of another kind. Use a new id.")
    return reply(_job(stored))


async def jobs(call: Call, _: Nothing) -> Response:
    return reply([_job(each) for each in await asyncio.to_thread(call.market.journal.jobs.recent)])


async def job(call: Call, wanted: ById) -> Response:
    stored = await asyncio.to_thread(call.market.journal.jobs.get, wanted.id)
    if stored is None:
        raise Problem("not_found", f"There is no job {wanted.id!r}, or it ended long ago.")
    return reply(_job(stored))


def _note(call: Call, what: str, **about: object) -> None:
    logger.info(what, extra={"market": call.market.name, **about, "by": call.caller.token})


def _token_fields(token: Token) -> dict[str, Any]:
    times = {"created": from_milliseconds(token.created), "expires": _optional_time(token.expires)}
    return {"id": token.id, "role": token.role, "user": token.user, "label": token.label, **times}


def _job(stored: stored_jobs.JobRecord) -> Job:
    return Job(
        id=stored.id,
        kind=stored.kind,
        status=stored.status,
        requested=from_milliseconds(stored.requested),
        ended=_optional_time(stored.ended),
        result=stored.result,
        error=stored.error,
    )


def _audit(verdict: stored_jobs.Verdict) -> Audit:
    why = None if verdict.ok else verdict.message
    time = from_milliseconds(verdict.time)
    return Audit(ok=verdict.ok, seq=verdict.seq, time=time, why=why, first=verdict.first)


def _optional_time(time: int | None) -> datetime | None:
    return None if time is None else from_milliseconds(time)
