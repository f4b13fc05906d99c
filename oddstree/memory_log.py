"""A `Market`'s log: its events, and the indexes for repeated ids and histories."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from oddstree.engine.messages.commands import Edit
from oddstree.engine.messages.effects import Cleared
from oddstree.engine.messages.events import Event

_MOST_FRESH = 64


class MemoryLog:
    """An event has happened once it is in `_entries`. All else follows from that list.

    Events are packed, which takes a third of the memory and leaves the garbage collector no work.
    Edits are packed some at a time, which the processor's caches like. The indexes are built when
    one is first needed, and kept up from then on.
    """

    def __init__(self, entries: Iterable[bytes | Event]) -> None:
        self._entries: list[Any] = [it.packed() if isinstance(it, Event) else it for it in entries]
        self._packed = len(self._entries)
        self._seqs: defaultdict[str, list[int]] = defaultdict(list)
        self._first_uses: defaultdict[str, dict[str | None, int]] = defaultdict(dict)
        """For each user and id, the `seq` of the first event with it."""
        self._is_indexed = False

    def __iter__(self) -> Iterator[bytes | Event]:
        return iter(self._entries)

    def append(self, event: Event) -> None:
        """Only the accepted edit of a claim may wait: its sender gets no part that can change."""
        self._entries.append(event)
        edit = event.command
        may_wait = type(edit) is Edit and type(edit.to) is float and event.rejected is None
        if not may_wait or event.seq - self._packed >= _MOST_FRESH:
            self._pack()

    def event(self, seq: int) -> Event:
        self._pack()
        return Event.unpack(self._entries[seq - 1])

    def events(self) -> Iterator[Event]:
        """All that follow the opening."""
        self._pack()
        return map(Event.unpack, self._entries)

    def first_use(self, user: str, command_id: str) -> Event | None:
        self._complete_indexes()
        seq = self._first_uses[user].get(command_id)
        return self.event(seq) if seq else None

    def events_from(self, opening: Event, seq: int) -> Iterator[Event]:
        self._pack()
        later = map(Event.unpack, islice(self._entries, max(seq - 1, 0), None))
        return later if seq else chain([opening], later)

    def latest(self, user: str, before: int | None, limit: int) -> list[Event]:
        """The user's last events before a `seq`."""
        self._complete_indexes()
        seqs = self._seqs.get(user, [])
        end = len(seqs) if before is None else bisect_left(seqs, before)
        return [self.event(seq) for seq in seqs[max(end - limit, 0) : end]]

    def _pack(self) -> None:
        if fresh := self._entries[self._packed :]:
            self._entries[self._packed :] = [event.packed() for event in fresh]
            self._packed += len(fresh)
            if self._is_indexed:
                self._index(fresh)

    def _complete_indexes(self) -> None:
        self._pack()
        if not self._is_indexed:
            self._index(self.events())
            self._is_indexed = True

    def _index(self, events: Iterable[Event]) -> None:
        for event in events:
            assert event.command is not None
            user, command_id = event.command.key
            self._first_uses[user].setdefault(command_id, event.seq)
            for each in event.users() if isinstance(event.effect, Cleared) else (user,):
                self._seqs[each].append(event.seq)
