"""Bearer tokens, who made each, and when each was last used."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Final, Literal, NamedTuple

from oddstree.engine.messages.roles import ENVIRONMENT, Role, sender_of
from oddstree.journal.connection.store import Store, pairs, script
from oddstree.journal.records.credentials import Attempt, Credential, Credentials, now

SIGN_IN: Final = "sign-in"
"""Stands for a token's id where OpenID Connect has joined a user or made a token."""
Origin = Literal["operator", "frontend", "invitation", "sign-in"]


class Maker(NamedTuple):
    """Who makes a token: the id of a token or an invitation, and what kind of thing that is."""

    id: str
    origin: Origin


@dataclass(frozen=True, slots=True, kw_only=True)
class Token(Credential):
    """What a secret allows. A token that a front-end has made ends when the front-end's does.

    `made_by` and `origin` are those of its `Maker`. Earlier releases noted only a front-end.
    """

    role: Role
    user: str | None
    made_by: str | None = None
    origin: Origin | None = None


class Tokens(Credentials[Token]):
    prefix, kind = "odt_", Token

    def __init__(self, store: Store) -> None:
        super().__init__(store, store.keys.tokens, store.keys.revoked_tokens)
        self._uses = store.keys.token_uses

    def create(
        self,
        role: Role,
        user: str | None = None,
        expires: int | None = None,
        label: str = "",
        *,
        maker: Maker = Maker(ENVIRONMENT, "operator"),  # noqa: B008 - a tuple
        attempt: Attempt | None = None,
    ) -> tuple[str, Token]:
        """Returns the secret and its record. Raises `Rejected` if an attempt's terms change."""
        frontend = self.get(maker.id) if maker.origin == "frontend" else None
        if frontend and frontend.expires is not None:
            expires = frontend.expires if expires is None else min(expires, frontend.expires)

        def make(id: str) -> Token:
            made = Token(id=id, role=role, user=user, label=label, created=now(), expires=expires)
            return replace(made, made_by=maker.id, origin=maker.origin)

        is_capped = maker.origin == "frontend" or maker.id == SIGN_IN
        return self._issue(make, attempt, holder=f"{maker.id}:{user}" if is_capped else "")

    def look_up(self, secret: str) -> Token | None:
        token = super().look_up(secret)
        frontend = token.made_by if token and token.origin == "frontend" else None
        return None if frontend and not self.get(frontend) else token

    def revoke(self, *ids: str) -> bool:
        """Also revokes the tokens that a front-end among these has made."""
        frontends = {id for id, token in self.find(ids).items() if token.role == "frontend"}
        made = [token.id for token in self.all() if token.made_by in frontends] if frontends else []
        return super().revoke(*ids, *made)

    def erase(self, user: str) -> int:
        """Revokes the user's tokens, and blanks their labels. Returns how many it revoked."""
        own = [token for token in self.all(revoked=True) if token.user == user]
        self.revoke(*(token.id for token in own))
        for id in (token.id for token in own if token.label):
            record = json.loads(self._store.call("HGET", self._revoked_key, id)) | {"label": ""}
            self._store.call(*script("put", [self._revoked_key], [id, json.dumps(record)]))
        return sum(token.revoked is None for token in own)

    def senders(self, ids: Collection[str]) -> dict[str, Role | None]:
        """For the ids in events' `by`: the role that acted in a user's name, or `None` if they did.

        An id of which the market has no record is left out.
        """
        keys, wanted = self._store.keys, list(set(ids))
        found: dict[str, Role | None] = {ENVIRONMENT: "operator", SIGN_IN: None}
        found |= {
            id: sender_of(token.role, token.origin) for id, token in self.find(wanted).items()
        }
        if unknown := [id for id in wanted if id not in found]:
            hashes = keys.invitations, keys.revoked_invitations
            replies = self._store.pipeline([("HMGET", key, *unknown) for key in hashes])
            found |= {id: None for id, *held in zip(unknown, *replies, strict=True) if any(held)}
        return {id: found[id] for id in wanted if id in found}

    def note_uses(self, times: Mapping[str, int]) -> None:
        """Stores when the tokens with these ids were used."""
        self._store.call(
            "HSET", self._uses, *(str(part) for pair in times.items() for part in pair)
        )

    def last_uses(self) -> dict[str, int]:
        stored = pairs(self._store.call("HGETALL", self._uses))
        return {id.decode(): int(time) for id, time in stored.items()}

    def _parse(self, record: bytes | str) -> Token:
        token = super()._parse(record)
        return replace(token, origin="frontend") if token.made_by and not token.origin else token
