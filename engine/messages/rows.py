"""Results as flat mappings, for a data frame or a table."""

import sys
from collections.abc import Iterable, Iterator
from typing import Any, Literal

from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import Model, from_milliseconds
from oddstree.engine.messages.notebooks import cells
from oddstree.engine.messages.queries import LeaderboardQuery
from oddstree.engine.messages.results import Prices
from oddstree.engine.messages.wording import describe

Row = dict[str, Any]
TableName = Literal["prices", "trades", "standings", "scores"]
_FIGURES = "before", "after", "stake"


class Rows(Model):
    table: TableName


def everyone() -> LeaderboardQuery:
    """The whole leaderboard as one page, so that users are ranked once."""
    return LeaderboardQuery().model_copy(update={"limit": sys.maxsize})


def price_rows(prices: Prices) -> list[Row]:
    return [
        {"question": question, "outcome": outcome, "price": price}
        for question, own in prices.items()
        for outcome, price in own.items()
    ]


def flat_rows(records: Iterable[Any]) -> list[Row]:
    """Results, or their JSON, without the fields that hold lists or mappings."""
    return [
        {name: cell for name, cell in cells(each).items() if not isinstance(cell, list | dict)}
        for each in records
    ]


def trade_rows(events: Iterable[Event], trader: str | None = None) -> Iterator[Row]:
    """Each event in which a user or the market traded, and then each user's renewals in it.

    A `trader` sees no other user's name or renewals.
    """
    for event in events:
        command, effect = event.command, event.effect
        if command is None or effect is None or not effect.moves_prices:
            continue
        user, target = command.key[0] or None, getattr(command, "target", None)
        if user is None and target is None:
            continue
        claim = target or getattr(command, "question", ""), getattr(command, "given", None)
        figures = (getattr(event.result, name, None) for name in _FIGURES)
        yield _trade_row(
            event, user if trader in (None, user) else None, command.name, *claim, *figures
        )
        for each in [trader] if trader else event.users():
            for on, own in event.renewals(each):
                terms = on["target"], on.get("given"), *(own[name] for name in _FIGURES)
                yield _trade_row(event, each, "renew", *terms)


def _trade_row(event: Event, user: str | None, type: str, *terms: Any) -> Row:
    """A whole question shows its largest move."""
    (target, given, before, after, stake), outcome = terms, None
    if isinstance(before, dict) and isinstance(after, dict):
        rises = {name: after[name] - price for name, price in before.items()}
        outcome = max(rises, key=lambda name: (round(abs(rises[name]), 9), rises[name]))
        before, after = before[outcome], after[outcome]
    return {
        "seq": event.seq,
        "time": from_milliseconds(event.time),
        "user": user,
        "type": type,
        "target": describe(target),
        "given": describe(given) if given else None,
        "outcome": outcome,
        "before": before,
        "after": after,
        "stake": stake,
    }
