"""Time travel: the market as it was, from any source of events.

The functions replay a whole log. `TimeMachine` takes the same steps on a live market, from its
checkpoints and a slice at a time: a call that would need more keeps what it has reached and raises
`Unfinished`. It may not be shared between threads.
"""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain, islice, takewhile
from time import thread_time

from oddstree.engine import machine
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.journal import Journal, settings
from oddstree.journal.errors import Unfinished
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.reading_ahead import read_ahead
from oddstree.journal.log.recovery import Replayed, starting_point


def begin(events: Iterable[Event]) -> tuple[machine.State, Iterator[Event]]:
    """The market at its opening, and the events that follow."""
    rest = iter(events)
    opening = next(rest, None)
    if opening is None:
        raise Rejected("invalid", "The log is empty.")
    return machine.State(opening), rest


def next_slice(journal: Journal, past: Replayed, goal: int, step: int) -> Iterator[Event]:
    """The events up to the `seq` `goal`. Raises `Unfinished` after `step`, or too much time."""
    deadline = thread_time() + settings.REPLAY_TIME
    for count, event in enumerate(past.events(journal, goal)):
        if count >= step or (count % 16 == 15 and thread_time() > deadline):
            raise Unfinished(past.head.seq, goal)
        yield event


def state_at(
    events: Iterable[Event], *, seq: int | None = None, time: datetime | None = None
) -> machine.State:
    """The market after the event `seq`, or after the last command queued by `time`."""
    state, rest = begin(events)
    _travel(state, read_ahead(rest), seq, time)
    _require_event(seq, state.seq)
    return state


def split_at(events: Iterable[Event], time: datetime) -> tuple[machine.State, Iterator[Event]]:
    """The market as it stood at `time`, and the events that follow."""
    state, rest = begin(events)
    _require_opened(state, time)
    for event in rest:
        if from_milliseconds(event.time) > time:
            return state, chain([event], rest)
        machine.apply(state, event)
    return state, rest


def _travel(
    state: machine.State, events: Iterator[Event], seq: int | None, time: datetime | None
) -> None:
    """Applies events until the point is reached or they run out."""
    if time is not None:
        _require_opened(state, time)
        events = takewhile(lambda event: from_milliseconds(event.time) <= time, events)
    for event in events if seq is None else islice(events, max(seq - state.seq, 0)):
        machine.apply(state, event)


def _require_opened(state: machine.State, time: datetime) -> None:
    if time < (opened := from_milliseconds(state.time)):
        raise Rejected("invalid", f"The log begins later, at {opened.isoformat()}.")


def _require_event(seq: int | None, last: int) -> None:
    if seq is not None and seq > last:
        raise Rejected("invalid", f"There is no event {seq}. The last is {last}.")


class TimeMachine:
    """Starts from the nearest checkpoint in Redis, or from one that an earlier call left."""

    def __init__(self, journal: Journal, step: int = settings.REPLAYED_EVENTS) -> None:
        self.journal, self._step = journal, step
        self._waypoints: dict[int, Checkpoint] = {}

    def state_at(self, *, seq: int | None = None, time: datetime | None = None) -> machine.State:
        last = self.journal.log.head().seq
        _require_event(seq, last)
        goal = last if seq is None else seq
        past = self._nearest(goal if time is None else self._last_start_by(time, goal))
        try:
            _travel(past.state, self.onward(past, goal), seq, time)
        except Unfinished:
            self.remember(past)
            raise
        return past.state

    def replayed_at(self, *, seq: int | None = None, time: datetime | None = None) -> Replayed:
        """The same state, ready to go on from."""
        state = self.state_at(seq=seq, time=time)
        return Replayed(state, self.journal.log.page(state.seq - 1, 1)[0].head)

    def onward(self, past: Replayed, goal: int) -> Iterator[Event]:
        """As many of the events up to the `seq` `goal` as one call may apply."""
        return next_slice(self.journal, past, goal, self._step)

    def remember(self, past: Replayed) -> None:
        """Lets a later call start from here."""
        self._keep(Checkpoint(past.head, machine.dump_state(past.state)))

    def _last_start_by(self, time: datetime, last: int) -> int:
        starts = {
            seq for seq in (*self._waypoints, *self.journal.checkpoints.seqs()) if seq <= last
        }
        for seq in sorted(starts, reverse=True):
            for sealed in self.journal.log.page(seq - 1, 1):
                if from_milliseconds(sealed.content()["time"]) <= time:
                    return seq
        return 0

    def _nearest(self, seq: int) -> Replayed:
        stored = starting_point(self.journal, seq)
        kept = max((s for s in self._waypoints if stored.head.seq < s <= seq), default=None)
        if kept is not None:
            waypoint = self._waypoints.pop(kept)
            if self.journal.log.holds(waypoint.head):
                self._keep(waypoint)
                return Replayed(machine.load_state(waypoint.data), waypoint.head)
        return stored

    def _keep(self, waypoint: Checkpoint) -> None:
        """The waypoints that were used longest ago make room."""
        kept = self._waypoints
        while kept and sum(len(each.data) for each in kept.values()) > settings.WAYPOINTS_SIZE:
            del kept[next(iter(kept))]
        kept[waypoint.head.seq] = waypoint
