"""What the routes for tokens and invitations take and give."""

import re
import unicodedata
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from oddstree.engine.messages import limits as market_limits
from oddstree.engine.messages.fields import Model, Moment, Name, Title, time_slips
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


class Acceptance(Model):
    user: Name
    id: Annotated[str, Field(strict=True, min_length=16, max_length=market_limits.NAME_LENGTH)] = (
        Field(description="Random. Whoever repeats the request with it gets the same token.")
    )

    @field_validator("user")
    @classmethod
    def _is_legible(cls, user: str) -> str:
        """An invitee must not pass for someone else, as with an invisible character."""
        marks = _NEEDED_JOINER.sub("", user)
        is_hidden = any(unicodedata.category(mark) in ("Cc", "Cf", "Zl", "Zp") for mark in marks)
        if is_hidden or user != user.strip():
            raise ValueError("A name may have no outer spaces and no invisible characters")
        return user


@dataclass(frozen=True, slots=True, kw_only=True)
class Identity:
    """What a token may do, and in which markets."""

    role: Role
    user: str | None
    markets: list[str]


@dataclass(frozen=True, slots=True, kw_only=True)
class TokenInfo:
    """`last_used` is right to about a minute. `made_by` is the id of a front-end's token."""

    id: str
    role: Role
    user: str | None
    label: str
    created: datetime
    expires: datetime | None
    last_used: datetime | None = None
    made_by: str | None = None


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
