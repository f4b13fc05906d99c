"""The values that market files, commands and queries are made of.

pydantic reads all of them, and words every error. msgspec reads the plain ones in a trade, several
times as fast, from the same annotations.
"""

import sys
from datetime import UTC, date, datetime, timedelta, timezone
from typing import TYPE_CHECKING, Annotated, Any, Self

from msgspec import Meta, Struct, structs
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    ValidationError,
    with_config,
)
from typing_extensions import TypedDict

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected, invalid


class Model(BaseModel):
    """Input from outside, checked once at the border."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, content: object) -> Self:
        """Validates `content`, or raises `Rejected` with the reason `invalid`."""
        try:
            parsed: Self = cls.__pydantic_validator__.validate_python(refuse_crowds(content))
        except ValidationError as error:
            raise invalid(error) from None
        return parsed


_MOST_KEYS = 64


def refuse_crowds(content: Any) -> Any:
    """No message has this many keys, and pydantic would build an error for each unknown one."""
    if isinstance(content, dict) and len(content) > _MOST_KEYS:
        raise Rejected("invalid", f"The object has {len(content):,} keys, and most are unknown.")
    return content


_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_ASSUMED_UTC = timezone(timedelta(0), "UTC")
"""Equal to UTC. It marks a time that was written without an offset."""


def to_milliseconds(when: datetime) -> int:
    """A time without an offset is UTC."""
    return ((when if when.tzinfo else when.replace(tzinfo=UTC)) - _EPOCH) // _MILLISECOND


def from_milliseconds(time: int) -> datetime:
    """Times past the year 9999, which only a stream id written by hand can hold, stop there."""
    return _EPOCH + min(time, to_milliseconds(datetime.max.replace(tzinfo=UTC))) * _MILLISECOND


def _refuse_numbers(value: Any) -> Any:
    """pydantic would take 2027 for a count of seconds since 1970."""
    if isinstance(value, date) or (isinstance(value, str) and value[4:5] == "-"):
        return value
    raise ValueError("Write a time like 2027-06-30T00:00:00Z")


def in_utc(moment: datetime) -> datetime:
    try:
        if moment.tzinfo is _ASSUMED_UTC:
            return moment
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=_ASSUMED_UTC)
    except OverflowError:
        raise ValueError("The time is out of range") from None


def time_slips(message: Model | Struct) -> list[str]:
    """A warning for each of a message's times that was written without an offset."""
    fields = structs.asdict(message) if isinstance(message, Struct) else vars(message)
    return [
        f"{name} has no offset, so it was taken as UTC: {value:%Y-%m-%dT%H:%M:%S}Z."
        for name, value in fields.items()
        if isinstance(value, datetime) and value.tzinfo is _ASSUMED_UTC
    ]


def past_closing(closes: datetime | None, now: int) -> list[str]:
    """A warning if a closing time has passed."""
    if closes is None or to_milliseconds(closes) > now:
        return []
    return [f"closes is {closes:%Y-%m-%d %H:%M} UTC, which has passed, so no one can trade."]


def _as_edge(value: Any) -> Any:
    """A time has one spelling: `2027-06-01` at midnight UTC, and else `2027-06-01T12:00:00Z`."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if not abs(value) <= limits.VALUE:
            raise ValueError(f"A number must lie within {limits.VALUE:g} of 0")
        return value + 0.0
    try:
        moment = in_utc(datetime.fromisoformat(str(_refuse_numbers(value))))
    except ValueError:
        raise ValueError("Write a number, or a date like 2027-06-01") from None
    return moment.isoformat().replace("+00:00", "Z").removesuffix("T00:00:00Z")


def _as_value(value: Any) -> Any:
    """Like `_as_edge`, but midnight UTC stays a time, since a bare date is a whole day."""
    edge = _as_edge(value)
    return f"{edge}T00:00:00Z" if is_bare_date(edge) and not is_bare_date(str(value)) else edge


def is_bare_date(value: float | str) -> bool:
    return isinstance(value, str) and len(value) <= len("2027-06-01")


def _has_an_end(span: Any) -> Any:
    if isinstance(span, dict) and not 0 < len(span) <= 2:
        raise ValueError("A range has the key from, below, or both")
    return span


_FailFast = GetPydanticSchema(lambda source, handler: {**handler(source), "fail_fast": True})
"""Stops at a list's or mapping's first bad item, so that a refusal costs no more than a parse."""


def _limited(strict: bool | None = None, **bounds: Any) -> tuple[Any, Any]:
    """The same bounds for both readers."""
    return Meta(**bounds), Field(strict=strict, **bounds)


Name = Annotated[str, *_limited(strict=True, min_length=1, max_length=limits.NAME_LENGTH)]
Title = Annotated[str, Field(strict=True, max_length=limits.TITLE_LENGTH)]
Note = Annotated[str, *_limited(strict=True, max_length=limits.NOTE_LENGTH)]
Description = Annotated[str, Field(strict=True, max_length=limits.DESCRIPTION_LENGTH)]
Tags = Annotated[list[Name], Field(max_length=limits.TAGS), _FailFast]
Flag = Annotated[bool, Field(strict=True)]
Probability = Annotated[float, *_limited(strict=True, ge=0, le=1)]
Fraction = Annotated[float, *_limited(strict=True, gt=0, le=1)]
Amount = Annotated[float, Meta(ge=0, le=sys.float_info.max), Field(strict=True, ge=0)]
Points = Annotated[float, Field(strict=True, ge=0, le=limits.POINTS)]
Moment = Annotated[
    datetime, Meta(tz=True), BeforeValidator(_refuse_numbers), AfterValidator(in_utc)
]
"""A time. Without an offset it is UTC."""
Edge = Annotated[float | str, BeforeValidator(_as_edge)]
_AS_TYPED = BeforeValidator(lambda it: it.isoformat() if isinstance(it, date) else it)
Estimates = list[Annotated[Annotated[float, Field(strict=True)] | str, _AS_TYPED]]
"""A point on a scale: a number, or an ISO date or time."""
Value = Annotated[float | str, BeforeValidator(_as_value)]
"""What happened on a scale: a number, or an ISO date or time."""
Row = Annotated[list[Amount], _FailFast]
Rows = Annotated[list[Row], _FailFast]

Range = TypedDict("Range", {"from": Edge, "below": Edge}, total=False)
with_config(extra="forbid")(Range)

Outcomes = Annotated[list[Name], *_limited(min_length=1, max_length=limits.OUTCOMES), _FailFast]
Distribution = Annotated[
    dict[Name, Probability], *_limited(min_length=1, max_length=limits.OUTCOMES), _FailFast
]
_OrARange = GetPydanticSchema(
    lambda source, handler: handler(source | Annotated[Range, BeforeValidator(_has_an_end)])
)
"""A range's edges need tidying, so msgspec leaves a claim with a range to pydantic."""
if TYPE_CHECKING:
    Term = Any
else:
    Term = Annotated[Name | Outcomes, _OrARange]
Conjunction = Annotated[
    dict[Name, Term],
    *_limited(min_length=1, max_length=limits.CLAIM_QUESTIONS),
    _FailFast,
]
Claim = (
    Conjunction
    | Annotated[
        list[Conjunction], *_limited(min_length=1, max_length=limits.CLAIM_ALTERNATIVES), _FailFast
    ]
)
"""Several keys mean *and*, a list of outcomes *any of*, and a list of mappings *or*."""
Given = Annotated[Claim | None, BeforeValidator(lambda given: None if given == {} else given)]
"""What is assumed. `None` and `{}` both assume nothing."""

Price = float | dict[str, float]
"""One figure where the target is a claim; one for each outcome where it is a question's id."""
