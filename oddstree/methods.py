"""The methods that `Market` and `Client` share, each described once."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, cast

from oddstree.engine.messages import commands, queries
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.results import (
    CloseReceipt,
    EditReceipt,
    GrowthReceipt,
    Holding,
    House,
    MarketInfo,
    Position,
    Preview,
    Prices,
    Quote,
    Receipt,
    Record,
    SaleReceipt,
    SettleReceipt,
    Standing,
)

Conjunction = Mapping[str, str | Sequence[str]]
Claim = Conjunction | Sequence[Conjunction]
Price = float | Mapping[str, float]


class Methods(ABC):
    """A market's interface. A refusal raises `Rejected` and changes nothing.

    A command sent again with the same `id` returns its first result.
    """

    @abstractmethod
    def _send(self, kind: type[commands.Command], **arguments: Any) -> Any:
        """Runs one command, making an id if it has none, and returns its receipt."""

    @abstractmethod
    def _send_many(self, contents: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        """Runs commands in order, and returns the receipt or rejection of each."""

    @abstractmethod
    def _read(self, kind: type[queries.Query], **arguments: Any) -> Any:
        """Answers one query."""

    # Trading

    def join(self, user: str, *, id: str | None = None) -> Receipt:
        """Opens an account with the starting points."""
        return cast(Receipt, self._send(commands.Join, user=user, id=id))

    def edit(
        self,
        user: str,
        target: Claim | str,
        to: Price,
        given: Claim | None = None,
        seen: Price | None = None,
        tolerance: float = 0,
        max_stake: float | None = None,
        approximate: bool = False,
        id: str | None = None,
    ) -> EditReceipt:
        """Sets the probability of `target`, assuming `given`, to `to`.

        `target` is a claim, or a question's id; then `to` and `seen` map its outcomes. The edit is
        refused if what it buys has risen above `seen` by more than `tolerance`, or if it can lose
        more than `max_stake`. With `approximate`, questions that cannot be linked are traded by
        projection.
        """
        receipt: EditReceipt = self._send(
            commands.Edit,
            user=user,
            target=target,
            to=to,
            given=given,
            seen=seen,
            tolerance=tolerance,
            max_stake=max_stake,
            approximate=approximate,
            id=id,
        )
        return receipt

    def edit_many(self, edits: Iterable[Mapping[str, Any]]) -> list[EditReceipt | Rejected]:
        """Makes edits in order, each given by the arguments of `edit`.

        A rejection is returned in its edit's place, not raised.
        """
        outcomes = self._send_many(
            {**edit, "type": "edit"} if isinstance(edit, Mapping) else edit for edit in edits
        )
        return cast(list[EditReceipt | Rejected], outcomes)

    def submit(self, commands: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        """Like `edit_many`, for any commands: `{"type": "join", "user": "amy"}`."""
        return self._send_many(commands)

    def sell(self, user: str, question: str, *, id: str | None = None) -> SaleReceipt:
        """Turns each of the user's tables that names the question into points."""
        return cast(SaleReceipt, self._send(commands.Sell, user=user, question=question, id=id))

    # Reading

    def info(self) -> MarketInfo:
        """The market's settings, its questions and the size of its trees."""
        return cast(MarketInfo, self._read(queries.InfoQuery))

    def prices(self, given: Claim | None = None) -> Prices:
        """`{question: {outcome: probability}}`, ended questions included."""
        return cast(Prices, self._read(queries.PricesQuery, given=given))

    def probability(self, claim: Claim, given: Claim | None = None) -> float:
        """The exact probability of a claim about any questions, linked or not."""
        return cast(float, self._read(queries.ProbabilityQuery, claim=claim, given=given))

    def quote(
        self, user: str, target: Claim | str, given: Claim | None = None, to: Price | None = None
    ) -> Quote:
        """The price, the user's limits and stance, and with `to` what that edit would pay."""
        quote = self._read(queries.QuoteQuery, user=user, target=target, given=given, to=to)
        return cast(Quote, quote)

    def position(self, user: str, given: Claim | None = None) -> Position:
        """The user's cash, expected assets and worst case."""
        return cast(Position, self._read(queries.PositionQuery, user=user, given=given))

    def holdings(self, user: str) -> list[Holding]:
        """The user's stake in each question that their tables name."""
        return cast(list[Holding], self._read(queries.HoldingsQuery, user=user))

    def history(self, user: str, *, before: int | None = None, limit: int = 100) -> list[Record]:
        """The user's commands with a `seq` below `before`, the newest first."""
        records = self._read(queries.HistoryQuery, user=user, before=before, limit=limit)
        return cast(list[Record], records)

    def assumable(self, questions: str | Sequence[str]) -> list[str]:
        """The open questions that an edit naming `questions` can also name without a new link."""
        named = [questions] if isinstance(questions, str) else questions
        return cast(list[str], self._read(queries.AssumableQuery, questions=named))

    def leaderboard(self, *, limit: int = 100, offset: int = 0) -> list[Standing]:
        """Users by expected assets, the richest first."""
        standings = self._read(queries.LeaderboardQuery, limit=limit, offset=offset)
        return cast(list[Standing], standings)

    def house(self) -> House:
        """The market maker's expected profit, its worst case and its bound."""
        return cast(House, self._read(queries.HouseQuery))

    def consensus(self) -> dict[str, Any]:
        """The present distribution as a market file's content, for `Market.from_dict`."""
        spec = self._read(queries.ConsensusQuery)
        return cast(dict[str, Any], spec.model_dump(mode="json", exclude_none=True))

    # Operating

    def grant(self, user: str, points: float, *, id: str | None = None) -> Receipt:
        """Adds points to an account."""
        return cast(Receipt, self._send(commands.Grant, user=user, points=points, id=id))

    def add_question(
        self,
        id: str,
        outcomes: Sequence[str] | None = None,
        parents: Sequence[str] | None = None,
        prior: Sequence[Sequence[float]] | Sequence[float] | None = None,
        title: str | None = None,
        closes: datetime | str | None = None,
        *,
        command_id: str | None = None,
    ) -> GrowthReceipt:
        """Adds a question, described as in a market file. No price or position moves."""
        optional = {"outcomes": outcomes, "parents": parents, "title": title}
        receipt = self._send(
            commands.AddQuestion,
            id=id,
            prior=prior,
            closes=closes,
            command_id=command_id,
            **{name: value for name, value in optional.items() if value is not None},
        )
        return cast(GrowthReceipt, receipt)

    def link(self, questions: Sequence[str], *, id: str | None = None) -> GrowthReceipt:
        """Puts the questions in one clique. No price or position moves."""
        return cast(GrowthReceipt, self._send(commands.Link, questions=questions, id=id))

    def close(self, question: str, *, id: str | None = None) -> CloseReceipt:
        """Stops edits that name the question, and sales of tables that name it."""
        return cast(CloseReceipt, self._send(commands.Close, question=question, id=id))

    def reopen(self, question: str, *, id: str | None = None) -> Receipt:
        """Resumes trading on the question, and clears its closing time."""
        return cast(Receipt, self._send(commands.Reopen, question=question, id=id))

    def rule_out(self, question: str, outcomes: Sequence[str], *, id: str | None = None) -> Receipt:
        """Conditions all prices and positions on these outcomes not happening."""
        receipt = self._send(commands.RuleOut, question=question, outcomes=outcomes, id=id)
        return cast(Receipt, receipt)

    def resolve(self, question: str, outcome: str, *, id: str | None = None) -> Receipt:
        """Conditions all prices and positions on the outcome, and ends the question."""
        receipt = self._send(commands.Resolve, question=question, outcome=outcome, id=id)
        return cast(Receipt, receipt)

    def settle(
        self,
        question: str,
        at: Mapping[str, float] | None = None,
        *,
        max_loss: float | None = None,
        id: str | None = None,
    ) -> SettleReceipt:
        """Ends the question at a distribution, by default its price.

        A settlement that would raise the house's bound is refused unless `max_loss` allows it.
        """
        receipt = self._send(commands.Settle, question=question, at=at, max_loss=max_loss, id=id)
        return cast(SettleReceipt, receipt)

    def preview(self, command: Mapping[str, Any], *, limit: int = 100) -> Preview:
        """A dry run of `add_question`, `link`, `rule_out`, `resolve` or `settle`.

        `command` is written as for `submit`: `{"type": "link", "questions": ["a", "b"]}`.
        """
        return cast(Preview, self._read(queries.PreviewQuery, command=command, limit=limit))
