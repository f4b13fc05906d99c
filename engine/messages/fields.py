"""The values that market files, commands and queries are made of."""

from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import invalid


class Model(BaseModel):
    """Input from outside, checked once at the border."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, content: object) -> Self:
        """Validates `content`, or raises `Rejected` with the reason `invalid`."""
        try:
            parsed: Self = cls.__pydantic_validator__.validate_python(content)
        except ValidationError as error:
            raise invalid(error) from None
        return parsed


_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def to_milliseconds(when: datetime) -> int:
    return (when - _EPOCH) // _MILLISECOND


def from_milliseconds(time: int) -> datetime:
    """Times past the year 9999, which only a stream id written by hand can hold, stop there."""
    return _EPOCH + min(time, to_milliseconds(datetime.max.replace(tzinfo=UTC))) * _MILLISECOND


def _refuse_numbers(value: Any) -> Any:
    """pydantic would take 2027 for a count of seconds since 1970."""
    if isinstance(value, date) or (isinstance(value, str) and value[4:5] == "-"):
        return value
    raise ValueError("Write a time like 2027-06-30T00:00:00Z")


def _in_utc(moment: datetime) -> datetime:
    try:
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except OverflowError:
        raise ValueError("The time is out of range") from None


Name = Annotated[str, Field(strict=True, min_length=1, max_length=limits.NAME_LENGTH)]
Title = Annotated[str, Field(strict=True, max_length=limits.TITLE_LENGTH)]
Flag = Annotated[bool, Field(strict=True)]
Probability = Annotated[float, Field(strict=True, ge=0, le=1)]
Points = Annotated[float, Field(strict=True, ge=0, le=limits.POINTS)]
Moment = Annotated[datetime, BeforeValidator(_refuse_numbers), AfterValidator(_in_utc)]
"""A time. Without an offset it is UTC."""

Outcomes = Annotated[list[Name], Field(min_length=1, max_length=limits.OUTCOMES)]
Distribution = Annotated[dict[Name, Probability], Field(min_length=1, max_length=limits.OUTCOMES)]
Conjunction = Annotated[
    dict[Name, Name | Outcomes], Field(min_length=1, max_length=limits.CLAIM_QUESTIONS)
]
Claim = (
    Conjunction
    | Annotated[list[Conjunction], Field(min_length=1, max_length=limits.CLAIM_ALTERNATIVES)]
)
"""Several keys mean *and*, a list of outcomes *any of*, and a list of mappings *or*."""
Given = Annotated[Claim | None, BeforeValidator(lambda given: None if given == {} else given)]
"""What is assumed. `None` and `{}` both assume nothing."""

Price = float | dict[str, float]
"""One figure where the target is a claim; one for each outcome where it is a question's id."""
