"""Comments on questions, and the feed that tells streams and webhooks of them."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Final, NamedTuple

from oddstree.journal.connection.keys import of_user
from oddstree.journal.connection.store import Request, Store, pairs
from oddstree.journal.people.replication import change, replicated

PER_USER: Final = 5_000
FEED_LENGTH: Final = 10_000
FEED_START: Final = "0-0"
_AT_ONCE = 500


@dataclass(frozen=True, slots=True, kw_only=True)
class StoredComment:
    """`microseconds` since 1970 order a question's comments. `forecast` is what it shows of one."""

    id: str
    user: str
    question: str
    microseconds: int
    text: str
    forecast: dict[str, Any] | None = None

    @property
    def lines(self) -> tuple[str, str]:
        """The comment's members of the two indexes, which are read in lexical order."""
        in_thread = of_user(self.question, f"{self.microseconds:017}:{self.id}")
        return in_thread, of_user(self.user, self.id)


class Change(NamedTuple):
    """An entry of the feed: the comment `id` was added or deleted while the log stood at `seq`.

    It holds no text, so nothing of an erased comment is left in it.
    """

    position: str
    id: str
    seq: int
    is_deletion: bool


class Comments:
    def __init__(self, store: Store) -> None:
        self._store, self._keys = store, store.keys

    def add(self, comment: StoredComment) -> StoredComment | None:
        """The comment that has this id afterwards. `None` if the user has too many."""
        record = replicated(self._store, self.adding(json.dumps(asdict(comment)), is_news=True))
        return None if record is None else _parse(record)

    def adding(self, record: str, *, is_news: bool) -> Request:
        comment = _parse(record)
        own = _range(comment.user)
        arguments = comment.id, record, *comment.lines, *own, PER_USER, FEED_LENGTH * is_news
        return change(self._store, "comment", self._script_keys, arguments, when_full=False)

    def get(self, ids: Sequence[str]) -> list[StoredComment]:
        """The comments that have not been deleted, in the order of `ids`."""
        records = self._store.call("HMGET", self._keys.comments, *ids) if ids else []
        return [_parse(record) for record in records if record]

    def page(self, question: str, after: int, limit: int) -> tuple[list[StoredComment], int | None]:
        """The question's comments past `after` microseconds, and the `after` of the next page."""
        first, last = "[" + of_user(question, f"{after + 1:017}"), _range(question)[1]
        request = "ZRANGE", self._keys.comment_threads, first, last, "BYLEX", "LIMIT", 0, limit
        lines = [line.decode().rsplit(":", 2) for line in self._store.call(*request)]
        onward = int(lines[-1][1]) if len(lines) == limit else None
        return self.get([id for *_, id in lines]), onward

    def delete(self, comments: Sequence[StoredComment]) -> None:
        arguments = (
            str(FEED_LENGTH),
            *(part for each in comments for part in (each.id, *each.lines)),
        )
        replicated(self._store, change(self._store, "uncomment", self._script_keys, arguments))

    def erase(self, user: str) -> int:
        """Deletes all the user's comments, and returns how many there were."""
        lines = self._store.call("ZRANGE", self._keys.comment_authors, *_range(user), "BYLEX")
        ids = [line.decode().rpartition(":")[2] for line in lines]
        for start in range(0, len(ids), _AT_ONCE):
            self.delete(self.get(ids[start : start + _AT_ONCE]))
        return len(ids)

    def changes(self, after: str, limit: int) -> list[Change]:
        """The feed past the position `after`, the oldest first."""
        entries = self._store.call(
            "XRANGE", self._keys.comment_feed, f"({after}", "+", "COUNT", limit
        )
        return list(map(_change, entries))

    def latest_changes(self, limit: int, until: str = "+") -> list[Change]:
        """The feed up to the position `until`, the newest first."""
        entries = self._store.call("XREVRANGE", self._keys.comment_feed, until, "-", "COUNT", limit)
        return list(map(_change, entries))

    def feed_end(self) -> str:
        return next((entry.position for entry in self.latest_changes(1)), FEED_START)

    @property
    def _script_keys(self) -> list[str]:
        keys = self._keys
        return [
            keys.comments,
            keys.comment_threads,
            keys.comment_authors,
            keys.comment_feed,
            keys.head,
        ]


def _range(owner: str) -> tuple[str, str]:
    """The ends of a question's or a user's part of an index. Digits and ids come before `~`."""
    return f"[{of_user(owner, '')}", f"[{of_user(owner, '~')}"


def _parse(record: bytes | str) -> StoredComment:
    return StoredComment(**json.loads(record))


def _change(entry: list[Any]) -> Change:
    fields = pairs(entry[1])
    id = fields.get(b"added") or fields[b"deleted"]
    return Change(entry[0].decode(), id.decode(), int(fields[b"seq"]), b"deleted" in fields)
