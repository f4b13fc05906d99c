"""The audit's memory of ids: each is decided once, and a conflict needs a different command."""

import json
from collections.abc import Callable
from hashlib import blake2b

from oddstree.engine.commands import Command

FirstUse = Callable[[Command], Command | None]
"""Finds the command that first used this command's id."""

_canonical = json.JSONEncoder(sort_keys=True).encode


class Ids:
    """Keeps digests, so that memory does not depend on how long the ids and commands are."""

    def __init__(self, earlier: FirstUse | None = None) -> None:
        """`earlier` knows the ids that were used before the audit's first event."""
        self._earlier = earlier
        self._commands: dict[int, int] = {}

    def use(self, command: Command) -> bool:
        """Notes the command's id, and returns whether it was free."""
        key = _digest(command.key)
        if key in self._commands:
            return False
        self._commands[key] = _digest(command.content())
        return True

    def conflicts(self, command: Command) -> bool:
        """Whether a different command has used this one's id."""
        first = self._commands.get(_digest(command.key))
        if first is None and self._earlier and (found := self._earlier(command)):
            first = _digest(found.content())
        return first is not None and first != _digest(command.content())


def _digest(value: object) -> int:
    return int.from_bytes(blake2b(_canonical(value).encode(), digest_size=15).digest())
