"""The audit's memory of ids: each is decided once, and a conflict needs a different command."""

from collections.abc import Callable

from oddstree.engine.messages.commands import Command

FirstUse = Callable[[Command], Command | None]
"""Finds the command that first used this command's id."""


class Ids:
    """Keeps digests, so that memory does not depend on how long the ids and commands are."""

    def __init__(self, earlier: FirstUse | None = None) -> None:
        """`earlier` knows the ids that were used before the audit's first event."""
        self._earlier = earlier
        self._commands: dict[int, int] = {}

    def use(self, command: Command) -> bool:
        """Notes the command's id, and returns whether it was free."""
        key = self._key(command)
        if key in self._commands:
            return False
        self._commands[key] = self._fingerprint(command)
        return True

    def conflicts(self, command: Command) -> bool:
        """Whether a different command has used this one's id."""
        first = self._commands.get(self._key(command))
        if first is None and self._earlier and (found := self._earlier(command)):
            first = self._fingerprint(found)
        return first is not None and first != self._fingerprint(command)

    def _key(self, command: Command) -> int:
        """Python hashes text with SipHash. Two hashes, since among many ids 64 bits could meet."""
        user, command_id = key = command.key
        return hash(key) << 56 ^ hash(f"{command_id} {user}")

    def _fingerprint(self, command: Command) -> int:
        return hash(command.canonical()) >> 8  # A smaller integer takes less memory.
