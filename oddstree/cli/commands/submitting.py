"""Sends a file of commands, in order."""

import secrets
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.errors import Failure
from oddstree.cli.options import Json
from oddstree.cli.output import note, print_json, progress, say, warn
from oddstree.cli.tally import Tally
from oddstree.engine.messages.commands import Command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.results import Receipt
from oddstree.methods import Methods

BATCH = 1_000
REJECTIONS_SHOWN = 5


def submit(
    remote: Remote,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="JSON Lines of commands, or a CSV of edits.")
    ],
    id: Annotated[
        str | None,
        typer.Option(
            "--id", metavar="ID", help="Sent again with this id, no line is applied twice."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Check a whole file of commands, then send them in order."""
    from oddstree.formats import read_commands

    submission = read_commands(file)
    warn(submission.warnings)
    run = id or secrets.token_hex(6)
    tally = Tally()
    rejections = []
    for line, outcome in _send(remote.connect(), submission.commands, run):
        tally.add(outcome)
        if isinstance(outcome, Rejected):
            rejections.append({"line": line, "reason": outcome.reason, "message": outcome.message})
    if as_json:
        print_json({**tally.summary("command"), "id": run, "rejections": rejections})
        return
    tally.show("command")
    for rejection in rejections[:REJECTIONS_SHOWN]:
        say("Line {line}: {message}".format_map(rejection))
    if rejections[REJECTIONS_SHOWN:]:
        say(f"And {len(rejections) - REJECTIONS_SHOWN:,} more, which --json lists.", "dim")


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
