"""Why a price moved: each event's exact part in it, summed by the questions that it names."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from oddstree.engine import machine
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.explanations import Move
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.journal import settings
from oddstree.journal.errors import Unfinished
from oddstree.journal.log.chain import Head
from oddstree.journal.log.filters import questions_of
from oddstree.journal.log.recovery import Replayed
from oddstree.journal.log.timeline import TimeMachine

USUAL_PERIOD = timedelta(days=7)


class Tally:
    """What has moved one question's prices from `first` to `last`."""

    def __init__(self, question: str) -> None:
        self.question = question
        self.first: dict[str, float] = {}
        self.last: dict[str, float] = {}
        self._changes: defaultdict[frozenset[str], dict[str, float]] = defaultdict(dict)
        self._events: Counter[frozenset[str]] = Counter()
        self._rounding: dict[str, float] = {}

    def note(self, prices: dict[str, float], cause: frozenset[str]) -> None:
        """Takes in the first prices, or those after an event that named the questions `cause`."""
        last, self.last = self.last, prices
        if not last:
            self.first = prices
            return
        change = difference(last, prices)
        sums = self._rounding
        if max(map(abs, change.values())) > machine.PRICE_NOISE:
            sums = self._changes[cause]
            self._events[cause] += 1
        for outcome, step in change.items():
            sums[outcome] = sums.get(outcome, 0.0) + step

    def moves(self) -> list[Move]:
        """The largest first, which also takes what rounding did, so that they sum to the whole."""
        ranked = sorted(self._changes.items(), key=lambda it: (-size(it[1]), sorted(it[0])))
        moves = [
            Move(
                questions=sorted(cause),
                change=dict.fromkeys(self.last, 0.0) | change,
                events=self._events[cause],
            )
            for cause, change in ranked
        ]
        for outcome, step in self._rounding.items() if moves else ():
            moves[0].change[outcome] = moves[0].change.get(outcome, 0.0) + step
        return moves


def difference(before: Mapping[str, float], after: Mapping[str, float]) -> dict[str, float]:
    """An outcome that a split has made or removed had no price on the other side."""
    outcomes = after if before.keys() == after.keys() else {**after, **before}
    return {name: after.get(name, 0.0) - before.get(name, 0.0) for name in outcomes}


def size(change: Mapping[str, float]) -> float:
    """The probability that went from some outcomes to others."""
    return sum(map(abs, change.values())) / 2


def follow(state: machine.State, events: Iterable[Event], tallies: Iterable[Tally]) -> None:
    """Applies the events, and tells each tally of those that can have moved its question."""
    watches = [(tally, machine.QuestionWatch(state, tally.question)) for tally in tallies]

    def read(event: Event | None) -> None:
        cause = None
        for tally, watch in watches:
            if (prices := watch.read()) is not None:
                cause = cause or frozenset(questions_of(event) if event else ())
                tally.note(prices, cause)

    read(None)
    for event in events:
        machine.apply(state, event)
        if event.effect is not None and event.effect.moves_prices:
            read(event)


class Tallies:
    """Explains a live market's moves. The same question again costs only the events since."""

    def __init__(self, time_machine: TimeMachine) -> None:
        self._time_machine, self._log = time_machine, time_machine.journal.log
        self._kept: dict[tuple[str, datetime | None], tuple[Tally, Head]] = {}

    def moves(self, question: str, since: datetime | None, now: datetime) -> list[Move]:
        """Raises `Unfinished` if that takes more than one slice of the replay."""
        key, last = (question, since or self._usual_start(now)), self._log.head()
        tally, head = self._kept.get(key, (Tally(question), None))
        if head != last:
            if head is not None and self._log.holds(head):
                past = self._time_machine.replayed_at(seq=head.seq)
            else:
                tally = Tally(question)
                past = self._time_machine.replayed_at(seq=None if key[1] else 0, time=key[1])
                if past.head.seq >= last.seq:  # Events up to that time may be yet to come.
                    return []
            self._kept.pop(key, None)
            try:
                follow(past.state, self._time_machine.onward(past, last.seq), [tally])
            except Unfinished:
                self._keep(key, tally, past)
                raise
            self._keep(key, tally, past)
        return tally.moves()

    def _usual_start(self, now: datetime) -> datetime | None:
        """A whole hour, so that calls share their work. `None` is the opening."""
        start = (now - USUAL_PERIOD).replace(minute=0, second=0, microsecond=0)
        return start if start > from_milliseconds(self._log.opening().content()["time"]) else None

    def _keep(self, key: tuple[str, datetime | None], tally: Tally, past: Replayed) -> None:
        self._time_machine.remember(past)
        self._kept[key] = tally, past.head
        if len(self._kept) > settings.TALLIES_KEPT:
            del self._kept[next(iter(self._kept))]
