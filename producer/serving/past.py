"""Looking back, at a bounded cost. One thread does all of this.

A request replays at most `limits.REPLAYED_EVENTS`. If that is not enough, it keeps what it reached
and answers `busy`, so that asking again gets further.
"""

from bisect import bisect_right
from datetime import datetime

from oddstree.engine import machine
from oddstree.engine.messages.errors import Rejected, unknown
from oddstree.engine.messages.fields import from_milliseconds
from oddstree.engine.messages.queries import InfoQuery, PricesQuery, Query
from oddstree.engine.messages.results import PricePoint
from oddstree.journal import Journal
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.recovery import Replayed, starting_point
from oddstree.journal.log.timeline import is_move
from oddstree.producer.contract import limits
from oddstree.producer.contract.messages import Past
from oddstree.producer.contract.problems import Problem
from oddstree.producer.serving.replica import Answer, answer


class TimeMachine:
    """Starts from the nearest checkpoint in Redis, or from one that an earlier request left."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._waypoints: dict[int, Checkpoint] = {}

    def answer(self, query: Query, when: Past) -> Answer:
        last = self._journal.log.head().seq
        seq = when.seq if when.time is None else self._seq_at(when.time, last)
        if seq is None or seq > last:
            raise Rejected("invalid", f"There is no event {seq}. The last is {last}.")
        past = self._nearest(seq)
        past.catch_up(self._journal, min(seq, past.head.seq + limits.REPLAYED_EVENTS))
        if past.head.seq < seq:
            self._keep(Checkpoint(past.head, machine.dump_state(past.state)))
            raise _unfinished(past.head.seq, seq)
        return answer(past.state, query, past.state.time)

    def _seq_at(self, time: datetime, last: int) -> int:
        def time_of(seq: int) -> datetime:
            return from_milliseconds(self._journal.log.page(seq - 1, 1)[0].content()["time"])

        seq = bisect_right(range(last + 1), time, key=time_of) - 1
        if seq < 0:
            raise Rejected("invalid", f"The log begins later, at {time_of(0).isoformat()}.")
        return seq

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
        while kept and sum(len(each.data) for each in kept.values()) > limits.WAYPOINT_BYTES:
            del kept[next(iter(kept))]
        kept[waypoint.head.seq] = waypoint


class Chronicle:
    """Samples of every question's price. Each request adds only what happened since the last."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._cursor: Replayed | None = None
        self._series: dict[str, list[PricePoint]] = {}

    def history(self, question: str, limit: int) -> list[PricePoint]:
        last = self._journal.log.head().seq
        cursor = self._position(last)
        self._advance(cursor, min(last, cursor.head.seq + limits.REPLAYED_EVENTS))
        if cursor.head.seq < last:
            raise _unfinished(cursor.head.seq, last)
        if question not in self._series:
            raise unknown("unknown_question", question, self._series)
        return _thinned(self._series[question], limit)

    def _position(self, last: int) -> Replayed:
        """The cursor. One that is too far behind jumps to a checkpoint, and leaves a gap."""
        cursor = self._cursor
        if cursor is not None and not self._journal.log.holds(cursor.head):
            cursor, self._series = None, {}
        reached = cursor.head.seq if cursor else 0
        starts = sorted({reached, *(s for s in self._journal.checkpoints.seqs() if s > reached)})
        start = next((seq for seq in starts if last - seq <= limits.HISTORY_EVENTS), starts[-1])
        if cursor is None or start > reached:
            stored = starting_point(self._journal, start)
            if cursor is None or stored.head.seq > reached:
                cursor = stored
                self._sample(cursor.state)
        self._cursor = cursor
        return cursor

    def _advance(self, cursor: Replayed, until: int) -> None:
        """Samples after every event, or at even steps where that would cost too much."""
        if until <= cursor.head.seq:
            return
        info = machine.answer(cursor.state, InfoQuery(), cursor.state.time)
        cost = info.tree.cells + limits.CELLS_PER_QUESTION * len(info.questions)
        samples = max(1, min(limits.HISTORY_POINTS, limits.SAMPLED_CELLS // max(1, cost)))
        step = -((cursor.head.seq - until) // samples)
        for sealed in self._journal.log.read(cursor.head, until):
            machine.apply(cursor.state, sealed.event())
            cursor.head = sealed.head
            if (until - sealed.seq) % step == 0:
                self._sample(cursor.state)

    def _sample(self, state: machine.State) -> None:
        time = from_milliseconds(state.time)
        current = machine.answer(state, PricesQuery(), state.time)
        room = max(2, min(limits.HISTORY_POINTS, limits.KEPT_POINTS // max(1, len(current))))
        for question, prices in current.items():
            series = self._series.setdefault(question, [])
            if not series or is_move(series[-1].prices, prices):
                series.append(PricePoint(seq=state.seq, time=time, prices=dict(prices)))
                if len(series) > room:
                    series[:] = _thinned(series, max(2, room // 2))


def _thinned(series: list[PricePoint], limit: int) -> list[PricePoint]:
    """At most `limit` points, the first and last among them, evenly spread over the log."""
    if len(series) <= limit:
        return list(series)
    first, span = series[0].seq, series[-1].seq - series[0].seq
    latest = {-((first - point.seq) * (limit - 1) // span): point for point in series}
    return list(latest.values())


def _unfinished(reached: int, wanted: int) -> Problem:
    message = f"Replayed {reached:,} of {wanted:,} events. Ask again to go on."
    return Problem("busy", message, retry_after=0)
