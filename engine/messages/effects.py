"""What an accepted command does to the ledger. These types are part of the stored format.

An effect holds all that came from a float or a heuristic, so applying it needs neither.
Questions are numbered from 0 in the order they were added. Amounts are in units of 1e-9 points.
"""

from dataclasses import dataclass, field
from typing import ClassVar, get_args

from oddstree.engine.messages.spec import MarketSpec
from oddstree.engine.trees.tables import Order, Scope, Table

Numbers = tuple[int, ...]
WHOLE_SHARE = 10**12
_IF_USED = {"if_used": True}
"""Marks a field that the log leaves out while it is empty."""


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
class Upgraded(BaseEffect):
    """`order` is set if the new rules free some links."""

    kind: ClassVar = "upgraded"
    moves_prices: ClassVar = False
    rules: int
    order: Order = field(default=(), metadata=_IF_USED)


@dataclass(slots=True)
class Credited(BaseEffect):
    kind: ClassVar = "credited"
    moves_prices: ClassVar = False
    user: str
    units: int


@dataclass(slots=True)
class Traded(BaseEffect):
    """`order` is set if the edit links its questions.

    With `groups` there is one table, which has an entry for each combination of groups. Each
    question lists its groups of outcomes but the last, which has all the others that remain.
    """

    kind: ClassVar = "traded"
    user: str
    payoffs: tuple[tuple[Scope, Table], ...]
    order: Order | None = None
    groups: tuple[tuple[Numbers, ...], ...] = field(default=(), metadata=_IF_USED)


@dataclass(slots=True)
class Forecasted(Traded):
    """`met` has the price of each side before the trade."""

    kind: ClassVar = "forecasted"
    met: tuple[float, ...] = ()


@dataclass(slots=True)
class Renewed(Traded):
    kind: ClassVar = "renewed"


@dataclass(slots=True)
class Withdrawn(BaseEffect):
    kind: ClassVar = "withdrawn"
    moves_prices: ClassVar = False
    user: str


@dataclass(slots=True)
class RenewalsCounted(BaseEffect):
    kind: ClassVar = "renewals_counted"
    moves_prices: ClassVar = False


@dataclass(slots=True)
class Sold(BaseEffect):
    """`units` pay for the tables above their least entries.

    `kept` is the share of each table that stays, out of `WHOLE_SHARE`. `order` is set if the sale
    frees a link.
    """

    kind: ClassVar = "sold"
    user: str
    question: int
    units: int
    kept: int = field(default=0, metadata=_IF_USED)
    order: Order = field(default=(), metadata=_IF_USED)


@dataclass(slots=True)
class Added(BaseEffect):
    """An empty `order` puts the question first in that of its one parent."""

    kind: ClassVar = "added"
    order: Order
    bound: float


@dataclass(slots=True)
class Amended(BaseEffect):
    kind: ClassVar = "amended"
    moves_prices: ClassVar = False
    question: int


@dataclass(slots=True)
class Linked(BaseEffect):
    kind: ClassVar = "linked"
    moves_prices: ClassVar = False
    scope: Scope
    order: Order


@dataclass(slots=True)
class Unlinked(BaseEffect):
    kind: ClassVar = "unlinked"
    moves_prices: ClassVar = False
    scope: Scope
    order: Order


@dataclass(slots=True)
class Constrained(BaseEffect):
    kind: ClassVar = "constrained"
    order: Order


@dataclass(slots=True)
class Divided(BaseEffect):
    """The outcomes `names` take the place of `outcome`, each with its share of the price."""

    kind: ClassVar = "divided"
    question: int
    outcome: int
    names: tuple[str, ...]
    shares: tuple[float, ...]
    bound: float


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
    kept: Numbers


@dataclass(slots=True)
class Settled(BaseEffect):
    """Each remaining outcome has an integer weight, and the log of the factor on its price.

    A factor of zero is `None`. Where zeros make the possible outcomes depend on the questions
    `tied`, each cell of their table has a label, which picks its row of `tied_weights`.
    """

    kind: ClassVar = "settled"
    question: int
    weights: Numbers
    log_factors: tuple[float | None, ...]
    bound: float
    tied: Scope = field(default=(), metadata=_IF_USED)
    labels: Numbers = field(default=(), metadata=_IF_USED)
    tied_weights: tuple[Numbers, ...] = field(default=(), metadata=_IF_USED)
    order: Order = field(default=(), metadata=_IF_USED)


@dataclass(slots=True)
class Annulled(Settled):
    """Bets that name the question are called off, and any others that depend on it are settled."""

    kind: ClassVar = "annulled"
    loans: dict[str, int] = field(default_factory=dict)


@dataclass(slots=True)
class Unresolved(BaseEffect):
    """All outcomes are back, or else the question is resolved `to` one."""

    kind: ClassVar = "unresolved"
    question: int
    to: int | None
    order: Order
    bound: float
    loans: dict[str, int] = field(default_factory=dict)


Effect = (
    Opened | Upgraded | Credited
    | Traded | Forecasted | Renewed | Withdrawn | RenewalsCounted | Sold
    | Added | Amended | Linked | Unlinked | Constrained | Divided
    | ClosedOrReopened | Narrowed | Settled | Annulled | Unresolved
)  # fmt: skip
EFFECTS: dict[str, type[Effect]] = {effect.kind: effect for effect in get_args(Effect)}
