"""What the operator does: grow the market, pause it and end its questions."""

import math
import sys
from dataclasses import dataclass
from typing import Annotated, Any

import typer
from rich.console import Console

from oddstree.cli import display
from oddstree.cli.claims import parse_json, parse_price, parse_probability
from oddstree.cli.connection import Remote
from oddstree.cli.errors import Failure
from oddstree.cli.options import CommandId, Json, Question, User
from oddstree.cli.output import err, facts, gain, out, points, print_json, report, table, text
from oddstree.engine.messages.errors import Rejected, counted
from oddstree.engine.messages.results import GrowthReceipt, Preview
from oddstree.methods import Methods

CHANGES_SHOWN = 20

Yes = Annotated[bool, typer.Option("--yes", "-y", help="Go ahead without asking.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would happen, and stop.")]


def grant(
    remote: Remote,
    user: User,
    amount: Annotated[float, typer.Argument(metavar="POINTS", help="How many to add.")],
    id: CommandId = None,
    as_json: Json = False,
) -> None:
    """Add points to an account."""
    receipt = remote.connect().grant(user, amount, id=id)
    report(receipt, as_json, f"{user} has {points(amount)} more points.")


def add_question(
    remote: Remote,
    question: Question,
    title: Annotated[str, typer.Option(metavar="TEXT", help="The question in words.")] = "",
    outcome: Annotated[
        list[str] | None,
        typer.Option("--outcome", "-o", metavar="NAME", help="Once for each. Else yes and no."),
    ] = None,
    parent: Annotated[
        list[str] | None,
        typer.Option("--parent", "-p", metavar="QUESTION", help="Once for each parent."),
    ] = None,
    prior: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROW", help="`70%,30%`, once for each combination of parents, the last fastest."
        ),
    ] = None,
    closes: Annotated[
        str | None, typer.Option(metavar="TIME", help="Such as `2040-06-30T00:00:00Z`.")
    ] = None,
    dry_run: DryRun = False,
    id: CommandId = None,
    as_json: Json = False,
) -> None:
    """Add a question. No price or position moves."""
    if outcome and len(outcome) == 1:
        raise Failure(f"{outcome[0]!r} is only one outcome. Give each its own, as in -o a -o b.")
    described: dict[str, Any] = {
        "id": question,
        "title": title,
        "outcomes": outcome or ["yes", "no"],
        "parents": parent or [],
        "prior": _parse_prior(prior) if prior else None,
        "closes": closes,
    }
    client = remote.connect()
    if dry_run:
        _show_cost(client.preview({"type": "add_question", **described}), as_json)
        return
    receipt = client.add_question(**described, command_id=id)
    report(receipt, as_json, f"Added {question}. {_grown(receipt)}")


def _parse_prior(rows: list[str]) -> Any:
    if len(rows) == 1 and rows[0].lstrip().startswith("["):
        return parse_json(rows[0])
    return [[parse_probability(cell) for cell in row.split(",")] for row in rows]


def link(
    remote: Remote,
    questions: Annotated[list[str], typer.Argument(metavar="QUESTION...", help="Two or more.")],
    dry_run: DryRun = False,
    id: CommandId = None,
    as_json: Json = False,
) -> None:
    """Link questions, so that edits among them are exact."""
    client = remote.connect()
    if dry_run:
        _show_cost(client.preview({"type": "link", "questions": questions}), as_json)
        return
    receipt = client.link(questions, id=id)
    report(receipt, as_json, f"Linked {', '.join(questions)}. {_grown(receipt)}")


def _grown(receipt: GrowthReceipt) -> str:
    cells, bound = counted(receipt.cells, "cell"), points(receipt.bound)
    return f"The trees have {cells}, and the house can lose {bound} at most."


def _show_cost(preview: Preview, as_json: bool) -> None:
    if as_json:
        print_json(preview)
        return
    rows = {
        "Trees now": display.tree(preview.tree_before),
        "Trees after": display.tree(preview.tree_after),
        "Largest clique": ", ".join(preview.tree_after.largest_clique),
        "House's bound": points(preview.bound),
    }
    out.print(facts(rows.items()))


def close(remote: Remote, question: Question, id: CommandId = None, as_json: Json = False) -> None:
    """Stop trading on a question."""
    receipt = remote.connect().close(question, id=id)
    still = f" Edits on {', '.join(receipt.linked)} can still move it." if receipt.linked else ""
    report(receipt, as_json, f"Closed {question}.{still}")


def reopen(remote: Remote, question: Question, id: CommandId = None, as_json: Json = False) -> None:
    """Resume trading on a question, and clear its closing time."""
    report(remote.connect().reopen(question, id=id), as_json, f"Reopened {question}.")


@dataclass(frozen=True)
class Ending:
    """The options of a command that cannot be undone."""

    yes: Yes = False
    dry_run: DryRun = False
    id: CommandId = None
    as_json: Json = False

    def confirm(self, client: Methods, action: str, **command: Any) -> None:
        """Shows who gains and loses. Returns only if the command should be sent."""
        try:
            preview = client.preview(command, limit=CHANGES_SHOWN)
        except Rejected:
            if self.id and self.yes and not self.dry_run:
                return  # This may be a repeat, which only the command itself can tell.
            raise
        if self.dry_run and self.as_json:
            print_json(preview)
        else:
            _show_changes(preview, err if self.as_json else out)
        if self.dry_run:
            raise typer.Exit
        if not self.yes and not _agrees(f"{action}? This cannot be undone."):
            raise Failure("Nothing was changed. Answer y, or pass --yes, to go ahead.")


def _show_changes(preview: Preview, console: Console) -> None:
    rows = [
        (
            change.user,
            gain(change.expected_after - change.expected_before),
            points(change.expected_after),
            gain(change.cash_after - change.cash_before),
            points(change.cash_after),
        )
        for change in preview.changes
    ]
    if rows:
        console.print(
            table(["User", ">Gain", ">Expected after", ">Cash freed", ">Cash after"], rows)
        )
    shown = f" The {len(rows)} largest changes are shown." if preview.affected > len(rows) else ""
    console.print(text(f"This affects {counted(preview.affected, 'user')}.{shown}"))


def _agrees(question: str) -> bool:
    err.print(text(f"{question} [y/N] "), end="", soft_wrap=True)
    answer = sys.stdin.readline()
    if not (answer and sys.stdin.isatty()):
        err.print()
    return answer.strip().lower() in ("y", "yes")


def rule_out(
    remote: Remote,
    question: Question,
    outcomes: Annotated[
        list[str], typer.Argument(metavar="OUTCOME...", help="What did not happen.")
    ],
    ending: Ending,
) -> None:
    """Declare that some outcomes did not happen."""
    client, what = remote.connect(), f"{', '.join(outcomes)} for {question}"
    ending.confirm(
        client, f"Rule out {what}", type="rule_out", question=question, outcomes=outcomes
    )
    report(client.rule_out(question, outcomes, id=ending.id), ending.as_json, f"Ruled out {what}.")


def resolve(
    remote: Remote,
    question: Question,
    outcome: Annotated[str, typer.Argument(metavar="OUTCOME", help="What happened.")],
    ending: Ending,
) -> None:
    """End a question with the outcome that happened."""
    client, what = remote.connect(), f"{question} as {outcome}"
    ending.confirm(client, f"Resolve {what}", type="resolve", question=question, outcome=outcome)
    report(client.resolve(question, outcome, id=ending.id), ending.as_json, f"Resolved {what}.")


def settle(
    remote: Remote,
    question: Question,
    ending: Ending,
    at: Annotated[
        str | None, typer.Option(metavar="PRICES", help="Such as `yes=70%,no=30%`.")
    ] = None,
    max_loss: Annotated[
        float | None, typer.Option(metavar="POINTS", help="Let the house's bound rise to this.")
    ] = None,
) -> None:
    """End a question at a distribution, by default its price."""
    terms: dict[str, Any] = {"question": question, "at": parse_price(at), "max_loss": max_loss}
    if isinstance(terms["at"], float):
        raise Failure("--at names the outcomes, as in yes=70%,no=30%.")
    client = remote.connect()
    try:
        ending.confirm(client, f"Settle {question} at {at or 'its price'}", type="settle", **terms)
        receipt = client.settle(**terms, id=ending.id)
    except Rejected as refusal:
        if "bound" in refusal.details:
            option = f"--max-loss {math.ceil(refusal.bound)}"
            refusal.message = refusal.message.replace("with max_loss", f"with {option}")
        raise
    report(receipt, ending.as_json, f"Settled {question} at {display.price(receipt.at)}.")
