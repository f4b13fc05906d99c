"""What can be read from the market. A query leaves no event."""

import re
from datetime import datetime
from operator import methodcaller
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from oddstree.engine.messages import explanations, limits, results
from oddstree.engine.messages.commands import Previewable
from oddstree.engine.messages.commands.trades import DEFAULT_KELLY, check_belief, check_to
from oddstree.engine.messages.fields import (
    Claim,
    Distribution,
    Estimates,
    Fraction,
    Given,
    Model,
    Name,
    Probability,
    refuse_crowds,
)
from oddstree.engine.messages.roles import AUDITING, EVERYONE, Roles
from oddstree.engine.messages.spec import MarketSpec
from oddstree.engine.messages.spec.totals import TotalSpec

PageSize = Annotated[int, Field(strict=True, ge=1, le=limits.PAGE)]
Count = Annotated[int, Field(strict=True, ge=0, lt=2**63)]

GET, POST = ("GET",), ("POST",)
GET_OR_POST = GET + POST
"""For reads whose arguments can be too long for a URL."""


class BaseQuery(Model):
    """A subclass describes its query whole, and its route follows from it.

    `name` is that of the public method: `QuoteSaleQuery` is `quote_sale`.
    """

    name: ClassVar[str]
    path: ClassVar[str]
    methods: ClassVar[tuple[str, ...]] = GET
    roles: ClassVar[Roles] = EVERYONE
    result: ClassVar[Any]

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.name = "_".join(re.findall("[A-Z][a-z]+", cls.__name__)[:-1]).lower()


class InfoQuery(BaseQuery):
    """The market's settings, its questions and the size of its trees."""

    path, result = "info", results.MarketInfo


class QuestionQuery(BaseQuery):
    """One question, with its prices, its volume and its recent trades.

    Whoever keeps the log fills in the trades: the state holds only where they are.
    """

    path, result = "questions/{question}", results.QuestionDetail
    question: Name


class PricesQuery(BaseQuery):
    """The probability of each outcome of all questions, or of `questions`, or those with `tag`."""

    path, methods, result = "prices", GET_OR_POST, results.Prices
    given: Given = None
    questions: list[Name] | None = Field(default=None, max_length=limits.PAGE)
    tag: Name | None = None


class ProbabilityQuery(BaseQuery):
    """The exact probability of any claim."""

    path, methods, result = "probability", GET_OR_POST, float
    claim: Claim
    given: Given = None


class QuantilesQuery(BaseQuery):
    """Where a scale's distribution reaches each level. One in an open end has no value."""

    path, methods = "questions/{question}/quantiles", GET_OR_POST
    result = list[float | datetime | None]
    question: Name
    levels: list[Probability] = Field(default=[0.1, 0.5, 0.9], min_length=1, max_length=limits.PAGE)
    given: Given = None


class InfluencesQuery(BaseQuery):
    """The other questions by their mutual information with this one, the largest first."""

    path, methods = "questions/{question}/influences", GET_OR_POST
    result = list[explanations.Influence]
    question: Name
    given: Given = None
    limit: PageSize = 10


class SampleQuery(BaseQuery):
    """`n` scenarios, drawn exactly from the prices. The same `seed` draws the same ones."""

    path, methods, result = "sample", GET_OR_POST, list[explanations.Scenario]
    n: Annotated[int, Field(strict=True, ge=1, le=limits.SAMPLE_OUTCOMES)]
    given: Given = None
    seed: Count | None = None


class LikeliestQuery(BaseQuery):
    """The most probable scenario."""

    path, methods, result = "likeliest", GET_OR_POST, explanations.Scenario
    given: Given = None


class DotQuery(BaseQuery):
    """The network of questions in Graphviz's language."""

    path, result = "dot", str


class LinksWanted(BaseQuery):
    """Whoever keeps the log answers this, since only the log has the trades that were refused."""

    limit: Annotated[int, Field(strict=True, ge=1, le=100)] = 10


class DistributionQuery(BaseQuery):
    """The probability of each value of a total over outcomes. It need not be a question."""

    path, methods, result = "distribution", GET_OR_POST, dict[int, float]
    total: TotalSpec | Name
    given: Given = None


class MeanQuery(BaseQuery):
    """The mean of a scale. That of a total over outcomes is exact, whatever its edges."""

    path, methods, result = "questions/{question}/mean", GET_OR_POST, float | datetime
    question: Name
    given: Given = None


class QuoteQuery(BaseQuery):
    """The price of a target, the user's limits on it, and whether they are long or short.

    With `to` it has the terms of that edit, and with `belief` or `estimates` those of a forecast.
    """

    path, methods, result = "quotes", POST, results.Quote
    user: Name
    target: Claim | Name
    given: Given = None
    to: Probability | Distribution | None = None
    belief: Probability | Distribution | None = None
    estimates: Estimates | None = None
    kelly: Fraction = DEFAULT_KELLY
    max_stake: Annotated[float, Field(strict=True, ge=0)] | None = None

    @property
    def is_forecast(self) -> bool:
        return self.belief is not None or self.estimates is not None

    @model_validator(mode="after")
    def _fits_its_target(self) -> Self:
        if self.to is not None and self.is_forecast:
            raise ValueError("Give to or belief, not both")
        if self.to is not None:
            check_to(self.target, self.to)
        if self.is_forecast:
            check_belief(self.target, self.belief, self.estimates)
        return self


class QuoteSaleQuery(BaseQuery):
    """What a sale would leave the user, and the tables that it would give back."""

    path, methods, result = "sale-quotes", POST, results.SaleQuote
    user: Name
    question: Name
    fraction: Fraction = 1.0


class PositionQuery(BaseQuery):
    """A user's cash, expected assets and worst case."""

    path, methods, result = "users/{user}/position", GET_OR_POST, results.Position
    user: Name
    given: Given = None


class HoldingsQuery(BaseQuery):
    """A user's stake in each question that their tables name."""

    path, result = "users/{user}/holdings", list[results.Holding]
    user: Name


class ProfitsQuery(BaseQuery):
    """For each set of questions that a user has bet on, the stake and the expected profit."""

    path, result = "users/{user}/profits", list[results.Profit]
    user: Name


class ForecastsQuery(BaseQuery):
    """A user's standing forecasts. `ended` adds their last word on each other claim."""

    path, result = "users/{user}/forecasts", list[results.StandingForecast]
    user: Name
    ended: bool = False


class HistoryQuery(BaseQuery):
    """A user's commands and payouts with a `seq` below `before`, the newest first.

    Whoever keeps the log answers this one: the state holds only the payouts.
    """

    path, result = "users/{user}/history", list[results.Record]
    user: Name
    before: Count | None = None
    limit: PageSize = 100


class AssumableQuery(BaseQuery):
    """The open questions that an edit naming `questions` can also name without a new link."""

    path, methods, result = "assumable", GET_OR_POST, list[str]
    questions: list[Name] = Field(min_length=1, max_length=limits.EDIT_QUESTIONS)


class LeaderboardQuery(BaseQuery):
    """Users by profit, by its final part or by expected assets, the best first.

    `tag` counts only the bets that name a question with it. `user` asks for the page around them.
    """

    path, result = "leaderboard", list[results.Standing]
    limit: PageSize = 100
    offset: Count = 0
    by: Literal["profit", "won", "expected"] = "profit"
    tag: Name | None = None
    user: Name | None = None


class ScoresQuery(BaseQuery):
    """The scores of all who have a decided forecast, by `gain`, or those of `user`."""

    path, result = "scores", list[results.Score]
    user: Name | None = None


class HouseQuery(BaseQuery):
    """The market maker's profit, its worst case and its bound."""

    path, roles, result = "house", AUDITING, results.House


class PreviewQuery(BaseQuery):
    """A dry run of an operator's command: what it would cost, and who would gain and lose."""

    path, methods, roles, result = "previews", POST, AUDITING, results.Preview
    command: Annotated[
        Previewable,
        Field(discriminator="type"),
        BeforeValidator(refuse_crowds),
        PlainSerializer(methodcaller("content")),
    ]
    limit: PageSize = 100


class ConsensusQuery(BaseQuery):
    """The present distribution as a Bayesian network, in the shape of a market file."""

    path, result = "consensus", MarketSpec


Query = (
    InfoQuery | QuestionQuery | PricesQuery | ProbabilityQuery | QuantilesQuery | ConsensusQuery
    | InfluencesQuery | SampleQuery | LikeliestQuery | DotQuery | DistributionQuery | MeanQuery
    | QuoteQuery | QuoteSaleQuery | AssumableQuery
    | PositionQuery | HoldingsQuery | ProfitsQuery | ForecastsQuery | HistoryQuery
    | LeaderboardQuery | ScoresQuery | HouseQuery | PreviewQuery
)  # fmt: skip
QUERIES: dict[str, type[Query]] = {kind.name: kind for kind in get_args(Query)}
