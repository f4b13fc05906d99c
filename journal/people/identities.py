"""Which account belongs to each person who signs in by OpenID Connect."""

import json
import secrets
from typing import NamedTuple

from oddstree.journal.connection.store import Store, pairs
from oddstree.journal.people.replication import change, replicated
from oddstree.journal.records.credentials import RETRY_SECONDS, digest
from oddstree.journal.records.tokens import Origin


class Account(NamedTuple):
    """`origin` is that of the tokens which a sign-in makes.

    It is `sign-in`, unless the identity was tied to the account with a token of someone else's
    making. That someone may be who signs in.
    """

    user: str
    origin: Origin = "sign-in"


def opaque_user(random_digits: str | None = None) -> str:
    """A user's id that says nothing about them."""
    return f"u-{(random_digits or secrets.token_hex(8))[:16]}"


class Identities:
    """An identity is a hash of the provider's address and its `sub`. No e-mail address is kept."""

    def __init__(self, store: Store) -> None:
        self._store, self._key = store, store.keys.identities

    def account(self, identity: str) -> Account | None:
        record = self._store.call("HGET", self._key, identity)
        return None if record is None else Account(**json.loads(record))

    def claim(self, identity: str, account: Account) -> Account:
        """The identity's account afterwards, which is another if it already had one."""
        record = json.dumps(account._asdict())
        request = change(self._store, "claim", [self._key], [identity, record], when_full=False)
        return Account(**json.loads(replicated(self._store, request)))

    def of(self, user: str) -> list[str]:
        """The user's identities. This reads every identity, so it is too slow for a sign-in."""
        stored = pairs(self._store.call("HGETALL", self._key))
        return [it.decode() for it, record in stored.items() if json.loads(record)["user"] == user]

    def erase(self, user: str) -> int:
        """Forgets the user's identities, and returns how many there were."""
        if own := self.of(user):
            replicated(self._store, change(self._store, "forget", [self._key], own))
        return len(own)

    def use_once(self, nonce: str) -> bool:
        """Whether this is the first sign-in to end with the nonce."""
        key = self._store.keys.token_request(digest("nonce", nonce))
        return bool(self._store.call("SET", key, "", "NX", "EX", RETRY_SECONDS))
