"""The handlers for status, alarms and jobs. They work even while the replica cannot load."""

import asyncio

from fastapi import Response

from oddstree.engine.messages.fields import from_milliseconds
from oddstree.journal.records import jobs as stored_jobs
from oddstree.journal.records.metrics import WorkerMetrics
from oddstree.producer.contract.messages import (
    Audit,
    ById,
    Job,
    NewJob,
    Nothing,
    Status,
)
from oddstree.producer.contract.problems import Problem
from oddstree.producer.http.call import Call, reply
from oddstree.producer.serving.markets import Served


async def status(call: Call, _: Nothing) -> Response:
    found, _figures = await read_status(call.market)
    return reply(found)


async def read_status(market: Served) -> tuple[Status, WorkerMetrics]:
    """The status, and the figures from which its counts come."""
    journal, replica = market.journal, market.replica
    troubles, rules = [], None
    try:
        await replica.reach()
        rules = await replica.rules()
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
        rules=rules,
    )
    return found, figures


async def clear_alarms(call: Call, _: Nothing) -> Response:
    cleared = await asyncio.to_thread(call.market.journal.alarms.clear)
    call.note("alarms cleared", alarms=cleared)
    return reply(cleared)


async def start_job(call: Call, new: NewJob) -> Response:
    stored = await asyncio.to_thread(call.market.journal.jobs.request, new.kind, new.id)
    if stored.kind != new.kind:
        raise Problem("id_conflict", f"The job {new.id!r} is of another kind. Use a new id.")
    return reply(_job(stored))


async def jobs(call: Call, _: Nothing) -> Response:
    stored = await asyncio.to_thread(call.market.journal.jobs.recent)
    return reply([_job(each) for each in stored])


async def job(call: Call, wanted: ById) -> Response:
    stored = await asyncio.to_thread(call.market.journal.jobs.get, wanted.id)
    if stored is None:
        raise Problem("not_found", f"There is no job {wanted.id!r}, or it ended long ago.")
    return reply(_job(stored))


def _job(stored: stored_jobs.JobRecord) -> Job:
    return Job(
        id=stored.id,
        kind=stored.kind,
        status=stored.status,
        requested=from_milliseconds(stored.requested),
        ended=None if stored.ended is None else from_milliseconds(stored.ended),
        result=stored.result,
        error=stored.error,
    )


def _audit(verdict: stored_jobs.Verdict) -> Audit:
    why = None if verdict.ok else verdict.message
    time = from_milliseconds(verdict.time)
    return Audit(ok=verdict.ok, seq=verdict.seq, time=time, why=why, first=verdict.first)
