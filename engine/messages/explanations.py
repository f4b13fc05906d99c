"""What the market answers when it is asked why."""

from dataclasses import dataclass

Scenario = dict[str, str]
"""An outcome for each question."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Influence:
    """How much learning the outcome of `question` would tell about the one that was asked about.

    `bits` is their mutual information. `prices` maps each possible outcome of `question` to the
    prices that the other would then have.
    """

    question: str
    bits: float
    prices: dict[str, dict[str, float]]


@dataclass(frozen=True, slots=True, kw_only=True)
class Move:
    """What the `events` that traded or ended just these `questions` did to a question's prices."""

    questions: list[str]
    change: dict[str, float]
    events: int


@dataclass(frozen=True, slots=True, kw_only=True)
class LinkSuggestion:
    """Two questions that `traders` users named together in `attempts` trades, some `refused`.

    `cells` is what the link would add to the trees, or `None` if that would pass their budget.
    """

    questions: list[str]
    traders: int
    attempts: int
    refused: int
    cells: int | None
