"""Whose trade has set off a clearing, so that its cost can count against them."""

from oddstree.engine.messages.events import Event
from oddstree.journal.log.filters import questions_named
from oddstree.journal.queue.writer import Commit

_LATEST = 64


class Causes:
    """It is the last trade on one of the clearing's questions, or else the last of all."""

    def __init__(self) -> None:
        self._latest: dict[str | None, Event] = {}
        self._batch: Commit | None = None
        self._noticed = 0

    def notice(self, batch: Commit) -> None:
        start = self._noticed if batch is self._batch else 0
        self._batch, self._noticed = batch, len(batch.events)
        for event in batch.events[start:][-_LATEST:]:
            command, effect = event.command, event.effect
            if command and command.roles and effect and effect.moves_prices:
                named = [None, *questions_named(command.content())]
                self._latest.update(dict.fromkeys(named, event))

    def of(self, questions: list[str]) -> list[str] | None:
        """The user and the token. What follows from an operator's command is free."""
        named = [self._latest[it] for it in questions if it in self._latest]
        event = max(named, key=lambda it: it.seq, default=self._latest.get(None))
        if event is None or event.command is None or not (event.by and event.command.key[0]):
            return None
        return [event.command.key[0], event.by]
