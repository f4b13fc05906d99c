"""Who is calling, and what they may do."""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

from fastapi import Request

from oddstree.engine.messages.roles import ENVIRONMENT, Role
from oddstree.journal import Journal
from oddstree.journal.errors import JournalError
from oddstree.journal.records.credentials import now
from oddstree.journal.records.invitations import Invitations
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.contract.routes import INVITEE, Route
from oddstree.producer.fairness.allowances import NO_ONE, Sender
from oddstree.producer.http.arguments import header


@dataclass(frozen=True, slots=True)
class Caller:
    """`token` is the id of the token, never its secret. Only a trader has a `user`."""

    token: str
    role: Role | Literal["invitee"]
    user: str | None = None

    def require_role(self, name: str, roles: tuple[str, ...]) -> None:
        if self.role not in roles:
            message = f"{name} needs the role {' or '.join(roles)}. This token's is {self.role}."
            raise Problem("forbidden", message)

    def acting(self, route: Route, arguments: dict[str, Any]) -> dict[str, Any]:
        """The arguments, checked to name no user but a trader's own, which is the default."""
        if self.role != "trader" or not route.is_personal:
            return arguments
        if arguments.get("user") not in (None, self.user):
            raise Problem("forbidden", f"This token acts only as {self.user!r}.")
        return {**arguments, "user": self.user}

    def sender(self, roles: tuple[str, ...], user: str | None) -> Sender:
        """Whom a request counts against, given who may send it and which user it names.

        An auditor or an operator who reads a user's figures does not act for that user.
        """
        if self.role == "operator" and "frontend" not in roles:
            return Sender(self.token, trusted=True)
        if self.role == "frontend":
            return Sender(self.token, user or NO_ONE)
        if self.role == "operator" and "auditor" not in roles:
            return Sender(self.token, user)
        return Sender(self.token, self.user)


OPERATOR = Caller(ENVIRONMENT, "operator")
"""The holder of the process's own operator token."""


def bearer(request: Request) -> str:
    scheme, _, secret = header(request, "Authorization").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        raise Problem("unauthorized", "Send a token in the header `Authorization: Bearer TOKEN`.")
    return secret.strip()


def unknown_token(secret: str) -> Problem:
    kind = "invitation" if secret.startswith(Invitations.prefix) else "token"
    message = f"The {kind} is unknown to this market, revoked or expired. Ask the operator for one."
    return Problem("unauthorized", message)


class Gate:
    """Checks one market's tokens. Requests that bear the same one share a look-up for a moment."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._recent: dict[str, asyncio.Task[Caller | None]] = {}
        self._since = 0.0
        self._uses: dict[str, int] = {}
        self._storing: asyncio.Task[None] | None = None

    async def identify(self, secret: str) -> Caller | None:
        if time.monotonic() - self._since > api_limits.TOKEN_SECONDS:
            self.forget()
        if secret not in self._recent:
            self._recent[secret] = asyncio.create_task(self._look_up(secret))
        look_up = self._recent[secret]
        return look_up.result() if look_up.done() else await asyncio.shield(look_up)

    def forget(self) -> None:
        self._recent.clear()
        self._since = time.monotonic()

    async def store_uses(self) -> None:
        """Each write costs Redis an fsync, so uses are gathered and stored together."""
        uses, self._uses = self._uses, {}
        if uses:
            with suppress(JournalError):  # A Redis that refuses writes must still serve reads.
                await asyncio.to_thread(self._journal.tokens.note_uses, uses)

    async def _look_up(self, secret: str) -> Caller | None:
        if secret.startswith(Invitations.prefix):
            invitation = await asyncio.to_thread(self._journal.invitations.look_up, secret)
            return Caller(invitation.id, INVITEE) if invitation else None
        token = await asyncio.to_thread(self._journal.tokens.look_up, secret)
        if token is None:
            return None
        self._uses[token.id] = now()
        if self._storing is None:
            self._storing = asyncio.create_task(self._store_later())
        return Caller(token.id, token.role, token.user)

    async def _store_later(self) -> None:
        await asyncio.sleep(api_limits.USE_SECONDS)
        self._storing = None
        await self.store_uses()
