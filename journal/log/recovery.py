"""From the log to a state. Unlike the rest of the journal, this loads the engine's kernels."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

from oddstree.engine.machine import Past, State, apply, load_state, log_unread
from oddstree.engine.messages.events import Event
from oddstree.journal import Journal
from oddstree.journal.errors import JournalError
from oddstree.journal.log.chain import START, Head
from oddstree.journal.log.checkpoints import Checkpoint
from oddstree.journal.log.reading_ahead import read_ahead

logger = logging.getLogger(__name__)


@dataclass(slots=True)
class Replayed:
    """The state just after the event `head`.

    A leader's state is ahead of the log. `batches` has the events of its latest commits.
    """

    state: State
    head: Head
    batches: deque[list[Event]] = field(default_factory=lambda: deque(maxlen=3))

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
    replayed.state.past = Past(
        partial(_events_or_refusal, journal, replayed.batches),
        lambda: (checkpoint.data for checkpoint in journal.checkpoints.newest_first()),
    )
    return replayed


def events_from(journal: Journal, seq: int) -> Iterator[Event]:
    """The durable events from the `seq` on, archived ones too."""
    before = journal.log.fetch([seq - 1]).get(seq - 1)
    if before or not seq:
        for sealed in read_ahead(journal.log.read(before.head if before else START)):
            yield sealed.event()


def _events_or_refusal(
    journal: Journal, batches: Iterable[list[Event]], seq: int
) -> Iterator[Event]:
    try:
        for event in chain(events_from(journal, seq), *batches):
            if event.seq == seq:
                yield event
                seq += 1
    except JournalError as error:
        raise log_unread(str(error)) from None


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
