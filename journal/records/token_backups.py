"""A backup of all that is kept beside the log: tokens, invitations, and `journal.people`.

Of tokens and invitations it holds only hashes, as Redis does. Webhooks' secrets and the key that
signs attestations are whole.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from hashlib import sha256
from typing import Self

from oddstree.journal.connection.store import Request, Store, pairs
from oddstree.journal.errors import JournalError
from oddstree.journal.log.attestations import SigningKey
from oddstree.journal.people.comments import Comments, StoredComment
from oddstree.journal.people.identities import Account
from oddstree.journal.people.names import Names, StoredName
from oddstree.journal.people.webhooks import StoredWebhook

_FORMAT = 2
_CREDENTIALS = "tokens", "invitations", "revoked_tokens", "revoked_invitations"
_SHAPES = {
    **dict.fromkeys(_CREDENTIALS, dict),
    "identities": Account,
    "names": StoredName,
    "comments": StoredComment,
    "webhooks": StoredWebhook,
    "signing_keys": SigningKey,
}
"""Each kind of record, by its name in `Keys`."""
_AT_ONCE = 500
Records = dict[str, str]


@dataclass(frozen=True, slots=True)
class TokenBackup:
    """`saved` is when it was made. The records are as Redis holds them.

    `changes` counts those that had been made to the last five kinds.
    """

    saved: str
    tokens: Records
    invitations: Records
    revoked_tokens: Records = field(default_factory=dict)
    revoked_invitations: Records = field(default_factory=dict)
    identities: Records = field(default_factory=dict)
    names: Records = field(default_factory=dict)
    comments: Records = field(default_factory=dict)
    webhooks: Records = field(default_factory=dict, repr=False)
    signing_keys: Records = field(default_factory=dict, repr=False)
    changes: int = 0

    @classmethod
    def of(cls, store: Store, kinds: Iterable[str] = _SHAPES) -> Self:
        changes = int(store.call("GET", store.keys.people_changes) or 0)
        records = {kind: dict(_scan(store, getattr(store.keys, kind))) for kind in kinds}
        for kind in "tokens", "invitations":  # A record revoked meanwhile may be listed twice.
            for id in records[kind].keys() & records[f"revoked_{kind}"].keys():
                del records[kind][id]
        return cls(datetime.now(UTC).isoformat(timespec="seconds"), **records, changes=changes)

    @classmethod
    def present_digest(cls, store: Store) -> str:
        """The digest that a backup made now would have, found without reading any comment."""
        return cls.of(store, _CREDENTIALS).digest()

    @classmethod
    def parse(cls, text: str, source: str) -> Self:
        with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
            content = json.loads(text)
            if content.pop("format") in range(1, _FORMAT + 1):
                backup = cls(**content)
                for kind, shape in _SHAPES.items():
                    for record in getattr(backup, kind).values():
                        shape(**json.loads(record))
                return backup
        raise JournalError(f"{source} is no backup of tokens, as `oddstree export-tokens` makes.")

    def text(self) -> str:
        content = {each.name: getattr(self, each.name) for each in fields(self)}
        return json.dumps({"format": _FORMAT, **content}, indent=1) + "\n"

    def digest(self) -> str:
        """Equal for backups between which nothing has changed."""
        state = [self.changes, *(getattr(self, kind) for kind in _CREDENTIALS)]
        return sha256(json.dumps(state, sort_keys=True).encode()).hexdigest()

    def restore(self, store: Store) -> None:
        """Names and comments are written as new ones are, which builds their indexes."""
        names, comments = Names(store), Comments(store)
        requests: list[Request] = [
            ("HSET", getattr(store.keys, kind), id, record)
            for kind in (*_CREDENTIALS, "identities", "webhooks", "signing_keys")
            for id, record in getattr(self, kind).items()
        ]
        requests += (names.writing(user, record) for user, record in self.names.items())
        requests += (comments.adding(record, is_news=False) for record in self.comments.values())
        for start in range(0, len(requests), _AT_ONCE):
            store.pipeline(requests[start : start + _AT_ONCE])


def _scan(store: Store, key: str) -> Iterator[tuple[str, str]]:
    """A hash in parts, so that a large one does not hold up trading."""
    cursor = None
    while cursor != b"0":
        cursor, part = store.call("HSCAN", key, cursor or 0, "COUNT", _AT_ONCE)
        yield from ((id.decode(), record.decode()) for id, record in pairs(part).items())
