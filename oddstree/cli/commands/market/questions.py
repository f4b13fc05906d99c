"""What can be looked up about the market and its questions."""

from collections.abc import Iterator
from typing import Annotated

import typer

from oddstree.cli.claims import GivenOption
from oddstree.cli.connection import Remote
from oddstree.cli.display.figures import deadline, percent, price
from oddstree.cli.display.previews import tree_size
from oddstree.cli.display.prices import RANGE_LEVELS, quantile_texts, show_prices, tag_slips
from oddstree.cli.options import Json, Question
from oddstree.cli.output import (
    facts,
    gain,
    moment,
    out,
    points,
    print_json,
    report,
    say,
    table,
    warn,
    who,
)
from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.results import Amendment, MarketInfo, QuestionDetail, Trade
from oddstree.engine.messages.wording import describe, percentages
from oddstree.formats import values

LISTED = 20
"""How many closing times and constraints `info` lists."""


def prices(
    remote: Remote,
    questions: Annotated[
        list[str] | None, typer.Argument(metavar="QUESTION...", help="Only these questions.")
    ] = None,
    given: GivenOption = None,
    tag: Annotated[
        str | None, typer.Option(metavar="TAG", help="Only the questions with this tag.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show prices and closing times, and how an assumption moves the prices."""
    assumed = remote.reader.claim(given)
    found = remote.client.prices(assumed, questions=questions, tag=tag)
    if tag is not None and not found:
        warn(tag_slips(tag, remote.client.info().questions))
    if as_json:
        print_json(found)
        return
    unassumed = remote.client.prices(questions=questions, tag=tag) if assumed else None
    show_prices(found, remote.client.info().questions, unassumed)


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
    asked, assumed = remote.reader.claim(claim), remote.reader.claim(given)
    chance = remote.client.probability(asked, assumed)
    report(chance, as_json, f"{describe(asked, assumed)}: {percent(chance)}")


def quantiles(
    remote: Remote,
    question: Question,
    levels: Annotated[
        list[str] | None,
        typer.Argument(metavar="LEVEL...", help="Such as `25% 75%`. Else 10%, 50% and 90%."),
    ] = None,
    given: GivenOption = None,
    as_json: Json = False,
) -> None:
    """Show where the price of a numeric or date question reaches each level."""
    wanted = [values.probability(level) for level in levels] if levels else RANGE_LEVELS
    assumed = remote.reader.claim(given)
    found = remote.client.quantiles(question, wanted, assumed)
    if as_json:
        print_json(found)
        return
    scale = remote.reader.questions[question]
    bins = remote.client.prices(assumed, questions=[question])[question]
    shown = quantile_texts(scale, list(bins.values()), wanted, found)
    rows = [(percentages(level), at, scale.unit) for level, at in zip(wanted, shown, strict=True)]
    out.print(table([">Level", ">Value", "Unit"], rows))


def question(remote: Remote, question: Question, as_json: Json = False) -> None:
    """Show one question: its wording, prices, amendments, volume and recent trades."""
    detail = remote.client.question(question)
    if as_json:
        print_json(detail)
        return
    show_prices({question: detail.prices}, [detail.question])
    if detail.question.description:
        say()
        for line in detail.question.description.splitlines():
            say(line)
    say()
    out.print(facts(fact for fact in _question_facts(detail) if fact[1]))
    if amendments := detail.question.amendments:
        say()
        rows = [row for amendment in amendments for row in _amendment_rows(amendment)]
        out.print(table(["Amended (UTC)", "Field", "Was", "Became", "Note"], rows))
    if detail.trades:
        say()
        headers = [">Event", "Time (UTC)", "User", "Trade", ">Before", ">After", ">Stake"]
        out.print(table(headers, map(_trade_row, detail.trades)))


def _question_facts(detail: QuestionDetail) -> Iterator[tuple[str, str]]:
    question = detail.question
    yield "Status", question.status
    yield "Closes", deadline(question.closes) if question.closes else ""
    yield "Tags", ", ".join(question.tags)
    yield "Parents", ", ".join(question.parents)
    yield "Total of", ", ".join(question.total or ())
    yield "Linked", ", ".join(question.linked)
    yield "Ruled out", ", ".join(question.ruled_out)
    yield "Volume", f"{points(detail.volume)} points, by {counted(detail.traders, 'trader')}"


def _amendment_rows(amendment: Amendment) -> Iterator[list[object]]:
    def shown(value: object) -> object:
        return ", ".join(value) if isinstance(value, list) else value or "(none)"

    for field, after in amendment.after.items():
        before = amendment.before.get(field)
        yield [moment(amendment.time), field, shown(before), shown(after), amendment.note or ""]


def _trade_row(trade: Trade) -> list[object]:
    what = f"{trade.type} {describe(trade.target, trade.given)}"
    before, after = ("" if at is None else price(at) for at in (trade.before, trade.after))
    stake = "" if trade.stake is None else points(trade.stake)
    user = who(trade.user or "", trade.name)
    return [trade.seq, moment(trade.time), user, what, before, after, stake]


def assumable(
    remote: Remote,
    questions: Annotated[
        list[str], typer.Argument(metavar="QUESTION...", help="The questions of an edit.")
    ],
    as_json: Json = False,
) -> None:
    """List what an edit can assume without a new link."""
    found = remote.client.assumable(questions)
    if as_json:
        print_json(found)
        return
    for line in found or ["Any assumption would need a new link."]:
        say(line)


def house(remote: Remote, as_json: Json = False) -> None:
    """Show the market maker's profit, worst case, bound and loans."""
    books = remote.client.house()
    if as_json:
        print_json(books)
        return
    rows: list[tuple[str, object]] = [
        ("Expected profit", gain(books.profit)),
        ("Profit at worst", gain(books.worst_case)),
        ("Most it can lose", points(books.bound)),
    ]
    out.print(facts([*rows, ("Lent to users", points(books.loans))] if books.loans else rows))


def info(remote: Remote, as_json: Json = False) -> None:
    """Show the market's settings, size, constraints and closing times."""
    market = remote.client.info()
    if as_json:
        print_json(market)
        return
    trading = sum(question.status == "open" for question in market.questions)
    rows = {
        "Title": market.title or remote.market,
        "Questions": f"{len(market.questions):,} ({trading:,} open)",
        "Users": f"{market.users:,}",
        "Last event": market.seq,
        "Rules": market.rules,
        "Liquidity": points(market.liquidity),
        "Starting points": points(market.starting_points),
        "Links": "made on demand" if market.auto_link else "made by the operator",
        "Trees": tree_size(market.tree),
        "Budget": f"{market.max_cells:,} cells",
    }
    constraints = [describe(each["claim"], each.get("given")) for each in market.constraints]
    lists = [*_listed("Constraints", constraints), *_listed("Closing", _closing_times(market))]
    out.print(facts([*rows.items(), *lists]))


def _closing_times(market: MarketInfo) -> list[str]:
    coming = sorted((q.closes, q.id) for q in market.questions if q.closes and q.status == "open")
    return [f"{deadline(closes)}  {question}" for closes, question in coming]


def _listed(label: str, lines: list[str]) -> list[tuple[str, str]]:
    if len(lines) > LISTED:
        lines = [*lines[:LISTED], f"and {len(lines) - LISTED:,} more, which --json lists"]
    return [("" if number else label, line) for number, line in enumerate(lines)]
