"""From the log to a state. Unlike the rest of the journal, this loads the engine's kernels."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

from oddstree.engine.machine import State, apply, load_state
from oddstree.engine.messages.events import Event
from oddstree.journal import Journal
from oddstree.journal.log.chain import Head
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.reading_ahead import read_ahead

logger = logging.getLogger(__name__)


@dataclass(slots=True)
class Replayed:
    """The state just after the event `head`."""

    state: State
    head: Head

    def catch_up(self, journal: Journal, until: int | None = None) -> None:
        for event in self.events(journal, until):
            apply(self.state, event)

    def events(self, journal: Journal, until: int | None = None) -> Iterator[Event]:
        """The next events, for the caller to apply. `head` passes each as the next is asked for."""
        stored = read_ahead(journal.log.read(self.head, until))
        for sealed, event in read_ahead((sealed, sealed.event()) for sealed in stored):
            yield event
            self.head = sealed.head


def recover(journal: Journal, until: int | None = None) -> Replayed:
    """The state at the durable head, or at the `seq` `until`: a checkpoint and the events since.

    Raises `NoSuchMarket`, or `BrokenChain` if those events are damaged.
    """
    replayed = starting_point(journal, until)
    replayed.catch_up(journal, until)
    return replayed


def starting_point(journal: Journal, until: int | None) -> Replayed:
    """The newest usable checkpoint at or before the `seq` `until`, or else the opening."""
    for checkpoint in journal.checkpoints.newest_first(until):
        if (state := load_checkpoint(checkpoint)) is not None:
            return Replayed(state, checkpoint.head)
        logger.warning("unreadable checkpoint skipped", extra={"seq": checkpoint.head.seq})
    opening = journal.log.opening()
    return Replayed(State(opening.event()), opening.head)


def load_checkpoint(checkpoint: Checkpoint) -> State | None:
    """`None` if it holds no state, or that of another `seq`."""
    try:
        state = load_state(checkpoint.data)
    except ValueError:
        return None
    return state if state.seq == checkpoint.head.seq else None
