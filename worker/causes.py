"""Whose command has set off a clearing, so that its cost can count against them."""

from oddstree.engine.messages.commands import Join, RenewForecasts
from oddstree.engine.messages.events import Event
from oddstree.journal.log.filters import questions_named

_SUBJECTS = "target", "given", "question"


class Causes:
    """A clearing's cause is the last command on one of its questions, or else the last of all.

    Only commands count that were accepted since the market was last quiet.
    """

    def __init__(self) -> None:
        self._unread: list[Event] = []
        self._latest: dict[str | None, Event] = {}

    def notice(self, event: Event) -> None:
        self._unread.append(event)

    def forget(self) -> None:
        self._unread.clear()
        self._latest.clear()

    def of(self, questions: list[str]) -> list[str] | None:
        """The user and the token. What follows from an operator's command is free."""
        self.read()
        named = [self._latest[it] for it in questions if it in self._latest]
        event = max(named, key=lambda it: it.seq, default=self._latest.get(None))
        if event is None or event.command is None or not (event.by and event.command.key[0]):
            return None
        return [event.command.key[0], event.by]

    def read(self) -> None:
        """Takes in the events that were noticed. This waits, as most set nothing off."""
        for event in self._unread:
            if event.effect is not None and not isinstance(event.command, Join | RenewForecasts):
                subjects = {name: getattr(event.command, name, None) for name in _SUBJECTS}
                self._latest.update(dict.fromkeys([None, *questions_named(subjects)], event))
        self._unread.clear()
