"""What can be looked up about one user."""

from typing import Annotated

import typer

from oddstree.cli.claims import GivenOption
from oddstree.cli.connection import Remote
from oddstree.cli.display.figures import deadline, price
from oddstree.cli.display.trades import show_position
from oddstree.cli.options import Json, User
from oddstree.cli.output import gain, points, print_json, show_table, text
from oddstree.engine.messages.results import Holding, Profit, StandingForecast
from oddstree.engine.messages.wording import amount, describe


def position(remote: Remote, user: User, given: GivenOption = None, as_json: Json = False) -> None:
    """Show a user's cash, expected assets, debt and worst case."""
    assumed = remote.reader.claim(given)
    found = remote.client.position(user, assumed)
    if as_json:
        print_json(found)
    else:
        show_position(found)


def holdings(remote: Remote, user: User, as_json: Json = False) -> None:
    """Show a user's stake in each question."""
    found = remote.client.holdings(user)
    if as_json:
        print_json(found)
        return
    rows = [row for holding in found for row in _holding_rows(holding)]
    headers = ["Question", "Outcome", ">Expected assets", "Sale"]
    show_table(headers, rows, f"{user} holds nothing but cash.")


def _holding_rows(holding: Holding) -> list[list[object]]:
    rows: list[list[object]] = [
        ["", outcome, points(assets), ""] for outcome, assets in holding.expected_if.items()
    ]
    rows[0][0] = text(holding.question, "bold")
    if not holding.sellable:
        rows[0][-1] = "closed"
    elif holding.sold_with:
        rows[0][-1] = f"with {', '.join(holding.sold_with)}"
    return rows


def profits(remote: Remote, user: User, as_json: Json = False) -> None:
    """Show what a user's bets have won, or are expected to, question by question."""
    found = remote.client.profits(user)
    if as_json:
        print_json(found)
        return
    rows = [_profit_row(profit) for profit in found]
    if len(found) > 1:
        rows.append([text("In all", "bold"), gain(sum(each.profit for each in found)), "", "", ""])
    headers = ["Questions", ">Profit", ">At stake", ">At best", "Status"]
    show_table(headers, rows, f"{user} has no bets.")


def _profit_row(bets: Profit) -> list[object]:
    outlook = ["", "", "final"] if bets.final else [points(bets.stake), gain(bets.best), "running"]
    return [", ".join(bets.questions), gain(bets.profit), *outlook]


def forecasts(
    remote: Remote,
    user: User,
    ended: Annotated[bool, typer.Option("--ended", help="Also those that stand no more.")] = False,
    as_json: Json = False,
) -> None:
    """List a user's standing forecasts, with what each has staked."""
    found = remote.client.forecasts(user, ended)
    if as_json:
        print_json(found)
        return
    headers = ["Forecast", ">Belief", ">Kelly", ">Staked", ">Cap", "Until", "Status"]
    show_table(headers, list(map(_forecast_row, found)), f"{user} has no standing forecast.")


def _forecast_row(forecast: StandingForecast) -> list[object]:
    return [
        describe(forecast.target, forecast.given),
        " / ".join(map(amount, forecast.estimates or ())) or price(forecast.belief),
        f"{forecast.kelly:g}",
        points(forecast.staked),
        "" if forecast.max_stake is None else points(forecast.max_stake),
        deadline(forecast.until),
        forecast.ended or ("resting" if forecast.resting else ""),
    ]
