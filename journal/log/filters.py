"""Picking events by their commands' type, and by the questions that those name."""

from collections.abc import Iterator, Mapping
from typing import Any

from oddstree.engine.messages.effects import Cleared
from oddstree.engine.messages.events import Event
from oddstree.journal.log.chain import Sealed


class EventFilter:
    """False if it admits every event."""

    def __init__(self, question: str | None, type: str | None) -> None:
        self._question, self._type = question, type
        self._needles = [
            text.encode(errors="replace") for text in (question, type) if text is not None
        ]

    def __bool__(self) -> bool:
        return bool(self._needles)

    def admits(self, sealed: Sealed) -> bool:
        if not self._needles:
            return True
        # A body holds its texts as they are, so most events are ruled out without being decoded.
        if not all(needle in sealed.body for needle in self._needles):
            return False
        event = sealed.event()
        return self._type in (None, event.command and event.command.name) and (
            self._question is None or self._question in questions_of(event)
        )


def questions_of(event: Event) -> Iterator[str]:
    """Those that its command names, and those of other claims on which forecasts trade in it."""
    if event.command is not None:
        yield from questions_named(event.command.content())
    for part in event.effect.parts[1:] if isinstance(event.effect, Cleared) else ():
        if any(map(any, part.gains)):
            yield from _names([part.target, part.given or ()])


def questions_named(command: Mapping[str, Any]) -> Iterator[str]:
    """The questions that a command names. `command` is its content, or its fields."""
    if command.get("type") == "add_question":
        yield command["id"]
    for name in "question", "questions", "parents", "target", "given", "claim":
        yield from _names(command.get(name) or ())


def _names(part: Any) -> Iterator[str]:
    """The questions in a name, a claim's conditions, or a list of either."""
    if isinstance(part, str):
        yield part
    else:
        for each in part:  # A mapping gives its keys.
            yield from _names(each)
