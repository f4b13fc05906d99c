"""Shown names and comments, which stay out of the log so that they can be erased."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from oddstree.cli.connection import Remote
from oddstree.cli.options import CommandId, Json, Question, User, Yes
from oddstree.cli.output import moment, note, print_json, report, say, show_table, who
from oddstree.cli.sending import require_yes
from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.wording import describe, stated
from oddstree.producer.contract.people import NewComment


def rename(
    remote: Remote,
    user: User,
    name: Annotated[str, typer.Argument(metavar="NAME", help='The name to show. "" erases it.')],
    as_json: Json = False,
) -> None:
    """Set the name that is shown for a user."""
    remote.client.rename(user, name)
    news = f"{user} is now shown as {name}." if name else f"{user} has no shown name now."
    report({"user": user, "name": name or None}, as_json, news)


def names(remote: Remote, as_json: Json = False) -> None:
    """List the shown names, each with its user's id."""
    found = remote.client.names()
    if as_json:
        print_json(found)
        return
    rows = sorted((name, user) for user, name in found.items())
    show_table(["Name", "Id"], rows, "No user has a shown name.")


def erase(remote: Remote, user: User, yes: Yes = False, as_json: Json = False) -> None:
    """Remove a leaver's name, sign-in and comments, and revoke their tokens. Their bets stay."""
    if not yes:
        require_yes(f"Erase {who(user, remote.client.names().get(user))}? It cannot be undone.")
    erased = remote.client.erase(user)
    parts = [counted(erased.name + 0, "name"), counted(erased.identities, "sign-in")]
    news = (
        f"Erased {', '.join(parts)} and {counted(erased.comments, 'comment')}, and revoked "
        f"{counted(erased.tokens, 'token')}. The id {user} stays in the log."
    )
    report(erased, as_json, news)


def comment(
    remote: Remote,
    user: User,
    question: Question,
    text: Annotated[str, typer.Argument(metavar="TEXT", help="Every role can read it.")],
    forecast: Annotated[
        int | None, typer.Option(metavar="SEQ", help="Show the belief of this forecast of yours.")
    ] = None,
    id: CommandId = None,
    as_json: Json = False,
) -> None:
    """Say something about a question."""
    added = remote.client.comment(user, question, text, forecast=forecast, id=id)
    report(added, as_json, f"Added the comment {added.id}.")


@dataclass(frozen=True)
class Remark:
    """The options by which a forecast carries a comment, on the first question of its target."""

    comment: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Say why, for every role to read.")
    ] = None
    show_belief: Annotated[
        bool, typer.Option("--show-belief", help="Show the belief with the comment.")
    ] = False

    def check(self) -> None:
        """Refuses a bad comment while the forecast can still be left unsent."""
        if self.comment is not None:
            NewComment.parse({"user": "-", "question": "-", "text": self.comment})
        elif self.show_belief:
            raise typer.BadParameter("--show-belief needs a --comment.")

    def post(self, remote: Remote, user: str, target: Any, seq: int) -> None:
        if self.comment is not None:
            while not isinstance(target, str):
                target = next(iter(target))
            shown = seq if self.show_belief else None
            added = remote.client.comment(user, target, self.comment, forecast=shown, id=f"#{seq}")
            note(f"Added the comment {added.id} to {target}.", "dim")


def comments(remote: Remote, question: Question, as_json: Json = False) -> None:
    """Read a question's comments, the oldest first."""
    found = remote.client.comments(question)
    if as_json:
        print_json(found)
        return
    if not found:
        say("No one has commented.")
    for each in found:
        say(f"{who(each.user, each.name)}, {moment(each.time)} UTC, comment {each.id}", "bold")
        if each.target is not None:
            claim = describe(each.target, each.given)
            say(f"Forecast {claim} at {stated(each.belief, each.estimates)}", "dim")
        for line in each.text.splitlines():
            say(f"  {line}")  # Indented, so that no line can pass for another's heading.


def delete_comment(
    remote: Remote,
    id: Annotated[str, typer.Argument(metavar="ID", help="As `comments` shows it.")],
    as_json: Json = False,
) -> None:
    """Delete a comment of your own, or as the operator anyone's."""
    remote.client.delete_comment(id)
    report({"id": id, "deleted": True}, as_json, f"Deleted {id}.")
