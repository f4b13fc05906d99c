"""Who may use a running market."""

from typing import Annotated

import typer

from oddstree.cli.connection import Remote, sign_in_link
from oddstree.cli.options import Json
from oddstree.cli.output import moment, note, print_json, report, show_table
from oddstree.engine.messages.roles import Role


def create(
    remote: Remote,
    role: Annotated[
        Role, typer.Argument(metavar="ROLE", help="trader, frontend, auditor or operator.")
    ],
    user: Annotated[
        str | None, typer.Option("--user", metavar="USER", help="The user that a trader acts as.")
    ] = None,
    label: Annotated[str, typer.Option(metavar="TEXT", help="What the token is for.")] = "",
    expires: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as `2040-06-30T00:00:00Z`.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Make a token, and print it this once."""
    issued = remote.connect().create_token(role, user, label=label, expires=expires)
    report(issued, as_json, issued.token)
    if not as_json:
        note(f"Keep this token: it cannot be shown again. Its id is {issued.id}.", "dim")


def list_(remote: Remote, as_json: Json = False) -> None:
    """List the tokens, without their secrets."""
    tokens = remote.connect().tokens()
    if as_json:
        print_json(tokens)
        return
    rows = [
        (t.id, t.role, t.user or "", t.label, moment(t.expires) if t.expires else "never")
        for t in tokens
    ]
    show_table(["Id", "Role", "User", "Label", "Expires (UTC)"], rows, "No token has been made.")


def revoke(
    remote: Remote,
    id: Annotated[str, typer.Argument(metavar="ID", help="As `token list` shows it.")],
    as_json: Json = False,
) -> None:
    """Revoke a token at once."""
    remote.connect().revoke_token(id)
    report({"id": id, "revoked": True}, as_json, f"Revoked {id}.")


def sign_in(remote: Remote, as_json: Json = False) -> None:
    """Print the link that signs this token in to the console."""
    remote.connect().whoami()
    link = sign_in_link(*remote.locate(), remote.market)
    report({"link": link}, as_json, link)
