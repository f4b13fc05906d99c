"""Sends a file of commands, in order."""

import secrets
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.display.tally import Tally
from oddstree.cli.errors import Failure
from oddstree.cli.options import ENCODING_HELP, Json, Yes
from oddstree.cli.output import note, print_json, progress, say, warn
from oddstree.cli.sending import can_ask, require_yes
from oddstree.engine.messages.commands import Command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.results import Receipt
from oddstree.methods import Methods

BATCH = 1_000
LINES_SHOWN = 5


def submit(
    remote: Remote,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="JSON Lines of commands, or a sheet of edits and forecasts."
        ),
    ],
    id: Annotated[
        str | None,
        typer.Option(
            "--id", metavar="ID", help="Sent again with this id, no line is applied twice."
        ),
    ] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help=ENCODING_HELP)] = None,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Check a whole file of commands, then send them in order."""
    from oddstree.formats import read_commands

    submission = read_commands(file, scales=remote.reader, encoding=encoding)
    warn(submission.warnings)
    slips = [_at(line, slip) for line, command in submission.commands for slip in command.slips()]
    if slips and can_ask(yes):  # The file's warnings have named them.
        require_yes("Send the file all the same?")
    run = id or secrets.token_hex(6)
    tally = Tally()
    rejections, warnings = [], []
    for line, outcome in _send(remote.client, submission.commands, run):
        tally.add(outcome)
        if isinstance(outcome, Rejected):
            rejections.append({"line": line, "reason": outcome.reason, "message": outcome.message})
        else:
            warnings += [_at(line, warning) for warning in outcome.warnings]
    warned = set(slips)
    warn(_first([warning for warning in warnings if warning not in warned]))
    if as_json:
        found = {"rejections": rejections, "warnings": list(dict.fromkeys(slips + warnings))}
        print_json({**tally.summary("command"), "id": run, **found})
        return
    tally.show("command")
    for refusal in _first([_at(each["line"], each["message"]) for each in rejections]):
        say(refusal)


def _at(line: object, sentence: object) -> str:
    return f"Line {line}: {sentence}"


def _first(sentences: list[str]) -> list[str]:
    more = len(sentences) - LINES_SHOWN
    rest = [f"And {more:,} more, which --json lists."] if more > 0 else []
    return sentences[:LINES_SHOWN] + rest


def _send(
    market: Methods, commands: Sequence[tuple[int, Command]], run: str
) -> Iterator[tuple[int, Receipt | Rejected]]:
    """Yields each line's outcome. A command without an id is named by `run` and its line."""
    resume = f"To go on without applying any line twice, repeat this with --id {shlex.quote(run)}"
    try:
        with progress() as bar:
            task = bar.add_task("Sending", total=len(commands))
            for start in range(0, len(commands), BATCH):
                batch = commands[start : start + BATCH]
                outcomes = market.submit(
                    (command if command.key[1] else command.with_id(f"{run}:{line}")).content()
                    for line, command in batch
                )
                yield from zip((line for line, _ in batch), outcomes, strict=True)
                bar.advance(task, len(batch))
    except ConnectionError as error:
        raise Failure(f"{error} {resume}") from None
    except KeyboardInterrupt:
        note(f"Interrupted. {resume}")
        raise
