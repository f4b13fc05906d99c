"""This process's copy of a market, kept up by its one reader of the log."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from pydantic_core import to_json

from oddstree.engine import machine
from oddstree.engine.machine import Cost, Estimator
from oddstree.engine.messages.commands import Command, Edit
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.queries import BaseQuery, PricesQuery, Query
from oddstree.journal import Journal
from oddstree.journal.errors import BrokenChain, JournalError, NoSuchMarket, RedisUnavailable
from oddstree.journal.log.chain import Head
from oddstree.journal.log.recovery import recover
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.problems import Problem
from oddstree.producer.fairness.allowances import Sender
from oddstree.producer.fairness.slow_reads import CostlyWork
from oddstree.producer.fairness.work_thread import WorkThread
from oddstree.producer.http.failures import as_problem
from oddstree.producer.serving.logged import LoggedEvent

T = TypeVar("T")
logger = logging.getLogger(__name__)
_LOADING = "The market is loading. Try again shortly."
_ALL_PRICES = PricesQuery()


@dataclass(frozen=True, slots=True)
class Answer:
    """A query's result as JSON, and the last event that it reflects."""

    seq: int
    json: bytes


class Listener(Protocol):
    def heard(self, entries: list[LoggedEvent]) -> None:
        """The next events. Any read that starts from now on reflects them."""

    def interrupted(self) -> None:
        """Redis came back or the state was loaded afresh, so events may have been missed."""


class _Copy:
    """A state and its thread. Events and reads take turns in one order.

    The event loop may touch the state too, but only while the thread is idle.
    """

    def __init__(self, name: str, diverged: threading.Event) -> None:
        self.thread = WorkThread(name, api_limits.WAITING_READS)
        self._diverged = diverged
        self._state: machine.State | None = None

    def adopt(self, state: machine.State) -> None:
        self._state = state

    def hear(self, entries: list[LoggedEvent]) -> None:
        """Applies a few quick events at once, and leaves the rest to the thread."""
        done, step = 0, api_limits.APPLYING_STEP
        if self.thread.is_idle and len(entries) <= api_limits.APPLYING_EVENTS:
            deadline = time.perf_counter() + api_limits.APPLYING_SECONDS
            while (few := entries[done : done + step]) and time.perf_counter() < deadline:
                if any(entry.sealed.spent for entry in few):
                    break
                self._apply(few)
                done += step
        if rest := entries[done:]:
            self.thread.post(self._apply, rest)

    def _apply(self, entries: list[LoggedEvent]) -> None:
        if self._state is None:
            return
        try:
            for entry in entries:
                machine.apply(self._state, entry.event)
        except Exception:
            logger.exception("replica cannot apply an event")
            self._state = None
            self._diverged.set()

    async def read(self, sender: Sender | None, work: Callable[[machine.State], T]) -> T:
        """For work that is never costly. Without a `sender` it is the process's own."""
        if sender is None:
            return await self.thread.run(lambda: work(self.current()))
        return await self.thread.run_for(sender, lambda: work(self.current()))

    def current(self) -> machine.State:
        if self._state is None:
            raise Problem("unavailable", _LOADING)
        return self._state


class Replica:
    """Holds the state twice. One copy only prices incoming edits, so no query can delay them.

    The reader has its own thread. Everything else runs on the event loop.
    """

    def __init__(self, journal: Journal, costly: CostlyWork) -> None:
        self.seq = -1
        self.trouble: str | None = _LOADING
        self.listeners: list[Listener] = []
        self._journal, self._costly = journal, costly
        self._loop = asyncio.get_running_loop()
        self._stopped, self._diverged = threading.Event(), threading.Event()
        self._for_edits = _Copy("edits", self._diverged)
        self._for_reads = _Copy("reads", self._diverged)
        self._reader = threading.Thread(target=self._read_log, name="log", daemon=True)
        self._moved = asyncio.Event()
        self._prices: Answer | None = None
        self._pricing = asyncio.Lock()

    def start(self) -> None:
        if self._reader.ident is None:
            self._reader.start()

    def close(self) -> None:
        self._stopped.set()
        self._for_edits.thread.close()
        self._for_reads.thread.close()

    async def reach(self, seq: int = 0) -> None:
        """Waits until reads reflect the event `seq`, or the whole log if that is shorter."""
        if self.trouble is None and seq <= self.seq:
            return
        self.start()
        if seq > max(self.seq, 0):
            seq = min(seq, (await asyncio.to_thread(self._journal.log.head)).seq)
        with suppress(TimeoutError):
            async with asyncio.timeout(api_limits.CATCH_UP_SECONDS):
                while self.trouble == _LOADING or (self.trouble is None and self.seq < seq):
                    await self._moved.wait()
        if self.trouble is not None or self.seq < seq:
            raise Problem("unavailable", self.trouble or "This API process is behind. Try again.")

    async def settled(self) -> None:
        """Waits until both copies have applied the events that were heard so far."""
        for copy in self._for_edits, self._for_reads:
            if not copy.thread.is_idle:
                await copy.thread.run(lambda: None)

    async def rules(self) -> int:
        """The version of the rules in force. It is asked of the copy that no query holds up."""
        return await self._for_edits.read(None, lambda state: state.rules.version)

    async def costs(self, sender: Sender, commands: Sequence[Command]) -> list[Cost]:
        copy = self._for_edits
        return await copy.read(sender, lambda state: list(map(Estimator(state).of, commands)))

    async def cost(self, sender: Sender, command: Command) -> Cost:
        copy = self._for_edits
        cost = self._costly.at_once(
            sender, copy.thread, lambda: Estimator(copy.current()).of(command)
        )
        return cost or (await self.costs(sender, [command]))[0]

    async def price_seen(self, sender: Sender, edit: Edit) -> tuple[Price | None, Cost]:
        """The price of an edit's target now, and what the edit will cost the worker."""

        def if_brief() -> tuple[Price | None, Cost] | None:
            state = self._for_edits.current()
            cost = Estimator(state).of(edit)
            is_brief = cost.seconds <= api_limits.BRIEF_SECONDS
            return (machine.price_seen(state, edit), cost) if is_brief else None

        if found := self._costly.at_once(sender, self._for_edits.thread, if_brief):
            return found
        return await self._costly.read(
            sender,
            self._for_edits.thread,
            self._for_edits.current,
            lambda state: Estimator(state).of(edit),
            lambda state: (machine.price_seen(state, edit), Estimator(state).of(edit)),
        )

    async def read(self, sender: Sender | None, work: Callable[[machine.State], T]) -> T:
        """The result of work on the state that is never costly."""
        return await self._for_reads.read(sender, work)

    async def compute(
        self, sender: Sender, query: BaseQuery, work: Callable[[machine.State], T]
    ) -> T:
        """The result of work on the state that costs as much as `query`."""

        def suggesting(state: machine.State) -> T:
            try:
                return work(state)
            except Rejected as rejected:
                raise machine.suggest(state, rejected) from None

        copy = self._for_reads
        return await self._costly.read(
            sender, copy.thread, copy.current, lambda state: Estimator(state).of(query), suggesting
        )

    async def answer(self, sender: Sender, query: Query) -> Answer:
        if query == _ALL_PRICES:
            return await self.prices()
        return await self.compute(sender, query, lambda state: answer(state, query))

    async def prices(self) -> Answer:
        """The prices now, worked out once for each `seq`."""
        wanted = self.seq
        async with self._pricing:
            if self._prices is None or not wanted <= self._prices.seq <= self.seq:
                self._prices = await self.read(None, lambda state: answer(state, _ALL_PRICES))
            return self._prices

    # On the reader's thread

    def _read_log(self) -> None:
        head: Head | None = None
        trouble: str | None = _LOADING
        while not self._stopped.is_set():
            try:
                if head is None or self._diverged.is_set():
                    head = self._load()
                head = self._follow(head, wait=0 if trouble else api_limits.FOLLOW_SECONDS)
                latest, cause = None, None
            except Exception as error:
                head = head if isinstance(error, RedisUnavailable) else None
                latest, cause = _explain(error), error
            if latest != trouble and not self._stopped.is_set():
                trouble = latest
                _report(self._journal.market, cause)
                self._post(self._set_trouble, trouble)
            if cause is not None:
                passing = isinstance(cause, RedisUnavailable | NoSuchMarket)
                self._stopped.wait(
                    api_limits.RECONNECT_SECONDS if passing else api_limits.RELOAD_SECONDS
                )

    def _load(self) -> Head:
        machine.load_kernels()
        replayed = recover(self._journal)
        twin = machine.copy_state(replayed.state)
        self._diverged.clear()
        self._post(self._adopt, replayed.state, twin)
        return replayed.head

    def _follow(self, head: Head, wait: float) -> Head:
        events = self._journal.log.follow(head, wait)
        if not events:
            return head
        self._post(self._deliver, list(map(LoggedEvent, events)))
        return events[-1].head

    def _post(self, work: Callable[..., None], *arguments: Any) -> None:
        with suppress(RuntimeError):  # The process is stopping, and its loop has closed.
            self._loop.call_soon_threadsafe(self._run, work, arguments)

    # What the reader posts to the event loop

    def _run(self, work: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        if not self._stopped.is_set():
            work(*arguments)
            self._moved.set()
            self._moved.clear()

    def _adopt(self, state: machine.State, twin: machine.State) -> None:
        self._for_edits.thread.post(self._for_edits.adopt, state)
        self._for_reads.thread.post(self._for_reads.adopt, twin)
        self.seq, self._prices = state.seq, None
        self._interrupt()

    def _deliver(self, entries: list[LoggedEvent]) -> None:
        for copy in self._for_edits, self._for_reads:
            copy.hear(entries)
        self.seq = entries[-1].sealed.seq
        for listener in self.listeners:
            listener.heard(entries)

    def _set_trouble(self, trouble: str | None) -> None:
        self.trouble = trouble
        if trouble is None:
            self._interrupt()

    def _interrupt(self) -> None:
        for listener in self.listeners:
            listener.interrupted()


def clock(state: machine.State) -> int:
    """The time for a read, which is never before that of the last event."""
    return max(time.time_ns() // 1_000_000, state.time)


def answer(state: machine.State, query: Query, now: int | None = None) -> Answer:
    now = clock(state) if now is None else now
    return Answer(state.seq, to_json(machine.answer(state, query, now)))


def _explain(error: Exception) -> str:
    if isinstance(error, BrokenChain):
        return f"{error} The market is loading again. If this lasts, run `oddstree audit`."
    if isinstance(error, JournalError):
        return str(as_problem(error))
    return "The market cannot be loaded. The API's log says why."


def _report(market: str, cause: Exception | None) -> None:
    if cause is None:
        logger.info("following the log", extra={"market": market})
    elif isinstance(cause, JournalError):
        logger.warning("cannot follow the log", extra={"market": market, "cause": str(cause)})
    else:
        logger.error("cannot load the market", extra={"market": market}, exc_info=cause)
