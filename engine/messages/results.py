"""What the market answers. `Market`, `Client` and the HTTP routes share these types."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.notebooks import Displayed
from oddstree.engine.messages.roles import Role

Prices = dict[str, dict[str, float]]
QuestionStatus = Literal["open", "closed", "resolved", "settled", "annulled"]
Stance = Literal["long", "short", "neutral"]
EditRoute = Literal["exact", "link", "approximate"]
"""How an edit is made: inside a clique, after linking its questions, or as a projection."""
ShownName = str | None
"""The name that a row's `user` has chosen. Only a server knows it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Receipt(Displayed):
    """Proof that a command was accepted. `hash` is that of its event; `Market` has none.

    `warnings` are sentences about what was accepted but looks wrong.
    """

    id: str
    seq: int
    hash: str | None = None
    warnings: list[str] = field(default_factory=list, hash=False)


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


class _DraftReceipt(EditReceipt):
    """Lies in memory as an `EditReceipt` does, but is not frozen."""

    __slots__ = ()
    __init__ = object.__init__
    __setattr__ = object.__setattr__
    __delattr__ = object.__delattr__


_draft_receipt: Any = _DraftReceipt


def edit_receipt(
    id: str,
    seq: int,
    hash: str | None,
    before: Price,
    after: Price,
    stake: float,
    gain_if: Price,
    gain_if_not: float | None,
    route: EditRoute,
    warnings: Sequence[str] = (),
) -> EditReceipt:
    """The constructor of a frozen class takes four times as long."""
    draft = _draft_receipt()
    draft.id, draft.seq, draft.hash = id, seq, hash
    draft.before, draft.after, draft.stake = before, after, stake
    draft.gain_if, draft.gain_if_not = gain_if, gain_if_not
    draft.route, draft.warnings = route, [*warnings]
    draft.__class__ = EditReceipt
    receipt: EditReceipt = draft
    return receipt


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
class ResolveReceipt(Receipt):
    """`implied` maps each question that this has decided by logic to its outcome.

    Calling off late bets may have made the house lend `loans` points to `borrowers` users.
    """

    implied: dict[str, str] = field(default_factory=dict, hash=False)
    loans: float = 0.0
    borrowers: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class ConstraintReceipt(GrowthReceipt):
    """`implied` maps each question that this has decided by logic to its outcome."""

    implied: dict[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class CorrectionReceipt(Receipt):
    """The house's bound from now on, and the points that it has just lent to `borrowers` users."""

    bound: float
    loans: float
    borrowers: int


@dataclass(frozen=True, slots=True, kw_only=True)
class ClearingReceipt(Receipt):
    before: Price
    after: Price


@dataclass(frozen=True, slots=True, kw_only=True)
class RenewalsReceipt(Receipt):
    """How many standing forecasts traded."""

    traded: int


@dataclass(frozen=True, slots=True, kw_only=True)
class UpgradeReceipt(Receipt):
    """The version of the rules from now on."""

    rules: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Quote(Displayed):
    """The terms of an edit. Where the target is a question, each figure maps its outcomes.

    The last five fields need `to` or `belief`. A negative `cash_after` is over the limit.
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
class Position(Displayed):
    """Under the outcomes in `worst_case` assets equal `cash`, whatever other questions do.

    `debt` is what the house has lent after corrections. `cash` and `expected` include it.
    """

    cash: float
    expected: float
    worst_case: dict[str, str]
    debt: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class SaleQuote(Displayed):
    """What a sale would leave. `tables` lists the questions of each table that it gives back.

    A negative `cash_after` means that the sale is over the limit.
    """

    cash_before: float
    cash_after: float
    expected_before: float
    expected_after: float
    tables: list[list[str]]


@dataclass(frozen=True, slots=True, kw_only=True)
class StandingForecast:
    """`staked` is what its bets can lose. It is `resting` while a question of it is closed.

    `estimates` are set if the belief came from them. `ended` says why it stands no more: it has
    `expired`, was `withdrawn`, `replaced`, `edited`, `sold` or `called off`, or its question was
    `decided` or `changed`.
    """

    target: Any
    given: Any
    belief: Price
    kelly: float
    max_stake: float | None
    until: datetime
    staked: float
    resting: bool
    estimates: list[float | str] | None = None
    ended: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Profit:
    """A user's bets on one set of questions, taken together.

    `profit` is what they are expected to pay, `stake` the most that they can still lose, and
    `best` the most that they can pay. Once they are `final`, nothing is at stake.
    """

    questions: list[str]
    stake: float
    profit: float
    best: float
    final: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Calibration:
    """Of a user's beliefs from `low` to `high`: their mean, and how often they `happened`."""

    low: float
    high: float
    belief: float
    happened: float
    weight: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Score:
    """A user's Brier score and that of the prices they met, with each forecast weighed by its time.

    `coverage` sums those weights, and `gain` how far the user was ahead of the other forecasters.
    Only an answer about one user has the `calibration`.
    """

    user: str
    forecasts: int
    brier: float
    market_brier: float
    coverage: float
    gain: float
    calibration: list[Calibration] = field(default_factory=list)
    name: ShownName = None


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
    """`profit` is `expected`, less all that was granted and lent. `won` is its final part.

    Equal users share a rank. To a trader, the other figures of another user are `None`.
    """

    rank: int
    user: str
    expected: float | None
    cash: float | None
    granted: float | None
    profit: float = 0.0
    debt: float | None = 0.0
    brier: float | None = None
    gain: float | None = None
    won: float = 0.0
    name: ShownName = None


@dataclass(frozen=True, slots=True, kw_only=True)
class House(Displayed):
    """The market maker's expected `profit`, its profit at worst, and the most it can ever lose.

    `loans` is the sum of all users' debts. The other figures count it as owed to the house.
    """

    profit: float
    worst_case: float
    bound: float
    loans: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Amendment:
    """A change to a question. `before` and `after` map the fields that it changed."""

    seq: int
    time: datetime
    before: dict[str, Any]
    after: dict[str, Any]
    note: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class QuestionInfo:
    """`linked` lists the questions that share a table with this one, by prior, link or edit.

    `implied` is the one outcome that logic has left to a running question. A scale has `edges`,
    and the `value` that it was resolved with. A match names its `bracket`, and a `total` its
    parts. A total that `has_values` has a bin for each value, which is named by that value.
    """

    id: str
    title: str
    outcomes: list[str]
    parents: list[str]
    linked: list[str]
    ruled_out: list[str]
    status: QuestionStatus
    closes: datetime | None
    description: str = ""
    tags: list[str] = field(default_factory=list)
    implied: str | None = None
    edges: list[float | str] | None = None
    unit: str = ""
    value: float | str | None = None
    bracket: str | None = None
    total: dict[str, dict[str, int] | int] | None = None
    has_values: bool = False
    amendments: list[Amendment] = field(default_factory=list)


@dataclass(frozen=True, slots=True, kw_only=True)
class Trade:
    """An edit, a forecast, a sale or a clearing. `user` is `None` in that, or if it is hidden."""

    seq: int
    time: datetime
    user: str | None
    type: str
    target: Any
    given: Any
    before: Price | None
    after: Price | None
    stake: float | None
    name: ShownName = None


@dataclass(frozen=True, slots=True, kw_only=True)
class QuestionDetail(Displayed):
    """`volume` sums the stakes of all trades that name the question. `trades` are the newest."""

    question: QuestionInfo
    prices: dict[str, float]
    volume: float
    traders: int
    trades: list[Trade]


@dataclass(frozen=True, slots=True, kw_only=True)
class TreeSize:
    """`memory` is in bytes. `largest_clique` lists the questions of the largest table."""

    cells: int
    treewidth: int
    largest_clique: list[str]
    memory: int


@dataclass(frozen=True, slots=True, kw_only=True)
class MarketInfo(Displayed):
    """`rules` is the version of the rules in force. Each constraint has `claim` and `given`.

    A server adds the `public_key` that checks its attestations.
    """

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
    rules: int = 1
    constraints: list[dict[str, Any]] = field(default_factory=list)
    suspended: list[str] = field(default_factory=list)
    public_key: str | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Change:
    """The figures afterwards include the `loan` that the user would need."""

    user: str
    expected_before: float
    expected_after: float
    cash_before: float
    cash_after: float
    loan: float = 0.0
    name: ShownName = None


@dataclass(frozen=True, slots=True, kw_only=True)
class PriceMove:
    question: str
    before: dict[str, float]
    after: dict[str, float]


@dataclass(frozen=True, slots=True, kw_only=True)
class Preview(Displayed):
    """What an operator's command would do.

    `affected` counts the users whose assets would move, and `changes` lists the largest moves,
    with borrowers first. `prices` lists the questions that would move most, of `moved` in all.
    `house_pays` is the fall in the house's expected profit.
    """

    tree_before: TreeSize
    tree_after: TreeSize
    bound: float
    affected: int
    changes: list[Change]
    moved: int = 0
    prices: list[PriceMove] = field(default_factory=list)
    implied: dict[str, str] = field(default_factory=dict)
    loans: float = 0.0
    borrowers: int = 0
    house_pays: float = 0.0
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True, kw_only=True)
class Payout:
    """What an ending or a correction did to one user's points.

    `paid` is the change in what their finished bets have won: negative for a loss, or for winnings
    that are taken back. `freed` is the stake that is no longer at risk, and `loan` what was lent.
    `notes` tell of forecasts that were called off.
    A correction states the change in `cash`, with the loan. `indirect` says that no bet of theirs
    ended or was rewritten, but that some are on linked questions, whose worth has changed.
    """

    paid: float
    freed: float
    loan: float
    notes: list[str] = field(default_factory=list)
    cash: float | None = None
    indirect: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """One of a user's commands, with its receipt's figures or its rejection.

    With a `payout`, it is instead an operator's command that ended or corrected the user's bets.
    `sender` is `None` for the user's own command, and else the role that sent it or made its token.
    """

    seq: int
    time: datetime
    command: dict[str, Any]
    result: dict[str, Any] | None
    rejected: dict[str, Any] | None
    payout: Payout | None = None
    sender: Role | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class PricePoint:
    """A question's prices after the event `seq`."""

    seq: int
    time: datetime
    prices: dict[str, float]


@dataclass(frozen=True, slots=True, kw_only=True)
class StatementLine:
    """A command or a payout, and the user's position after it."""

    record: Record
    position: Position


@dataclass(frozen=True, slots=True, kw_only=True)
class Transfer:
    """The `points` that `taker` has gained by undoing the trades of `giver`, at present prices."""

    giver: str
    taker: str
    points: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Attestation:
    """A market's word that the event `seq` has this `hash`, in the log that begins with `opening`.

    The Ed25519 `public_key` and `signature` are in base64.
    """

    market: str
    opening: str
    seq: int
    hash: str
    public_key: str
    signature: str
