"""What the API takes and gives beyond the market's own commands, queries and results."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from oddstree.engine.messages import limits as market_limits
from oddstree.engine.messages.fields import Flag, Given, Model, Moment, Name
from oddstree.engine.messages.queries import Count, PageSize
from oddstree.engine.messages.results import Prices, Record
from oddstree.engine.messages.roles import JobKind
from oddstree.engine.messages.rows import Rows
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.people import Comment

JobId = Annotated[str, Field(strict=True, pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")]
"""A job's id becomes part of a file's name, so it is plainer than other ids."""


class Nothing(Model):
    """The arguments of a route that has none."""


class ById(Model):
    id: Name


class Options(Model):
    """What a query string may say beside a route's own arguments."""

    wait: Annotated[float, Field(strict=True, ge=0, le=api_limits.MAX_WAIT)] = Field(
        default=0, description="Seconds to wait for an outcome before answering 202."
    )
    on_behalf_of: Name | None = Field(
        default=None, description="The user of a front-end whom this request counts against."
    )


class Batch(Model):
    commands: list[Any] = Field(
        max_length=api_limits.BATCH,
        description="Each is the body of its own route, with its `type`.",
    )


class Lookup(Model):
    id: Name
    user: Name | None = None


class Past(Model):
    """The market just after the event `seq`, or as it stood at `time`."""

    seq: Count | None = None
    time: Moment | None = None
    given: Given = None

    @model_validator(mode="after")
    def _names_one_moment(self) -> Self:
        if (self.seq is None) == (self.time is None):
            raise ValueError("Give either seq or time")
        return self


class PastPosition(Past):
    user: Name


class PriceHistory(Model):
    question: Name
    limit: Annotated[int, Field(strict=True, ge=2, le=market_limits.PAGE)] = 200


class MovesSince(Model):
    question: Name
    since: Moment | None = Field(default=None, description="By default, a week ago.")


class RowsPage(Rows):
    """Only trades come in pages: those of the `limit` events past the `seq` `after`."""

    after: Annotated[int, Field(strict=True, ge=0, lt=2**62)] = 0
    limit: PageSize = market_limits.PAGE


class Events(Model):
    after: Annotated[int, Field(strict=True, ge=-1, lt=2**62)] = -1
    limit: PageSize = 100
    before: Count | None = None
    user: Name | None = None
    question: Name | None = None
    type: Name | None = None


class ProfitSince(Model):
    since: Moment
    tag: Name | None = None
    user: Name | None = None
    limit: PageSize = 100
    offset: Count = 0


class TransfersWanted(Model):
    limit: PageSize = 10


class EventWanted(Model):
    seq: Count | None = Field(default=None, description="By default, the last event.")


class Statement(Model):
    user: Name
    after: Count = 0
    limit: PageSize = market_limits.PAGE


class ReportFile(Model):
    file: Name = Field(default="report.html", description="Or `tables.zip`, or one table in it.")
    since: Moment | None = Field(default=None, description="The page explains moves since then.")


class Subscription(Model):
    user: Name | None = None
    changes: Flag = Field(default=False, description="After the first, send only changed prices.")


class NewJob(Model):
    kind: JobKind
    id: JobId | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Queued:
    """A command with no outcome yet. Unlike a receipt, this promises nothing."""

    id: str
    user: str | None
    status: Literal["queued"] = "queued"


@dataclass(frozen=True, slots=True, kw_only=True)
class Job:
    id: str
    kind: JobKind
    status: Literal["queued", "running", "finished", "failed"]
    requested: datetime
    ended: datetime | None
    result: dict[str, Any] | None
    error: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Audit:
    """The last audit. `seq` is the last event verified, or else the first bad one.

    `first` is the event at which it began to read, which is 0 for a full audit.
    """

    ok: bool
    seq: int
    time: datetime
    why: str | None
    first: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    """The market is `healthy` when there are no `problems`.

    `oldest_age` is how long the first unanswered command has waited, in seconds. The lags count
    events. `outcomes` counts commands by `accepted` or their reason for rejection. Redis's memory
    is in bytes, for all of its markets, and its limit is 0 where there is none. `alarms` stay
    until an operator clears them, and `archived` counts the events that have left Redis. `rules` is
    the version in force, or `None` while this API process cannot load the market.
    """

    market: str
    healthy: bool
    problems: list[str]
    seq: int
    hash: str
    depth: int
    oldest_age: float
    leader: str | None
    replica_lag: int
    snapshot_lag: int
    log_bytes: int
    redis_memory: int
    redis_max_memory: int
    outcomes: dict[str, int]
    job_backlog: int
    audit: Audit | None
    alarms: list[str]
    archived: int
    archive_ok: bool
    rules: int | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Notice:
    """An operator's command that added, changed, ended or corrected `questions`, in words."""

    seq: int
    time: datetime
    type: str
    questions: list[str]
    text: str
    note: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Update:
    """The prices at `seq`, and what the watcher has to hear since the last update.

    `receipts` also holds rejections and payouts. `skipped` means that the watcher fell so far
    behind that older receipts, notices or comments were left out. `deleted_comments` has ids.
    """

    seq: int
    prices: Prices
    receipts: list[Record]
    skipped: bool
    notices: list[Notice] = field(default_factory=list)
    comments: list[Comment] = field(default_factory=list)
    deleted_comments: list[str] = field(default_factory=list)
