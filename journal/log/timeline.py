"""Time travel: the market as it was, from any source of events that begins with the opening."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile

from oddstree.engine import machine
from oddstree.engine.messages.effects import Added, Narrowed, Settled, Sold, Traded
from oddstree.engine.messages.errors import Rejected, unknown
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.queries import PositionQuery, PricesQuery
from oddstree.engine.messages.results import Position, PricePoint, Prices, Record

_PRICE_NOISE = 1e-9
"""Rounding a payoff to whole units nudges prices that the edit leaves alone."""
_POINTS_NOISE = 1e-8


@dataclass(frozen=True, slots=True, kw_only=True)
class StatementLine:
    """A command, and the user's position after it."""

    record: Record
    position: Position


def state_at(
    events: Iterable[Event], *, seq: int | None = None, time: datetime | None = None
) -> machine.State:
    """The market after the event `seq`, or after the last command queued by `time`."""
    state, rest = _begin(events)
    if time is not None:
        if time < (start_time := from_milliseconds(state.time)):
            raise Rejected("invalid", f"The log begins later, at {start_time.isoformat()}.")
        rest = takewhile(lambda event: from_milliseconds(event.time) <= time, rest)
    while state.seq != seq and (event := next(rest, None)) is not None:
        machine.apply(state, event)
    if seq is not None and state.seq != seq:
        raise Rejected("invalid", f"There is no event {seq}. The last is {state.seq}.")
    return state


def price_series(events: Iterable[Event], question: str) -> Iterator[PricePoint]:
    """The question's first prices and every change, also by edits of linked questions."""
    state, rest = _begin(events)
    last: dict[str, float] | None = None
    for _ in _price_moves(state, rest):
        prices = _prices(state).get(question)
        if prices and (not last or is_move(last, prices)):
            last = prices
            yield PricePoint(seq=state.seq, time=from_milliseconds(state.time), prices=dict(prices))
    if last is None:
        raise unknown("unknown_question", question, _prices(state))


def is_move(before: dict[str, float], after: dict[str, float]) -> bool:
    return any(abs(after[outcome] - price) > _PRICE_NOISE for outcome, price in before.items())


def statement(events: Iterable[Event], user: str) -> Iterator[StatementLine]:
    """The user's commands since joining, refused ones too, and the endings that affected them."""
    state, rest = _begin(events)
    joined = False
    for event in rest:
        ending = joined and isinstance(event.effect, Narrowed | Settled)
        before = _position(state, user) if ending else None
        machine.apply(state, event)
        own = event.command is not None and event.command.key[0] == user
        joined = joined or (own and event.rejected is None)
        if ending or (own and joined):
            after = _position(state, user)
            if before is None or _moved(before, after):
                yield StatementLine(record=event.record(), position=after)
    machine.require_user(state, user)


def _begin(events: Iterable[Event]) -> tuple[machine.State, Iterator[Event]]:
    rest = iter(events)
    opening = next(rest, None)
    if opening is None:
        raise Rejected("invalid", "The log is empty.")
    return machine.State(opening), rest


def _price_moves(state: machine.State, events: Iterable[Event]) -> Iterator[None]:
    """Applies the events, pausing at the start and after each that can make or move a price."""
    yield
    for event in events:
        machine.apply(state, event)
        if isinstance(event.effect, Traded | Sold | Added | Narrowed | Settled):
            yield


def _prices(state: machine.State) -> Prices:
    prices: Prices = machine.answer(state, PricesQuery(), state.time)
    return prices


def _position(state: machine.State, user: str) -> Position:
    position: Position = machine.answer(state, PositionQuery(user=user), state.time)
    return position


def _moved(before: Position, after: Position) -> bool:
    return max(abs(after.cash - before.cash), abs(after.expected - before.expected)) > _POINTS_NOISE
