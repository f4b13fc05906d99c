"""Why a price moved, what it depends on, and whole scenarios."""

import sys
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, cast

import typer

from oddstree.cli.claims import GivenOption
from oddstree.cli.connection import Remote
from oddstree.cli.display.figures import percent
from oddstree.cli.options import Json, Limit, Question, time_option
from oddstree.cli.output import facts, out, print_json, say, show_table
from oddstree.engine.messages.errors import counted
from oddstree.engine.messages.explanations import Influence, Move
from oddstree.engine.messages.results import QuestionDetail
from oddstree.formats.sheets.writing import csv_lines

Since = Annotated[str | None, time_option("Look back to this time and not a week")]
_TOLD = 3
"""How many causes and influences `explain` puts into words."""


def explain(remote: Remote, question: Question, since: Since = None, as_json: Json = False) -> None:
    """Say why a question's price moved, and what matters most to it."""
    client = remote.client
    detail = client.question(question)
    causes, strongest = client.moves(question, since), client.influences(question, limit=_TOLD)
    if as_json:
        print_json({"prices": detail.prices, "moves": causes, "influences": strongest})
        return
    outcome = _most_moved(detail.prices, causes)
    period = "In the last week" if since is None else f"Since {since}"
    say(detail.question.title or question, "bold")
    for sentence in _history(detail, outcome, causes, period):
        say(sentence)
    if detail.question.status in ("open", "closed"):
        say()
        for sentence in _outlook(question, outcome, strongest):
            say(sentence)


def _most_moved(prices: dict[str, float], causes: Sequence[Move]) -> str:
    """Among outcomes that moved alike, as two always do, the first. If none did, the likeliest."""
    if not causes:
        return max(prices, key=prices.__getitem__)
    return max(prices, key=lambda name: round(abs(_total(causes, name)), 8))


def _total(causes: Sequence[Move], outcome: str) -> float:
    return sum(cause.change[outcome] for cause in causes)


def _history(
    detail: QuestionDetail, outcome: str, causes: Sequence[Move], period: str
) -> Iterator[str]:
    subject, now = f"{detail.question.id}={outcome}", detail.prices[outcome]
    if not causes:
        yield f"{period}, nothing has moved it. {subject} is at {percent(now, 1)}."
        return
    whole = _total(causes, outcome)
    before, after = (percent(round(min(max(price, 0), 1), 9), 1) for price in (now - whole, now))
    went = f"{'rose' if whole > 0 else 'fell'} from {before}" if before != after else "came back"
    yield f"{period}, {subject} {went} to {after}."
    ranked = sorted(causes, key=lambda cause: -abs(cause.change[outcome]))
    for cause in ranked[:_TOLD]:
        events = counted(cause.events, "event")
        yield f"  {_points(cause.change[outcome])} points came from {events} on {_subject(cause)}."
    if rest := ranked[_TOLD:]:
        events = counted(sum(cause.events for cause in rest), "other event")
        yield f"  {_points(_total(rest, outcome))} points came from {events}."


def _outlook(question: str, outcome: str, strongest: Sequence[Influence]) -> Iterator[str]:
    if not strongest:
        yield "No other question tells anything about it."
    for rank, influence in enumerate(strongest):
        low, high = _extremes(influence, outcome)
        lead = f"Next is {influence.question}" if rank else f"{influence.question} matters most"
        yield f"{lead}: {question}={outcome} would be {high}, and {low}."


def _extremes(influence: Influence, outcome: str) -> list[str]:
    under = {case: prices[outcome] for case, prices in influence.prices.items()}
    ranked = sorted(under, key=under.__getitem__)
    return [f"{percent(under[n], 1)} if {influence.question}={n}" for n in (ranked[0], ranked[-1])]


def _points(change: float) -> str:
    return f"{100 * change:+z.1f}"


def _subject(cause: Move) -> str:
    return " and ".join(cause.questions) or "the whole market"


def moves(remote: Remote, question: Question, since: Since = None, as_json: Json = False) -> None:
    """Show what moved a price, in points, by the questions that were traded or ended."""
    causes = remote.client.moves(question, since)
    if as_json:
        print_json(causes)
        return
    outcomes = list({outcome: None for cause in causes for outcome in cause.change})
    lines = [
        [_subject(cause), cause.events, *(_points(cause.change.get(o, 0)) for o in outcomes)]
        for cause in causes
    ]
    headers = ["Questions", ">Events", *(f">{outcome}" for outcome in outcomes)]
    show_table(headers, lines, "Nothing has moved it.")


def influences(
    remote: Remote,
    question: Question,
    given: GivenOption = None,
    limit: Limit = 10,
    as_json: Json = False,
) -> None:
    """Rank the other questions by what they would tell about this one."""
    found = remote.client.influences(question, remote.reader.claim(given), limit)
    if as_json:
        print_json(found)
        return
    lines: list[list[str]] = []
    for influence in found:
        for number, (case, prices) in enumerate(influence.prices.items()):
            lead = ["", ""] if number else [influence.question, f"{influence.bits:.4f}"]
            lines.append([*lead, case, *map(percent, prices.values())])
    outcomes = next(iter(found[0].prices.values())) if found else ()
    headers = ["Question", ">Bits", "If", *(f">{outcome}" for outcome in outcomes)]
    show_table(headers, lines, "No other question tells anything about it.")


def sample(
    remote: Remote,
    n: Annotated[int, typer.Argument(metavar="N", help="How many scenarios.")],
    given: GivenOption = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="The same seed draws the same scenarios.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw scenarios from the prices, as CSV with a column for each question."""
    _print_rows(remote.client.sample(n, remote.reader.claim(given), seed), as_json)


def likeliest(remote: Remote, given: GivenOption = None, as_json: Json = False) -> None:
    """Show the most probable scenario."""
    found = remote.client.likeliest(remote.reader.claim(given))
    if as_json:
        print_json(found)
    else:
        out.print(facts(found.items()))


def rows(
    remote: Remote,
    table: Annotated[
        str, typer.Argument(metavar="TABLE", help="`prices`, `trades`, `standings` or `scores`.")
    ],
    as_json: Json = False,
) -> None:
    """Write one of the market's tables as CSV."""
    _print_rows(remote.client.rows(cast(Any, table)), as_json)


def _print_rows(found: Sequence[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        print_json(found)
    elif found:
        sys.stdout.writelines(csv_lines([list(found[0]), *(row.values() for row in found)]))


def dot(remote: Remote, as_json: Json = False) -> None:
    """Write the network for Graphviz: `oddstree dot | dot -Tsvg`."""
    if as_json:
        print_json(remote.client.dot())
    else:
        sys.stdout.write(remote.client.dot())


def suggest_links(remote: Remote, limit: Limit = 10, as_json: Json = False) -> None:
    """List the pairs of questions that traders keep linking, and what each link would cost."""
    found = remote.client.suggest_links(limit=limit)
    if as_json:
        print_json(found)
        return
    lines = [
        [
            *(" and ".join(each.questions), each.traders, each.attempts, each.refused),
            "over the budget" if each.cells is None else f"{each.cells:,}",
        ]
        for each in found
    ]
    headers = ["Questions", ">Traders", ">Attempts", ">Refused", ">Cells added"]
    show_table(headers, lines, "Traders have asked for no link that the market lacks.")
