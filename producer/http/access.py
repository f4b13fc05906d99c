"""Who is calling, what they may do, and how often."""

import asyncio
import math
import time
from dataclasses import dataclass
from typing import Any

from fastapi import Request

from oddstree.engine.messages.roles import Role, Roles
from oddstree.journal.records.tokens import Token, Tokens
from oddstree.producer.contract import limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.contract.routes import Route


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


class RateLimit:
    """A token bucket for each token. A batch may overdraw it, and its sender then waits longer."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._burst = max(1.0, rate * limits.BURST_SECONDS)
        self._full_at: dict[str, float] = {}

    def admit(self, caller: Caller) -> None:
        owed = self._full_at.get(caller.token, 0.0) - time.monotonic()
        wait = owed - (self._burst - 1) / self._rate
        if wait > 0:
            message = f"A token may make {self._rate:g} requests a second. Slow down, or batch."
            raise Problem("rate_limited", message, retry_after=math.ceil(wait))
        self.charge(caller, 1)

    def charge(self, caller: Caller, requests: float) -> None:
        start = max(self._full_at.get(caller.token, 0.0), time.monotonic())
        self._full_at[caller.token] = start + requests / self._rate
