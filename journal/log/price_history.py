"""How prices moved over time, with the moves that linked questions caused."""

import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from oddstree.engine import machine
from oddstree.engine.messages.effects import Cleared
from oddstree.engine.messages.errors import unknown
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.results import PricePoint
from oddstree.journal import Journal, settings
from oddstree.journal.log.filters import questions_named
from oddstree.journal.log.moves import difference, size
from oddstree.journal.log.price_series import Series
from oddstree.journal.log.recovery import Replayed, starting_point
from oddstree.journal.log.timeline import begin, next_slice

_WAITING_PRICES = 2**20


def price_series(events: Iterable[Event], question: str) -> list[PricePoint]:
    """The question's first prices and every change."""
    state, rest = begin(events)
    watch, series = machine.QuestionWatch(state, question), list[PricePoint]()

    def read() -> None:
        if (prices := watch.read()) and (not series or _differ(series[-1].prices, prices)):
            time = from_milliseconds(state.time)
            series.append(PricePoint(seq=state.seq, time=time, prices=prices))

    read()
    for event in rest:
        machine.apply(state, event)
        read()
    machine.require_question(state, question)
    return series


def _differ(before: dict[str, float], after: dict[str, float]) -> bool:
    return max(map(abs, difference(before, after).values())) > machine.PRICE_NOISE


class Histories:
    """Every question's prices during a replay, each move at the `seq` and time of its event.

    Each event earns some work. While more than that has been spent, and unless the histories are
    `thorough`, the smallest trades are passed over and their moves join the next. A trade moves no
    price further than it moves its own.
    """

    def __init__(self, state: machine.State, points: int, *, thorough: bool = False) -> None:
        self._points, self._thorough = points, thorough
        self._series: defaultdict[str, Series] = defaultdict(Series)
        self._waiting: dict[int, list[machine.Reading]] = {}
        """Readings that share their columns, to be taken apart together."""
        self._waiting_prices = 0
        self.resume(state)

    def resume(self, state: machine.State) -> None:
        """Goes on from another state, and leaves a gap."""
        self._watch, self._credit = machine.MarketWatch(state), settings.SAMPLED_CELLS
        self._look(None, math.inf)

    def after(self, event: Event) -> None:
        """Call this once the event is applied."""
        if event.command is not None and event.effect is not None and event.effect.moves_prices:
            self._credit = min(self._credit + settings.CELLS_PER_EVENT, settings.SAMPLED_CELLS)
            self._look(questions_named(event.command.content()), _own_move(event))

    def of(self, question: str, limit: int) -> list[PricePoint]:
        """At most `limit` points, up to the present."""
        if self._waiting or self._watch.unread:
            self._watch.changed(None)
            for tree in list(self._watch.unread):
                self._note(self._watch.read(tree))
            self._take_apart()
            self._credit = settings.SAMPLED_CELLS
        if question not in self._series:
            raise unknown("unknown_question", question, self._series)
        return self._series[question].points(limit)

    def _look(self, named: Iterable[str] | None, move: float) -> None:
        for reading in self._watch.ended() if move == math.inf else ():
            self._note(reading)
        for tree in self._watch.changed(named):
            if self._thorough or move * settings.OVERDRAWN_CELLS >= -self._credit:
                self._credit = max(self._credit - tree.cells, -settings.OVERDRAWN_CELLS)
                self._note(self._watch.read(tree))

    def _note(self, reading: machine.Reading) -> None:
        self._waiting.setdefault(id(reading.columns), []).append(reading)
        self._waiting_prices += len(reading.prices) + 32  # A reading itself takes that much room.
        if self._waiting_prices > _WAITING_PRICES:
            self._take_apart()

    def _take_apart(self) -> None:
        """A question is in one tree at a time, so the trees' readings come in its order."""
        shared = settings.KEPT_POINTS // max(len(self._series), 1)
        room = self._points if self._thorough else max(4, min(self._points, shared))
        for readings in self._waiting.values():
            stamps = np.array([(each.seq, each.time) for each in readings])
            table = np.array([each.prices for each in readings])
            for question, outcomes, live, start in readings[0].columns:
                prices = np.zeros((len(table), len(outcomes)))
                prices[:, live] = table[:, start : start + len(live)]
                prices /= prices.sum(axis=1, keepdims=True)
                self._series[question].extend(stamps, outcomes, prices, room)
        self._waiting, self._waiting_prices = {}, 0


def _own_move(event: Event) -> float:
    """How far a trade moved its own target. Any other event may have moved any price any way."""
    before, after = (getattr(event.result, name, None) for name in ("before", "after"))
    if before is None or after is None:
        return math.inf
    if isinstance(event.effect, Cleared) and len(event.effect.parts) > 1:
        return 1.0  # Neighbouring claims have traded too.
    return size(difference(before, after)) if isinstance(before, dict) else abs(after - before)


class Chronicle:
    """Every question's price history in a live market. A call adds only what has happened since.

    It begins at most `reach` events back, if there is a checkpoint to begin from. Like a
    `TimeMachine` it replays a slice at a time, and may not be shared between threads.
    """

    def __init__(
        self,
        journal: Journal,
        step: int = settings.REPLAYED_EVENTS,
        reach: int = settings.HISTORY_EVENTS,
        points: int = settings.HISTORY_POINTS,
    ) -> None:
        self._journal, self._step, self._reach, self._points = journal, step, reach, points
        self._cursor: tuple[Replayed, Histories] | None = None

    def history(self, question: str, limit: int) -> list[PricePoint]:
        last = self._journal.log.head().seq
        past, histories = self._position(last)
        for event in next_slice(self._journal, past, last, self._step):
            machine.apply(past.state, event)
            histories.after(event)
        return histories.of(question, limit)

    def _position(self, last: int) -> tuple[Replayed, Histories]:
        """The cursor. One that is too far behind jumps to a checkpoint, and leaves a gap."""
        cursor = self._cursor
        if cursor is not None and not self._journal.log.holds(cursor[0].head):
            cursor = None
        reached = cursor[0].head.seq if cursor else 0
        starts = sorted({reached, *(s for s in self._journal.checkpoints.seqs() if s > reached)})
        start = next((seq for seq in starts if last - seq <= self._reach), starts[-1])
        if cursor is None:
            stored = starting_point(self._journal, start)
            cursor = stored, Histories(stored.state, self._points)
        elif start > reached:
            stored, histories = starting_point(self._journal, start), cursor[1]
            if stored.head.seq > reached:
                histories.resume(stored.state)
                cursor = stored, histories
        self._cursor = cursor
        return cursor
