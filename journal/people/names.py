"""The names that are shown in place of users' ids."""

import json
from collections.abc import Collection
from typing import NamedTuple

from oddstree.journal.connection.store import Request, Store, pairs
from oddstree.journal.people.lookalikes import looks
from oddstree.journal.people.replication import change, replicated


class StoredName(NamedTuple):
    """`looks` are the name's entries in the index, as they were worked out when it was set."""

    name: str
    looks: list[str]


class Names:
    """No two names look alike."""

    def __init__(self, store: Store) -> None:
        self._store, self._keys = store, store.keys

    def of(self, users: Collection[str]) -> dict[str, str]:
        """The names of those of the users who have one."""
        records = self._store.call("HMGET", self._keys.names, *users) if users else []
        return {user: json.loads(it)["name"] for user, it in zip(users, records, strict=True) if it}

    def all(self) -> dict[str, str]:
        stored = pairs(self._store.call("HGETALL", self._keys.names))
        return {user.decode(): json.loads(record)["name"] for user, record in stored.items()}

    def is_taken(self, name: str) -> bool:
        return any(self._store.call("HMGET", self._keys.name_looks, *looks(name)))

    def set(self, user: str, name: str | None) -> bool:
        """`None` erases the name. Returns false if it looks like another user's."""
        record = "" if name is None else json.dumps(StoredName(name, looks(name))._asdict())
        return bool(replicated(self._store, self.writing(user, record)))

    def writing(self, user: str, record: str) -> Request:
        keys = self._keys.names, self._keys.name_looks
        return change(self._store, "rename", keys, [user, record], when_full=not record)
