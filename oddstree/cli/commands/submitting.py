"""Sends a file of commands, in order."""

import shlex
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.display.tally import Tally
from oddstree.cli.errors import Failure
from oddstree.cli.market_options import Columns, named_columns
from oddstree.cli.options import ENCODING_HELP, Json, Yes
from oddstree.cli.output import note, print_json, progress, say, warn
from oddstree.cli.sending import can_ask, require_yes
from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected, counted
from oddstree.engine.messages.results import MarketInfo, Receipt
from oddstree.formats.faults import listed
from oddstree.methods import Methods

if TYPE_CHECKING:
    from oddstree.formats.command_file import CommandFile

BATCH = 1_000
LINES_SHOWN = 5
_USERS_LOOKED_UP = 20
"""More users than these are looked for in the leaderboard first."""
_CONFIRMED = {"add_question": "add", "resolve": "resolve"}
"""A sheet's shape is inferred, so a person at a terminal confirms these commands."""


def submit(
    remote: Remote,
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A sheet of forecasts, edits, questions or results, or JSON Lines of commands.",
        ),
    ],
    id: Annotated[
        str | None,
        typer.Option(
            "--id", metavar="ID", help="Sent again with this id, no line is applied twice."
        ),
    ] = None,
    join: Annotated[bool, typer.Option("--join", help="First join the users who are new.")] = False,
    columns: Columns = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help=ENCODING_HELP)] = None,
    yes: Yes = False,
    as_json: Json = False,
) -> None:
    """Check a whole file of commands, then send them in order."""
    from oddstree.formats import read_commands

    market = remote.client
    info = market.info()
    found = read_commands(
        file, questions=info.questions, encoding=encoding, columns=named_columns(columns)
    )
    warn(found.warnings)
    newcomers = _newcomers(market, info, found.users()) if join or found.is_sheet else []
    if newcomers and not join:
        verb = "have" if newcomers[1:] else "has"
        message = f"{listed(newcomers)} {verb} not joined, so nothing was sent. Add --join."
        raise Rejected("unknown_user", message, users=newcomers)
    slips = [_at(line, slip) for line, command in found.commands for slip in command.slips()]
    if can_ask(yes):
        _confirm(found, bool(slips))
    run = id or found.run
    tally, repeated = Tally(), 0
    rejections, warnings = [], []
    for line, outcome in _send(market, list(found.contents(run, newcomers)), run):
        tally.add(outcome)
        repeated += getattr(outcome, "seq", info.seq + 1) <= info.seq
        if isinstance(outcome, Rejected):
            rejections.append({"line": line, "reason": outcome.reason, "message": outcome.message})
        else:
            warnings += [_at(line, warning) for warning in outcome.warnings]
    warned = set(slips)
    warn(_first([warning for warning in warnings if warning not in warned]))
    if as_json:
        print_json(
            {
                **tally.summary("command"),
                "id": run,
                "repeated": repeated,
                "assumed": found.warnings,
                "rejections": rejections,
                "warnings": list(dict.fromkeys(slips + warnings)),
            }
        )
        return
    tally.show("command")
    for refusal in _first([_at(each["line"], each["message"]) for each in rejections]):
        say(refusal)
    if repeated:
        say(f"Sent before, so not applied again: {repeated:,}. Under a new --id they would be.")


def _newcomers(market: Methods, info: MarketInfo, users: Iterable[str]) -> list[str]:
    users = list(users)
    if len(users) > _USERS_LOOKED_UP:
        starts = range(0, info.users, limits.PAGE)
        pages = (market.leaderboard(limit=limits.PAGE, offset=start) for start in starts)
        ranked = {standing.user for page in pages for standing in page}
        users = [user for user in users if user not in ranked]
    if len(users) > _USERS_LOOKED_UP:
        return users
    return [user for user in users if _is_new(market, user)]


def _is_new(market: Methods, user: str) -> bool:
    try:
        market.position(user)
    except Rejected as refusal:
        return refusal.reason == "unknown_user"
    return False


def _confirm(found: "CommandFile", has_slips: bool) -> None:
    """The file's warnings have named the slips."""
    kinds = Counter(command.name for _, command in found.commands if found.is_sheet)
    deeds = [
        f"{verb} {counted(kinds[kind], 'question')}"
        for kind, verb in _CONFIRMED.items()
        if kinds[kind]
    ]
    if deeds:
        require_yes(f"This will {' and '.join(deeds)}. Send the file?")
    elif has_slips:
        require_yes("Send the file all the same?")


def _at(line: object, sentence: object) -> str:
    return f"Line {line}: {sentence}"


def _first(sentences: list[str]) -> list[str]:
    more = len(sentences) - LINES_SHOWN
    rest = [f"And {more:,} more, which --json lists."] if more > 0 else []
    return sentences[:LINES_SHOWN] + rest


def _send(
    market: Methods, commands: Sequence[tuple[int, dict[str, Any]]], run: str
) -> Iterator[tuple[int, Receipt | Rejected]]:
    """Yields each line's outcome."""
    resume = f"To go on without applying any line twice, repeat this with --id {shlex.quote(run)}"
    try:
        with progress() as bar:
            task = bar.add_task("Sending", total=len(commands))
            for start in range(0, len(commands), BATCH):
                lines, contents = zip(*commands[start : start + BATCH], strict=True)
                yield from zip(lines, market.submit(contents), strict=True)
                bar.advance(task, len(lines))
    except ConnectionError as error:
        raise Failure(f"{error} {resume}") from None
    except KeyboardInterrupt:
        note(f"Interrupted. {resume}")
        raise
