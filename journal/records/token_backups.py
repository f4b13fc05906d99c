"""A backup of the tokens and invitations. Like Redis, it holds only the hashes of their secrets."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from hashlib import sha256
from itertools import chain
from typing import Self

from oddstree.journal.connection.store import Store, pairs
from oddstree.journal.errors import JournalError

_FORMAT = 1
Records = dict[str, str]


@dataclass(frozen=True, slots=True)
class TokenBackup:
    """`saved` is when it was made. The records are as Redis holds them."""

    saved: str
    tokens: Records
    invitations: Records

    @classmethod
    def of(cls, store: Store) -> Self:
        return cls(datetime.now(UTC).isoformat(timespec="seconds"), **_records(store))

    @classmethod
    def parse(cls, text: str, source: str) -> Self:
        with suppress(ValueError, TypeError, KeyError, AttributeError, RecursionError):
            content = json.loads(text)
            if content.pop("format") == _FORMAT:
                backup = cls(**content)
                records = *backup.tokens.values(), *backup.invitations.values()
                if all(isinstance(json.loads(record), dict) for record in records):
                    return backup
        raise JournalError(f"{source} is no backup of tokens, as `oddstree export-tokens` makes.")

    def text(self) -> str:
        return json.dumps({"format": _FORMAT, **asdict(self)}, indent=1) + "\n"

    def digest(self) -> str:
        """Equal for backups of the same records."""
        records = json.dumps([self.tokens, self.invitations], sort_keys=True)
        return sha256(records.encode()).hexdigest()

    def restore(self, store: Store) -> None:
        kinds = {store.keys.tokens: self.tokens, store.keys.invitations: self.invitations}
        store.pipeline(
            [("HSET", key, *chain(*records.items())) for key, records in kinds.items() if records]
        )


def _records(store: Store) -> dict[str, Records]:
    keys = {"tokens": store.keys.tokens, "invitations": store.keys.invitations}
    replies = store.pipeline([("HGETALL", key) for key in keys.values()])
    return {
        kind: {name.decode(): record.decode() for name, record in pairs(reply).items()}
        for kind, reply in zip(keys, replies, strict=True)
    }
