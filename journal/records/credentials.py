"""What tokens and invitations share: a secret that is shown once, and stored only as its hash."""

import hmac
import json
import secrets
import time
from base64 import urlsafe_b64encode
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from hashlib import sha256
from itertools import chain
from typing import Any, Final, Generic, NamedTuple, TypeVar

from oddstree.engine.messages.errors import Rejected
from oddstree.journal.connection.store import Store, script

RETRY_SECONDS: Final = 24 * 3600
"""For how long a request for a secret can be repeated."""
HELD: Final = 20
"""The secrets that one holder keeps. One more revokes the oldest."""
_ID_LENGTH = 16


def now() -> int:
    return int(time.time() * 1000)


def digest(*parts: str) -> str:
    """A secret has 256 random bits, so its hash needs no salt and need not be slow."""
    return sha256("\0".join(parts).encode(errors="replace")).hexdigest()


@dataclass(frozen=True, slots=True, kw_only=True)
class Credential:
    """`id` is safe to show. Times are in milliseconds since 1970."""

    id: str
    label: str
    created: int
    expires: int | None
    revoked: int | None = None

    @property
    def expired(self) -> bool:
        return self.expires is not None and self.expires <= now()


class Attempt(NamedTuple):
    """A request for a secret, which gives the same secret each time that it is repeated.

    `name` tells the request from all others, and `terms` is what it asks for. The secret is derived
    from a stored random value and from `proof`, which only the sender knows. So neither a copy of
    Redis nor a stolen `proof` is enough to work it out.
    """

    name: str
    terms: str
    proof: str


Kind = TypeVar("Kind", bound=Credential)


class Credentials(Generic[Kind]):
    """Records, each under the start of its secret's SHA-256.

    A revoked record moves to a second hash, which admits no one, and stays there for good.
    """

    prefix: str
    kind: type[Kind]

    def __init__(self, store: Store, key: str, revoked_key: str) -> None:
        self._store, self._key, self._revoked_key = store, key, revoked_key

    def look_up(self, secret: str) -> Kind | None:
        """`None` if the secret is unknown, revoked or expired."""
        hashed = digest(secret)
        record = self._store.call("HGET", self._key, hashed[:_ID_LENGTH])
        if record is None or not hmac.compare_digest(hashed, json.loads(record)["sha256"]):
            return None
        found = self._parse(record)
        return None if found.expired else found

    def get(self, id: str) -> Kind | None:
        """`None` if the id is unknown or revoked."""
        record = self._store.call("HGET", self._key, id.encode(errors="replace"))
        return None if record is None else self._parse(record)

    def find(self, ids: Sequence[str]) -> dict[str, Kind]:
        """The records that have these ids, revoked or not."""
        keys = (self._key, self._revoked_key) if ids else ()
        replies = self._store.pipeline([("HMGET", key, *ids) for key in keys])
        return {it.id: it for it in map(self._parse, filter(None, chain(*replies)))}

    def all(self, *, revoked: bool = False) -> list[Kind]:
        """The oldest first. With `revoked`, the revoked records are among them."""
        keys = [self._key, self._revoked_key] if revoked else [self._key]
        records = chain(*self._store.pipeline([("HVALS", key) for key in keys]))
        found = {each.id: each for each in map(self._parse, records)}
        return sorted(found.values(), key=lambda each: (each.created, each.id))

    def revoke(self, *ids: str) -> bool:
        """Whether any of the ids was that of a record which had not been revoked."""
        keys = self._key, self._revoked_key
        return bool(self._store.call(*script("access/revoke", keys, [now(), *ids])))

    def _issue(
        self, make: Callable[[str], Kind], attempt: Attempt | None, holder: str = ""
    ) -> tuple[str, Kind]:
        """The secret, and the record that `make` gives for its id."""
        keys, salt = self._store.keys, secrets.token_hex(32)
        secret = self._secret(salt, attempt)
        made = make(digest(secret)[:_ID_LENGTH])
        fields = {name: it for name, it in self._stored(made).items() if name != "revoked"}
        record = json.dumps({**fields, "sha256": digest(secret)})
        unlabelled = json.dumps(fields | {"label": "", "sha256": ""})  # A label can be erased.
        note = json.dumps([salt, digest(attempt.terms), unlabelled]) if attempt else ""
        request = keys.token_request(digest(self.prefix, attempt.name if attempt else ""))
        earlier = self._store.call(
            *script(
                "access/issue",
                [self._key, self._revoked_key, request, keys.user_tokens],
                [made.id, record, note, RETRY_SECONDS, holder, HELD, made.created],
                when_full=not holder,
            )
        )
        if earlier is None or attempt is None:
            return secret, made
        salt, terms, record = json.loads(earlier)
        if terms != digest(attempt.terms):
            raise Rejected("id_conflict", "This id was used for a different request. Use a new id.")
        return self._secret(salt, attempt), replace(self._parse(record), label=made.label)

    def _secret(self, salt: str, attempt: Attempt | None) -> str:
        proof = attempt.proof.encode(errors="replace") if attempt else b""
        derived = hmac.digest(salt.encode(), proof, "sha256")
        return self.prefix + urlsafe_b64encode(derived).decode().rstrip("=")

    def _stored(self, made: Kind) -> dict[str, Any]:
        return asdict(made)

    def _parse(self, record: bytes | str) -> Kind:
        fields = json.loads(record)
        del fields["sha256"]
        return self.kind(**fields)
