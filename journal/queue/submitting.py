"""The producer's end of the queue of commands."""

from collections.abc import Sequence
from typing import Literal

import msgspec

from oddstree.engine.messages.commands import Command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Price
from oddstree.journal import settings
from oddstree.journal.archive.catalog import Catalog
from oddstree.journal.connection.keys import lane_keys, of_user, queue_keys
from oddstree.journal.connection.store import Argument, Store, script
from oddstree.journal.errors import BrokenChain, NoSuchMarket, Overloaded
from oddstree.journal.log.chain import Sealed
from oddstree.journal.log.event_stream import EventStream

_pack = msgspec.msgpack.Encoder(enc_hook=float).encode  # A price may be NumPy's.


class Submission(msgspec.Struct, frozen=True, gc=False):
    """A command as the queue holds it, and about how many bytes that takes."""

    command: Command
    arguments: tuple[str, bytes, bytes, str]
    size: int

    @classmethod
    def of(cls, command: Command, seen: Price | None = None, by: str | None = None) -> "Submission":
        """`seen` is the price that the producer recorded, and `by` the id of the sender's token.

        Raises `Rejected` if the command is too large.
        """
        user, command_id = command.key
        if command_id is None:
            raise ValueError("A command needs an id before it is queued.")
        packed = command.packed()
        packed_seen = b"" if seen is None else _pack(seen)
        if (size := len(packed) + len(packed_seen)) > settings.COMMAND_SIZE:
            raise too_large()
        id_field, by = of_user(user, command_id), by or ""
        return cls(command, (id_field, packed, packed_seen, by), size + len(id_field) + len(by))


def too_large() -> Rejected:
    return Rejected("invalid", f"A command may take {settings.COMMAND_SIZE // 2**20} MiB at most.")


def _entries(submissions: Sequence[Submission]) -> list[tuple[list[bytes], str]]:
    """Each entry's commands, every one followed by its `seen`, and the sender of them all."""
    entries: list[tuple[list[bytes], str]] = []
    parts: list[bytes] = []
    sender, room, most_parts = None, 0, 2 * settings.PACK_COMMANDS
    for submission in submissions:
        _, command, seen, by = submission.arguments
        if by != sender or submission.size > room or len(parts) == most_parts:
            parts, sender, room = [], by, settings.PACK_SIZE
            entries.append((parts, by))
        parts += command, seen
        room -= submission.size
    return entries


def _answers(first: Sealed, command: Command) -> bool:
    """Whether `first` is what became of `command`, and not of another with the same id."""
    try:
        return command.same_as(first.intact().event().command)
    except BrokenChain:  # The worker's answer will name the damage.
        return False


class Queue:
    def __init__(self, store: Store, log: EventStream, catalog: Catalog) -> None:
        self._store, self._keys, self._log, self._catalog = store, store.keys, log, catalog

    def submit(
        self,
        submissions: Sequence[Submission],
        *,
        urgent: bool = False,
        max_depth: int | None = None,
    ) -> list[Sealed | None]:
        """`enqueue`, then `first_outcomes`."""
        seqs = self.enqueue(submissions, urgent=urgent, max_depth=max_depth)
        return self.first_outcomes(submissions, seqs)

    def enqueue(
        self,
        submissions: Sequence[Submission],
        *,
        urgent: bool = False,
        max_depth: int | None = None,
    ) -> list[int | None]:
        """Queues all of the commands, in order and side by side, or none of them.

        Returns the `seq` of the event that has used each id, for `first_outcomes`. Any other
        command is answered by an event that was not yet durable when this call began, so start to
        listen before calling. After `RedisUnavailable` it is safe to submit the same ones again.

        Raises `Overloaded` past `max_depth`, and `RedisFull`. Commands that are `urgent` meet
        neither, and the worker takes them before all others.
        """
        if len(submissions) > settings.SUBMIT_COMMANDS:
            raise Rejected("invalid", f"Send at most {settings.SUBMIT_COMMANDS} commands at once.")
        arguments: list[Argument] = ["" if urgent or max_depth is None else max_depth]
        arguments += len(submissions), *[submission.arguments[0] for submission in submissions]
        for parts, by in _entries(submissions):
            count = len(parts) // 2
            arguments += (1, *parts, by) if count == 1 else (count, _pack(parts), "", by)
        lane = lane_keys(self._keys, urgent=urgent)
        keys = [*lane, self._keys.ids, self._keys.head, self._keys.old_ids]
        known = self._store.call(*script("queue/submit", keys, arguments, when_full=urgent))
        if isinstance(known, bytes):
            raise NoSuchMarket(self._keys.market)
        if isinstance(known, int):
            raise Overloaded(f"{known} commands are waiting already. Try again shortly.")
        return [int(seq) if seq else None for seq in known]

    def first_outcomes(
        self, submissions: Sequence[Submission], seqs: Sequence[int | None]
    ) -> list[Sealed | None]:
        """The first outcome of each command that repeats a finished one. It may read the archive.

        A new event answers a command whose id was used by a different one.
        """
        finished = self._log.fetch([seq for seq in seqs if seq])
        firsts = [finished.get(seq) if seq else None for seq in seqs]
        return [
            first if first and _answers(first, submission.command) else None
            for first, submission in zip(firsts, submissions, strict=True)
        ]

    def outcome(self, user: str, command_id: str) -> Sealed | Literal["queued"] | None:
        """The first outcome of an id, or `None` if it was never seen. The operator's user is ""."""
        field = of_user(user, command_id)
        if (seq := self._store.call("HGET", self._keys.ids, field)) is None:
            (archived,) = self._catalog.commands([field])
            if archived is None:
                return None
            seq = archived.seq
        return self._log.fetch([int(seq)]).get(int(seq), "queued") if seq else "queued"

    def depth(self) -> int:
        """How many commands wait."""
        return int(self._store.call(*script("queue/depth", queue_keys(self._keys))))
