"""What a trader does."""

from typing import Annotated

import typer

from oddstree.cli.claims import GivenOption, Target, price_in
from oddstree.cli.commands.people import Remark
from oddstree.cli.connection import Remote
from oddstree.cli.display.figures import rounding_of
from oddstree.cli.display.trades import sale_terms, show_quote, show_trade
from oddstree.cli.estimates import Estimates
from oddstree.cli.options import Json, Question, User, points_option, time_option
from oddstree.cli.output import err, facts, out, points, print_json, say, text
from oddstree.cli.sending import Operator, Sender, can_ask, confirm_slips
from oddstree.engine.messages import commands
from oddstree.engine.messages.commands.trades import DEFAULT_KELLY
from oddstree.engine.messages.errors import Rejected, counted
from oddstree.engine.messages.wording import describe, percentages
from oddstree.formats.values import probability

_PRICE_HELP = "`80%` or `0.8`. For a whole question, `Q2=50%,Q3=30%,later=20%`."
_TO = typer.Argument(metavar="TO", help=_PRICE_HELP)
_CENT = 0.005

Kelly = Annotated[
    float,
    typer.Option(metavar="FRACTION", help="How boldly a forecast trades. 0.25 is usual."),
]
MaxStake = Annotated[float | None, points_option("The most that the trade may lose.")]
Share = Annotated[str, typer.Option(metavar="SHARE", help="How much to sell: `50%` or `0.5`.")]


def join(operator: Operator, user: User) -> None:
    """Open an account with the starting points."""
    operator.report(operator.send(commands.Join, user=user), f"{user} has joined.")


def quote(
    remote: Remote,
    estimates: Estimates,
    user: User,
    target: Target,
    to: Annotated[str | None, _TO] = None,
    given: GivenOption = None,
    belief: Annotated[
        str | None, typer.Option(metavar="PRICE", help="Quote this forecast, in place of TO.")
    ] = None,
    kelly: Kelly = DEFAULT_KELLY,
    max_stake: MaxStake = None,
    as_json: Json = False,
) -> None:
    """Show a user's limits, and what an edit or a forecast would pay."""
    price, assumed = price_in(to), remote.reader.claim(given)
    believed, three = price_in(belief), estimates.read(belief, remote, target)
    claim = target if three else remote.reader.target(target, believed if price is None else price)
    terms = remote.client.quote(
        user,
        claim,
        assumed,
        price,
        belief=believed,
        estimates=three,
        kelly=kelly,
        max_stake=max_stake,
    )
    if as_json:
        print_json(terms)
    else:
        show_quote(
            terms,
            describe(claim, assumed),
            "edit" if believed is None and not three else "forecast",
        )


def forecast(
    sender: Sender,
    estimates: Estimates,
    remark: Remark,
    user: User,
    target: Target,
    belief: Annotated[str | None, typer.Argument(metavar="BELIEF", help=_PRICE_HELP)] = None,
    given: GivenOption = None,
    kelly: Kelly = DEFAULT_KELLY,
    max_stake: MaxStake = None,
    until: Annotated[str | None, time_option("It stands until then, in place of 14 days")] = None,
) -> None:
    """Say what you believe, and let the market size the stake: `forecast amy beta=yes 70%`."""
    assumed = sender.reader.claim(given)
    believed, three = price_in(belief), estimates.read(belief, sender, target)
    if believed is None and three is None:
        raise typer.BadParameter("Give a BELIEF, or --low, --middle and --high.")
    claim = target if three else sender.reader.target(target, believed)
    terms = {"given": assumed, "kelly": kelly, "max_stake": max_stake, "until": until}
    remark.check()
    receipt = sender.send(
        commands.Forecast, user=user, target=claim, belief=believed, estimates=three, **terms
    )
    remark.post(sender, user, claim, receipt.seq)
    if sender.as_json:
        print_json(receipt)
        return
    show_trade(receipt, describe(claim, assumed), believed)
    say(f"It stands {f'until {until}' if until else 'for 14 days'}, or until you withdraw it.")


def withdraw(sender: Sender, user: User, target: Target, given: GivenOption = None) -> None:
    """End a standing forecast. Its bets stay."""
    claim, assumed = sender.reader.target(target), sender.reader.claim(given)
    receipt = sender.send(commands.Withdraw, user=user, target=claim, given=assumed)
    sender.report(receipt, f"Withdrew the forecast on {describe(claim, assumed)}. Its bets stay.")


def renew_forecasts(operator: Operator) -> None:
    """Let the standing forecasts trade until they are quiet. A server does this by itself."""
    traded = operator.send(commands.RenewForecasts)
    operator.report(
        {"traded": traded}, f"The forecasts are quiet after {counted(traded, 'clearing')}."
    )


def edit(
    sender: Sender,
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
    max_stake: MaxStake = None,
    approximate: Annotated[
        bool,
        typer.Option(
            "--approximate", help="Trade by projection if the questions cannot be linked."
        ),
    ] = False,
) -> None:
    """Set a probability: `edit amy launch=Q2 80% --given beta=yes`."""
    price = price_in(to)
    claim, assumed = sender.reader.target(target, price), sender.reader.claim(given)
    receipt = sender.send(
        commands.Edit,
        user=user,
        target=claim,
        to=price,
        given=assumed,
        seen=price_in(seen),
        # A price that was printed as 33.33% has not worsened by being 33.333%.
        tolerance=max(probability(tolerance), rounding_of(seen or "")),
        max_stake=max_stake,
        approximate=approximate,
    )
    if sender.as_json:
        print_json(receipt)
    else:
        show_trade(receipt, describe(claim, assumed))


def quote_sale(
    remote: Remote, user: User, question: Question, fraction: Share = "100%", as_json: Json = False
) -> None:
    """Show what a sale would leave, and which tables would go."""
    terms = remote.client.quote_sale(user, question, probability(fraction))
    if as_json:
        print_json(terms)
    else:
        out.print(facts(sale_terms(terms)) if terms.tables else text(_no_stake(user, question)))


def sell(
    sender: Sender,
    user: User,
    question: Question,
    fraction: Share = "100%",
    min_cash: Annotated[float | None, points_option("Sell only if this much cash is left.")] = None,
) -> None:
    """Turn a user's stake in a question, or a share of it, into points."""
    share = probability(fraction)
    if can_ask(sender.yes) and min_cash is None:
        _review_sale(sender, user, question, share)
    sale = sender.send(
        commands.Sell, user=user, question=question, fraction=share, min_cash=min_cash
    )
    tables = (f"{percentages(share)} of " if share < 1 else "") + counted(sale.tables, "table")
    sold = f"{user} sold {tables} and has {points(sale.cash)} in cash."
    sender.report(sale, sold if sale.tables else _no_stake(user, question))


def _review_sale(sender: Sender, user: str, question: str, share: float) -> None:
    """Shows the quote. A sale that gives up a hedge lowers cash, which few expect."""
    try:
        terms = sender.client.quote_sale(user, question, share)
    except Rejected:
        return  # The sale itself gets the refusal, or its first receipt if it is a repeat.
    if terms.tables:
        err.print(facts(sale_terms(terms)))
    if (fall := terms.cash_before - terms.cash_after) >= _CENT:
        confirm_slips([f"This sale lowers cash by {points(fall)}."], "Sell", sender.yes)


def _no_stake(user: str, question: str) -> str:
    return f"{user} has no stake in {question} to sell."
