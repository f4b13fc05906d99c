"""What can be read from the market. A query leaves no event."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from oddstree.engine.messages import limits, results
from oddstree.engine.messages.commands import AddQuestion, Link, Resolve, RuleOut, Settle, check_to
from oddstree.engine.messages.fields import Claim, Distribution, Given, Model, Name, Probability
from oddstree.engine.messages.spec import MarketSpec

PageSize = Annotated[int, Field(strict=True, ge=1, le=limits.PAGE)]
Count = Annotated[int, Field(strict=True, ge=0, lt=2**63)]


class BaseQuery(Model):
    result: ClassVar[Any]


class InfoQuery(BaseQuery):
    """The market's settings, its questions and the size of its trees."""

    result = results.MarketInfo


class PricesQuery(BaseQuery):
    """The probability of every outcome of every question."""

    result = results.Prices
    given: Given = None


class ProbabilityQuery(BaseQuery):
    """The exact probability of any claim."""

    result = float
    claim: Claim
    given: Given = None


class QuoteQuery(BaseQuery):
    """The price of a target, the user's limits on it, and whether they are long or short."""

    result = results.Quote
    user: Name
    target: Claim | Name
    given: Given = None
    to: Probability | Distribution | None = None

    @model_validator(mode="after")
    def _fits_its_target(self) -> Self:
        if self.to is not None:
            check_to(self.target, self.to)
        return self


class PositionQuery(BaseQuery):
    """A user's cash, expected assets and worst case."""

    result = results.Position
    user: Name
    given: Given = None


class HoldingsQuery(BaseQuery):
    """A user's stake in each question that their tables name."""

    result = list[results.Holding]
    user: Name


class AssumableQuery(BaseQuery):
    """The open questions that an edit naming `questions` can also name without a new link."""

    result = list[str]
    questions: list[Name] = Field(min_length=1, max_length=limits.EDIT_QUESTIONS)


class LeaderboardQuery(BaseQuery):
    """Users by expected assets, the richest first."""

    result = list[results.Standing]
    limit: PageSize = 100
    offset: Count = 0


class HouseQuery(BaseQuery):
    """The market maker's profit, its worst case and its bound."""

    result = results.House


class PreviewQuery(BaseQuery):
    """A dry run of an operator's command: what it would cost, and who would gain and lose."""

    result = results.Preview
    command: AddQuestion | Link | RuleOut | Resolve | Settle = Field(discriminator="type")
    limit: PageSize = 100


class ConsensusQuery(BaseQuery):
    """The present distribution as a Bayesian network, in the shape of a market file."""

    result = MarketSpec


class HistoryQuery(BaseQuery):
    """A user's commands with a `seq` below `before`, the newest first.

    Whoever keeps the log answers this one: the state holds no history.
    """

    result = list[results.Record]
    user: Name
    before: Count | None = None
    limit: PageSize = 100


Query = (
    InfoQuery
    | PricesQuery
    | ProbabilityQuery
    | QuoteQuery
    | PositionQuery
    | HoldingsQuery
    | AssumableQuery
    | LeaderboardQuery
    | HouseQuery
    | PreviewQuery
    | ConsensusQuery
    | HistoryQuery
)
