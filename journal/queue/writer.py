"""What only the leader does: hold the lease, commit batches, publish snapshots."""

import json
import os
import secrets
import socket
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from oddstree.engine.messages.commands import Command
from oddstree.engine.messages.events import Event
from oddstree.journal import settings
from oddstree.journal.connection.store import Argument, Request, Store, script
from oddstree.journal.errors import Deposed, NoSuchMarket
from oddstree.journal.log.chain import Head, Sealed
from oddstree.journal.log.entries import event_arguments, lanes, log_keys
from oddstree.journal.queue.intake import Intake, QueueEntry
from oddstree.journal.records.snapshots import Snapshot


@dataclass(slots=True)
class Commit:
    """Events that follow `after`, and the entries of the queue that they answer."""

    after: Head
    taken: list[QueueEntry] = field(default_factory=list)
    arguments: list[Argument] = field(default_factory=list)
    accepted: list[Command] = field(default_factory=list)
    head: Head = field(init=False)

    def __post_init__(self) -> None:
        self.head = self.after

    def add(self, sealed: Sealed, event: Event) -> None:
        self.arguments += event_arguments(sealed, event)
        self.head = sealed.head
        if event.command and event.receipt:
            self.accepted.append(event.command)

    def __bool__(self) -> bool:
        return bool(self.taken or self.arguments)


class Writer:
    """One worker's hold on a market. An event is durable once `replicas` replicas have it."""

    def __init__(self, store: Store, replicas: int = 0) -> None:
        self._store, self._keys, self._replicas = store, store.keys, replicas
        self._wait = ("WAIT", replicas, int(settings.REPLICA_WAIT * 1000))
        self._limit = settings.BATCH_COMMANDS
        self._offered = 0
        self._intake = Intake(store)
        self.name = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(4)}"

    def take_lease(self) -> bool:
        return self._lease("take")

    def renew_lease(self) -> bool:
        return self._lease("renew")

    def release_lease(self) -> None:
        self._lease("release")

    def read(self, wait: float, skip: Collection[bytes] = ()) -> list[QueueEntry]:
        """The front of the queue, less the ids `skip`. Waits `wait` seconds if it is empty."""
        entries = self._intake.read(wait, self._limit, skip)
        self._offered = len(entries)
        return entries

    @property
    def read_at(self) -> int:
        """The market's time at the last read, in milliseconds since 1970."""
        return self._intake.read_at

    def commit(self, batch: Commit) -> bool:
        """Appends the events and removes the entries, in one step. Raises `Deposed`.

        Returns whether the batch is durable. If not, call `replicate` until it is.
        """
        keys = [*log_keys(self._keys), self._keys.lease, *lanes(self._keys)]
        heads = str(batch.after), str(batch.head), int(not self._replicas)
        taken = [entry.id for entry in batch.taken]
        # Entries that did not fit in the batch were decoded in vain, so the next read is shorter.
        fitting = len(taken) if len(taken) < self._offered else self._limit + self._limit // 4 + 1
        self._limit = max(1, min(fitting, settings.BATCH_COMMANDS))
        urgent = sum(entry.urgent for entry in batch.taken)
        counts = urgent, len(taken) - urgent
        request = script("log/commit", keys, [self.name, *heads, *counts, *taken, *batch.arguments])
        verdict, held = self._replicated(request)
        _require_ok(verdict)
        if held and self._replicas:
            self._acknowledge(str(batch.head))
        return held

    def replicate(self) -> bool:
        """Makes the whole log durable, unless too few replicas answer in time."""
        head, held = self._replicated(script("log/touch", [self._keys.head]))
        if head is None:
            raise NoSuchMarket(self._keys.market)
        if held:
            self._acknowledge(head)
        else:
            lasting = int((settings.REPLICA_WAIT + settings.LEASE) * 1000)
            self._store.call(*script("queue/stall", [self._keys.stalled], [lasting]))
        return held

    def report(self, snapshot: Snapshot, timings: Mapping[str, float]) -> None:
        """Publishes the prices, and adds to the figures. Raises `Deposed`."""
        keys = [self._keys.lease, self._keys.snapshot, self._keys.timings]
        text = json.dumps(vars(snapshot))
        arguments: list[Argument] = [self.name, self._keys.prices_channel, snapshot.seq, text]
        for name, amount in timings.items():
            arguments += name, amount
        _require_ok(self._store.call(*script("queue/report", keys, arguments)))

    def _lease(self, action: str) -> bool:
        arguments = action, self.name, int(settings.LEASE * 1000)
        return bool(self._store.call(*script("queue/lease", [self._keys.lease], arguments)))

    def _replicated(self, write: Request) -> tuple[bytes, bool]:
        """The write's reply, and whether enough replicas hold it."""
        if not self._replicas:
            return self._store.call(*write), True
        reply, holding = self._store.pipeline([write, self._wait])
        if holding < self._replicas:
            self._store.reconnect()  # The replicas may have left for a new primary.
        return reply, holding >= self._replicas

    def _acknowledge(self, head: str | bytes) -> None:
        keys = [*log_keys(self._keys), self._keys.lease, self._keys.stalled]
        _require_ok(self._store.call(*script("log/acknowledge", keys, [self.name, head])))


def _require_ok(verdict: bytes) -> None:
    if verdict != b"ok":
        raise Deposed(f"The {verdict.decode()} has changed.")
