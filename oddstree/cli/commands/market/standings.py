"""Who is ahead, and who was right. An exported log is enough to prove both."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from oddstree.cli.commands.time_travel import replayed
from oddstree.cli.connection import Remote
from oddstree.cli.display.prices import tag_slips
from oddstree.cli.options import Json, Limit, LogFile, time_option
from oddstree.cli.output import gain, points, print_json, show_table, text, warn, who
from oddstree.engine.messages.fields import from_milliseconds, time_slips
from oddstree.engine.messages.queries import InfoQuery, LeaderboardQuery, Query, ScoresQuery
from oddstree.engine.messages.results import Score, Standing
from oddstree.producer.contract.messages import ProfitSince


def leaderboard(
    remote: Remote,
    by: Annotated[
        Literal["profit", "won", "expected"],
        typer.Option(help="Profit leaves out what was granted and lent. Won is its final part."),
    ] = "profit",
    tag: Annotated[
        str | None, typer.Option(metavar="TAG", help="Count only bets on questions with this tag.")
    ] = None,
    user: Annotated[
        str | None, typer.Option("--user", metavar="USER", help="Show the page around this user.")
    ] = None,
    since: Annotated[str | None, time_option("Rank the profit made since then")] = None,
    limit: Limit = 20,
    offset: Annotated[int, typer.Option(metavar="N", help="Skip this many.")] = 0,
    log: LogFile = None,
    as_json: Json = False,
) -> None:
    """Rank users by profit, by its final part or by expected assets."""
    terms: dict[str, Any] = {"tag": tag, "user": user, "limit": limit, "offset": offset}
    if since is not None:
        asked = ProfitSince.parse(terms | {"since": since})
        warn(time_slips(asked))
        if log:
            query = LeaderboardQuery.parse(terms | {"by": "profit"})
            standings = _ranked_since(log, remote, query, asked.since)
        else:
            standings = remote.client.leaderboard_since(since, **terms)
    elif log:
        standings = _answer(log, remote, LeaderboardQuery.parse(terms | {"by": by}))
    else:
        standings = remote.client.leaderboard(by, **terms)
    if tag is not None and not any(standing.profit for standing in standings):
        asked_of = _answer(log, remote, InfoQuery()) if log else remote.client.info()
        warn(tag_slips(tag, asked_of.questions))
    if as_json:
        print_json(standings)
        return
    rows = [_standing_row(standing, user) for standing in standings]
    headers = [">Rank", "User", ">Expected", ">Profit", ">Won", ">Cash", ">Debt"]
    show_table(headers, rows, "There are no such users.")


def _standing_row(standing: Standing, sought: str | None) -> list[object]:
    return [
        standing.rank,
        text(who(standing.user, standing.name), "bold" if standing.user == sought else ""),
        "" if standing.expected is None else points(standing.expected),
        gain(standing.profit),
        gain(standing.won),
        "" if standing.cash is None else points(standing.cash),
        points(standing.debt) if standing.debt else "",
    ]


def scores(
    remote: Remote,
    user: Annotated[str | None, typer.Argument(metavar="USER", help="Only this user.")] = None,
    log: LogFile = None,
    as_json: Json = False,
) -> None:
    """Show how far each forecaster was ahead of the others, and their Brier scores."""
    query = ScoresQuery.parse({"user": user})
    found = _answer(log, remote, query) if log else remote.client.scores(user)
    if as_json:
        print_json(found)
        return
    headers = ["User", ">Forecasts", ">Coverage", ">Brier", ">Market's Brier", ">Gain"]
    show_table(headers, list(map(_score_row, found)), "No forecast has been decided yet.")
    if user and found:
        bands = [
            [
                f"{it.low:.0%} to {it.high:.0%}",
                f"{it.belief:.0%}",
                f"{it.happened:.0%}",
                f"{it.weight:.2f}",
            ]
            for it in found[0].calibration
        ]
        show_table(["Beliefs", ">Mean", ">Happened", ">Coverage"], bands, "")


def _score_row(score: Score) -> list[object]:
    briers = (f"{brier:.4f}" for brier in (score.brier, score.market_brier))
    user = who(score.user, score.name)
    return [user, score.forecasts, f"{score.coverage:.2f}", *briers, f"{score.gain:+z.4f}"]


def _answer(log: Path, remote: Remote, query: Query) -> Any:
    from oddstree.engine import machine
    from oddstree.journal.log import timeline

    with replayed(log, None, remote) as events:
        state = timeline.state_at(sealed.event() for sealed in events)
    return machine.answer(state, query, state.time)


def _ranked_since(
    log: Path, remote: Remote, query: LeaderboardQuery, since: datetime
) -> list[Standing]:
    from oddstree.engine import machine
    from oddstree.journal.log import timeline

    earlier = None
    with replayed(log, None, remote) as events:
        state, rest = timeline.begin(sealed.event() for sealed in events)
        for event in rest:
            if earlier is None and from_milliseconds(event.time) > since:
                earlier = machine.profit_by_user(state, query.tag)
            machine.apply(state, event)
    if earlier is None:
        earlier = machine.profit_by_user(state, query.tag)
    return machine.leaderboard_since(state, query, earlier)
