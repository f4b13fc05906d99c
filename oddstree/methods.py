"""The methods that `Market` and `Client` share, each described once."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Any, Literal, cast

from oddstree.engine.messages import commands, queries
from oddstree.engine.messages.commands.trades import DEFAULT_KELLY
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.explanations import Influence, Scenario
from oddstree.engine.messages.results import (
    CloseReceipt,
    ConstraintReceipt,
    CorrectionReceipt,
    EditReceipt,
    GrowthReceipt,
    Holding,
    House,
    MarketInfo,
    Position,
    Preview,
    Prices,
    Profit,
    QuestionDetail,
    Quote,
    Receipt,
    Record,
    ResolveReceipt,
    SaleQuote,
    SaleReceipt,
    Score,
    SettleReceipt,
    Standing,
    StandingForecast,
    UpgradeReceipt,
)

Total = Mapping[str, Mapping[str, int] | int]
Value = float | str | date
"""A point on a scale: a number, or a date or time."""
Conjunction = Mapping[str, str | Sequence[str] | Mapping[str, Value]]
Claim = Conjunction | Sequence[Conjunction]
Price = float | Mapping[str, float]
_MAPPINGS = dict, Mapping
"""`isinstance` knows a dict at once, and takes long over an abstract class."""


class Methods(ABC):
    """A market's interface. A refusal raises `Rejected` and changes nothing.

    A command sent again with the same `id` returns its first result. Its `note`, such as a
    source or a forecaster's reasons, is kept in its event.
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

    def join(self, user: str, *, id: str | None = None, note: str | None = None) -> Receipt:
        """Opens an account with the starting points."""
        return cast(Receipt, self._send(commands.Join, user=user, id=id, note=note))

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
        *,
        note: str | None = None,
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
            note=note,
        )
        return receipt

    def forecast(
        self,
        user: str,
        target: Claim | str,
        belief: Price | None = None,
        given: Claim | None = None,
        kelly: float = DEFAULT_KELLY,
        max_stake: float | None = None,
        until: datetime | str | None = None,
        *,
        estimates: Sequence[float | str | date] | None = None,
        id: str | None = None,
        note: str | None = None,
    ) -> EditReceipt:
        """Says what the user believes. It stands for 14 days or `until`, and trades for them.

        `kelly` is how boldly, and `max_stake` caps what it has at risk. On a scale, `estimates` may
        take the place of `belief`: the 10%, 50% and 90% points.
        """
        receipt: EditReceipt = self._send(
            commands.Forecast,
            user=user,
            target=target,
            belief=belief,
            given=given,
            kelly=kelly,
            max_stake=max_stake,
            until=until,
            estimates=estimates and list(estimates),
            id=id,
            note=note,
        )
        return receipt

    def withdraw(
        self,
        user: str,
        target: Claim | str,
        given: Claim | None = None,
        *,
        id: str | None = None,
        note: str | None = None,
    ) -> Receipt:
        """Ends a standing forecast, and leaves its bets."""
        terms = {"user": user, "target": target, "given": given}
        return cast(Receipt, self._send(commands.Withdraw, **terms, id=id, note=note))

    def renew_forecasts(self, *, id: str | None = None, note: str | None = None) -> int:
        """Lets the standing forecasts trade until they are quiet, and counts the clearings.

        A server does this by itself.
        """
        return cast(int, self._send(commands.RenewForecasts, id=id, note=note).traded)

    def edit_many(self, edits: Iterable[Mapping[str, Any]]) -> list[EditReceipt | Rejected]:
        """Makes edits in order, each given by the arguments of `edit`.

        A rejection is returned in its edit's place, not raised.
        """
        typed = ({**it, "type": "edit"} if isinstance(it, _MAPPINGS) else it for it in edits)
        outcomes = self._send_many(list(typed) if isinstance(edits, list) else typed)
        return cast(list[EditReceipt | Rejected], outcomes)

    def submit(self, commands: Iterable[Mapping[str, Any]]) -> list[Receipt | Rejected]:
        """Like `edit_many`, for any commands: `{"type": "join", "user": "amy"}`."""
        return self._send_many(commands)

    def sell(
        self,
        user: str,
        question: str,
        fraction: float = 1,
        min_cash: float | None = None,
        *,
        id: str | None = None,
        note: str | None = None,
    ) -> SaleReceipt:
        """Turns each of the user's tables that names the question, or a share of each, into points.

        The sale is refused if it would leave less cash than `min_cash`.
        """
        terms = {"user": user, "question": question, "fraction": fraction, "min_cash": min_cash}
        return cast(SaleReceipt, self._send(commands.Sell, **terms, id=id, note=note))

    # Reading

    def info(self) -> MarketInfo:
        """The market's settings, its questions and the size of its trees."""
        return cast(MarketInfo, self._read(queries.InfoQuery))

    def question(self, question: str) -> QuestionDetail:
        """One question, with its prices, its volume and its recent trades."""
        return cast(QuestionDetail, self._read(queries.QuestionQuery, question=question))

    def prices(
        self,
        given: Claim | None = None,
        *,
        questions: Sequence[str] | None = None,
        tag: str | None = None,
    ) -> Prices:
        """`{question: {outcome: probability}}`, for all, or for `questions`, or for a `tag`."""
        chosen = {"questions": questions, "tag": tag}
        return cast(Prices, self._read(queries.PricesQuery, given=given, **chosen))

    def quantiles(
        self, question: str, levels: Sequence[float] = (0.1, 0.5, 0.9), given: Claim | None = None
    ) -> list[float | datetime | None]:
        """Where a scale's distribution reaches each level, or `None` if that is in an open end."""
        found = self._read(queries.QuantilesQuery, question=question, levels=levels, given=given)
        return cast(list[float | datetime | None], found)

    def distribution(self, total: Total | str, given: Claim | None = None) -> dict[int, float]:
        """The probability of each possible value of a total over outcomes, or of one by its id."""
        found = self._read(queries.DistributionQuery, total=total, given=given)
        return cast(dict[int, float], found)

    def mean(self, question: str, given: Claim | None = None) -> float | datetime:
        """The mean of a scale. That of a total over outcomes is exact, whatever its edges."""
        return cast(float | datetime, self._read(queries.MeanQuery, question=question, given=given))

    def probability(self, claim: Claim, given: Claim | None = None) -> float:
        """The exact probability of a claim about any questions, linked or not."""
        return cast(float, self._read(queries.ProbabilityQuery, claim=claim, given=given))

    def quote(
        self,
        user: str,
        target: Claim | str,
        given: Claim | None = None,
        to: Price | None = None,
        *,
        belief: Price | None = None,
        estimates: Sequence[float | str | date] | None = None,
        kelly: float = DEFAULT_KELLY,
        max_stake: float | None = None,
    ) -> Quote:
        """The price, the user's limits and stance, and what an edit or a forecast would pay."""
        terms = {"to": to, "belief": belief, "kelly": kelly, "max_stake": max_stake}
        terms |= {"estimates": estimates and list(estimates)}  # type: ignore[dict-item]
        quote = self._read(queries.QuoteQuery, user=user, target=target, given=given, **terms)
        return cast(Quote, quote)

    def quote_sale(self, user: str, question: str, fraction: float = 1) -> SaleQuote:
        """What a sale would leave the user, and the tables that it would give back."""
        quote = self._read(queries.QuoteSaleQuery, user=user, question=question, fraction=fraction)
        return cast(SaleQuote, quote)

    def position(self, user: str, given: Claim | None = None) -> Position:
        """The user's cash, expected assets and worst case."""
        return cast(Position, self._read(queries.PositionQuery, user=user, given=given))

    def holdings(self, user: str) -> list[Holding]:
        """The user's stake in each question that their tables name."""
        return cast(list[Holding], self._read(queries.HoldingsQuery, user=user))

    def profits(self, user: str) -> list[Profit]:
        """For each set of questions that the user has bet on, the stake and the expected profit."""
        return cast(list[Profit], self._read(queries.ProfitsQuery, user=user))

    def forecasts(self, user: str, ended: bool = False) -> list[StandingForecast]:
        """The user's standing forecasts. `ended` adds their last word on each other claim."""
        found = self._read(queries.ForecastsQuery, user=user, ended=ended)
        return cast(list[StandingForecast], found)

    def history(self, user: str, *, before: int | None = None, limit: int = 100) -> list[Record]:
        """The user's commands and payouts with a `seq` below `before`, the newest first."""
        records = self._read(queries.HistoryQuery, user=user, before=before, limit=limit)
        return cast(list[Record], records)

    def assumable(self, questions: str | Sequence[str]) -> list[str]:
        """The open questions that an edit naming `questions` can also name without a new link."""
        named = [questions] if isinstance(questions, str) else questions
        return cast(list[str], self._read(queries.AssumableQuery, questions=named))

    def leaderboard(
        self,
        by: Literal["profit", "won", "expected"] = "profit",
        tag: str | None = None,
        user: str | None = None,
        *,
        limit: int = 100,
        offset: int = 0,
    ) -> list[Standing]:
        """Users by profit, by its final part or by expected assets. Equal users share a rank.

        `tag` counts only bets that name a question with it. `user` gives the page around them.
        """
        terms = {"by": by, "tag": tag, "user": user, "limit": limit, "offset": offset}
        return cast(list[Standing], self._read(queries.LeaderboardQuery, **terms))

    def scores(self, user: str | None = None) -> list[Score]:
        """The scores of all who have a decided forecast, by `gain`, or those of `user`."""
        return cast(list[Score], self._read(queries.ScoresQuery, user=user))

    def house(self) -> House:
        """The market maker's expected profit, its worst case and its bound."""
        return cast(House, self._read(queries.HouseQuery))

    def consensus(self) -> dict[str, Any]:
        """The present distribution as a market file's content, for `Market.from_dict`."""
        spec = self._read(queries.ConsensusQuery)
        return cast(dict[str, Any], spec.model_dump(mode="json", exclude_none=True))

    # Explaining

    def influences(
        self, question: str, given: Claim | None = None, limit: int = 10
    ) -> list[Influence]:
        """The other questions by how much they would tell about this one, the most first."""
        found = self._read(queries.InfluencesQuery, question=question, given=given, limit=limit)
        return cast(list[Influence], found)

    def sample(self, n: int, given: Claim | None = None, seed: int | None = None) -> list[Scenario]:
        """`n` scenarios, each `{question: outcome}`, drawn exactly from the prices."""
        return cast(list[Scenario], self._read(queries.SampleQuery, n=n, given=given, seed=seed))

    def likeliest(self, given: Claim | None = None) -> Scenario:
        """The most probable scenario."""
        return cast(Scenario, self._read(queries.LikeliestQuery, given=given))

    def dot(self) -> str:
        """The network of questions in Graphviz's language."""
        return cast(str, self._read(queries.DotQuery))

    # Operating

    def grant(
        self, user: str, points: float, *, id: str | None = None, note: str | None = None
    ) -> Receipt:
        """Adds points to an account."""
        return cast(Receipt, self._send(commands.Grant, user=user, points=points, id=id, note=note))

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
        description: str | None = None,
        tags: Sequence[str] | None = None,
        edges: Sequence[Value] | None = None,
        unit: str | None = None,
        total: Total | None = None,
        note: str | None = None,
    ) -> GrowthReceipt:
        """Adds a question, described as in a market file. No price or position moves.

        With `total` it is a scale that adds up others: `{"PA": {"dem": 19}, "MI": {"dem": 15}}`.
        """
        optional: dict[str, object] = {"outcomes": outcomes, "parents": parents, "title": title}
        optional |= {"description": description, "tags": tags, "unit": unit, "total": total}
        receipt = self._send(
            commands.AddQuestion,
            id=id,
            prior=prior,
            closes=closes,
            edges=edges,
            command_id=command_id,
            note=note,
            **{name: value for name, value in optional.items() if value is not None},
        )
        return cast(GrowthReceipt, receipt)

    def link(
        self, questions: Sequence[str], *, id: str | None = None, note: str | None = None
    ) -> GrowthReceipt:
        """Puts the questions in one clique. No price or position moves."""
        return cast(GrowthReceipt, self._send(commands.Link, questions=questions, id=id, note=note))

    def unlink(
        self, questions: Sequence[str], *, id: str | None = None, note: str | None = None
    ) -> GrowthReceipt:
        """Drops a link that no prior, constraint or bet needs."""
        receipt = self._send(commands.Unlink, questions=questions, id=id, note=note)
        return cast(GrowthReceipt, receipt)

    def constrain(
        self,
        claim: Claim,
        given: Claim | None = None,
        *,
        id: str | None = None,
        note: str | None = None,
    ) -> ConstraintReceipt:
        """From now on `claim` holds wherever `given` does. This cannot be taken back."""
        receipt = self._send(commands.Constrain, claim=claim, given=given, id=id, note=note)
        return cast(ConstraintReceipt, receipt)

    def split(
        self,
        question: str,
        outcome: str | None = None,
        into: Mapping[str, float] | None = None,
        *,
        at: Value | None = None,
        share: float | None = None,
        id: str | None = None,
        note: str | None = None,
    ) -> GrowthReceipt:
        """Divides an outcome and its price among new ones, or adds the edge `at` to a scale.

        `share` is the part of the divided bin that lies below the edge, by default its width.
        """
        terms = {"question": question, "outcome": outcome, "into": into, "at": at, "share": share}
        return cast(GrowthReceipt, self._send(commands.Split, **terms, id=id, note=note))

    def amend(
        self,
        question: str,
        title: str | None = None,
        description: str | None = None,
        tags: Sequence[str] | None = None,
        closes: datetime | str | None = None,
        *,
        id: str | None = None,
        note: str | None = None,
    ) -> Receipt:
        """Changes what is given, and nothing else. Traders can see what it was before."""
        terms = {"title": title, "description": description, "tags": tags, "closes": closes}
        receipt = self._send(commands.Amend, question=question, **terms, id=id, note=note)
        return cast(Receipt, receipt)

    def close(
        self, question: str, *, id: str | None = None, note: str | None = None
    ) -> CloseReceipt:
        """Stops edits that name the question, and sales of tables that name it."""
        return cast(CloseReceipt, self._send(commands.Close, question=question, id=id, note=note))

    def reopen(
        self,
        question: str,
        closes: datetime | str | None = None,
        *,
        id: str | None = None,
        note: str | None = None,
    ) -> Receipt:
        """Resumes trading on the question. Its closing time becomes `closes`, by default none."""
        receipt = self._send(commands.Reopen, question=question, closes=closes, id=id, note=note)
        return cast(Receipt, receipt)

    def rule_out(
        self,
        question: str,
        outcomes: Sequence[str],
        *,
        id: str | None = None,
        note: str | None = None,
    ) -> ResolveReceipt:
        """Conditions all prices and positions on these outcomes not happening."""
        terms = {"question": question, "outcomes": outcomes}
        return cast(ResolveReceipt, self._send(commands.RuleOut, **terms, id=id, note=note))

    def resolve(
        self,
        question: str,
        outcome: str | None = None,
        *,
        value: Value | None = None,
        as_of: datetime | str | None = None,
        max_loss: float | None = None,
        id: str | None = None,
        note: str | None = None,
    ) -> ResolveReceipt:
        """Ends the question with the outcome, or a scale with the bin of `value`.

        All prices and positions are conditioned on it. With `as_of`, later bets on the question, or
        that logic ties to it, are called off first, which may need `max_loss` as `void` may.
        """
        terms = {"question": question, "outcome": outcome, "value": value}
        terms |= {"as_of": as_of, "max_loss": max_loss}
        return cast(ResolveReceipt, self._send(commands.Resolve, **terms, id=id, note=note))

    def settle(
        self,
        question: str,
        at: Mapping[str, float] | Literal["price"] | None = None,
        *,
        max_loss: float | None = None,
        id: str | None = None,
        note: str | None = None,
    ) -> SettleReceipt:
        """Ends the question `at` a distribution, or at `"price"`. `at` is required.

        A settlement that would raise the house's bound is refused unless `max_loss` allows it.
        """
        receipt = self._send(
            commands.Settle, question=question, at=at, max_loss=max_loss, id=id, note=note
        )
        return cast(SettleReceipt, receipt)

    def unresolve(
        self,
        question: str,
        to: str | None = None,
        max_loss: float | None = None,
        *,
        value: Value | None = None,
        id: str | None = None,
        note: str | None = None,
    ) -> CorrectionReceipt:
        """Takes back every `rule_out` and `resolve` of the question, and leaves it closed.

        With `to`, or a scale's `value`, it is resolved anew. The house lends to whoever would be
        left below zero. A correction that would raise its bound needs `max_loss`.
        """
        terms = {"question": question, "to": to, "value": value, "max_loss": max_loss}
        return cast(CorrectionReceipt, self._send(commands.Unresolve, **terms, id=id, note=note))

    def annul(
        self,
        question: str,
        max_loss: float | None = None,
        *,
        id: str | None = None,
        note: str | None = None,
    ) -> CorrectionReceipt:
        """Ends the question as void, and calls off every bet that names it. No price moves."""
        terms = {"question": question, "max_loss": max_loss}
        return cast(CorrectionReceipt, self._send(commands.Annul, **terms, id=id, note=note))

    def void(
        self,
        users: Sequence[str] | None = None,
        question: str | None = None,
        since: datetime | str | None = None,
        max_loss: float | None = None,
        *,
        id: str | None = None,
        note: str | None = None,
    ) -> CorrectionReceipt:
        """Calls off the bets that match every filter given, as `annul` does. No price moves."""
        listed = [users] if isinstance(users, str) else users
        terms = {"users": listed, "question": question, "since": since, "max_loss": max_loss}
        return cast(CorrectionReceipt, self._send(commands.Void, **terms, id=id, note=note))

    def suspend(self, user: str, *, id: str | None = None, note: str | None = None) -> Receipt:
        """Stops the user's trading, ends their standing forecasts, and unranks them."""
        return cast(Receipt, self._send(commands.Suspend, user=user, id=id, note=note))

    def reinstate(self, user: str, *, id: str | None = None, note: str | None = None) -> Receipt:
        """Lets a suspended user trade and be ranked again."""
        return cast(Receipt, self._send(commands.Reinstate, user=user, id=id, note=note))

    def upgrade(self, *, id: str | None = None, note: str | None = None) -> UpgradeReceipt:
        """Moves the market to the newest rules. If it has them, nothing changes."""
        return cast(UpgradeReceipt, self._send(commands.Upgrade, id=id, note=note))

    def preview(self, command: Mapping[str, Any], *, limit: int = 100) -> Preview:
        """A dry run of an operator's command, or of a `join`.

        `command` is written as for `submit`: `{"type": "link", "questions": ["a", "b"]}`.
        """
        return cast(Preview, self._read(queries.PreviewQuery, command=command, limit=limit))
