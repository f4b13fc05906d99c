"""Who is calling, and what they may do."""

import asyncio
import time
from dataclasses import dataclass
from typing import Any

from fastapi import Request

from oddstree.engine.messages.roles import Role, Roles
from oddstree.journal.records.tokens import Token, Tokens
from oddstree.producer.contract import limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.contract.routes import Route
from oddstree.producer.fairness.allowances import Sender


@dataclass(frozen=True, slots=True)
class Caller:
    """`token` is the id of the token, never its secret. Only a trader has a `user`."""

    token: str
    role: Role
    user: str | None = None

    def require_role(self, name: str, roles: Roles) -> None:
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

    def sender(self, roles: Roles, user: str | None) -> Sender:
        """Whom a request counts against, given who may send it and which user it names.

        An auditor or an operator who reads a user's figures does not act for that user.
        """
        if self.role == "operator" and "frontend" not in roles:
            return Sender(self.token, trusted=True)
        if self.role == "frontend" or (self.role == "operator" and "auditor" not in roles):
            return Sender(self.token, user)
        return Sender(self.token, self.user)


OPERATOR = Caller("environment", "operator")
"""The holder of the process's own operator token."""


def bearer(request: Request) -> str:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        raise Problem("unauthorized", "Send a token in the header `Authorization: Bearer TOKEN`.")
    return secret.strip()


def unknown_token() -> Problem:
    message = "The token is unknown to this market, revoked or expired. Ask the operator for one."
    return Problem("unauthorized", message)


class Gate:
    """Checks one market's tokens. Requests that bear the same one share a look-up for a moment."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._recent: dict[str, asyncio.Task[Token | None]] = {}
        self._since = 0.0

    async def identify(self, secret: str) -> Caller | None:
        if time.monotonic() - self._since > limits.TOKEN_SECONDS:
            self.forget()
        if secret not in self._recent:
            lookup = asyncio.to_thread(self._tokens.look_up, secret)
            self._recent[secret] = asyncio.create_task(lookup)
        token = await asyncio.shield(self._recent[secret])
        return Caller(token.id, token.role, token.user) if token else None

    def forget(self) -> None:
        self._recent.clear()
        self._since = time.monotonic()
