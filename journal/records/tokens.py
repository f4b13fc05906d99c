"""Bearer tokens. Only their hashes are stored."""

import hmac
import json
import secrets
import time
from dataclasses import asdict, dataclass
from hashlib import sha256

from oddstree.engine.messages.roles import Role
from oddstree.journal.connection.store import Store, script

_ID_LENGTH = 16


@dataclass(frozen=True, slots=True)
class Token:
    """What a secret allows. `id` is safe to show. Times are in milliseconds since 1970."""

    id: str
    role: Role
    user: str | None
    label: str
    created: int
    expires: int | None

    @property
    def expired(self) -> bool:
        return self.expires is not None and self.expires <= time.time() * 1000


class Tokens:
    def __init__(self, store: Store) -> None:
        self._store, self._key = store, store.keys.tokens

    def create(
        self, role: Role, user: str | None = None, expires: int | None = None, label: str = ""
    ) -> tuple[str, Token]:
        """Returns the secret, which cannot be had again, and its record."""
        secret = "odt_" + secrets.token_urlsafe(32)
        digest = _digest(secret)
        token = Token(digest[:_ID_LENGTH], role, user, label, int(time.time() * 1000), expires)
        record = json.dumps({**asdict(token), "sha256": digest})
        self._store.call(*script("put", [self._key], [token.id, record]))
        return secret, token

    def look_up(self, secret: str) -> Token | None:
        """`None` if the secret is unknown, revoked or expired."""
        digest = _digest(secret)
        record = self._store.call("HGET", self._key, digest[:_ID_LENGTH])
        if record is None:
            return None
        token, stored_digest = _parse(record)
        return token if hmac.compare_digest(digest, stored_digest) and not token.expired else None

    def all(self) -> list[Token]:
        """Every token that has not been revoked, the oldest first."""
        tokens = (_parse(record)[0] for record in self._store.call("HVALS", self._key))
        return sorted(tokens, key=lambda token: (token.created, token.id))

    def revoke(self, token_id: str) -> bool:
        """Whether there was such a token."""
        return bool(self._store.call("HDEL", self._key, token_id.encode(errors="replace")))


def _digest(secret: str) -> str:
    """A secret is 256 random bits, so it needs no salt and no slow hash."""
    return sha256(secret.encode(errors="replace")).hexdigest()


def _parse(record: bytes) -> tuple[Token, str]:
    fields = json.loads(record)
    digest = fields.pop("sha256")
    return Token(**fields), digest
