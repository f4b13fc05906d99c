"""The handlers that send commands and report their outcomes."""

import asyncio
import uuid
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlencode

from fastapi import Response

from oddstree.engine.messages.commands import COMMANDS, Command, Edit, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.results import Receipt
from oddstree.engine.messages.roles import AUDITING, OPERATING
from oddstree.journal.errors import RedisUnavailable
from oddstree.journal.queue.submitting import Submission
from oddstree.producer.contract import limits
from oddstree.producer.contract.messages import Batch, Lookup, Queued
from oddstree.producer.contract.problems import Problem
from oddstree.producer.contract.routes import PREFIX, ROUTE_OF, segment
from oddstree.producer.http.access import Caller
from oddstree.producer.http.call import Call, reply
from oddstree.producer.http.failures import as_problem
from oddstree.producer.serving.replica import LoggedEvent

_INLINE_COMMANDS = 20


async def send(call: Call, command: Command) -> Response:
    await call.catch_up()
    command = _with_id(command)
    seen = None
    if isinstance(command, Edit) and command.seen is None:
        seen = await call.market.replica.price_seen(command)
    try:
        (entry,) = await _run(call, [Submission.of(command, seen)])
    except RedisUnavailable as error:
        # The command may have been queued all the same, and only its id can tell.
        problem = as_problem(error)
        problem.details = {"id": command.key[1]}
        raise problem from error
    return _report(call, entry, _queued(command))


async def submit(call: Call, batch: Batch) -> Response:
    await call.catch_up()
    call.market.rate.charge(call.caller, limits.BATCH_COST * len(batch.commands))

    def check() -> list[Submission | Problem]:
        return [_checked(call.caller, content) for content in batch.commands]

    small = len(batch.commands) <= _INLINE_COMMANDS
    checked = check() if small else await asyncio.to_thread(check)
    entries = iter(await _run(call, [each for each in checked if isinstance(each, Submission)]))
    outcomes = [
        each.document() if isinstance(each, Problem) else _in_place(each.command, next(entries))
        for each in checked
    ]
    return reply(outcomes, 202 if any(isinstance(each, Queued) for each in outcomes) else 200)


async def outcome(call: Call, lookup: Lookup) -> Response:
    await call.catch_up()
    users = await _candidates(call, lookup)
    entry = await call.market.submitter.outcome(users, lookup.id, call.wait)
    return _report(call, entry, Queued(id=lookup.id, user=lookup.user))


async def _candidates(call: Call, lookup: Lookup) -> list[str]:
    """Whose id this may be. The operator's own commands belong to the user ""."""
    if lookup.user is not None:
        return [lookup.user]
    owners = await call.market.submitter.owners(lookup.id)
    if call.caller.role in AUDITING:
        own = await asyncio.to_thread(call.market.journal.queue.outcome, "", lookup.id)
        if own is not None:
            return [""]
    if len(owners) > 1:
        raise Problem("invalid", f"Several users have sent the id {lookup.id!r}. Add ?user=NAME.")
    return list(owners)


async def _run(call: Call, submissions: Sequence[Submission]) -> list[LoggedEvent | None]:
    """Commands that only an operator may send get past a full queue and a full Redis."""
    urgent = all(each.command.roles == OPERATING for each in submissions)
    return await call.market.submitter.run(submissions, urgent=urgent, wait=call.wait)


def _checked(caller: Caller, content: Any) -> Submission | Problem:
    """One command of a batch. Without a `type` it is an edit."""
    try:
        if isinstance(content, dict):
            content = {"type": "edit", **content}
            if isinstance(content["type"], str) and content["type"] in COMMANDS:
                route = ROUTE_OF[COMMANDS[content["type"]]]
                caller.require_role(route.name, route.roles)
                content = caller.acting(route, content)
        return Submission.of(_with_id(parse_command(content)))
    except (Rejected, Problem) as error:
        return Problem.of(error)


def _with_id(command: Command) -> Command:
    return command if command.key[1] else command.with_id(uuid.uuid4().hex)


def _queued(command: Command) -> Queued:
    user, command_id = command.key
    return Queued(id=str(command_id), user=user or None)


def _report(call: Call, entry: LoggedEvent | None, queued: Queued) -> Response:
    if entry is not None:
        return reply(entry.event.outcome(entry.hash))
    query = f"?{urlencode({'user': queued.user})}" if queued.user else ""
    location = f"{PREFIX.format(market=call.market.name)}edits/{segment(queued.id)}{query}"
    return reply(queued, 202, {"Location": location, "Retry-After": "1"})


def _in_place(command: Command, entry: LoggedEvent | None) -> Receipt | Queued | dict[str, Any]:
    if entry is None:
        return _queued(command)
    try:
        return entry.event.outcome(entry.hash)
    except Rejected as rejected:
        return Problem.of(rejected).document()
