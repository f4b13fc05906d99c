"""Who may use a running market."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any

import typer

from oddstree.cli.connection import Remote, sign_in_link
from oddstree.cli.errors import Failure
from oddstree.cli.options import CommandId, Json, Yes, time_option
from oddstree.cli.output import moment, note, print_json, report, say, show_table, warn, who
from oddstree.cli.sending import can_ask, confirm_slips
from oddstree.engine.messages.roles import Role
from oddstree.producer.contract.admission import NewInvitation, NewToken, TokenInfo, expiry_slips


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
    link: Annotated[bool, typer.Option("--link", help="Print it as the console's link.")] = False,
    as_json: Json = False,
) -> None:
    """Make a token, and print it this once."""
    if user is not None and remote.client.whoami().role == "operator":
        confirm_slips(_second_way_in(remote.client.tokens(user=user)), "Make it", issuing.yes)
    issued = issuing.issue(NewToken, remote.client.create_token, role=role, user=user)
    report(
        issued,
        as_json,
        sign_in_link(remote.locate()[0], issued.token, remote.market) if link else issued.token,
    )
    if not as_json:
        note(f"Keep this token: it cannot be shown again. Its id is {issued.id}.", "dim")


def _second_way_in(earlier: list[TokenInfo]) -> list[str]:
    return [
        f"{who(token.user or '', token.name)} has had a token before. Whoever gets this one trades "
        "with their points, and the market keeps for good that an operator made it."
        for token in earlier[:1]
    ]


def list_(
    remote: Remote,
    user: Annotated[
        str | None, typer.Option("--user", metavar="USER", help="Only this user's tokens.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List every token that was made, and by whom, without its secret."""
    tokens = remote.client.tokens(user=user)
    if as_json:
        print_json(tokens)
        return
    headers = ["Id", "Role", "User", "Label", "Expires (UTC)", "Made", "Last used", "Revoked"]
    show_table([*headers, "Made by"], list(map(_row, tokens)), "No token has been made.")


def _row(token: TokenInfo) -> list[str]:
    maker = " ".join(dict.fromkeys(filter(None, (token.origin, token.made_by))))
    return [
        *(token.id, token.role, who(token.user or "", token.name), token.label),
        *map(when, (token.expires, token.created, token.last_used)),
        *(moment(token.revoked) if token.revoked else "", maker),
    ]


def when(time: datetime | None) -> str:
    return moment(time) if time else "never"


def revoke(
    remote: Remote,
    id: Annotated[str, typer.Argument(metavar="ID", help="As `token list` shows it.")],
    as_json: Json = False,
) -> None:
    """Revoke a token at once. If it was a user's last, this offers to suspend them."""
    client = remote.client
    listed = client.tokens() if client.whoami().role == "operator" else []
    client.revoke_token(id)
    report({"id": id, "revoked": True}, as_json, f"Revoked {id}.")
    user = next((token.user for token in listed if token.id == id), None)
    others = [it for it in listed if it.user == user and it.id != id and _works(it)]
    if user is None or others or user in client.info().suspended:
        return
    note(f"That was the last token of {user}. Their standing forecasts go on trading.")
    if can_ask(as_json) and typer.confirm(f"Suspend {user}?", err=True):
        client.suspend(user)
        say(f"Suspended {user}.")
    else:
        note(f"To stop those, and to unrank them: oddstree suspend {shlex.quote(user)}")


def _works(token: TokenInfo) -> bool:
    return not token.revoked and (token.expires is None or token.expires > datetime.now(UTC))


def sign_in(
    remote: Remote,
    oidc: Annotated[
        bool, typer.Option("--oidc", help="Print the link to share, for OpenID Connect.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Print the link that signs this token in to the console."""
    remote.client.whoami()
    link = remote.client.sign_in_url() if oidc else sign_in_link(*remote.locate(), remote.market)
    if link is None:
        raise Failure("This API has no sign-in provider. Start it with --oidc-issuer.")
    report({"link": link}, as_json, link)
