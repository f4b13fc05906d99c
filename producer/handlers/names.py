"""The handlers that set and erase shown names, and the reads that add them to their rows."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from fastapi import Response

from oddstree.engine import machine
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.queries import PreviewQuery, Query
from oddstree.engine.messages.results import Standing
from oddstree.journal import Journal
from oddstree.journal.log.recovery import recover
from oddstree.journal.people.lookalikes import looks_official, spelling
from oddstree.producer.contract.messages import Nothing
from oddstree.producer.contract.people import ByUser, Erasure, Renaming
from oddstree.producer.contract.routes import SEQ_HEADER
from oddstree.producer.http.call import Call, reply
from oddstree.producer.serving.replica import clock

Row = TypeVar("Row")


async def rename(call: Call, wanted: Renaming) -> Response:
    user, name = wanted.user, wanted.name or None
    await call.require_user(user)
    if name is not None:
        call.market.allowances.writing.spend(call.sender, 1)
        if call.caller.role != "operator":
            require_unofficial(name)
    if not await try_name(call, user, name):
        message = f"The name {name!r} is another user's, or looks just like theirs. Choose another."
        raise Rejected("already_exists", message)
    call.note("name changed" if name else "name erased")
    return Response(status_code=204)


def require_unofficial(name: str) -> None:
    if not spelling(name):
        raise Rejected("invalid", "A name needs a character that can be seen.")
    if looks_official(name):
        raise Rejected("invalid", f"The name {name!r} looks like the operator's. Choose another.")


async def resembled_users(call: Call, name: str) -> set[str]:
    """The users whose ids the name could be taken for."""
    resembled = partial(call.market.user_looks.resembled, name=name)
    return await call.market.replica.read(call.sender, resembled)


async def try_name(call: Call, user: str, name: str | None) -> bool:
    """Gives the user the name, unless it looks like another user's name or id."""
    if name is not None and await resembled_users(call, name) - {user}:
        return False
    return await asyncio.to_thread(call.market.journal.names.set, user, name)


async def names(call: Call, _: Nothing) -> Response:
    return await call.metered(
        call.market.log_thread, lambda: reply(call.market.journal.names.all())
    )


async def erase(call: Call, whose: ByUser) -> Response:
    await call.require_user(whose.user)
    erasure = await asyncio.to_thread(_erase, call.market.journal, whose.user)
    call.market.gate.forget()
    call.note("user erased", user=whose.user)
    return reply(erasure)


def _erase(journal: Journal, user: str) -> Erasure:
    """The ways in go first, so that the user cannot add to what is being erased."""
    identities = journal.identities.erase(user)
    tokens = journal.tokens.erase(user)
    had_name = bool(journal.names.of([user]))
    journal.names.set(user, None)
    comments = journal.comments.erase(user)
    return Erasure(name=had_name, identities=identities, comments=comments, tokens=tokens)


# Reads that list users


def named(journal: Journal, rows: Sequence[Row]) -> list[Row]:
    """The rows, each with the shown `name` of its `user`."""
    listed: Sequence[Any] = rows
    shown = journal.names.of({row.user for row in listed if row.user is not None})
    return [replace(row, name=shown[row.user]) if row.user in shown else row for row in listed]


async def leaderboard(call: Call, asked: Query) -> Response:
    rows, headers = await _answer(call, asked)
    return reply(await shown_standings(call, rows), headers=headers)


async def shown_standings(call: Call, rows: list[Standing]) -> list[Standing]:
    """A fall in another user's cash would tell a trader whose stake an anonymous trade was."""
    if call.caller.role == "trader":
        rows = [
            row
            if row.user == call.caller.user
            else replace(row, cash=None, expected=None, granted=None, debt=None)
            for row in rows
        ]
    return await asyncio.to_thread(named, call.market.journal, rows)


async def scores(call: Call, asked: Query) -> Response:
    rows, headers = await _answer(call, asked)
    return reply(await asyncio.to_thread(named, call.market.journal, rows), headers=headers)


async def preview(call: Call, asked: PreviewQuery) -> Response:
    reads_the_log = asked.command.reaches_back_to() is not None
    found, headers = await _answer(call, asked, apart=reads_the_log)
    changes = await asyncio.to_thread(named, call.market.journal, found.changes)
    return reply(replace(found, changes=changes), headers=headers)


async def _answer(call: Call, asked: Query, apart: bool = False) -> tuple[Any, dict[str, str]]:
    """An answer `apart` is made on a state of its own, so that it holds up no other read."""

    def answer(state: machine.State) -> tuple[Any, dict[str, str]]:
        return machine.answer(state, asked, clock(state)), {SEQ_HEADER: str(state.seq)}

    await call.catch_up()
    market = call.market
    if apart:
        return await call.metered(market.past_thread, lambda: answer(recover(market.journal).state))
    return await market.replica.compute(call.sender, asked, answer)
