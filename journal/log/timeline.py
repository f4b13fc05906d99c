"""Time travel and price histories, from any source of events.

The functions replay a whole log. `TimeMachine` and `Chronicle` take the same steps on a live
market, from its checkpoints and a slice at a time: a call that would need more keeps what it has
reached and raises `Unfinished`. Neither may be shared between threads.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import islice, takewhile
from time import thread_time

from pydantic_core import to_json

from oddstree.engine import machine
from oddstree.engine.messages.errors import Rejected, unknown
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.queries import InfoQuery, PositionQuery, PricesQuery
from oddstree.engine.messages.results import Position, PricePoint, StatementLine
from oddstree.journal import Journal, settings
from oddstree.journal.errors import Unfinished
from oddstree.journal.log.chain import Head
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.recovery import Replayed, starting_point

_PRICE_NOISE = 1e-9
"""Rounding a payoff to whole units nudges prices that the edit leaves alone."""


def begin(events: Iterable[Event]) -> tuple[machine.State, Iterator[Event]]:
    """The market at its opening, and the events that follow."""
    rest = iter(events)
    opening = next(rest, None)
    if opening is None:
        raise Rejected("invalid", "The log is empty.")
    return machine.State(opening), rest


def _slice(journal: Journal, past: Replayed, goal: int, step: int) -> Iterator[Event]:
    """The events up to the `seq` `goal`. Raises `Unfinished` after `step`, or too much time."""
    deadline = thread_time() + settings.REPLAY_TIME
    for count, event in enumerate(past.events(journal, goal)):
        if count >= step or (count % 16 == 15 and thread_time() > deadline):
            raise Unfinished(past.head.seq, goal)
        yield event


# The market as it was


def state_at(
    events: Iterable[Event], *, seq: int | None = None, time: datetime | None = None
) -> machine.State:
    """The market after the event `seq`, or after the last command queued by `time`."""
    state, rest = begin(events)
    _travel(state, rest, seq, time)
    _require_event(seq, state.seq)
    return state


def _travel(
    state: machine.State, events: Iterator[Event], seq: int | None, time: datetime | None
) -> None:
    """Applies events until the point is reached or they run out."""
    if time is not None:
        if time < (start_time := from_milliseconds(state.time)):
            raise Rejected("invalid", f"The log begins later, at {start_time.isoformat()}.")
        events = takewhile(lambda event: from_milliseconds(event.time) <= time, events)
    for event in events if seq is None else islice(events, max(seq - state.seq, 0)):
        machine.apply(state, event)


def _require_event(seq: int | None, last: int) -> None:
    if seq is not None and seq > last:
        raise Rejected("invalid", f"There is no event {seq}. The last is {last}.")


class TimeMachine:
    """Starts from the nearest checkpoint in Redis, or from one that an earlier call left."""

    def __init__(self, journal: Journal, step: int = settings.REPLAYED_EVENTS) -> None:
        self._journal, self._step = journal, step
        self._waypoints: dict[int, Checkpoint] = {}

    def state_at(self, *, seq: int | None = None, time: datetime | None = None) -> machine.State:
        last = self._journal.log.head().seq
        _require_event(seq, last)
        goal = last if seq is None else seq
        past = self._nearest(goal if time is None else self._last_start_by(time, goal))
        try:
            _travel(past.state, _slice(self._journal, past, goal, self._step), seq, time)
        except Unfinished:
            self._keep(Checkpoint(past.head, machine.dump_state(past.state)))
            raise
        return past.state

    def statement(
        self, user: str, after: int, limit: int
    ) -> tuple[list[StatementLine], int | None]:
        """A page of a statement past the `seq` `after`, and where the next begins, if one may.

        A page ends with its slice of the replay, so it can be empty and yet not be the last.
        """
        last = self._journal.log.head().seq
        first = self._journal.log.search(-1, 1, user=user).events
        if not first or after >= last:
            return [], None
        start = max(after, first[0].seq - 1)
        state = self.state_at(seq=start)
        past = Replayed(state, self._head_at(start))
        lines, size = list[StatementLine](), 0
        with suppress(Unfinished):
            for event in _slice(self._journal, past, last, self._step):
                if len(lines) >= limit or size > settings.PAGE_SIZE:
                    break
                if line := _apply_for(state, event, user):
                    lines.append(line)
                    size += len(to_json(line))
        if state.seq == last:
            return lines, None
        self._keep(Checkpoint(past.head, machine.dump_state(state)))
        return lines, state.seq

    def _head_at(self, seq: int) -> Head:
        return self._journal.log.page(seq - 1, 1)[0].head

    def _last_start_by(self, time: datetime, last: int) -> int:
        starts = {
            seq for seq in (*self._waypoints, *self._journal.checkpoints.seqs()) if seq <= last
        }
        for seq in sorted(starts, reverse=True):
            for sealed in self._journal.log.page(seq - 1, 1):
                if from_milliseconds(sealed.content()["time"]) <= time:
                    return seq
        return 0

    def _nearest(self, seq: int) -> Replayed:
        stored = starting_point(self._journal, seq)
        kept = max((s for s in self._waypoints if stored.head.seq < s <= seq), default=None)
        if kept is not None:
            waypoint = self._waypoints.pop(kept)
            if self._journal.log.holds(waypoint.head):
                self._keep(waypoint)
                return Replayed(machine.load_state(waypoint.data), waypoint.head)
        return stored

    def _keep(self, waypoint: Checkpoint) -> None:
        """The waypoints that were used longest ago make room."""
        kept = self._waypoints
        while kept and sum(len(each.data) for each in kept.values()) > settings.WAYPOINTS_SIZE:
            del kept[next(iter(kept))]
        kept[waypoint.head.seq] = waypoint


# How prices moved


def price_series(events: Iterable[Event], question: str) -> list[PricePoint]:
    """The question's first prices and every change, also by edits of linked questions."""
    return price_histories(events, only=question).of(question)


def price_histories(events: Iterable[Event], only: str | None = None) -> "PriceMoves":
    """Every change of every question's price, or of one question's, in one pass."""
    state, rest = begin(events)
    moves = PriceMoves(only)
    moves.sample(state)
    moves.follow(state, rest)
    return moves


class PriceMoves:
    """Each question's prices over time. With `points`, a series is thinned to stay within them."""

    def __init__(self, only: str | None = None, points: int | None = None) -> None:
        self._only, self._points = only, points
        self._stale = False
        self._series: dict[str, list[PricePoint]] = {}

    def of(self, question: str) -> list[PricePoint]:
        if question not in self._series:
            raise unknown("unknown_question", question, self._series)
        return self._series[question]

    def follow(self, state: machine.State, events: Iterable[Event], every: int = 1) -> None:
        """Applies the events. Where prices may have moved, samples each so many, and the last."""
        for event in events:
            machine.apply(state, event)
            self._stale |= event.effect is not None and event.effect.moves_prices
            if self._stale and event.seq % every == 0:
                self.sample(state)
        if self._stale:
            self.sample(state)

    def sample(self, state: machine.State) -> None:
        time, self._stale = from_milliseconds(state.time), False
        current = machine.answer(state, PricesQuery(), state.time)
        shared = max(2, settings.KEPT_POINTS // max(1, len(current)))
        room = self._points and min(self._points, shared)
        for question, prices in current.items():
            series = self._series.setdefault(question, [])
            if self._only in (None, question) and (not series or _differ(series[-1], prices)):
                series.append(PricePoint(seq=state.seq, time=time, prices=dict(prices)))
                if room and len(series) > room:
                    series[:] = _thinned(series, max(2, room // 2))


def _differ(before: PricePoint, after: dict[str, float]) -> bool:
    return before.prices.keys() != after.keys() or any(
        abs(after[outcome] - price) > _PRICE_NOISE for outcome, price in before.prices.items()
    )


def _thinned(series: list[PricePoint], limit: int) -> list[PricePoint]:
    """At most `limit` points, the first and last among them, evenly spread over the log."""
    if len(series) <= limit:
        return list(series)
    first, span = series[0].seq, series[-1].seq - series[0].seq
    latest = {-((first - point.seq) * (limit - 1) // span): point for point in series}
    return list(latest.values())


class Chronicle:
    """Samples of every question's price. Each call adds only what happened since the last.

    It begins at most `reach` events back, if there is a checkpoint to begin from.
    """

    def __init__(
        self,
        journal: Journal,
        step: int = settings.REPLAYED_EVENTS,
        reach: int = settings.HISTORY_EVENTS,
        points: int = settings.HISTORY_POINTS,
    ) -> None:
        self._journal, self._step, self._reach, self._points = journal, step, reach, points
        self._cursor: Replayed | None = None
        self._moves = PriceMoves(points=points)

    def history(self, question: str, limit: int) -> list[PricePoint]:
        last = self._journal.log.head().seq
        cursor = self._position(last)
        if (count := min(last - cursor.head.seq, self._step)) > 0:
            every = math.ceil(count / self._affordable_samples(cursor.state))
            self._moves.follow(cursor.state, _slice(self._journal, cursor, last, self._step), every)
        return _thinned(self._moves.of(question), limit)

    def _position(self, last: int) -> Replayed:
        """The cursor. One that is too far behind jumps to a checkpoint, and leaves a gap."""
        cursor = self._cursor
        if cursor is not None and not self._journal.log.holds(cursor.head):
            cursor, self._moves = None, PriceMoves(points=self._points)
        reached = cursor.head.seq if cursor else 0
        starts = sorted({reached, *(s for s in self._journal.checkpoints.seqs() if s > reached)})
        start = next((seq for seq in starts if last - seq <= self._reach), starts[-1])
        if cursor is None or start > reached:
            stored = starting_point(self._journal, start)
            if cursor is None or stored.head.seq > reached:
                cursor = stored
                self._moves.sample(cursor.state)
        self._cursor = cursor
        return cursor

    def _affordable_samples(self, state: machine.State) -> int:
        info = machine.answer(state, InfoQuery(), state.time)
        cost = info.tree.cells + settings.CELLS_PER_QUESTION * len(info.questions)
        return max(1, min(self._points, settings.SAMPLED_CELLS // max(1, cost)))


# A user's record


_POINTS_NOISE = 1e-8


def statement(events: Iterable[Event], user: str) -> Iterator[StatementLine]:
    """The user's commands since joining, refused ones too, and the endings that affected them."""
    state, rest = begin(events)
    for event in rest:
        if line := _apply_for(state, event, user):
            yield line
    machine.require_user(state, user)


def _apply_for(state: machine.State, event: Event, user: str) -> StatementLine | None:
    """Applies the event, and returns the line that it adds to the user's statement, if any."""
    is_others = event.command is not None and event.command.key[0] not in (user, "")
    if is_others or event.command is None or (event.rejected and not event.command.key[0]):
        machine.apply(state, event)
        return None
    may_move = user in state.accounts and _is_operators_move(event)
    before = _position(state, user) if may_move else None
    machine.apply(state, event)
    if user not in state.accounts:
        return None
    if event.command.key[0] == user:
        return StatementLine(record=event.record(), position=_position(state, user))
    paid = machine.payouts(state, user, after=event.seq - 1, limit=1)
    if not paid and before is None:
        return None
    after = _position(state, user)
    if paid or (before is not None and _moved(before, after)):
        record = replace(event.record(), payout=paid[0].payout if paid else None)
        return StatementLine(record=record, position=after)
    return None


def _is_operators_move(event: Event) -> bool:
    moves_prices = event.effect is not None and event.effect.moves_prices
    return moves_prices and event.command is not None and not event.command.key[0]


def _position(state: machine.State, user: str) -> Position:
    position: Position = machine.answer(state, PositionQuery(user=user), state.time)
    return position


def _moved(before: Position, after: Position) -> bool:
    return max(abs(after.cash - before.cash), abs(after.expected - before.expected)) > _POINTS_NOISE
