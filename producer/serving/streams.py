"""Live prices, receipts, notices and comments. All streams feed on the one replica."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from operator import attrgetter
from typing import Any

from oddstree.engine import machine
from oddstree.journal import Journal
from oddstree.journal.errors import ArchiveUnavailable, BrokenChain, JournalError
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.messages import Subscription
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.allowances import Allowance, Sender
from oddstree.producer.fairness.open_files import STREAMS
from oddstree.producer.fairness.work_thread import WorkThread
from oddstree.producer.serving.comment_feed import CommentFeed
from oddstree.producer.serving.frames import Frame, Snapshot, encode
from oddstree.producer.serving.logged import LoggedEvent
from oddstree.producer.serving.notices import RecentNotices, notice_of
from oddstree.producer.serving.replica import Answer, Replica

_NO_PRICES = Snapshot(Answer(-1, b"{}"))
_by_seq = attrgetter("seq")


@dataclass(eq=False)
class _Reader:
    """What one stream has yet to send. It is bounded, so a slow reader costs the others nothing."""

    wanted: Subscription
    pending: deque[Frame] = field(default_factory=lambda: deque(maxlen=api_limits.STREAM_RECEIPTS))
    comments: list[bytes] = field(default_factory=list)
    sent: Snapshot = field(default_factory=lambda: _NO_PRICES)
    skipped: bool = False
    ended: bool = False

    def add(self, frame: Frame) -> None:
        self.skipped |= len(self.pending) == self.pending.maxlen
        self.pending.append(frame)

    def add_comments(self, events: list[bytes]) -> None:
        self.comments += events
        self.skipped |= len(self.comments) > api_limits.STREAM_COMMENTS
        del self.comments[: -api_limits.STREAM_COMMENTS]

    def take(self, until: int) -> list[Frame]:
        taken = []
        while self.pending and self.pending[0].seq <= until:
            taken.append(self.pending.popleft())
        return taken


class Streams:
    def __init__(
        self, journal: Journal, replica: Replica, log_thread: WorkThread, long_reads: Allowance
    ) -> None:
        self._journal, self._replica = journal, replica
        self._log_thread, self._long_reads = log_thread, long_reads
        self._notices = RecentNotices(journal, log_thread)
        self._comments = CommentFeed(journal)
        self._readers: dict[str | None, set[_Reader]] = {}
        """By the user whose receipts they get. `None` gets everyone's."""
        self._by_token: Counter[str] = Counter()
        self._by_sender: Counter[Sender] = Counter()
        self._prices = _NO_PRICES
        self._moved, self._tick = asyncio.Event(), asyncio.Event()
        self._ticker: asyncio.Task[None] | None = None
        self._asking = asyncio.Semaphore(api_limits.TURNS_PER_TOKEN)
        """After an ending all streams ask for payouts, and must not crowd out other reads."""

    def __len__(self) -> int:
        return self._by_token.total()

    def require_room(self, sender: Sender) -> None:
        if self._by_token[sender.token] >= api_limits.STREAMS_PER_TOKEN:
            message = f"A token may hold {api_limits.STREAMS_PER_TOKEN} streams. Close some."
            raise Problem("rate_limited", message)
        if sender.user and self._by_sender[sender] >= api_limits.STREAMS_PER_USER:
            message = f"A token may hold {api_limits.STREAMS_PER_USER} streams for one user."
            raise Problem("rate_limited", message)
        STREAMS.require_room()

    async def stream(
        self,
        sender: Sender,
        wanted: Subscription,
        after: int | None,
        check: Callable[[], Awaitable[object]],
    ) -> AsyncIterator[bytes]:
        """Ends when `check` raises, or on any trouble. Reconnecting tells the reader why."""
        try:
            self.require_room(sender)  # Other new streams may have taken the room.
        except Problem:
            return
        reader = _Reader(wanted)
        STREAMS.held += 1
        self._readers.setdefault(wanted.user, set()).add(reader)
        self._by_token[sender.token] += 1
        self._by_sender[sender] += 1
        if self._ticker is None or self._ticker.done():
            self._ticker = asyncio.create_task(self._keep_time())
        try:
            with suppress(Problem, JournalError):
                await self._hear_comments(reader, sender, after)
                if after is not None and after < self._replica.seq:
                    await self._resume(reader, sender, after)
                yield b"retry: 1000\n\n" + await self._update(reader, await self._snapshot())
                async for update in self._follow(reader):
                    await check()
                    if update:
                        yield update
        finally:
            STREAMS.held -= 1
            _count_down(self._by_token, sender.token)
            _count_down(self._by_sender, sender)
            self._readers[wanted.user].remove(reader)
            if not self._readers[wanted.user]:
                del self._readers[wanted.user]

    def heard(self, entries: list[LoggedEvent]) -> None:
        everyones = self._readers.get(None, ())
        for entry in entries:
            if not entry.key[0] and (notice := notice_of(entry.event)):
                self._notices.add(notice)
                frame = Frame.notice(notice)
                for reader in chain(*self._readers.values()):
                    reader.add(frame)
            for owner, frame in Frame.receipts(entry).items() if self._readers else ():
                for reader in chain(everyones, self._readers.get(owner, ())):
                    reader.add(frame)
        self._moved.set()

    def interrupted(self) -> None:
        """Ends every stream. Its reader resumes from the last id that it got."""
        for reader in chain(*self._readers.values()):
            reader.ended = True
        self._prices = _NO_PRICES
        self._notices.restart(self._replica.seq)
        self._wake_readers()

    async def _follow(self, reader: _Reader) -> AsyncIterator[bytes]:
        """What to send at each tick, which may be nothing."""
        spoke = time.monotonic()
        while not reader.ended and self._replica.trouble is None:
            if self._prices.seq > reader.sent.seq:
                spoke = time.monotonic()
                yield await self._update(reader, self._prices)
            elif reader.comments:
                yield await self._update(reader, reader.sent)
            elif time.monotonic() - spoke > api_limits.HEARTBEAT_SECONDS:
                spoke = time.monotonic()
                yield b": alive\n\n"
            else:
                await self._tick.wait()
                yield b""

    async def _update(self, reader: _Reader, prices: Snapshot) -> bytes:
        """All that the reader has to hear up to these prices, and then the prices."""
        frames, user = reader.take(prices.seq), reader.wanted.user
        noticed = [frame.seq for frame in frames if frame.kind == b"question"]
        if user is not None and noticed:
            frames += await self._payouts(user, noticed[0] - 1, noticed[-1])
            frames.sort(key=_by_seq)
        is_partial = reader.wanted.changes and reader.sent is not _NO_PRICES
        json = prices.changes_since(reader.sent) if is_partial else prices.answer.json
        skipped, reader.skipped, reader.sent = reader.skipped, False, prices
        comments, reader.comments = reader.comments, []
        return b"".join([*comments, encode(frames, prices.seq, json, skipped)])

    async def _payouts(self, user: str, after: int, until: int) -> list[Frame]:
        def read(state: machine.State) -> list[Frame]:
            if user not in state.accounts:
                return []
            found = machine.payouts(state, user, after, until + 1, api_limits.STREAM_RECEIPTS)
            return list(map(Frame.payout, found))

        async with self._asking:
            return await self._replica.read(None, read)

    async def _snapshot(self) -> Snapshot:
        answer = await self._replica.prices()
        return self._prices if answer is self._prices.answer else Snapshot(answer)

    async def _keep_time(self) -> None:
        """Takes a snapshot when the market moves, within a fifth of the process's time."""
        while self._readers:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._moved.wait(), api_limits.IDLE_TICK_SECONDS)
            self._moved.clear()
            began = time.monotonic()
            with suppress(Problem, JournalError):
                prices = await self._snapshot()
                # In this order, a reader at a `seq` has every comment that was made before it.
                if comments := await self._comments.news():
                    for reader in chain(*self._readers.values()):
                        reader.add_comments(comments)
                self._prices = prices
            self._wake_readers()
            await asyncio.sleep(0)  # The readers write now, and their time counts too.
            spent = min(time.monotonic() - began, api_limits.IDLE_TICK_SECONDS)
            await asyncio.sleep(max(api_limits.SNAPSHOT_SECONDS, 4 * spent))
        self._comments.stop()

    def _wake_readers(self) -> None:
        self._tick.set()
        self._tick.clear()

    async def _hear_comments(self, reader: _Reader, sender: Sender, after: int | None) -> None:
        position = await self._comments.start()
        if after is not None:
            read = partial(self._comments.missed, after, position)
            missed, more = await self._log_thread.run_metered(sender, self._long_reads, read)
            reader.comments[:0] = missed
            reader.skipped |= more

    async def _resume(self, reader: _Reader, sender: Sender, after: int) -> None:
        """What an archive cannot give is skipped, or the reader could never connect again."""
        try:
            await self._add_missed(reader, sender, after)
        except (ArchiveUnavailable, BrokenChain):
            archived = await asyncio.to_thread(self._journal.archive.through)
            reader.skipped = True
            await self._add_missed(reader, sender, max(after, archived))

    async def _add_missed(self, reader: _Reader, sender: Sender, after: int) -> None:
        until = self._replica.seq
        read = partial(self._missed, reader.wanted.user, after, until)
        receipts, more = await self._log_thread.run_metered(sender, self._long_reads, read)
        notices, more_notices = await self._notices.between(after, until)
        missed = sorted([*map(Frame.notice, notices), *receipts], key=_by_seq)
        live = list(reader.pending)
        reader.pending.clear()
        reader.skipped |= more or more_notices
        for frame in (*missed, *live):
            reader.add(frame)

    def _missed(self, user: str | None, after: int, until: int) -> tuple[list[Frame], bool]:
        """The receipts of the latest page of events in this range, and whether there were more."""
        found = self._journal.log.search(
            after, api_limits.STREAM_RECEIPTS + 1, before=until + 1, newest_first=True, user=user
        )
        frames = [
            frame
            for sealed in found.events
            for owner, frame in Frame.receipts(LoggedEvent(sealed)).items()
            if user in (None, owner)
        ]
        return frames, not found.done


def _count_down(counts: Counter[Any], key: object) -> None:
    counts[key] -= 1
    if not counts[key]:
        del counts[key]
