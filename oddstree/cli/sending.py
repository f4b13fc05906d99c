"""The one way in which a command reaches the market: preview, confirm, send."""

import enum
import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, get_args

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.display.previews import show_preview
from oddstree.cli.errors import Failure
from oddstree.cli.options import CommandId, Json, Yes
from oddstree.cli.output import err, out, print_json, report, text, warn
from oddstree.engine.messages.commands import Command, Previewable
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.results import GrowthReceipt, Preview

FINAL = "This cannot be undone."


class Ask(enum.Enum):
    """When a command stops for a yes. With `--yes` none does."""

    ON_SLIPS = enum.auto()
    """At a terminal, if something looks wrong."""
    AT_A_TERMINAL = enum.auto()
    """At a terminal, after the preview. A script gets the preview, and goes ahead."""
    ALWAYS = enum.auto()
    """After the preview. A script needs `--yes`, or an answer on stdin."""


@dataclass(frozen=True, repr=False)
class Sender(Remote):
    """The options of every command that changes the market."""

    id: CommandId = None
    note: Annotated[
        str | None, typer.Option(metavar="TEXT", help="A source or a reason, kept in the log.")
    ] = None
    yes: Yes = False
    as_json: Json = False

    def send(
        self, kind: type[Command], ask: Ask = Ask.ON_SLIPS, caveat: str = "", /, **arguments: Any
    ) -> Any:
        """Returns what the public method of that name does. `None` leaves an argument out."""
        arguments |= {kind.id_field: self.id, "note": self.note}
        arguments = {name: value for name, value in arguments.items() if value is not None}
        try:
            warned = self._review(kind.parse(arguments), ask, caveat)
            receipt = getattr(self.client, kind.name)(**arguments)
        except Rejected as refusal:
            if "bound" in refusal.details:
                option = f"--max-loss {math.ceil(refusal.bound)}"
                refusal.message = refusal.message.replace("with max_loss", f"with {option}")
            refusal.message = refusal.message.replace('at="price"', "--at price")
            raise
        warn(warning for warning in getattr(receipt, "warnings", ()) if warning not in warned)
        return receipt

    def report(self, receipt: object, sentence: str) -> None:
        report(receipt, self.as_json, sentence)

    def _review(self, command: Command, ask: Ask, caveat: str) -> list[str]:
        """Returns only if the command should be sent, with the warnings that were shown."""
        slips = command.slips()
        if can_ask(self.yes) and type(command) in get_args(Previewable):
            # A front-end may not preview, and a refusal is for the command itself to get.
            with suppress(Rejected):
                slips += self.client.preview(command.content(), limit=1).warnings
        return confirm_slips(slips, _action(command), self.yes)


@dataclass(frozen=True, repr=False)
class Operator(Sender):
    """The options of a command that can be previewed."""

    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would happen, and stop.")
    ] = False
    limit: Annotated[
        int, typer.Option(metavar="N", help="A preview lists this many users and questions.")
    ] = 20

    def _review(self, command: Command, ask: Ask, caveat: str) -> list[str]:
        if ask is Ask.ON_SLIPS and not self.dry_run:
            return super()._review(command, ask, caveat)
        asks = not self.yes if ask is Ask.ALWAYS else can_ask(self.yes)
        try:
            preview = self.client.preview(command.content(), limit=self.limit)
        except Rejected:
            if self.id and not asks and not self.dry_run:
                return []  # This may be a repeat, which only the command itself can tell.
            raise
        self._show(preview, command)
        slips = list(dict.fromkeys(command.slips() + preview.warnings))
        warn(slips)
        if self.dry_run:
            raise typer.Exit
        if asks:
            require_yes(f"{_action(command)}? {caveat}".rstrip())
        return slips

    def _show(self, preview: Preview, command: Command) -> None:
        if self.dry_run and self.as_json:
            print_json(preview)
        else:
            grows = issubclass(command.receipt, GrowthReceipt)
            show_preview(preview, err if self.as_json else out, with_trees=grows)


def can_ask(yes: bool) -> bool:
    """Whether a person is there to answer, and has not answered beforehand."""
    return not yes and sys.stdin is not None and sys.stdin.isatty()


def confirm_slips(slips: Sequence[str], action: str, yes: bool) -> list[str]:
    """Shows what looks wrong, and returns it. At a terminal, it goes on only after a yes."""
    slips = list(dict.fromkeys(slips))
    warn(slips)
    if slips and can_ask(yes):
        require_yes(f"{action} all the same?")
    return slips


def require_yes(question: str) -> None:
    err.print(text(f"{question} [y/N] "), end="", soft_wrap=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not (answer and sys.stdin.isatty()):
        err.print()
    if answer.strip().lower() not in ("y", "yes"):
        raise Failure("Nothing was changed. Answer y, or pass --yes, to go ahead.")


def _action(command: Command) -> str:
    wording = command.wording()
    return wording[0].upper() + wording[1:]
