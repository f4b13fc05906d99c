"""What an accepted command does to the ledger. These types are part of the stored format.

An effect holds all that came from a float or a heuristic, so applying it needs neither.
Questions are numbered from 0 in the order they were added. Amounts are in units of 1e-9 points.
"""

from dataclasses import dataclass
from typing import ClassVar, get_args

from oddstree.engine.messages.spec import MarketSpec
from oddstree.engine.trees.tables import Order, Scope, Table


class BaseEffect:
    """`kind` names the effect in the log. Readers of the log skip those that move no price."""

    __slots__ = ()
    kind: ClassVar[str]
    moves_prices: ClassVar[bool] = True


@dataclass(slots=True)
class Opened(BaseEffect):
    kind: ClassVar = "opened"
    format: int
    rules: int
    market: MarketSpec
    liquidity: float
    bound: float
    order: Order


@dataclass(slots=True)
class Credited(BaseEffect):
    kind: ClassVar = "credited"
    moves_prices: ClassVar = False
    user: str
    units: int


@dataclass(slots=True)
class Traded(BaseEffect):
    """`order` is set if the edit links its questions."""

    kind: ClassVar = "traded"
    user: str
    payoffs: tuple[tuple[Scope, Table], ...]
    order: Order | None = None


@dataclass(slots=True)
class Sold(BaseEffect):
    kind: ClassVar = "sold"
    user: str
    question: int
    units: int


@dataclass(slots=True)
class Added(BaseEffect):
    kind: ClassVar = "added"
    order: Order
    bound: float


@dataclass(slots=True)
class Linked(BaseEffect):
    kind: ClassVar = "linked"
    moves_prices: ClassVar = False
    scope: Scope
    order: Order


@dataclass(slots=True)
class ClosedOrReopened(BaseEffect):
    kind: ClassVar = "gated"
    moves_prices: ClassVar = False
    question: int
    closed: bool


@dataclass(slots=True)
class Narrowed(BaseEffect):
    """`kept` numbers the outcomes that remain. Keeping one resolves the question."""

    kind: ClassVar = "narrowed"
    question: int
    kept: tuple[int, ...]


@dataclass(slots=True)
class Settled(BaseEffect):
    """Each remaining outcome has an integer weight, and the log of the factor on its price.

    A factor of zero is `None`.
    """

    kind: ClassVar = "settled"
    question: int
    weights: tuple[int, ...]
    log_factors: tuple[float | None, ...]
    bound: float


Effect = Opened | Credited | Traded | Sold | Added | Linked | ClosedOrReopened | Narrowed | Settled
EFFECTS: dict[str, type[Effect]] = {effect.kind: effect for effect in get_args(Effect)}
