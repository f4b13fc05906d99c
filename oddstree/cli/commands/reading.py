"""What can be looked up without changing anything."""

from typing import Annotated

import typer
from rich.text import Text

from oddstree.cli import display
from oddstree.cli.claims import GivenOption, describe, parse_claim
from oddstree.cli.connection import Remote
from oddstree.cli.options import Json, User
from oddstree.cli.output import (
    facts,
    gain,
    moment,
    out,
    percent,
    points,
    print_json,
    report,
    say,
    show_table,
    text,
)
from oddstree.engine.messages.errors import unknown
from oddstree.engine.messages.results import Holding, Record

Limit = Annotated[int, typer.Option("--limit", "-n", metavar="N", help="Show this many.")]


def prices(
    remote: Remote,
    questions: Annotated[
        list[str] | None, typer.Argument(metavar="QUESTION...", help="Only these questions.")
    ] = None,
    given: GivenOption = None,
    as_json: Json = False,
) -> None:
    """Show prices, and how an assumption moves them."""
    assumed = parse_claim(given)
    client = remote.connect()
    found = client.prices(assumed)
    for question in questions or ():
        if question not in found:
            raise unknown("unknown_question", question, found)
    chosen = {question: found[question] for question in questions or found}
    if as_json:
        print_json(chosen)
        return
    titles = {
        q.id: q.title if q.status == "open" else f"{q.title} ({q.status})".lstrip()
        for q in client.info().questions
    }
    display.show_prices(chosen, titles, client.prices() if assumed else None)


def probability(
    remote: Remote,
    claim: Annotated[
        list[str],
        typer.Argument(metavar="CLAIM...", help="Such as `launch=Q2,Q3`. Several must all hold."),
    ],
    given: GivenOption = None,
    as_json: Json = False,
) -> None:
    """Show the exact probability of any claim."""
    asked, assumed = parse_claim(claim), parse_claim(given)
    chance = remote.connect().probability(asked, assumed)
    report(chance, as_json, f"{describe(asked, assumed)}: {percent(chance)}")


def assumable(
    remote: Remote,
    questions: Annotated[
        list[str], typer.Argument(metavar="QUESTION...", help="The questions of an edit.")
    ],
    as_json: Json = False,
) -> None:
    """List what an edit can assume without a new link."""
    found = remote.connect().assumable(questions)
    if as_json:
        print_json(found)
        return
    for line in found or ["Any assumption would need a new link."]:
        say(line)


def position(remote: Remote, user: User, given: GivenOption = None, as_json: Json = False) -> None:
    """Show a user's cash, expected assets and worst case."""
    assumed = parse_claim(given)
    found = remote.connect().position(user, assumed)
    if as_json:
        print_json(found)
    else:
        display.show_position(found)


def holdings(remote: Remote, user: User, as_json: Json = False) -> None:
    """Show a user's stake in each question."""
    found = remote.connect().holdings(user)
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


def history(
    remote: Remote,
    user: User,
    limit: Limit = 20,
    before: Annotated[
        int | None, typer.Option(metavar="SEQ", help="Start below this event.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List a user's commands, the newest first."""
    records = remote.connect().history(user, before=before, limit=limit)
    if as_json:
        print_json(records)
        return
    rows = [(r.seq, moment(r.time), _asked(r), _answered(r)) for r in records]
    show_table([">Event", "Time (UTC)", "Command", "Result"], rows, "There are no such commands.")


def _asked(record: Record) -> str:
    command = record.command
    if command["type"] == "edit":
        subject = describe(command["target"], command.get("given"))
        return f"{subject} to {display.price(command['to'])}"
    return f"{command['type']} {command.get('question') or command.get('points') or ''}"


def _answered(record: Record) -> Text:
    if record.rejected:
        return text(record.rejected["reason"], "red")
    stake = (record.result or {}).get("stake")
    return text("accepted" if stake is None else f"stake {points(stake)}")


def leaderboard(
    remote: Remote,
    limit: Limit = 20,
    offset: Annotated[int, typer.Option(metavar="N", help="Skip this many.")] = 0,
    as_json: Json = False,
) -> None:
    """Rank users by expected assets."""
    standings = remote.connect().leaderboard(limit=limit, offset=offset)
    if as_json:
        print_json(standings)
        return
    rows = [
        (s.rank, s.user, points(s.expected), gain(s.expected - s.granted), points(s.cash))
        for s in standings
    ]
    show_table([">Rank", "User", ">Expected", ">Gain", ">Cash"], rows, "There are no such users.")


def house(remote: Remote, as_json: Json = False) -> None:
    """Show the market maker's profit, worst case and bound."""
    books = remote.connect().house()
    if as_json:
        print_json(books)
        return
    rows = [("Expected profit", gain(books.profit)), ("Profit at worst", gain(books.worst_case))]
    out.print(facts([*rows, ("Most it can lose", points(books.bound))]))


def info(remote: Remote, as_json: Json = False) -> None:
    """Show the market's settings and size."""
    market = remote.connect().info()
    if as_json:
        print_json(market)
        return
    trading = sum(question.status == "open" for question in market.questions)
    rows = {
        "Title": market.title or remote.market,
        "Questions": f"{len(market.questions):,} ({trading:,} open)",
        "Users": f"{market.users:,}",
        "Last event": market.seq,
        "Liquidity": points(market.liquidity),
        "Starting points": points(market.starting_points),
        "Links": "made on demand" if market.auto_link else "made by the operator",
        "Trees": display.tree(market.tree),
        "Budget": f"{market.max_cells:,} cells",
    }
    out.print(facts(rows.items()))
