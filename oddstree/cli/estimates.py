"""Makes a belief on a scale from a low, a middle and a high estimate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

import typer

from oddstree.cli.claims import price_in
from oddstree.cli.connection import Remote
from oddstree.cli.errors import Failure
from oddstree.engine.messages.errors import unknown
from oddstree.engine.messages.spec.scales import Edges, is_dated, position
from oddstree.formats.claims import parse_edge

_LOG_ODDS_OF_HIGH = math.log(9)
"""Nine tenths of the belief lie below the high estimate."""


def _estimate(help: str) -> Any:
    return typer.Option(metavar="VALUE", help=help, rich_help_panel="Estimates, on a scale")


@dataclass(frozen=True)
class Estimates:
    low: Annotated[str | None, _estimate("You give 10% to a result below this.")] = None
    middle: Annotated[str | None, _estimate("You give 50% to a result below this.")] = None
    high: Annotated[str | None, _estimate("You give 90% to a result below this.")] = None

    def belief(self, typed: str | None, remote: Remote, question: str, given: Any) -> Any:
        """The belief that was typed, or else the one that the estimates make, if there are any."""
        texts = [text for text in (self.low, self.middle, self.high) if text is not None]
        if not texts:
            return price_in(typed)
        if typed is not None or len(texts) < 3:
            raise Failure("Give either a belief, or all of --low, --middle and --high.")
        questions = remote.reader.questions
        if question not in questions:
            raise unknown("unknown_question", question, questions)
        if not (edges := questions[question].edges):
            raise Failure(f"{question!r} is no scale, so give a belief in place of estimates.")
        prices = remote.client.prices(given, questions=[question])[question]
        low, middle, high = (parse_edge(text, questions[question].unit) for text in texts)
        shares = belief_from(edges, low, middle, high, [price > 0 for price in prices.values()])
        return dict(zip(prices, shares, strict=True))


def belief_from(
    edges: Edges, low: float | str, middle: float | str, high: float | str, possible: Sequence[bool]
) -> list[float]:
    """Each bin's probability, where the estimates are the 10%, 50% and 90% points.

    The distribution is logistic, with its own width on each side of the middle.
    """
    if any(isinstance(value, str) != is_dated(edges) for value in (low, middle, high)):
        raise Failure(f"The estimates must be {'dates' if is_dated(edges) else 'numbers'}.")
    centre = position(middle)
    below, above = centre - position(low), position(high) - centre
    if below <= 0 or above <= 0:
        raise Failure("The estimates must rise from --low through --middle to --high.")

    def share_below(edge: float | str) -> float:
        distance = position(edge) - centre
        log_odds = _LOG_ODDS_OF_HIGH * distance / (below if distance < 0 else above)
        return (1 + math.tanh(log_odds / 2)) / 2  # The logistic function, with no overflow.

    bins = zip(pairwise([0.0, *map(share_below, edges), 1.0]), possible, strict=True)
    shares = [end - start if can_happen else 0.0 for (start, end), can_happen in bins]
    if not (total := math.fsum(shares)):
        raise Failure("The estimates lie far inside what has been ruled out.")
    return [share / total for share in shares]
