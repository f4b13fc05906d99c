"""Live prices and receipts as server-sent events. All streams feed on the one replica."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cached_property, partial
from typing import Any

from pydantic_core import to_json

from oddstree.journal import Journal
from oddstree.journal.errors import JournalError
from oddstree.producer.contract import limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.allowances import Sender
from oddstree.producer.fairness.work_thread import WorkThread
from oddstree.producer.serving.replica import Answer, LoggedEvent, Replica


@dataclass
class _Receipt:
    entry: LoggedEvent

    @cached_property
    def frame(self) -> bytes:
        event = self.entry.event
        data = {"id": self.entry.key[1], "hash": self.entry.hash, **asdict(event.record())}
        return _frame("receipt", event.seq, to_json(data))


@dataclass(eq=False)
class _Reader:
    """What one stream has yet to send. It is bounded, so a slow reader costs the others nothing."""

    receipts: deque[_Receipt] = field(default_factory=lambda: deque(maxlen=limits.STREAM_RECEIPTS))
    skipped: bool = False
    ended: bool = False

    def add(self, receipt: _Receipt) -> None:
        self.skipped |= len(self.receipts) == self.receipts.maxlen
        self.receipts.append(receipt)

    def frames(self, prices: Answer) -> bytes:
        """The receipts up to these prices, then the prices, so that ids never go back."""
        frames = []
        while self.receipts and self.receipts[0].entry.event.seq <= prices.seq:
            frames.append(self.receipts.popleft().frame)
        skipped, self.skipped = to_json(self.skipped), False
        data = b'{"seq":%d,"skipped":%b,"prices":%b}' % (prices.seq, skipped, prices.json)
        return b"".join([*frames, _frame("prices", prices.seq, data)])


class Streams:
    def __init__(self, journal: Journal, replica: Replica, log_thread: WorkThread) -> None:
        self._journal, self._replica, self._log_thread = journal, replica, log_thread
        self._readers: dict[str | None, set[_Reader]] = {}
        """By the user whose receipts they get. `None` gets everyone's."""
        self._by_token: Counter[str] = Counter()
        self._by_sender: Counter[Sender] = Counter()
        self._prices = Answer(-1, b"")
        self._moved, self._tick = asyncio.Event(), asyncio.Event()
        self._ticker: asyncio.Task[None] | None = None

    def __len__(self) -> int:
        return self._by_token.total()

    def require_room(self, sender: Sender) -> None:
        if self._by_token[sender.token] >= limits.STREAMS_PER_TOKEN:
            message = f"A token may hold {limits.STREAMS_PER_TOKEN} streams. Close some."
            raise Problem("rate_limited", message)
        if sender.user is not None and self._by_sender[sender] >= limits.STREAMS_PER_USER:
            message = f"A front-end may hold {limits.STREAMS_PER_USER} streams for one user."
            raise Problem("rate_limited", message)

    async def stream(
        self,
        sender: Sender,
        user: str | None,
        after: int | None,
        check: Callable[[], Awaitable[object]],
    ) -> AsyncIterator[bytes]:
        """Ends when `check` raises, or on any trouble. Reconnecting tells the reader why."""
        reader = _Reader()
        self._readers.setdefault(user, set()).add(reader)
        self._by_token[sender.token] += 1
        self._by_sender[sender] += 1
        if self._ticker is None or self._ticker.done():
            self._ticker = asyncio.create_task(self._keep_time())
        try:
            with suppress(Problem, JournalError):
                if after is not None and after < self._replica.seq:
                    await self._resume(reader, sender, user, after)
                prices = await self._replica.prices()
                yield b"retry: 1000\n\n" + reader.frames(prices)
                async for frames in self._follow(reader, prices.seq):
                    await check()
                    if frames:
                        yield frames
        finally:
            _count_down(self._by_token, sender.token)
            _count_down(self._by_sender, sender)
            self._readers[user].remove(reader)
            if not self._readers[user]:
                del self._readers[user]

    def heard(self, entries: list[LoggedEvent]) -> None:
        if not self._readers:
            return
        everyones = self._readers.get(None, ())
        for entry in entries:
            receipt = _Receipt(entry)
            for reader in (*everyones, *self._readers.get(entry.key[0], ())):
                reader.add(receipt)
        self._moved.set()

    def interrupted(self) -> None:
        """Ends every stream. Its reader resumes from the last id that it got."""
        for readers in self._readers.values():
            for reader in readers:
                reader.ended = True
        self._prices = Answer(-1, b"")
        self._wake_readers()

    async def _follow(self, reader: _Reader, sent: int) -> AsyncIterator[bytes]:
        """What to send at each tick, which may be nothing."""
        spoke = time.monotonic()
        while not reader.ended and self._replica.trouble is None:
            if self._prices.seq > sent:
                sent, spoke = self._prices.seq, time.monotonic()
                yield reader.frames(self._prices)
            elif time.monotonic() - spoke > limits.HEARTBEAT_SECONDS:
                spoke = time.monotonic()
                yield b": alive\n\n"
            else:
                await self._tick.wait()
                yield b""

    async def _keep_time(self) -> None:
        """Takes a snapshot when the market moves, within a fifth of the process's time."""
        while self._readers:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._moved.wait(), limits.IDLE_TICK_SECONDS)
            self._moved.clear()
            began = time.monotonic()
            with suppress(Problem):
                self._prices = await self._replica.prices()
            self._wake_readers()
            await asyncio.sleep(0)  # The readers write now, and their time counts too.
            spent = min(time.monotonic() - began, limits.IDLE_TICK_SECONDS)
            await asyncio.sleep(max(limits.SNAPSHOT_SECONDS, 4 * spent))

    def _wake_readers(self) -> None:
        self._tick.set()
        self._tick.clear()

    async def _resume(self, reader: _Reader, sender: Sender, user: str | None, after: int) -> None:
        read = partial(self._missed, user, after, self._replica.seq)
        missed, skipped = await self._log_thread.run_for(sender, read)
        live = list(reader.receipts)
        reader.receipts.clear()
        reader.skipped |= skipped
        for receipt in (*map(_Receipt, missed), *live):
            reader.add(receipt)

    def _missed(self, user: str | None, after: int, until: int) -> tuple[list[LoggedEvent], bool]:
        """The latest page of events in this range, and whether there were more."""
        found = self._journal.log.search(
            after, limits.STREAM_RECEIPTS + 1, before=until + 1, newest_first=True, user=user
        )
        return [LoggedEvent.of(sealed) for sealed in reversed(found.events)], not found.done


def _count_down(counts: Counter[Any], key: object) -> None:
    counts[key] -= 1
    if not counts[key]:
        del counts[key]


def _frame(kind: str, seq: int, data: bytes) -> bytes:
    """JSON escapes line breaks, so `data` is one line whatever users' text holds."""
    return b"event: %b\nid: %d\ndata: %b\n\n" % (kind.encode(), seq, data)
