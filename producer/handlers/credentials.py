"""The handlers for tokens and invitations."""

import asyncio
from datetime import UTC, datetime
from typing import Any

from fastapi import Response

from oddstree.engine.messages.commands import Join
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import from_milliseconds, to_milliseconds
from oddstree.journal.people.identities import opaque_user
from oddstree.journal.records.credentials import Attempt, Credential, digest
from oddstree.journal.records.invitations import Invitation, Place
from oddstree.journal.records.tokens import Maker, Token
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.admission import (
    Acceptance,
    InvitationInfo,
    IssuedInvitation,
    IssuedToken,
    NewInvitation,
    NewToken,
    TokenInfo,
    TokenListing,
    Welcome,
    expiry_slips,
)
from oddstree.producer.contract.messages import ById, Nothing, Queued
from oddstree.producer.contract.problems import Problem
from oddstree.producer.handlers.names import named, require_unofficial, resembled_users, try_name
from oddstree.producer.handlers.submissions import run_command
from oddstree.producer.http.access import bearer, unknown_token
from oddstree.producer.http.call import Call, reply

NO_PLACE = "Every place in this invitation is taken. Ask for another."

# Tokens


async def create_token(call: Call, new: NewToken) -> Response:
    is_frontend = call.caller.role == "frontend"
    if is_frontend:
        await _require_frontends_token(call, new)
    secret, token = await asyncio.to_thread(
        call.market.journal.tokens.create,
        new.role,
        new.user,
        None if new.expires is None else to_milliseconds(new.expires),
        new.label,
        maker=Maker(call.caller.token, "frontend" if is_frontend else "operator"),
        attempt=_attempt(call, new),
    )
    call.note("token created", id=token.id)
    return reply(IssuedToken(token=secret, warnings=expiry_slips(new), **_token_fields(token)))


async def _require_frontends_token(call: Call, new: NewToken) -> None:
    """A front-end's tokens are bounded by its users, and their bytes count like the log's."""
    if (user := new.user) is None:
        raise Problem("forbidden", "A front-end can make only tokens with the role trader.")
    await call.require_user(user)
    call.market.allowances.log_bytes.spend(call.sender, api_limits.TOKEN_BYTES + 2 * call.size)


async def tokens(call: Call, wanted: TokenListing) -> Response:
    await call.market.gate.store_uses()
    stored = call.market.journal.tokens

    def read() -> Response:
        uses = stored.last_uses()
        found = (it for it in stored.all(revoked=True) if wanted.user in (None, it.user))
        listed = [TokenInfo(**_token_fields(it, uses.get(it.id))) for it in found]
        return reply(named(call.market.journal, listed))

    return await call.metered(call.market.log_thread, read)


async def revoke_token(call: Call, wanted: ById) -> Response:
    stored = call.market.journal.tokens
    token = (await asyncio.to_thread(stored.find, [wanted.id])).get(wanted.id)
    if token is None:
        # The id is not repeated, because it may be a secret given by mistake.
        raise Problem("not_found", "No token has this id. List the tokens to find it.")
    if call.caller.role == "frontend" and token.made_by != call.caller.token:
        raise Problem("forbidden", "A front-end can revoke only the tokens that it has made.")
    await asyncio.to_thread(stored.revoke, token.id)
    call.market.gate.forget()
    call.note("token revoked", id=token.id)
    return Response(status_code=204)


# Invitations, for the operator


async def create_invitation(call: Call, new: NewInvitation) -> Response:
    secret, made = await asyncio.to_thread(
        call.market.journal.invitations.create,
        new.cap,
        to_milliseconds(new.expires or datetime.now(UTC) + api_limits.INVITATION_LIFE),
        new.label,
        attempt=_attempt(call, new),
    )
    call.note("invitation created", id=made.id)
    fields = _invitation_fields(made)
    return reply(IssuedInvitation(token=secret, warnings=expiry_slips(new), **fields))


async def invitations(call: Call, _: Nothing) -> Response:
    stored = await asyncio.to_thread(call.market.journal.invitations.all)
    return reply([InvitationInfo(**_invitation_fields(each)) for each in stored])


async def revoke_invitation(call: Call, wanted: ById) -> Response:
    if not await asyncio.to_thread(call.market.journal.invitations.revoke, wanted.id):
        raise Problem("not_found", "No invitation has this id. List the invitations to find it.")
    call.market.gate.forget()
    call.note("invitation revoked", id=wanted.id)
    return Response(status_code=204)


# Invitations, for their holders


async def invitation(call: Call, _: Nothing) -> Response:
    await call.catch_up()
    held = await asyncio.to_thread(call.market.journal.invitations.get, call.caller.token)
    if held is None:
        raise unknown_token(bearer(call.request))
    title = await call.market.replica.read(call.sender, lambda state: state.settings.title)
    places, expires = held.cap - held.joined, _time(held.expires)
    return reply(Welcome(market=call.market.name, title=title, places=places, expires=expires))


async def accept_invitation(call: Call, acceptance: Acceptance) -> Response:
    """Takes a place, joins, and only then makes a token. Each step is safe to repeat."""
    await call.catch_up()
    journal, name = call.market.journal, acceptance.user
    require_unofficial(name)
    proof = f"{bearer(call.request)} {acceptance.id}"
    claimant = digest(name, proof, str(acceptance.erasable))
    earlier = await asyncio.to_thread(journal.invitations.place_of, name)
    place = earlier or await _take_place(call, name, claimant)
    if place.claimant != claimant:
        raise _taken(name)
    user = opaque_user(place.ticket) if acceptance.erasable else name

    async def give_back() -> None:
        await asyncio.to_thread(journal.invitations.give_back, call.caller.token, name, place)

    try:
        logged = await run_command(call, Join(user=user, id=place.ticket))
    except Problem as problem:
        if earlier is None and problem.reason != "unavailable":  # Nothing has been queued.
            await give_back()
        raise
    if logged is None:
        return reply(Queued(id=acceptance.id, user=user), 202, {"Retry-After": "1"})
    if (rejected := logged.event.rejected) is not None:
        await give_back()
        raise rejected
    if acceptance.erasable:
        await try_name(call, user, name)
    held = await asyncio.to_thread(journal.invitations.get, call.caller.token)
    secret, token = await asyncio.to_thread(
        journal.tokens.create,
        "trader",
        user,
        label=held.label if held else "",
        maker=Maker(call.caller.token, "invitation"),
        attempt=Attempt(place.ticket, user, proof),
    )
    call.note("invitation accepted", id=token.id)
    return reply(IssuedToken(token=secret, **_token_fields(token)))


async def _take_place(call: Call, name: str, claimant: str) -> Place:
    journal = call.market.journal
    is_shown = await asyncio.to_thread(journal.names.is_taken, name)
    if is_shown or await resembled_users(call, name):
        raise _taken(name)
    take = journal.invitations.take_place
    place = await asyncio.to_thread(take, call.caller.token, name, claimant)
    if place is None:
        raise Problem("forbidden", NO_PLACE)
    return place


def _taken(name: str) -> Rejected:
    message = (
        f"The name {name!r} is taken, or looks just like one that is. If it is yours, do not join "
        "again: ask the operator for a new sign-in link to your account. If not, choose another."
    )
    return Rejected("already_exists", message)


# What both share


def _attempt(call: Call, new: NewToken | NewInvitation) -> Attempt | None:
    if new.id is None:
        return None
    return Attempt(f"{call.caller.token} {new.id}", new.model_dump_json(), bearer(call.request))


def _token_fields(token: Token, last_used: int | None = None) -> dict[str, Any]:
    own = {name: getattr(token, name) for name in ("role", "user", "made_by", "origin")}
    return {**_fields(token), **own, "last_used": _time(last_used), "revoked": _time(token.revoked)}


def _invitation_fields(made: Invitation) -> dict[str, Any]:
    return {**_fields(made), "cap": made.cap, "joined": made.joined}


def _fields(made: Credential) -> dict[str, Any]:
    times = {"created": _time(made.created), "expires": _time(made.expires)}
    return {"id": made.id, "label": made.label, **times}


def _time(time: int | None) -> datetime | None:
    return None if time is None else from_milliseconds(time)
