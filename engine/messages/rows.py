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


def trade_rows(events: Iterable[Event]) -> Iterator[Row]:
    """Each event in which a user or the market traded. A whole question shows its largest move."""
    for event in events:
        command, effect = event.command, event.effect
        if command is None or effect is None or not effect.moves_prices:
            continue
        user, target = command.key[0] or None, getattr(command, "target", None)
        if user is None and target is None:
            continue
        before, after = (getattr(event.result, name, None) for name in ("before", "after"))
        outcome, given = None, getattr(command, "given", None)
        if isinstance(before, dict) and isinstance(after, dict):
            rises = {name: after[name] - price for name, price in before.items()}
            outcome = max(rises, key=lambda name: (round(abs(rises[name]), 9), rises[name]))
            before, after = before[outcome], after[outcome]
        yield {
            "seq": event.seq,
            "time": from_milliseconds(event.time),
            "user": user,
            "type": command.name,
            "target": describe(target or getattr(command, "question", "")),
            "given": describe(given) if given else None,
            "outcome": outcome,
            "before": before,
            "after": after,
            "stake": getattr(event.result, "stake", None),
        }
