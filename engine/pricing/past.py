"""The way back to an earlier state, for the few decisions that ask when a bet was made.

The ledger sums each user's bets, so only the log knows their times.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.pricing.state import State
from oddstree.engine.state import checkpoint


class Past:
    """`events_from` reads the log from a `seq` on. `checkpoints` come the newest first.

    The keeper of a state's log sets one as `state.past`, if that state is to decide commands.
    """

    def __init__(
        self,
        events_from: Callable[[int], Iterable[Event]],
        checkpoints: Callable[[], Iterable[bytes]] = tuple,
    ) -> None:
        self._events_from, self._checkpoints = events_from, checkpoints
        self._kept: list[bytes] = []

    def before(self, time: int, last: int) -> tuple[State, Iterator[Event]]:
        """A state no later than `time`, or the opening, and the next events up to `last`."""
        found = [self._first_by(time, last, each) for each in (self._kept, self._checkpoints())]
        state = max(filter(None, found), key=lambda each: each.seq, default=None)
        events = iter(self._events_from(state.seq + 1 if state else 0))
        state = state or State(next(events))
        return state, chain(islice(events, last - state.seq), _require_reached(state, last))

    def keep(self, state: State) -> None:
        """The next question is likely to be about a later time, and can start from this state."""
        self._kept = [checkpoint.dump(state)]

    @staticmethod
    def _first_by(time: int, last: int, checkpoints: Iterable[bytes]) -> State | None:
        for data in checkpoints:
            try:
                _, seq, saved_at = checkpoint.unpack(data)["head"]
                if saved_at <= time and seq <= last:
                    return checkpoint.load(data, State)
            except ValueError:
                continue
        return None


def _require_reached(state: State, last: int) -> Iterator[Event]:
    if state.seq != last:
        raise ValueError(f"The log ends at event {state.seq}, and the market is at {last}.")
    yield from ()


def log_unread(why: str) -> Rejected:
    """The refusal of a command that needs events which cannot be read now. No rule gives it."""
    message = f"This needs earlier events, which cannot be read. {why} Nothing changed."
    return Rejected("invalid", message, log_unread=True)
