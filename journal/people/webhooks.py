"""Webhooks, and how far each has been told. Times are in milliseconds since 1970."""

import json
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Final, Literal
from urllib.parse import urlsplit

from oddstree.journal.connection.store import Store, pairs, script
from oddstree.journal.people.replication import change, replicated

MOST: Final = 20
FAILURES_SHOWN: Final = 3
"""After so many failures in a row, `status` names the webhook."""


@dataclass(frozen=True, slots=True, kw_only=True)
class StoredWebhook:
    """Both `secret` and `url` are secret: whoever has a Slack URL can post to its channel."""

    id: str
    url: str = field(repr=False)
    secret: str = field(repr=False)
    format: Literal["json", "slack"]
    events: list[str]
    created: int

    @property
    def host(self) -> str:
        """All of the URL that may be shown."""
        return urlsplit(self.url).netloc.rpartition("@")[2]


@dataclass(frozen=True, slots=True, kw_only=True)
class Message:
    """A comment's text and author are not in `data`, so that erasing them leaves nothing here."""

    id: str
    type: str
    time: int
    data: dict[str, Any]


@dataclass(frozen=True, slots=True, kw_only=True)
class Progress:
    """The log up to `seq` and the comments up to `feed` have been turned into messages.

    Moves are measured from `prices`, and the last was noted at `moved`. `closings` has the closing
    times that were announced. No one sends from the `outbox` before it is `due`. `version`
    counts the writes, and stands first so that lua/people/advance_webhook.lua can find it.
    """

    version: int = 1
    seq: int
    feed: str
    prices: dict[str, dict[str, float]]
    moved: int = 0
    closings: dict[str, int] = field(default_factory=dict)
    outbox: list[Message] = field(default_factory=list)
    due: int = 0
    failures: int = 0
    error: str | None = None


class Webhooks:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._keys = store.keys.webhooks, store.keys.webhook_progress, store.keys.webhook_troubles

    def create(self, webhook: StoredWebhook, start: Progress) -> StoredWebhook | None:
        """The webhook that has this id afterwards. `None` if there are too many."""
        arguments = webhook.id, json.dumps(asdict(webhook)), _dump(start), MOST
        record = replicated(self._store, change(self._store, "add_webhook", self._keys, arguments))
        return None if record is None else StoredWebhook(**json.loads(record))

    def all(self) -> list[tuple[StoredWebhook, Progress | None]]:
        """The oldest first. A webhook that was just restored has no progress."""
        records, progress = self._store.pipeline([("HGETALL", key) for key in self._keys[:2]])
        by_id = pairs(progress)
        found = [
            (StoredWebhook(**json.loads(record)), _parse(by_id[id]) if id in by_id else None)
            for id, record in pairs(records).items()
        ]
        return sorted(found, key=lambda each: (each[0].created, each[0].id))

    def delete(self, id: str) -> bool:
        """Whether there was a webhook with this id."""
        existed = self._store.call("HEXISTS", self._keys[0], id)
        replicated(self._store, change(self._store, "forget", self._keys, [id]))
        return bool(existed)

    def advance(self, webhook: StoredWebhook, old: Progress | None, new: Progress) -> bool:
        """Stores `new`, unless the progress is no longer `old`. So processes need no lock."""
        trouble = ""
        if new.failures >= FAILURES_SHOWN:
            trouble = (
                f"The webhook {webhook.id} to {webhook.host} has failed {new.failures:,} times in "
                f"a row. {new.error} Mend its receiver, or run `oddstree webhook delete`."
            )
        version = old.version if old else 0
        arguments = webhook.id, version, _dump(replace(new, version=version + 1)), trouble
        return bool(self._store.call(*script("people/advance_webhook", self._keys, arguments)))


def _dump(progress: Progress) -> str:
    return json.dumps(asdict(progress))


def _parse(record: bytes) -> Progress:
    fields = json.loads(record)
    return Progress(**fields | {"outbox": [Message(**each) for each in fields["outbox"]]})
