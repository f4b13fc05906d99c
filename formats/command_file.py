"""A file's commands, checked and ready to be sent."""

import secrets
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeVar

from oddstree.engine.messages.commands import Command
from oddstree.formats import file_limits
from oddstree.formats.faults import Fault

_Lined = TypeVar("_Lined", bound=tuple[Any, ...])


@dataclass(frozen=True, slots=True)
class CommandFile:
    """`commands` pairs each command with its line, and `warnings` says what was assumed.

    A command without an id is named by the `run` and its entry in `places`. A sheet's `run` is a
    digest of its cells, so a market applies the sheet once however often it is sent. A place that
    starts with `@` is a digest of a row with a time stamp, which names that row in any sheet.
    """

    commands: list[tuple[int, Command]]
    places: list[str]
    warnings: list[str]
    is_sheet: bool = False
    run: str = field(default_factory=lambda: secrets.token_hex(6))

    def users(self) -> dict[str, int]:
        """The users whom the file names and does not join, each with their first line."""
        lines: dict[str, int] = {}
        joined = set()
        for line, command in self.commands:
            if user := getattr(command, "user", None):
                lines.setdefault(user, line)
                if command.name == "join":
                    joined.add(user)
        return {user: line for user, line in lines.items() if user not in joined}

    def contents(
        self, run: str | None = None, joining: Collection[str] = ()
    ) -> Iterator[tuple[int, dict[str, Any]]]:
        """What `submit` takes, with each line: first a join for each user in `joining`.

        Under another `run`, the commands count as new.
        """
        lines = self.users() if joining else {}
        yield from ((lines[user], {"type": "join", "user": user}) for user in joining)
        run = run or self.run
        for (line, command), place in zip(self.commands, self.places, strict=True):
            stands_alone = place.startswith("@") and run == self.run
            name = place if stands_alone else f"{run}:{place}"
            yield line, {command.id_field: name, **command.content()}


def within_limit(found: Iterable[_Lined]) -> list[_Lined]:
    """All of a file's commands, each of which starts with its line."""
    commands = list(islice(found, file_limits.COMMANDS + 1))
    if len(commands) > file_limits.COMMANDS:
        cause = f"There are more than {file_limits.COMMANDS:,} commands. Split the file"
        raise Fault(cause, commands[-1][0], "too_complex")
    return commands
