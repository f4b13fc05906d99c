"""The handlers that send commands and report their outcomes."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import urlencode

from fastapi import Response
from pydantic_core import to_json

from oddstree.engine import machine
from oddstree.engine.machine import Cost
from oddstree.engine.messages.commands import (
    COMMANDS,
    Command,
    Edit,
    parse_command,
)
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.roles import AUDITING, OPERATING
from oddstree.journal.errors import RedisUnavailable
from oddstree.journal.queue.submitting import Submission
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.ids import new_ids
from oddstree.producer.contract.messages import Batch, Lookup, Queued
from oddstree.producer.contract.problems import Problem
from oddstree.producer.contract.routes import PREFIX, ROUTE_OF, Route, segment
from oddstree.producer.fairness.allowances import Sender
from oddstree.producer.fairness.backlog import Load
from oddstree.producer.http.access import Caller
from oddstree.producer.http.call import Call, encoded_reply, reply
from oddstree.producer.http.failures import as_problem
from oddstree.producer.serving.logged import LoggedEvent

_FREE = Cost(0.0, is_costly=False)
"""An operator's own command is never held back, so nothing needs its cost."""
_ids = new_ids()
"""For the event loop alone. A batch may be parsed on a thread, so it has its own."""


async def send(call: Call, command: Command) -> Response:
    if not command.key[1]:
        command = command.with_id(next(_ids))
    if (entry := await run_command(call, command)) is None:
        return _pending(call, _queued(command))
    return await _answer(call, entry, command.slips())


async def run_command(call: Call, command: Command) -> LoggedEvent | None:
    """The command's event, or `None` if it is still queued."""
    await call.catch_up()
    try:
        return await _run_one(call, command)
    except RedisUnavailable as error:
        # The command may have been queued all the same, and only its id can tell.
        problem = as_problem(error)
        problem.details = {"id": command.key[1]}
        raise problem from error
    except Problem as problem:
        if problem.reason != "rate_limited":
            raise
        return await _earlier_attempt(call, command, problem)


async def _run_one(call: Call, command: Command) -> LoggedEvent | None:
    replica, seen, cost = call.market.replica, None, _FREE
    if isinstance(command, Edit) and command.seen is None:
        seen, cost = await replica.price_seen(call.sender, command)
    elif not call.sender.trusted:
        cost = await replica.cost(call.sender, command)
    caller = call.caller
    sender = caller.sender(command.roles, command.key[0])
    load = await call.parse(lambda: Load(Submission.of(command, seen, caller.token), sender, cost))
    (entry,) = await call.market.submitter.run([load], call.wait)
    assert not isinstance(entry, Problem)  # Only a batch's later commands get a `Problem`.
    return entry


async def _earlier_attempt(call: Call, command: Command, refusal: Problem) -> LoggedEvent | None:
    """A command that is sent again is answered, even if its first sending used up an allowance."""
    user, command_id = command.key
    try:
        entry = await call.market.submitter.outcome([user], str(command_id), call.wait)
    except Problem:
        raise refusal from None
    if entry is not None and await call.parse(command.canonical) != entry.canonical:
        raise refusal
    return entry


async def submit(call: Call, batch: Batch) -> Response:
    await call.catch_up()
    market = call.market
    market.allowances.requests.charge(call.requester, api_limits.BATCH_COST * len(batch.commands))
    checked = await call.parse(lambda: list(map(_BatchReader(call.caller).read, batch.commands)))
    loads = [each for each in checked if isinstance(each, Load)]
    commands = [load.submission.command for load in loads]
    if any(command.roles != OPERATING for command in commands):
        for load, cost in zip(
            loads, await market.replica.costs(call.sender, commands), strict=True
        ):
            load.cost = cost
    entries = await market.submitter.run(loads, call.wait)

    answers = iter(await _in_place(call, commands, entries))
    parts = [next(answers) if isinstance(it, Load) else to_json(it.document()) for it in checked]
    body = b"[%b]" % b",".join(parts)
    if all(isinstance(entry, LoggedEvent) for entry in entries):
        return encoded_reply(body)
    pause = entries[-1].retry_after if isinstance(entries[-1], Problem) else 1
    return encoded_reply(body, 202, {"Retry-After": str(pause)})


async def outcome(call: Call, lookup: Lookup) -> Response:
    await call.catch_up()
    users = await _candidates(call, lookup)
    if (entry := await call.market.submitter.outcome(users, lookup.id, call.wait)) is None:
        return _pending(call, Queued(id=lookup.id, user=lookup.user))
    return await _answer(call, entry)


async def _candidates(call: Call, lookup: Lookup) -> list[str]:
    """Whose id this may be. The operator's own commands belong to the user ""."""
    if lookup.user is not None:
        return [lookup.user]
    owners = await call.market.submitter.owners.of(lookup.id)
    if call.caller.role in AUDITING:
        own = await asyncio.to_thread(call.market.journal.queue.outcome, "", lookup.id)
        if own is not None:
            return [""]
    if len(owners) > 1:
        raise Problem("invalid", f"Several users have sent the id {lookup.id!r}. Add ?user=NAME.")
    return list(owners)


class _BatchReader:
    """Checks a batch's commands. It works out once what they have in common."""

    def __init__(self, caller: Caller) -> None:
        self._caller, self._ids = caller, new_ids()
        self._allowed: dict[str, Route] = {}
        self._senders: dict[tuple[Route, str], Sender] = {}

    def read(self, content: Any) -> Load | Problem:
        """One command, with no cost yet. Without a `type` it is an edit."""
        caller = self._caller
        try:
            name: Any = content.setdefault("type", "edit") if isinstance(content, dict) else None
            if not isinstance(name, str) or name not in COMMANDS:
                parse_command(content)  # Raises an error that lists the types.
            kind, route = COMMANDS[name], self._allowed.get(name) or self._allow(name)
            if content.get(kind.id_field) is None:
                content[kind.id_field] = next(self._ids)
            arguments = caller.acting(route, content)
            submission = Submission.of(kind.parse(arguments), None, caller.token)
        except (Rejected, Problem) as error:
            return Problem.of(error)
        user = content.get("user", "")
        if (sender := self._senders.get((route, user))) is None:
            sender = self._senders[route, user] = caller.sender(route.roles, user)
        return Load(submission, sender, _FREE)

    def _allow(self, name: str) -> Route:
        route = ROUTE_OF[COMMANDS[name]]
        self._caller.require_role(route.name, route.roles)
        self._allowed[name] = route
        return route


def _queued(command: Command) -> Queued:
    user, command_id = command.key
    return Queued(id=str(command_id), user=user or None)


def _pending(call: Call, queued: Queued) -> Response:
    """Says where to ask for the outcome."""
    query = f"?{urlencode({'user': queued.user})}" if queued.user else ""
    location = f"{PREFIX.format(market=call.market.name)}edits/{segment(queued.id)}{query}"
    return reply(queued, 202, {"Location": location, "Retry-After": "1"})


async def _answer(call: Call, entry: LoggedEvent, slips: Sequence[str] = ()) -> Response:
    try:
        return encoded_reply(entry.receipt_json(slips))
    except Rejected as rejected:
        raise await _suggested(call, rejected) from None


async def _in_place(
    call: Call, commands: list[Command], entries: list[LoggedEvent | Problem | None]
) -> list[bytes]:
    """What a batch's answer says of each command, as JSON."""
    answers, suggestions = [], api_limits.SUGGESTIONS
    for command, entry in zip(commands, entries, strict=True):
        if isinstance(entry, LoggedEvent):
            try:
                answers.append(entry.receipt_json(command.slips()))
            except Rejected as rejected:
                if suggestions and _names_the_unknown(rejected):
                    rejected, suggestions = await _suggested(call, rejected), suggestions - 1
                answers.append(to_json(Problem.of(rejected).document()))
        elif entry is None:
            answers.append(to_json(_queued(command)))
        else:
            answers.append(to_json(entry.document() | {"id": command.key[1]}))
    return answers


def _names_the_unknown(rejected: Rejected) -> bool:
    return rejected.reason.startswith("unknown_")


async def _suggested(call: Call, rejected: Rejected) -> Rejected:
    """Adds "Did you mean" to an unknown name. The worker spends no time on that."""
    if _names_the_unknown(rejected):
        with suppress(Problem):  # A logged rejection is never replaced by a refusal of the read.
            suggest = partial(machine.suggest, rejected=rejected)
            return await call.market.replica.read(call.sender, suggest)
    return rejected
