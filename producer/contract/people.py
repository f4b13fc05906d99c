"""What the routes for names, comments and webhooks take and give."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, Field, HttpUrl, TypeAdapter, field_validator

from oddstree.engine.messages.fields import Model, Name, Price
from oddstree.engine.messages.queries import Count
from oddstree.producer.contract import api_limits
from oddstree.producer.contract.admission import legible

WebhookFormat = Literal["json", "slack"]
WebhookEvent = Literal[
    "question.added",
    "question.closing",
    "question.moved",
    "question.ended",
    "question.corrected",
    "comment.added",
]
WEBHOOK_EVENTS: tuple[WebhookEvent, ...] = get_args(WebhookEvent)


class ByUser(Model):
    user: Name


class Renaming(Model):
    user: Name
    name: Annotated[
        str, Field(strict=True, max_length=api_limits.SHOWN_NAME), AfterValidator(legible)
    ] = Field(description="An empty name erases the one that was shown.")


class NewComment(Model):
    user: Name
    question: Name
    text: Annotated[str, Field(strict=True, max_length=api_limits.COMMENT_LENGTH)]
    forecast: Count | None = Field(
        default=None, description="The `seq` of a forecast of the user's, to show its belief."
    )
    id: Name | None = None

    @field_validator("text")
    @classmethod
    def _says_something(cls, text: str) -> str:
        if not text.strip():
            raise ValueError("A comment cannot be blank")
        return text


class Thread(Model):
    question: Name
    after: Count = 0
    limit: Annotated[int, Field(strict=True, ge=1, le=api_limits.COMMENT_PAGE)] = (
        api_limits.COMMENT_PAGE
    )


class NewWebhook(Model):
    url: Annotated[str, Field(strict=True, repr=False)]
    format: WebhookFormat = "json"
    events: Annotated[list[WebhookEvent], Field(min_length=1, max_length=20)] | None = Field(
        default=None, description="By default, all."
    )
    id: Name | None = None

    @field_validator("url")
    @classmethod
    def _is_a_web_address(cls, url: str) -> str:
        """The message does not repeat the URL, which may be a secret."""
        try:
            return str(TypeAdapter(HttpUrl).validate_python(url))
        except ValueError:
            raise ValueError("Write a whole address, such as https://example.com/hook") from None


@dataclass(frozen=True, slots=True, kw_only=True)
class Erasure:
    """What was removed: whether a `name` was, and how many of the others."""

    name: bool
    identities: int
    comments: int
    tokens: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Comment:
    """`name` is the user's shown name. The last four are those of a forecast that they show."""

    id: str
    user: str
    name: str | None
    question: str
    time: datetime
    text: str
    target: Any = None
    given: Any = None
    belief: Price | None = None
    estimates: list[float | str] | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class WebhookInfo:
    """Only the `host` of its URL is shown. `failures` are those in a row, the last with `error`."""

    id: str
    host: str
    format: WebhookFormat
    events: list[str]
    created: datetime
    failures: int = 0
    error: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class IssuedWebhook(WebhookInfo):
    """`secret` signs its messages. No list shows it."""

    secret: str


@dataclass(frozen=True, slots=True, kw_only=True)
class SignInOffer:
    """`issuer` is the OpenID Connect provider, or `None` if this API has none."""

    issuer: str | None
