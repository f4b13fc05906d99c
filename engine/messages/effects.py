"""What an accepted command does to the ledger. These types are part of the stored format.

An effect holds all that came from a float or a heuristic, so applying it needs neither.
Questions are numbered from 0 in the order they were added. Amounts are in units of 1e-9 points.
"""

from typing import Any, ClassVar, get_args

from msgspec import Struct, field

from oddstree.engine.messages.spec import MarketSpec
from oddstree.engine.trees.tables import Order, Scope, Table

Numbers = tuple[int, ...]
WHOLE_SHARE = 10**12


class BaseEffect(
    Struct, tag_field="kind", omit_defaults=True, forbid_unknown_fields=True, gc=False
):
    """The log leaves out a field that has its default, so a later release may add such fields.

    Readers of the log skip the effects that move no price.
    """

    moves_prices: ClassVar[bool] = True

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)


class Opened(BaseEffect, tag="opened"):
    format: int
    rules: int
    market: MarketSpec
    liquidity: float
    bound: float
    order: Order


class Upgraded(BaseEffect, tag="upgraded"):
    """`order` is set if the new rules free some links, and `bound` if it has to rise.

    `prices` are those of the claims on which forecasts stand.
    """

    moves_prices: ClassVar = False
    rules: int
    order: Order = ()
    bound: float | None = None
    prices: tuple[tuple[float, ...], ...] = ()


class Credited(BaseEffect, tag="credited"):
    moves_prices: ClassVar = False
    user: str
    units: int


class Traded(BaseEffect, tag="traded"):
    """`order` is set if the edit links its questions.

    With `groups` there is one table, which has an entry for each combination of groups. Each
    question lists its groups of outcomes but the last, which has all the others that remain.
    """

    user: str
    payoffs: tuple[tuple[Scope, Table], ...]
    order: Order | None
    groups: tuple[tuple[Numbers, ...], ...] = ()


class Forecasted(Traded, tag="forecasted", kw_only=True):
    """A forecast under rules 2. `met` has the price of each side before the trade."""

    met: tuple[float, ...]


class Renewed(Traded, tag="renewed"):
    pass


class Part(Struct, array_like=True, gc=False):
    """What the forecasts on one claim trade. Each user has a row of `gains`, one for each side.

    A whole question's sides are its `outcomes`.
    """

    target: Any
    given: Any
    before: tuple[float, ...]
    after: tuple[float, ...]
    users: tuple[str, ...]
    gains: tuple[Numbers, ...]
    outcomes: tuple[str, ...]


class Cleared(BaseEffect, tag="cleared"):
    """The first part is the command's own claim. `order` is set if that links its questions."""

    parts: tuple[Part, ...]
    order: Order | None = None


class Believed(Cleared, tag="believed"):
    """`belief` is set if it came from estimates, and `opening` in a claim's first forecast."""

    belief: tuple[float, ...] = ()
    opening: tuple[float, ...] = ()


class Withdrawn(BaseEffect, tag="withdrawn"):
    moves_prices: ClassVar = False
    user: str


class RenewalsCounted(BaseEffect, tag="renewals_counted"):
    moves_prices: ClassVar = False


class Sold(BaseEffect, tag="sold"):
    """`units` pay for the tables above their least entries.

    `kept` is the share of each table that stays, out of `WHOLE_SHARE`. `order` is set if the sale
    frees a link.
    """

    user: str
    question: int
    units: int
    kept: int = 0
    order: Order = ()


class Added(BaseEffect, tag="added"):
    """An empty `order` puts the question first in that of its one parent."""

    order: Order
    bound: float


class Amended(BaseEffect, tag="amended"):
    moves_prices: ClassVar = False
    question: int


class Linked(BaseEffect, tag="linked"):
    moves_prices: ClassVar = False
    scope: Scope
    order: Order


class Unlinked(BaseEffect, tag="unlinked"):
    moves_prices: ClassVar = False
    scope: Scope
    order: Order


class Constrained(BaseEffect, tag="constrained"):
    order: Order


class Divided(BaseEffect, tag="divided"):
    """The outcomes `names` take the place of `outcome`, each with its share of the price."""

    question: int
    outcome: int
    names: tuple[str, ...]
    shares: tuple[float, ...]
    bound: float


class ClosedOrReopened(BaseEffect, tag="gated"):
    moves_prices: ClassVar = False
    question: int
    closed: bool


class Narrowed(BaseEffect, tag="narrowed"):
    """`kept` numbers the outcomes that remain. Keeping one resolves the question."""

    question: int
    kept: Numbers


class Settled(BaseEffect, tag="settled"):
    """Each remaining outcome has an integer weight, and the log of the factor on its price.

    A factor of zero is `None`. Where zeros make the possible outcomes depend on the questions
    `tied`, each cell of their table has a label, which picks its row of `tied_weights`.
    """

    question: int
    weights: Numbers
    log_factors: tuple[float | None, ...]
    bound: float
    tied: Scope = ()
    labels: Numbers = ()
    tied_weights: tuple[Numbers, ...] = ()
    order: Order = ()


class Annulled(Settled, tag="annulled"):
    """Bets that name the question are called off, and any others that depend on it are settled.

    If its result is taken back first, `taken_back` is the order of the trees after that.
    """

    loans: dict[str, int] = field(default_factory=dict)
    taken_back: Order = ()


class CalledOff(Struct, array_like=True, gc=False):
    """The sum of a user's bets that `named` some questions, by groups of outcomes of `scope`."""

    user: str
    named: Scope
    scope: Scope
    groups: tuple[tuple[Numbers, ...], ...]
    payoffs: Table


class Voided(BaseEffect, tag="voided"):
    """The house takes the bets over. `order` is set if that needs new cliques."""

    moves_prices: ClassVar = False
    bets: tuple[CalledOff, ...]
    bound: float
    order: Order = ()
    loans: dict[str, int] = field(default_factory=dict)


class Backdated(Narrowed, tag="backdated"):
    """A resolution, before which the late bets are voided."""

    bets: tuple[CalledOff, ...]
    bound: float
    order: Order = ()
    loans: dict[str, int] = field(default_factory=dict)


class SuspendedOrReinstated(BaseEffect, tag="suspension"):
    moves_prices: ClassVar = False
    user: str
    suspended: bool


class Unresolved(BaseEffect, tag="unresolved"):
    """All outcomes are back, or else the question is resolved `to` one."""

    question: int
    to: int | None
    order: Order
    bound: float
    loans: dict[str, int] = field(default_factory=dict)


Effect = (
    Opened | Upgraded | Credited
    | Traded | Forecasted | Renewed | Believed | Cleared | Withdrawn | RenewalsCounted | Sold
    | Added | Amended | Linked | Unlinked | Constrained | Divided
    | ClosedOrReopened | Narrowed | Settled | Annulled | Unresolved
    | Voided | Backdated | SuspendedOrReinstated
)  # fmt: skip
EFFECTS: dict[str, type[Effect]] = {kind.__struct_config__.tag: kind for kind in get_args(Effect)}
