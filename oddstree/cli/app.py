"""Every command, under the heading that `--help` gives it."""

from collections.abc import Callable

import typer

from oddstree.cli.errors import Explaining
from oddstree.cli.options import grouping

COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Files": [],
    "Audit": [],
}

app = typer.Typer(
    cls=Explaining,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def oddstree() -> None:
    """A combinatorial prediction market. Start with `oddstree up`."""


for heading, commands in COMMANDS.items():
    for command in commands:
        name = command.__name__.rstrip("_").replace("_", "-")
        app.command(name, rich_help_panel=heading)(grouping(command))
