"""What the routes for tokens and invitations take and give."""

import re
import unicodedata
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from oddstree.engine.messages import limits as market_limits
from oddstree.engine.messages.fields import Flag, Model, Moment, Name, Title, time_slips
from oddstree.engine.messages.roles import Role
from oddstree.producer.contract import api_limits

_NEEDED_JOINER = re.compile(r"(?<=[^\x00-\u052f])[\u200c\u200d](?=[^\x00-\u052f])")
"""Persian, Indic scripts and emoji use joiners. Latin, Greek and Cyrillic never do."""


class NewToken(Model):
    role: Role
    user: Name | None = None
    label: Title = ""
    expires: Moment | None = None
    id: Name | None = None

    @model_validator(mode="after")
    def _only_traders_are_users(self) -> Self:
        if (self.role == "trader") != (self.user is not None):
            raise ValueError("A trader's token needs a user, and no other token has one")
        return self


class TokenListing(Model):
    user: Name | None = Field(default=None, description="Only this user's tokens.")


class NewInvitation(Model):
    cap: Annotated[int, Field(strict=True, ge=1, le=api_limits.INVITATION_PLACES)]
    label: Title = ""
    expires: Moment | None = Field(default=None, description="By default, in a week.")
    id: Name | None = None


def expiry_slips(new: NewToken | NewInvitation) -> list[str]:
    """Warnings on an expiry that has passed, or that was written without an offset."""
    if new.expires is None or new.expires > datetime.now(UTC):
        return time_slips(new)
    return [*time_slips(new), f"expires is in the past: {new.expires:%Y-%m-%dT%H:%M:%S}Z."]


def is_legible(name: str) -> bool:
    """No one must pass for someone else by way of an invisible character."""
    marks = _NEEDED_JOINER.sub("", name)
    is_hidden = any(unicodedata.category(mark) in ("Cc", "Cf", "Zl", "Zp") for mark in marks)
    return not is_hidden and name == name.strip()


def legible(name: str) -> str:
    if not is_legible(name):
        raise ValueError("A name may have no outer spaces and no invisible characters")
    return name


class Acceptance(Model):
    user: Annotated[Name, AfterValidator(legible)]
    id: Annotated[str, Field(strict=True, min_length=16, max_length=market_limits.NAME_LENGTH)] = (
        Field(description="Random. Whoever repeats the request with it gets the same token.")
    )
    erasable: Flag = Field(
        default=False,
        description="Makes `user` only the shown name, of an account with a random id.",
    )

    @model_validator(mode="after")
    def _can_be_shown(self) -> Self:
        if self.erasable and len(self.user) > api_limits.SHOWN_NAME:
            raise ValueError(f"A shown name may have {api_limits.SHOWN_NAME} characters")
        return self


@dataclass(frozen=True, slots=True, kw_only=True)
class Identity:
    """What a token may do, and in which markets."""

    role: Role
    user: str | None
    markets: list[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class TokenInfo:
    """`last_used` is right to about a minute. `name` is the user's shown name.

    `made_by` is the id of the token or invitation that made it, or `environment` or `sign-in`.
    `origin` is the kind of maker. Earlier releases noted the two only for a front-end.
    """

    id: str
    role: Role
    user: str | None
    label: str
    created: datetime
    expires: datetime | None
    last_used: datetime | None = None
    made_by: str | None = None
    origin: Literal["operator", "frontend", "invitation", "sign-in"] | None = None
    revoked: datetime | None = None
    name: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class IssuedToken(TokenInfo):
    """`token` is the secret. Only its hash is kept, so it cannot be looked up later."""

    token: str
    warnings: list[str] = field(default_factory=list, hash=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class InvitationInfo:
    """`joined` people have taken one of its `cap` places."""

    id: str
    label: str
    cap: int
    joined: int
    created: datetime
    expires: datetime


@dataclass(frozen=True, slots=True, kw_only=True)
class IssuedInvitation(InvitationInfo):
    """`token` is the secret that invitees send as their bearer token."""

    token: str
    warnings: list[str] = field(default_factory=list, hash=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class Welcome:
    """What an invitation's holder may know before joining. `places` are those that are left."""

    market: str
    title: str
    places: int
    expires: datetime | None
