"""Every command, under the heading that `--help` gives it."""

from collections.abc import Callable
from typing import Annotated

import typer

from oddstree.cli.commands import (
    auditing,
    files,
    health,
    invitations,
    opening,
    oversight,
    people,
    processes,
    reporting,
    restoring,
    side_jobs,
    simulating,
    submitting,
    time_travel,
    tokens,
    webhooks,
)
from oddstree.cli.commands.market import (
    accounts,
    endings,
    explaining,
    histories,
    questions,
    shaping,
    standings,
    totals,
    trading,
)
from oddstree.cli.errors import Explaining
from oddstree.cli.options import grouping
from oddstree.cli.output import say
from oddstree.cli.up import launching
from oddstree.version import __version__

Commands = list[Callable[..., None]]

COMMANDS: dict[str, Commands] = {
    "Run": [
        launching.up,
        opening.open_,
        processes.worker,
        processes.api,
        processes.jobs,
        health.status,
        health.clear_alarms,
    ],
    "Trade": [
        trading.join,
        trading.quote,
        trading.forecast,
        trading.withdraw,
        trading.edit,
        trading.quote_sale,
        trading.sell,
        submitting.submit,
        simulating.simulate,
        tokens.sign_in,
    ],
    "Look at the market": [
        questions.prices,
        questions.question,
        questions.probability,
        questions.quantiles,
        totals.mean,
        totals.distribution,
        questions.assumable,
        questions.house,
        questions.info,
    ],
    "Explain": [
        explaining.explain,
        explaining.moves,
        explaining.influences,
        explaining.likeliest,
        explaining.sample,
        explaining.rows,
        explaining.dot,
        explaining.suggest_links,
    ],
    "Look at users": [
        accounts.position,
        accounts.holdings,
        accounts.profits,
        accounts.forecasts,
        histories.history,
        standings.leaderboard,
        standings.scores,
    ],
    "People": [
        people.comment,
        people.comments,
        people.delete_comment,
        people.rename,
        people.names,
        people.erase,
    ],
    "Operate": [
        shaping.grant,
        shaping.add_question,
        shaping.amend,
        shaping.split,
        shaping.constrain,
        shaping.link,
        shaping.unlink,
        shaping.close,
        shaping.reopen,
        trading.renew_forecasts,
        shaping.upgrade,
    ],
    "End and correct": [
        endings.rule_out,
        endings.resolve,
        endings.resolve_implied,
        endings.settle,
        endings.unresolve,
        endings.annul,
        endings.void,
        endings.suspend,
        endings.reinstate,
    ],
    "Files": [files.check, files.export],
    "Audit": [
        histories.log,
        auditing.export_log,
        auditing.audit,
        oversight.attest,
        oversight.replace_key,
        oversight.transfers,
        restoring.restore,
        restoring.export_tokens,
        time_travel.as_of,
        time_travel.statement,
        time_travel.price_history,
        reporting.report,
    ],
}
GROUPS: dict[str, tuple[str, Commands]] = {
    "token": ("Create, list and revoke tokens.", [tokens.create, tokens.list_, tokens.revoke]),
    "invitation": (
        "Let many people join by one link.",
        [invitations.create, invitations.list_, invitations.revoke, invitations.accept],
    ),
    "webhook": (
        "Tell Slack, or any other service, what happens.",
        [webhooks.create, webhooks.list_, webhooks.delete],
    ),
    "job": ("Start and follow side jobs.", [side_jobs.start, side_jobs.show, side_jobs.list_]),
}

app = typer.Typer(
    cls=Explaining,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"oddstree {__version__}")
        raise typer.Exit


@app.callback()
def oddstree(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """A combinatorial prediction market. Start with `oddstree up`."""


def _register(parent: typer.Typer, commands: Commands, heading: str | None = None) -> None:
    for command in commands:
        name = command.__name__.rstrip("_").replace("_", "-")
        parent.command(name, rich_help_panel=heading)(grouping(command))


for heading, commands in COMMANDS.items():
    _register(app, commands, heading)
for name, (purpose, commands) in GROUPS.items():
    group = typer.Typer(help=purpose, no_args_is_help=True)
    _register(group, commands)
    app.add_typer(group, name=name, rich_help_panel="Operate")
