"""Who profits by undoing whose trades, in a whole log or in a live market."""

from collections.abc import Iterable

from oddstree.engine import machine
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.results import Transfer
from oddstree.journal.log.recovery import Replayed, starting_point
from oddstree.journal.log.timeline import TimeMachine, begin


def transfers_in(events: Iterable[Event], limit: int) -> list[Transfer]:
    state, rest = begin(events)
    transfers = machine.Transfers(state)
    for event in rest:
        transfers.apply(event)
    return transfers.largest(limit)


class LiveTransfers:
    """Each call goes on from the last. One with too far to go raises `Unfinished`."""

    def __init__(self, time_machine: TimeMachine) -> None:
        self._time_machine = time_machine
        self._reached: tuple[Replayed, machine.Transfers] | None = None

    def largest(self, limit: int) -> list[Transfer]:
        journal = self._time_machine.journal
        if self._reached is None or not journal.log.holds(self._reached[0].head):
            opening = starting_point(journal, 0)
            self._reached = opening, machine.Transfers(opening.state)
        market, transfers = self._reached
        for event in self._time_machine.onward(market, journal.log.head().seq):
            transfers.apply(event)
        return transfers.largest(limit)
