"""A market's queue, filled directly, and the two workers that can drain it."""

import os
import time
import uuid
from itertools import cycle, islice

from benchmarks import networks
from benchmarks.networks import RICH, USERS, Content
from benchmarks.processes import wait_until
from oddstree import Market
from oddstree.engine import machine
from oddstree.engine.messages.commands import Command, Edit, Join
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.spec import MarketSpec
from oddstree.journal import Journal
from oddstree.journal.connection.store import Exchange
from oddstree.journal.log.chain import seal_event
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.recovery import recover
from oddstree.journal.queue.submitting import Submission
from oddstree.journal.queue.writer import Commit, Writer
from oddstree.worker import settings
from oddstree.worker.main import run_worker
from oddstree.worker.process import collect_seldom

_DISTINCT_EDITS = 20_000
_WRITTEN_AT_ONCE = 2_048
_POINTS = 100 * RICH
"""Enough for ten million edits."""


def real_worker(url: str, market: str) -> None:
    run_worker(url, [market])


def null_worker(url: str, market: str) -> None:
    """Reads, decodes and commits, one after the other. Its events hold the command and no more."""
    collect_seldom()
    journal = Journal(url, market)
    writer, head = Writer(journal.store), journal.log.head()
    while True:
        if not (entries := writer.read(settings.POLL)):
            continue
        batch = Commit(head, entries)
        seq, prev = head
        for queued in entries:
            assert not isinstance(queued.command, Rejected)
            event = Event(seq := seq + 1, queued.entry.time, queued.command)
            batch.add(sealed := seal_event(event, prev), event)
            prev = sealed.hash
        writer.commit(batch)
        head = batch.head


class Feed:
    """Opens a market with its users' joins queued. Equal contents get equal edits."""

    def __init__(self, url: str, market: str, content: Content) -> None:
        self.url, self.journal = url, Journal(url, market)
        spec = MarketSpec.parse({**content, "starting_points": _POINTS})
        edits = islice(networks.random_edits(Market(spec)), _DISTINCT_EDITS)
        self._edits = cycle([Edit.parse(edit._asdict()) for edit in edits])
        self.last_seq = self.journal.log.open(machine.open_market(spec, 0)).seq
        self._submit([Join(user=f"u{number}") for number in range(USERS)])

    def queue(self, count: int) -> None:
        """Queues that many edits in one step."""
        self._submit(list(islice(self._edits, count)))

    def write(self, count: int) -> None:
        """Logs that many edits as a worker would, but sooner, and then a checkpoint."""
        market, writer = recover(self.journal), Writer(self.journal.store)
        state, head = market.state, market.head
        sent: tuple[Commit, Exchange] | None = None
        while count:
            batch, now, prev = Commit(head), time.time_ns() // 1_000_000, head.hash
            ids = os.urandom(16 * min(count, _WRITTEN_AT_ONCE)).hex(" ", 16).split()
            edits = [edit.with_id(each) for each, edit in zip(ids, self._edits, strict=False)]
            for event in [machine.perform(state, edit, now) for edit in edits]:
                batch.add(sealed := seal_event(event, prev), event)
                prev = sealed.hash
            if sent:
                writer.confirm(*sent)
            sent, head, count = (batch, writer.send(batch)), batch.head, count - len(ids)
        if sent:
            writer.confirm(*sent)
        self.last_seq = head.seq
        self.journal.checkpoints.save(Checkpoint(head, machine.dump_state(state)))

    def drained(self) -> bool:
        return self.journal.log.head().seq == self.last_seq

    def drain(self, count: int) -> float:
        """Fills the empty queue of a running worker, and returns its seconds for each edit."""
        wait_until(self.drained)
        self.queue(count)
        started = time.perf_counter()
        wait_until(self.drained)
        seconds = time.perf_counter() - started
        if set(outcomes := self.journal.metrics().outcomes) != {"accepted"}:
            raise AssertionError(f"Refusals cost less than edits, and there were some: {outcomes}")
        return seconds / count

    def _submit(self, commands: list[Command]) -> None:
        named = (command.with_id(uuid.uuid4().hex) for command in commands)
        self.journal.queue.submit([Submission.of(command) for command in named])
        self.last_seq += len(commands)
