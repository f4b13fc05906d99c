"""How prices moved over time, with the moves that linked questions caused."""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise

from oddstree.engine import machine
from oddstree.engine.messages.errors import unknown
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.results import PricePoint, Prices
from oddstree.journal import Journal, settings
from oddstree.journal.log import thinning
from oddstree.journal.log.filters import questions_named
from oddstree.journal.log.moves import difference, size
from oddstree.journal.log.recovery import Replayed, starting_point
from oddstree.journal.log.timeline import begin, next_slice

_VISIBLE = 0.002
"""A smaller move would not show in a chart."""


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


class Sampler:
    """Reports every question's moves during a replay, with the `seq` and time of their events.

    Each event earns it some work. While it has spent more than that, it leaves out the moves that
    would not show. Unless it is `thorough` it then also passes over the smallest trades, whose
    moves join the next: a trade moves no price further than it moves its own.
    """

    def __init__(
        self,
        state: machine.State,
        report: Callable[[int, int, Prices], None],
        *,
        thorough: bool = False,
    ) -> None:
        self._state, self._watch, self._report = state, machine.MarketWatch(state), report
        self._thorough, self._credit = thorough, settings.SAMPLED_CELLS
        self._look(None, math.inf)

    def after(self, event: Event) -> None:
        """Call this once the event is applied."""
        if event.command is not None and event.effect is not None and event.effect.moves_prices:
            self._credit = min(self._credit + settings.CELLS_PER_EVENT, settings.SAMPLED_CELLS)
            self._look(questions_named(event.command.content()), _own_move(event))

    def finish(self) -> None:
        """Reports all that is left."""
        self._watch.changed(None)
        for tree, when in sorted(self._watch.unread.items(), key=lambda unread: unread[1]):
            self._report(*when, self._watch.moved(tree, machine.PRICE_NOISE))
        self._credit = settings.SAMPLED_CELLS

    def _look(self, named: Iterable[str] | None, move: float) -> None:
        watch, now = self._watch, (self._state.seq, self._state.time)
        if move == math.inf:
            self._report(*now, watch.ended())
        for tree in watch.changed(named):
            debt = max(-self._credit, 0)
            if self._thorough or move * settings.OVERDRAWN_CELLS >= debt:
                self._credit = max(self._credit - watch.cost(tree), -settings.OVERDRAWN_CELLS)
                is_rough = debt and move < math.inf
                self._report(*now, watch.moved(tree, _VISIBLE if is_rough else machine.PRICE_NOISE))


def _own_move(event: Event) -> float:
    """How far a trade moved its own target. Any other event may have moved any price any way."""
    before, after = (getattr(event.result, name, None) for name in ("before", "after"))
    if before is None or after is None:
        return math.inf
    return size(difference(before, after)) if isinstance(before, dict) else abs(after - before)


def thinned(series: list[PricePoint], limit: int) -> list[PricePoint]:
    if len(series) <= limit:
        return list(series)
    steps = [size(difference(one.prices, other.prices)) for one, other in pairwise(series)]
    return [series[n] for n in thinning.kept([point.seq for point in series], [0, *steps], limit)]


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
        self._cursor: tuple[Replayed, Sampler] | None = None
        self._series: dict[str, list[PricePoint]] = {}

    def history(self, question: str, limit: int) -> list[PricePoint]:
        last = self._journal.log.head().seq
        past, sampler = self._position(last)
        for event in next_slice(self._journal, past, last, self._step):
            machine.apply(past.state, event)
            sampler.after(event)
        sampler.finish()
        if question not in self._series:
            raise unknown("unknown_question", question, self._series)
        return thinned(self._series[question], limit)

    def _position(self, last: int) -> tuple[Replayed, Sampler]:
        """The cursor. One that is too far behind jumps to a checkpoint, and leaves a gap."""
        if self._cursor is not None and not self._journal.log.holds(self._cursor[0].head):
            self._cursor, self._series = None, {}
        reached = self._cursor[0].head.seq if self._cursor else 0
        starts = sorted({reached, *(s for s in self._journal.checkpoints.seqs() if s > reached)})
        start = next((seq for seq in starts if last - seq <= self._reach), starts[-1])
        if self._cursor is None or start > reached:
            stored = starting_point(self._journal, start)
            if self._cursor is None or stored.head.seq > reached:
                self._cursor = stored, Sampler(stored.state, self._add)
        return self._cursor

    def _add(self, seq: int, milliseconds: int, moved: Prices) -> None:
        if not moved:
            return
        time = from_milliseconds(milliseconds)
        for question, prices in moved.items():
            series = self._series.setdefault(question, [])
            if not series or _differ(series[-1].prices, prices):
                series.append(PricePoint(seq=seq, time=time, prices=prices))
            room = max(4, min(self._points, settings.KEPT_POINTS // len(self._series)))
            if len(series) > room:
                series[:] = thinned(series, room // 2)
