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
from oddstree.journal.connection.keys import queue_keys
from oddstree.journal.connection.replicas import Replicas
from oddstree.journal.connection.store import Argument, Exchange, Store, script
from oddstree.journal.errors import Deposed, NoSuchMarket
from oddstree.journal.log.chain import Head, Sealed
from oddstree.journal.log.entries import append_arguments, log_keys, with_lengths
from oddstree.journal.queue.intake import Intake, Place, Queued
from oddstree.journal.records.snapshots import Snapshot


@dataclass(slots=True)
class Commit:
    """Events that follow `after`, and the commands of the queue that they answer.

    `firsts` has those that were the first to use their ids, by their fields in `ids`.
    """

    after: Head
    taken: list[Queued] = field(default_factory=list)
    firsts: dict[str, Command] = field(default_factory=dict)
    sealed: list[Sealed] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    def add(self, sealed: Sealed, event: Event) -> None:
        self.sealed.append(sealed)
        self.events.append(event)

    @property
    def head(self) -> Head:
        return self.sealed[-1].head if self.sealed else self.after

    def left(self) -> dict[Place, int]:
        """How many commands it leaves in each entry that it takes from."""
        behind = {queued.entry: queued.behind for queued in self.taken}
        return {entry.place: count for entry, count in behind.items()}

    def __bool__(self) -> bool:
        return bool(self.taken or self.sealed)


class Writer:
    """One worker's hold on a market. `replicas` is the fewest that must hold a durable event."""

    def __init__(self, store: Store, replicas: int | None = None) -> None:
        self._store, self._keys, self._replicas = store, store.keys, Replicas(store, replicas)
        self._limit = settings.BATCH_COMMANDS
        self._offered: list[Queued] = []
        self._intake = Intake(store)
        self.name = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(4)}"

    def take_lease(self) -> bool:
        return self._lease("take")

    def renew_lease(self) -> bool:
        return self._lease("renew")

    def release_lease(self) -> None:
        self._lease("release")

    def read(
        self, wait: float, skip: Collection[Place] = (), past: Commit | None = None
    ) -> list[Queued]:
        """The front of the queue, less the entries `skip`. Waits `wait` seconds if it is empty.

        With `past`, it is the front as it will be once that batch, which is not sent yet, is
        committed. No other commit may be on its way.
        """
        left = dict.fromkeys(skip, 0)
        if past is not None:
            self._fit(past)
            left = past.left() | left
        commands = self._intake.read(wait, self._limit, left)
        if past is not None:
            for queued in commands:
                if queued.id_field in past.firsts:
                    queued.first = past.firsts[queued.id_field]
        self._offered = commands
        return commands

    @property
    def read_at(self) -> int:
        """The market's time at the last read, in milliseconds since 1970."""
        return self._intake.read_at

    def commit(self, batch: Commit) -> bool:
        """Appends the events and removes their commands, in one step. Raises `Deposed`.

        Returns whether the batch is durable. If not, call `replicate` until it is.
        """
        return self.confirm(batch, self.send(batch))

    def send(self, batch: Commit) -> Exchange:
        """The first half of `commit`. Redis writes the batch while the caller goes on."""
        self._fit(batch)
        urgent: list[Argument] = []
        others: list[Argument] = []
        for (is_urgent, stream_id), count in batch.left().items():
            (urgent if is_urgent else others).extend((stream_id, count))
        arguments = [
            *(self.name, str(batch.after), str(batch.head), int(not self._replicas.are_awaited)),
            *append_arguments(batch.sealed, batch.events),
            *with_lengths(urgent, others),
        ]
        keys = [*log_keys(self._keys), self._keys.lease, *queue_keys(self._keys)]
        return self._replicas.send(script("log/commit", keys, arguments))

    def confirm(self, batch: Commit, sent: Exchange) -> bool:
        """The second half of `commit`."""
        verdict, held = self._replicas.confirm(sent)
        _require_ok(verdict)
        if held and self._replicas.are_awaited:
            self._acknowledge(str(batch.head))
        return held

    def replicate(self) -> bool:
        """Makes the whole log durable, unless too few replicas answer in time."""
        replicas, awaited = self._replicas, self._replicas.needed
        head, held = replicas.confirm(replicas.send(script("log/touch", [self._keys.head])))
        if head is None:
            raise NoSuchMarket(self._keys.market)
        if not held and replicas.needed > awaited:  # The wait left out some needed replicas.
            return self.replicate()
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

    def _fit(self, batch: Commit) -> None:
        """What did not fit in the batch was decoded in vain, so the next read is shorter."""
        if batch.taken and self._offered and batch.taken[0] is self._offered[0]:
            taken, limit = len(batch.taken), self._limit
            fitting = taken if taken < len(self._offered) else limit + limit // 4 + 1
            self._limit, self._offered = min(fitting, settings.BATCH_COMMANDS), []

    def _acknowledge(self, head: str | bytes) -> None:
        keys = [*log_keys(self._keys), self._keys.lease, self._keys.stalled]
        _require_ok(self._store.call(*script("log/acknowledge", keys, [self.name, head])))


def _require_ok(verdict: bytes) -> None:
    if verdict != b"ok":
        raise Deposed(f"The {verdict.decode()} has changed.")
