"""Who may use a running market."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import typer

from oddstree.cli.connection import Remote, sign_in_link
from oddstree.cli.options import CommandId, Json, Yes, time_option
from oddstree.cli.output import moment, note, print_json, report, show_table, warn
from oddstree.cli.sending import confirm_slips
from oddstree.engine.messages.roles import Role
from oddstree.producer.contract.admission import NewInvitation, NewToken, expiry_slips


@dataclass(frozen=True)
class Issuing:
    """The options of a new token or invitation."""

    label: Annotated[str, typer.Option(metavar="TEXT", help="What it is for.")] = ""
    expires: Annotated[str | None, time_option("When it stops working")] = None
    id: CommandId = None
    yes: Yes = False

    def issue(
        self, kind: type[NewToken | NewInvitation], create: Callable[..., Any], **terms: Any
    ) -> Any:
        """Calls `create` with `terms` and these options, once any slip in them is confirmed."""
        terms |= {"label": self.label, "expires": self.expires, "id": self.id}
        warned = confirm_slips(expiry_slips(kind.parse(terms)), "Make it", self.yes)
        issued = create(**terms)
        warn(warning for warning in issued.warnings if warning not in warned)
        return issued


def create(
    remote: Remote,
    role: Annotated[
        Role, typer.Argument(metavar="ROLE", help="trader, frontend, auditor or operator.")
    ],
    issuing: Issuing,
    user: Annotated[
        str | None, typer.Option("--user", metavar="USER", help="The user that a trader acts as.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Make a token, and print it this once."""
    issued = issuing.issue(NewToken, remote.client.create_token, role=role, user=user)
    report(issued, as_json, issued.token)
    if not as_json:
        note(f"Keep this token: it cannot be shown again. Its id is {issued.id}.", "dim")


def list_(remote: Remote, as_json: Json = False) -> None:
    """List the tokens, without their secrets."""
    tokens = remote.client.tokens()
    if as_json:
        print_json(tokens)
        return
    rows = [
        (t.id, t.role, t.user or "", t.label, *map(when, (t.expires, t.created, t.last_used)))
        for t in tokens
    ]
    headers = ["Id", "Role", "User", "Label", "Expires (UTC)", "Made", "Last used"]
    show_table(headers, rows, "No token has been made.")


def when(time: datetime | None) -> str:
    return moment(time) if time else "never"


def revoke(
    remote: Remote,
    id: Annotated[str, typer.Argument(metavar="ID", help="As `token list` shows it.")],
    as_json: Json = False,
) -> None:
    """Revoke a token at once."""
    remote.client.revoke_token(id)
    report({"id": id, "revoked": True}, as_json, f"Revoked {id}.")


def sign_in(remote: Remote, as_json: Json = False) -> None:
    """Print the link that signs this token in to the console."""
    remote.client.whoami()
    link = sign_in_link(*remote.locate(), remote.market)
    report({"link": link}, as_json, link)
