"""What the market answers. `Market`, `Client` and the HTTP routes share these types."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from oddstree.engine.messages.fields import Price

Prices = dict[str, dict[str, float]]
Stance = Literal["long", "short", "neutral"]
EditRoute = Literal["exact", "link", "approximate"]
"""How an edit is made: inside a clique, after linking its questions, or as a projection."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Receipt:
    """Proof that a command was accepted. `hash` is that of its event; `Market` has none."""

    id: str
    seq: int
    hash: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class EditReceipt(Receipt):
    """`stake` is the most that the edit can lose.

    Where the target is a question, `gain_if` maps its outcomes and `gain_if_not` is `None`.
    A projected edit pays differently from state to state, and its gains are the least ones.
    """

    before: Price
    after: Price
    stake: float
    gain_if: Price
    gain_if_not: float | None
    route: EditRoute


@dataclass(frozen=True, slots=True, kw_only=True)
class SaleReceipt(Receipt):
    """`cash` is the user's cash after the sale."""

    tables: int
    cash: float


@dataclass(frozen=True, slots=True, kw_only=True)
class GrowthReceipt(Receipt):
    """The size of the market's trees, and the most that the house can lose, from now on."""

    cells: int
    bound: float


@dataclass(frozen=True, slots=True, kw_only=True)
class CloseReceipt(Receipt):
    """`linked` lists the open questions whose edits can still move the closed one."""

    linked: list[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class SettleReceipt(Receipt):
    at: dict[str, float]


@dataclass(frozen=True, slots=True, kw_only=True)
class Quote:
    """The terms of an edit. Where the target is a question, each figure maps its outcomes.

    The last five fields need `to`. A negative `cash_after` means that the edit is over the limit.
    """

    probability: Price
    low: float | dict[str, float | None] | None
    high: float | dict[str, float | None] | None
    expected_if: Price
    expected_if_not: Price
    stance: Stance | dict[str, Stance]
    route: EditRoute
    after: Price | None = None
    gain_if: Price | None = None
    gain_if_not: float | None = None
    stake: float | None = None
    cash_after: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Position:
    """Under the outcomes in `worst_case` assets equal `cash`, whatever other questions do."""

    cash: float
    expected: float
    worst_case: dict[str, str]


@dataclass(frozen=True, slots=True, kw_only=True)
class Holding:
    """A user's stake in one question.

    `expected_if` is their expected assets under each possible outcome. `sold_with` lists the other
    questions in the tables that a sale would give up.
    """

    question: str
    expected_if: dict[str, float]
    sold_with: list[str]
    sellable: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Standing:
    rank: int
    user: str
    expected: float
    cash: float
    granted: float


@dataclass(frozen=True, slots=True, kw_only=True)
class House:
    """The market maker's expected `profit`, its profit at worst, and the most it can ever lose."""

    profit: float
    worst_case: float
    bound: float


@dataclass(frozen=True, slots=True, kw_only=True)
class QuestionInfo:
    """`linked` lists the questions that share a table with this one, by prior, link or edit."""

    id: str
    title: str
    outcomes: list[str]
    parents: list[str]
    linked: list[str]
    ruled_out: list[str]
    status: Literal["open", "closed", "resolved", "settled"]
    closes: datetime | None


@dataclass(frozen=True, slots=True, kw_only=True)
class TreeSize:
    """`memory` is in bytes. `largest_clique` lists the questions of the largest table."""

    cells: int
    treewidth: int
    largest_clique: list[str]
    memory: int


@dataclass(frozen=True, slots=True, kw_only=True)
class MarketInfo:
    title: str
    liquidity: float
    starting_points: float
    auto_link: bool
    max_cells: int
    bound: float
    seq: int
    users: int
    tree: TreeSize
    questions: list[QuestionInfo]


@dataclass(frozen=True, slots=True, kw_only=True)
class Change:
    user: str
    expected_before: float
    expected_after: float
    cash_before: float
    cash_after: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Preview:
    """What an operator's command would do.

    `affected` counts the users whose assets would move, and `changes` lists the largest moves.
    """

    tree_before: TreeSize
    tree_after: TreeSize
    bound: float
    affected: int
    changes: list[Change]


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """One of a user's commands, with its receipt's figures or its rejection."""

    seq: int
    time: datetime
    command: dict[str, Any]
    result: dict[str, Any] | None
    rejected: dict[str, Any] | None


@dataclass(frozen=True, slots=True, kw_only=True)
class PricePoint:
    """A question's prices after the event `seq`."""

    seq: int
    time: datetime
    prices: dict[str, float]
