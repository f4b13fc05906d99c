"""What a stream sends, as server-sent events. Each is encoded once for all streams."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property

from pydantic_core import to_json

from oddstree.engine.messages.effects import Cleared
from oddstree.engine.messages.results import Prices, Record
from oddstree.producer.contract.messages import Notice
from oddstree.producer.serving.logged import LoggedEvent
from oddstree.producer.serving.replica import Answer

_DIGITS = 9
"""A price has changed if it differs in this many places. Rounding nudges those beyond."""


@dataclass
class Frame:
    seq: int
    kind: bytes
    data: Callable[[], object]

    @classmethod
    def receipts(cls, entry: LoggedEvent) -> "dict[str, Frame]":
        """Those of one event, by their user. A clearing is told only as its traders' renewals."""
        event, own = entry.event, entry.key[0]
        users = event.users() if isinstance(event.effect, Cleared) else (own,)
        return {user: cls.receipt(entry, user) for user in users}

    @classmethod
    def receipt(cls, entry: LoggedEvent, user: str) -> "Frame":
        def data() -> object:
            named = {
                "id": entry.key[1] if user == entry.key[0] else None,
                "hash": entry.sealed.hash,
            }
            return named | asdict(entry.event.record(user))

        return cls(entry.sealed.seq, b"receipt", data)

    @classmethod
    def payout(cls, record: Record) -> "Frame":
        return cls(record.seq, b"receipt", lambda: {"id": None, "hash": None, **asdict(record)})

    @classmethod
    def notice(cls, notice: Notice) -> "Frame":
        return cls(notice.seq, b"question", lambda: notice)

    @cached_property
    def json(self) -> bytes:
        return to_json(self.data())


@dataclass
class Snapshot:
    """All prices at one `seq`."""

    answer: Answer
    _changes: dict[int, bytes] = field(default_factory=dict)

    @property
    def seq(self) -> int:
        return self.answer.seq

    def changes_since(self, earlier: "Snapshot") -> bytes:
        """The prices of the questions that are new, or in which any price has changed."""
        if earlier.seq not in self._changes:
            then, now = earlier._rounded, self._rounded
            moved = {name: it for name, it in self._prices.items() if then.get(name) != now[name]}
            self._changes[earlier.seq] = to_json(moved)
        return self._changes[earlier.seq]

    @cached_property
    def _prices(self) -> Prices:
        prices: Prices = json.loads(self.answer.json)
        return prices

    @cached_property
    def _rounded(self) -> Prices:
        return {
            question: {outcome: round(price, _DIGITS) for outcome, price in prices.items()}
            for question, prices in self._prices.items()
        }


def encode(frames: list[Frame], seq: int, prices: bytes, skipped: bool) -> bytes:
    """The frames, which are in the order of the log, and then the prices at `seq`.

    Of the frames about one event only the last has its id. A reader that is cut off between two
    of them resumes before both, and so misses neither.
    """
    following = [frame.seq for frame in frames[1:]]
    parts = [
        _event(frame.kind, frame.seq if frame.seq != after else None, frame.json)
        for frame, after in zip(frames, [*following, None], strict=False)
    ]
    data = b'{"seq":%d,"skipped":%b,"prices":%b}' % (seq, to_json(skipped), prices)
    return b"".join([*parts, _event(b"prices", seq, data)])


def _event(kind: bytes, seq: int | None, data: bytes) -> bytes:
    """JSON escapes line breaks, so `data` is one line whatever users' text holds."""
    named = b"" if seq is None else b"id: %d\n" % seq
    return b"event: %b\n%bdata: %b\n\n" % (kind, named, data)
