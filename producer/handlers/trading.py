"""The handlers that send commands and report their outcomes."""

import asyncio
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple
from urllib.parse import urlencode

from fastapi import Response

from oddstree.engine import machine
from oddstree.engine.answers.costs import Cost
from oddstree.engine.messages.commands import COMMANDS, Command, Edit, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.results import Receipt
from oddstree.engine.messages.roles import AUDITING, OPERATING
from oddstree.journal.errors import RedisUnavailable
from oddstree.journal.queue.submitting import Submission
from oddstree.producer.contract import limits
from oddstree.producer.contract.messages import Batch, Lookup, Queued
from oddstree.producer.contract.problems import Problem
from oddstree.producer.contract.routes import PREFIX, ROUTE_OF, segment
from oddstree.producer.fairness.backlog import Load
from oddstree.producer.http.access import Caller
from oddstree.producer.http.call import Call, reply
from oddstree.producer.http.failures import as_problem
from oddstree.producer.serving.replica import LoggedEvent

_FREE = Cost(0.0, is_costly=False)
"""An operator's own command is never held back, so nothing needs its cost."""


class _Packed(NamedTuple):
    """A command as the queue will hold it. Making one takes time in proportion to its size."""

    submission: Submission
    fingerprint: bytes

    @classmethod
    def of(cls, caller: Caller, command: Command, seen: Price | None = None) -> "_Packed":
        return cls(Submission.of(command, seen, by=caller.token), command.fingerprint())

    def load(self, caller: Caller, cost: Cost) -> Load:
        command, size = self.submission.command, sum(map(len, self.submission.arguments))
        return Load(self.fingerprint, caller.sender(command.roles, command.key[0]), cost, size)


async def send(call: Call, command: Command) -> Response:
    named = _with_id(command)
    return await _answer(call, await run_command(call, named), _queued(named), command.slips())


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
        (cost,) = await replica.costs(call.sender, [command])
    packed = await call.parse(lambda: _Packed.of(call.caller, command, seen))
    loads = [packed.load(call.caller, cost)]
    (entry,) = await call.market.submitter.run([packed.submission], loads, call.wait)
    assert not isinstance(entry, Problem)  # Only the later commands of a batch get one.
    return entry


async def _earlier_attempt(call: Call, command: Command, refusal: Problem) -> LoggedEvent | None:
    """A command that is sent again is answered, even if its first sending used up an allowance."""
    user, command_id = command.key
    try:
        entry = await call.market.submitter.outcome([user], str(command_id), call.wait)
    except Problem:
        raise refusal from None
    if entry is not None and not await call.parse(lambda: command.same_as(entry.event.command)):
        raise refusal
    return entry


async def submit(call: Call, batch: Batch) -> Response:
    await call.catch_up()
    market, caller = call.market, call.caller
    market.allowances.requests.charge(call.requester, limits.BATCH_COST * len(batch.commands))
    checked = await call.parse(lambda: [_checked(caller, each) for each in batch.commands])
    packed = [each for each in checked if isinstance(each, _Packed)]
    commands = [each.submission.command for each in packed]
    if all(command.roles == OPERATING for command in commands):
        costs = [_FREE] * len(commands)
    else:
        costs = await market.replica.costs(call.sender, commands)
    loads = [each.load(caller, cost) for each, cost in zip(packed, costs, strict=True)]
    entries = await market.submitter.run([each.submission for each in packed], loads, call.wait)

    answers = iter(await _in_place(call, commands, entries))
    outcomes = [each.document() if isinstance(each, Problem) else next(answers) for each in checked]
    if all(isinstance(entry, LoggedEvent) for entry in entries):
        return reply(outcomes)
    pause = entries[-1].retry_after if isinstance(entries[-1], Problem) else 1
    return reply(outcomes, 202, {"Retry-After": str(pause)})


async def outcome(call: Call, lookup: Lookup) -> Response:
    await call.catch_up()
    users = await _candidates(call, lookup)
    entry = await call.market.submitter.outcome(users, lookup.id, call.wait)
    return await _answer(call, entry, Queued(id=lookup.id, user=lookup.user))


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


def _checked(caller: Caller, content: Any) -> _Packed | Problem:
    """One command of a batch. Without a `type` it is an edit."""
    try:
        if isinstance(content, dict):
            content = {"type": "edit", **content}
            if isinstance(content["type"], str) and content["type"] in COMMANDS:
                route = ROUTE_OF[COMMANDS[content["type"]]]
                caller.require_role(route.name, route.roles)
                content = caller.acting(route, content)
        return _Packed.of(caller, _with_id(parse_command(content)))
    except (Rejected, Problem) as error:
        return Problem.of(error)


def _with_id(command: Command) -> Command:
    return command if command.key[1] else command.with_id(uuid.uuid4().hex)


def _queued(command: Command) -> Queued:
    user, command_id = command.key
    return Queued(id=str(command_id), user=user or None)


async def _answer(
    call: Call, entry: LoggedEvent | None, queued: Queued, slips: Sequence[str] = ()
) -> Response:
    """The receipt or the rejection, or else where to ask for it."""
    if entry is not None:
        (outcome,) = await _suggested(call, [_outcome(entry, slips)])
        if isinstance(outcome, Rejected):
            raise outcome
        return reply(outcome)
    query = f"?{urlencode({'user': queued.user})}" if queued.user else ""
    location = f"{PREFIX.format(market=call.market.name)}edits/{segment(queued.id)}{query}"
    return reply(queued, 202, {"Location": location, "Retry-After": "1"})


async def _in_place(
    call: Call, commands: list[Command], entries: list[LoggedEvent | Problem | None]
) -> list[object]:
    """What a batch's answer says of each command."""
    outcomes: list[object] = []
    for command, entry in zip(commands, entries, strict=True):
        if isinstance(entry, LoggedEvent):
            outcomes.append(_outcome(entry, command.slips()))
        elif entry is None:
            outcomes.append(_queued(command))
        else:
            outcomes.append(entry.document() | {"id": command.key[1]})
    return [
        Problem.of(each).document() if isinstance(each, Rejected) else each
        for each in await _suggested(call, outcomes)
    ]


def _outcome(entry: LoggedEvent, slips: Sequence[str]) -> Receipt | Rejected:
    try:
        receipt = entry.event.outcome(entry.hash)
    except Rejected as rejected:
        return rejected
    return replace(receipt, warnings=[*slips, *receipt.warnings]) if slips else receipt


async def _suggested(call: Call, outcomes: list[object]) -> list[object]:
    """Adds "Did you mean" to the first few unknown names. The worker spends no time on that."""
    unknown = (
        (place, each)
        for place, each in enumerate(outcomes)
        if isinstance(each, Rejected) and each.reason.startswith("unknown_")
    )
    for place, rejected in list(islice(unknown, limits.SUGGESTIONS)):
        with suppress(Problem):  # A logged rejection is never replaced by a refusal of the read.
            suggest = partial(machine.suggest, rejected=rejected)
            outcomes[place] = await call.market.replica.read(call.sender, suggest)
    return outcomes
