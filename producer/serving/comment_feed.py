"""Comments as the API shows them, and as streams hear of them."""

import asyncio
from collections.abc import Sequence

from pydantic_core import to_json

from oddstree.engine.messages.fields import from_milliseconds
from oddstree.journal import Journal
from oddstree.journal.people.comments import Change, StoredComment
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.people import Comment


def shown(journal: Journal, comments: Sequence[StoredComment]) -> list[Comment]:
    names = journal.names.of({each.user for each in comments})
    return [
        Comment(
            id=each.id,
            user=each.user,
            name=names.get(each.user),
            question=each.question,
            time=from_milliseconds(each.microseconds // 1_000),
            text=each.text,
            **each.forecast or {},
        )
        for each in comments
    ]


class CommentFeed:
    """One process's place in the feed. It gives server-sent events, which have no id."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._position: str | None = None
        self._reading = asyncio.Lock()

    async def start(self) -> str:
        """Follows the feed from its end, unless it is being followed. Returns its place there."""
        async with self._reading:
            if self._position is None:
                self._position = await asyncio.to_thread(self._journal.comments.feed_end)
            return self._position

    def stop(self) -> None:
        self._position = None

    async def news(self) -> list[bytes]:
        """The events since the last call."""
        async with self._reading:
            if self._position is None:
                return []
            self._position, events = await asyncio.to_thread(self._read, self._position)
            return events

    def missed(self, seq: int, until: str) -> tuple[list[bytes], bool]:
        """The latest events since the log reached `seq`, and whether there were more."""
        latest = self._journal.comments.latest_changes(api_limits.STREAM_COMMENTS + 1, until)
        since = [change for change in latest if change.seq >= seq]
        kept = since[: api_limits.STREAM_COMMENTS]
        return self._events(kept[::-1]), len(kept) < len(since)

    def _read(self, after: str) -> tuple[str, list[bytes]]:
        changes = self._journal.comments.changes(after, api_limits.STREAM_COMMENTS)
        return changes[-1].position if changes else after, self._events(changes)

    def _events(self, changes: list[Change]) -> list[bytes]:
        stored = self._journal.comments.get([it.id for it in changes if not it.is_deletion])
        added = {comment.id: comment for comment in shown(self._journal, stored)}
        return [
            b"event: comment-deleted\ndata: %b\n\n" % to_json({"id": change.id})
            if change.is_deletion
            else b"event: comment\ndata: %b\n\n" % to_json(added[change.id])
            for change in changes
            if change.is_deletion or change.id in added
        ]
