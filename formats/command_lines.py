"""JSON Lines: one command a line."""

import io
from collections.abc import Iterator

from oddstree.engine.messages.commands import Command, parse_command
from oddstree.formats.command_file import CommandFile, within_limit
from oddstree.formats.documents import parse_json, without_nulls
from oddstree.formats.faults import Fault, at_line


def read(text: str, warnings: list[str], questions: object) -> CommandFile:
    commands = within_limit(_commands(text))
    return CommandFile(commands, [str(line) for line, _ in commands], warnings)


def _commands(text: str) -> Iterator[tuple[int, Command]]:
    # Not `splitlines`, which also cuts at characters that a JSON string may hold.
    for number, line in enumerate(io.StringIO(text), start=1):
        if line.isspace():
            continue
        with at_line(number):
            if line.startswith("["):
                raise Fault("JSON Lines has one command a line, with no list around them")
            content = parse_json(line.rstrip().removeprefix("\ufeff"))
            command = parse_command(without_nulls(content))
        yield number, command
