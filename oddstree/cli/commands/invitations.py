"""One link that lets many people join, each under a name that they choose."""

from dataclasses import asdict
from typing import Annotated

import typer

from oddstree.cli.commands.tokens import Issuing, when
from oddstree.cli.connection import Remote, console_link, read_invitation
from oddstree.cli.options import Json, User
from oddstree.cli.output import note, print_json, report, say, show_table, warn, who
from oddstree.engine.messages.errors import counted
from oddstree.producer.contract.admission import NewInvitation


def create(
    remote: Remote,
    cap: Annotated[int, typer.Argument(metavar="CAP", help="How many people may join.")],
    issuing: Issuing,
    as_json: Json = False,
) -> None:
    """Make an invitation, and print its link this once. It lasts a week, unless you say."""
    issued = issuing.issue(NewInvitation, remote.client.create_invitation, cap=cap)
    link = console_link(remote.locate()[0], invite=issued.token, market=remote.market)
    if as_json:
        print_json(asdict(issued) | {"link": link})
        return
    say(link)
    terms = f"{counted(issued.cap, 'user')} may join with it until {when(issued.expires)} UTC"
    note(f"Keep this link: it cannot be shown again. {terms}. Its id is {issued.id}.", "dim")


def list_(remote: Remote, as_json: Json = False) -> None:
    """List the invitations, and how many have joined by each."""
    found = remote.client.invitations()
    if as_json:
        print_json(found)
        return
    rows = [
        (each.id, each.label, each.joined, each.cap, when(each.created), when(each.expires))
        for each in found
    ]
    headers = ["Id", "Label", ">Joined", ">Cap", "Made (UTC)", "Expires"]
    show_table(headers, rows, "There is no invitation.")


def revoke(
    remote: Remote,
    id: Annotated[str, typer.Argument(metavar="ID", help="As `invitation list` shows it.")],
    as_json: Json = False,
) -> None:
    """Let no one else join by an invitation. Those who have joined stay."""
    remote.client.revoke_invitation(id)
    report({"id": id, "revoked": True}, as_json, f"Revoked {id}.")


def accept(
    link: Annotated[str, typer.Argument(metavar="LINK", help="The invitation, in quotes.")],
    user: User,
    id: Annotated[
        str | None,
        typer.Option(
            "--id", metavar="ID", help="16 or more secret characters, with which it can be retried."
        ),
    ] = None,
    erasable: Annotated[
        bool, typer.Option("--erasable", help="Only show the name, and give the log a random id.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Join by an invitation, and print the new account's token this once."""
    issued = read_invitation(link).client.accept_invitation(user, id=id, erasable=erasable)
    warn(issued.warnings)
    report(issued, as_json, issued.token)
    if not as_json:
        joined = who(issued.user or user, user if erasable else None)
        note(f"{joined} has joined. Keep this token: it cannot be shown again.", "dim")
