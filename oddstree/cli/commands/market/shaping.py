"""How the operator funds users and shapes the market: its questions, links, logic and rules."""

from typing import Annotated, Any

import typer

from oddstree.cli.claims import GivenOption, price_in
from oddstree.cli.commands.market.endings import Implied, follow_up
from oddstree.cli.errors import Failure
from oddstree.cli.options import Question, User, parse_points, time_option
from oddstree.cli.output import points
from oddstree.cli.sending import FINAL, Ask, Operator, can_ask
from oddstree.engine.messages import commands
from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.results import GrowthReceipt
from oddstree.engine.messages.wording import describe
from oddstree.formats.claims import parse_edge
from oddstree.formats.documents import parse_json
from oddstree.formats.values import items, probability

Title = Annotated[str | None, typer.Option(metavar="TEXT", help="The question in words.")]
Description = Annotated[
    str | None, typer.Option(metavar="TEXT", help="Its details, and how it will be resolved.")
]
Tags = Annotated[list[str] | None, typer.Option("--tag", metavar="TAG", help="Once for each tag.")]
Closes = Annotated[str | None, time_option("When trading stops")]
Linked = Annotated[list[str], typer.Argument(metavar="QUESTION...", help="Two or more.")]


def grant(
    operator: Operator,
    user: User,
    amount: Annotated[
        float, typer.Argument(metavar="POINTS", parser=parse_points, help="How many to add.")
    ],
) -> None:
    """Add points to an account."""
    receipt = operator.send(commands.Grant, Ask.AT_A_TERMINAL, FINAL, user=user, points=amount)
    operator.report(receipt, f"{user} has {points(amount)} more points.")


def add_question(
    operator: Operator,
    question: Question,
    title: Annotated[str, typer.Option(metavar="TEXT", help="The question in words.")] = "",
    description: Description = None,
    tags: Tags = None,
    outcomes: Annotated[
        list[str] | None,
        typer.Option("--outcome", "-o", metavar="NAME", help="Once for each. Else yes and no."),
    ] = None,
    edges: Annotated[
        list[str] | None,
        typer.Option(
            "--edges",
            "--edge",
            metavar="VALUES",
            help="A scale's rising numbers or dates: `0,20,50` or `500|1,200`. May be repeated.",
        ),
    ] = None,
    unit: Annotated[str | None, typer.Option(metavar="TEXT", help="A scale's unit.")] = None,
    parents: Annotated[
        list[str] | None,
        typer.Option("--parent", "-p", metavar="QUESTION", help="Once for each parent."),
    ] = None,
    prior: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROW", help="`70%,30%`, once for each combination of parents, the last fastest."
        ),
    ] = None,
    total: Annotated[
        str | None,
        typer.Option(
            metavar="SUM", help="Add up others: `beta=yes + 2*launch=Q2`, `north + south`."
        ),
    ] = None,
    closes: Closes = None,
) -> None:
    """Add a question. No price or position moves."""
    if outcomes and len(outcomes) == 1 and not (operator.yes or can_ask(operator.yes)):
        raise Failure(f"{outcomes[0]!r} is only one outcome. Give each its own, as in -o a -o b.")
    if edges and "%" in "".join(edges):
        unit = unit or "%"
    receipt = operator.send(
        commands.AddQuestion,
        id=question,
        title=title,
        description=description,
        tags=tags,
        outcomes=outcomes,
        edges=edges and [parse_edge(edge, unit or "") for text in edges for edge in items(text)],
        unit=unit,
        parents=parents,
        total=total and operator.reader.total(total),
        prior=prior and _parse_prior(prior),
        closes=closes,
    )
    operator.report(receipt, f"Added {question}. {_size(receipt)}")


def _parse_prior(rows: list[str]) -> Any:
    if len(rows) == 1 and rows[0].lstrip().startswith("["):
        return parse_json(rows[0])
    return [[probability(cell) for cell in row.split(",")] for row in rows]


def amend(
    operator: Operator,
    question: Question,
    title: Title = None,
    description: Description = None,
    tags: Annotated[
        list[str] | None,
        typer.Option("--tag", metavar="TAG", help="Once for each. `--tag ''` leaves none."),
    ] = None,
    closes: Closes = None,
) -> None:
    """Change a question's wording, tags or closing time. Traders can see what it was."""
    terms = {"title": title, "description": description, "closes": closes}
    kept = tags and [tag for tag in tags if tag]
    receipt = operator.send(commands.Amend, question=question, tags=kept, **terms)
    operator.report(receipt, f"Amended {question}.")


def close(operator: Operator, question: Question) -> None:
    """Stop trading on a question."""
    receipt = operator.send(commands.Close, question=question)
    still = f" Edits on {', '.join(receipt.linked)} can still move it." if receipt.linked else ""
    operator.report(receipt, f"Closed {question}.{still}")


def reopen(operator: Operator, question: Question, closes: Closes = None) -> None:
    """Resume trading on a question. Its closing time is cleared, unless you give a new one."""
    receipt = operator.send(commands.Reopen, question=question, closes=closes)
    operator.report(receipt, f"Reopened {question}{f' until {closes}' if closes else ''}.")


def link(operator: Operator, questions: Linked) -> None:
    """Link questions, so that edits among them are exact."""
    receipt = operator.send(commands.Link, questions=questions)
    operator.report(receipt, f"Linked {', '.join(questions)}. {_size(receipt)}")


def unlink(operator: Operator, questions: Linked) -> None:
    """Drop a link that no prior, constraint or bet needs."""
    receipt = operator.send(commands.Unlink, questions=questions)
    operator.report(receipt, f"Unlinked {', '.join(questions)}. {_size(receipt)}")


def constrain(
    operator: Operator,
    claim: Annotated[
        list[str], typer.Argument(metavar="CLAIM...", help="What must hold, such as `beta=yes`.")
    ],
    given: GivenOption = None,
    implied: Implied = False,
) -> None:
    """Declare that a claim holds wherever `--given` does. This is final."""
    terms = {"claim": operator.reader.claim(claim), "given": operator.reader.claim(given)}
    receipt = operator.send(commands.Constrain, Ask.AT_A_TERMINAL, FINAL, **terms)
    follow_up(operator, receipt, f"From now on, {describe(**terms)}. {_size(receipt)}", implied)


def split(
    operator: Operator,
    question: Question,
    outcome: Annotated[
        str | None, typer.Argument(metavar="OUTCOME", help="The outcome to divide.")
    ] = None,
    into: Annotated[
        str | None,
        typer.Argument(metavar="INTO", help="New outcomes and their shares: `Q4=40%,later=60%`."),
    ] = None,
    at: Annotated[
        str | None, typer.Option(metavar="VALUE", help="A new edge for a scale, in their place.")
    ] = None,
    share: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="The bin's part below the edge. Else by its width."),
    ] = None,
) -> None:
    """Divide an outcome among new ones, or add an edge to a scale. Bets on it hold for each."""
    terms = {"outcome": outcome, "into": price_in(into), "at": operator.reader.point(question, at)}
    below = None if share is None else probability(share)
    receipt = operator.send(
        commands.Split, Ask.AT_A_TERMINAL, FINAL, question=question, share=below, **terms
    )
    operator.report(receipt, f"Split {question}. {_size(receipt)}")


def upgrade(operator: Operator) -> None:
    """Confirm that the market has the newest rules. Its worker moves it to them by itself."""
    caveat = "An older release cannot run the market afterwards."
    receipt = operator.send(commands.Upgrade, Ask.AT_A_TERMINAL, caveat)
    operator.report(receipt, f"The market has rules {receipt.rules}, the newest.")


def _size(receipt: GrowthReceipt) -> str:
    cells, bound = counted(receipt.cells, "cell"), points(receipt.bound)
    return f"The trees have {cells}, and the house can lose {bound} at most."
