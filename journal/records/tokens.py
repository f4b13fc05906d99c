"""Bearer tokens, and when each was last used."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from oddstree.engine.messages.roles import Role
from oddstree.journal.connection.store import Store, pairs, script
from oddstree.journal.records.credentials import Attempt, Credential, Credentials, now


@dataclass(frozen=True, slots=True, kw_only=True)
class Token(Credential):
    """What a secret allows. One that is `made_by` a front-end's token ends when that does."""

    role: Role
    user: str | None
    made_by: str | None = None


class Tokens(Credentials[Token]):
    prefix, kind = "odt_", Token

    def __init__(self, store: Store) -> None:
        super().__init__(store, store.keys.tokens)
        self._uses = store.keys.token_uses

    def create(
        self,
        role: Role,
        user: str | None = None,
        expires: int | None = None,
        label: str = "",
        *,
        made_by: str | None = None,
        attempt: Attempt | None = None,
    ) -> tuple[str, Token]:
        """Returns the secret and its record. Raises `Rejected` if an attempt's terms change."""
        if made_by is not None and (maker := self.get(made_by)) and maker.expires is not None:
            expires = maker.expires if expires is None else min(expires, maker.expires)

        def make(id: str) -> Token:
            times: dict[str, Any] = {"created": now(), "expires": expires}
            return Token(id=id, role=role, user=user, label=label, made_by=made_by, **times)

        return self._issue(make, attempt, holder=f"{made_by}:{user}" if made_by else "")

    def look_up(self, secret: str) -> Token | None:
        token = super().look_up(secret)
        return None if token and token.made_by and not self.get(token.made_by) else token

    def revoke(self, id: str) -> bool:
        """Revokes the token, and all that it has made. Says whether there was such a token."""
        token = self.get(id)
        if token is None:
            return False
        made = [t.id for t in self.all() if t.made_by == id] if token.role == "frontend" else []
        self._store.pipeline([("HDEL", key, id, *made) for key in (self._key, self._uses)])
        return True

    def note_uses(self, times: Mapping[str, int]) -> None:
        """Stores when the tokens with these ids were used."""
        arguments = [str(part) for pair in times.items() for part in pair]
        self._store.call(*script("access/use", [self._key, self._uses], arguments))

    def last_uses(self) -> dict[str, int]:
        stored = pairs(self._store.call("HGETALL", self._uses))
        return {id.decode(): int(time) for id, time in stored.items()}

    def _stored(self, made: Token) -> dict[str, Any]:
        """Without `made_by`, a record is one that earlier releases can read."""
        return {name: it for name, it in asdict(made).items() if name != "made_by" or it}
