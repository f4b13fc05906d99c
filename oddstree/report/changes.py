"""What changed since a date, and why."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import IO

import msgpack

from oddstree.engine import machine
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.explanations import Move
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.queries import PricesQuery
from oddstree.engine.messages.results import Prices
from oddstree.journal.log import moves, timeline
from oddstree.journal.log.chain import Sealed
from oddstree.report.replay import Replay

_QUESTIONS = 10
_LEAST_MOVE = 0.005


@dataclass(frozen=True, slots=True)
class Change:
    """A question's `outcome` that moved most, and its `causes`, the largest first."""

    question: str
    outcome: str
    before: float
    after: float
    causes: list[Move]


def copied(log: Iterable[Sealed], copy: IO[bytes]) -> Iterator[Sealed]:
    """Only the end of the log tells which questions need explaining, so it is read twice."""
    for sealed in log:
        copy.write(msgpack.packb(sealed.body))
        yield sealed


def largest_changes(
    replay: Replay, copy: IO[bytes], since: datetime | None
) -> tuple[datetime, list[Change]]:
    """The start of the period, which by default is the log's last week, and its largest moves."""
    copy.seek(0)
    events = map(Event.unpack, msgpack.Unpacker(copy, max_buffer_size=0))
    opened = from_milliseconds(replay.opened)
    start = since or from_milliseconds(replay.time) - moves.USUAL_PERIOD
    if since is None and start <= opened:
        start, (state, rest) = opened, timeline.begin(events)
    else:
        state, rest = timeline.split_at(events, start)
    then: Prices = machine.answer(state, PricesQuery(), state.time)
    sizes = {}
    for question, prices in replay.ask(PricesQuery()).items():
        first = dict(zip(prices, replay.tracks[question].samples[0].prices, strict=True))
        sizes[question] = round(moves.size(moves.difference(then.get(question, first), prices)), 9)
    largest = sorted(sizes, key=sizes.__getitem__, reverse=True)[:_QUESTIONS]
    tallies = [moves.Tally(question) for question in largest if sizes[question] >= _LEAST_MOVE]
    if tallies:
        moves.follow(state, rest, tallies)
    return start, list(map(_change, tallies))


def _change(tally: moves.Tally) -> Change:
    whole = moves.difference(tally.first, tally.last)
    outcome = max(tally.last, key=lambda name: round(abs(whole[name]), 8))
    causes = sorted(tally.moves(), key=lambda move: -abs(move.change[outcome]))
    before, after = tally.first.get(outcome, 0.0), tally.last[outcome]
    return Change(tally.question, outcome, before, after, causes)
