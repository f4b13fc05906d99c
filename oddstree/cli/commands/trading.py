"""What a trader does."""

from typing import Annotated

import typer

from oddstree.cli.claims import (
    GivenOption,
    parse_claim,
    parse_price,
    parse_probability,
    parse_target,
)
from oddstree.cli.connection import Remote
from oddstree.cli.display import show_edit, show_quote
from oddstree.cli.options import CommandId, Json, Question, User
from oddstree.cli.output import points, print_json, report
from oddstree.engine.messages.errors import counted

Target = Annotated[
    str,
    typer.Argument(metavar="TARGET", help="A claim such as `launch=Q2`, or a question's id."),
]
_TO = typer.Argument(
    metavar="TO", help="`80%` or `0.8`. For a whole question, `Q2=50%,Q3=30%,later=20%`."
)


def join(remote: Remote, user: User, id: CommandId = None, as_json: Json = False) -> None:
    """Open an account with the starting points."""
    report(remote.connect().join(user, id=id), as_json, f"{user} has joined.")


def quote(
    remote: Remote,
    user: User,
    target: Target,
    to: Annotated[str | None, _TO] = None,
    given: GivenOption = None,
    as_json: Json = False,
) -> None:
    """Show a user's limits, and what an edit would pay."""
    price = parse_price(to)
    claim, assumed = parse_target(target, price), parse_claim(given)
    terms = remote.connect().quote(user, claim, assumed, price)
    if as_json:
        print_json(terms)
    else:
        show_quote(terms, claim, assumed)


def edit(
    remote: Remote,
    user: User,
    target: Target,
    to: Annotated[str, _TO],
    given: GivenOption = None,
    seen: Annotated[
        str | None, typer.Option(metavar="PRICE", help="The price that you are acting on.")
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="PRICE", help="How far it may have worsened. 1 takes any price.")
    ] = "0",
    max_stake: Annotated[
        float | None, typer.Option(metavar="POINTS", help="The most that the edit may lose.")
    ] = None,
    approximate: Annotated[
        bool,
        typer.Option(
            "--approximate", help="Trade by projection if the questions cannot be linked."
        ),
    ] = False,
    id: CommandId = None,
    as_json: Json = False,
) -> None:
    """Set a probability: `edit amy launch=Q2 80% --given beta=yes`."""
    price = parse_price(to)
    claim, assumed = parse_target(target, price), parse_claim(given)
    terms = parse_price(seen), parse_probability(tolerance), max_stake, approximate
    receipt = remote.connect().edit(user, claim, price, assumed, *terms, id=id)
    if as_json:
        print_json(receipt)
    else:
        show_edit(receipt, claim, assumed)


def sell(
    remote: Remote, user: User, question: Question, id: CommandId = None, as_json: Json = False
) -> None:
    """Turn a user's stake in a question into points."""
    sale = remote.connect().sell(user, question, id=id)
    sold = f"{user} sold {counted(sale.tables, 'table')} and has {points(sale.cash)} in cash."
    report(sale, as_json, sold if sale.tables else f"{user} has no stake in {question} to sell.")
