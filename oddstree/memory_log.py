"""A `Market`'s log: its events, and the indexes for repeated ids and histories."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator

from oddstree.engine.messages.events import Event


class MemoryLog:
    """An event has happened once it is in `bodies`. All else follows from that list.

    Events are packed, which takes a third of the memory and leaves the garbage collector no work.
    """

    def __init__(self, bodies: Iterable[bytes]) -> None:
        self.bodies = list(bodies)
        self._seqs: defaultdict[str, list[int]] = defaultdict(list)
        self.first_uses: defaultdict[str, dict[str | None, int]] = defaultdict(dict)
        """For each user and id, the `seq` of the first event with it."""
        for event in self.events():
            self._index(event)

    def append(self, event: Event) -> None:
        self.bodies.append(event.packed())
        self._index(event)

    def event(self, seq: int) -> Event:
        return Event.unpack(self.bodies[seq - 1])

    def events(self) -> Iterator[Event]:
        """All that follow the opening."""
        return map(Event.unpack, self.bodies)

    def latest(self, user: str, before: int | None, limit: int) -> list[Event]:
        """The user's last events before a `seq`."""
        seqs = self._seqs.get(user, [])
        end = len(seqs) if before is None else bisect_left(seqs, before)
        return [self.event(seq) for seq in seqs[max(end - limit, 0) : end]]

    def _index(self, event: Event) -> None:
        assert event.command is not None
        user, command_id = event.command.key
        self.first_uses[user].setdefault(command_id, event.seq)
        self._seqs[user].append(event.seq)
