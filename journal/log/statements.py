"""A user's record: their commands and payouts, each with their position afterwards."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache

from pydantic_core import to_json

from oddstree.engine import machine
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.queries import PositionQuery
from oddstree.engine.messages.results import Position, StatementLine
from oddstree.journal import settings
from oddstree.journal.errors import Unfinished
from oddstree.journal.log.timeline import TimeMachine, begin

_POINTS_NOISE = 1e-8


def statement(events: Iterable[Event], user: str) -> Iterator[StatementLine]:
    """The user's commands since joining, refused ones too, and the endings that affected them."""
    state, rest = begin(events)
    for event in rest:
        if line := _apply_for(state, event, user):
            yield line
    machine.require_user(state, user)


def statement_page(
    time_machine: TimeMachine, user: str, after: int, limit: int
) -> tuple[list[StatementLine], int | None]:
    """A page of a statement past the `seq` `after`, and where the next begins, if one may.

    A page ends with its slice of the replay, so it can be empty and yet not be the last.
    """
    log = time_machine.journal.log
    last, first = log.head().seq, log.search(-1, 1, user=user).events
    if not first or after >= last:
        return [], None
    past = time_machine.replayed_at(seq=max(after, first[0].seq - 1))
    lines, size = list[StatementLine](), 0
    senders = cache(lambda by: time_machine.journal.tokens.senders([by]).get(by))
    with suppress(Unfinished):
        for event in time_machine.onward(past, last):
            if len(lines) >= limit or size > settings.PAGE_SIZE:
                break
            if line := _apply_for(past.state, event, user):
                if (
                    event.by
                    and line.record.command["type"] != "renew"
                    and (sender := senders(event.by))
                ):
                    line = replace(line, record=replace(line.record, sender=sender))
                lines.append(line)
                size += len(to_json(line))
    if past.state.seq == last:
        return lines, None
    time_machine.remember(past)
    return lines, past.state.seq


def _apply_for(state: machine.State, event: Event, user: str) -> StatementLine | None:
    """Applies the event, and returns the line that it adds to the user's statement, if any."""
    users = event.users()
    if event.command is None or (user not in users and (users or event.rejected)):
        machine.apply(state, event)
        return None
    may_move = user in state.accounts and _is_operators_move(event)
    before = _position(state, user) if may_move else None
    machine.apply(state, event)
    if user not in state.accounts:
        return None
    if user in users:
        return StatementLine(record=event.record(user), position=_position(state, user))
    paid = machine.payouts(state, user, after=event.seq - 1, limit=1)
    if not paid and before is None:
        return None
    after = _position(state, user)
    if paid or (before is not None and _moved(before, after)):
        record = event.record()
        if paid:
            record = replace(record, command=paid[0].command, payout=paid[0].payout)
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
