"""Errors as RFC 9457 problem documents, in both directions."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from oddstree.engine.messages.errors import Rejected

MEDIA_TYPE = "application/problem+json"
REDIS_AWAY = "Redis cannot be reached. Try again shortly, with the same id if this was a command."

STATUSES = {
    "invalid": 422,
    "too_complex": 422,
    "unknown_user": 404,
    "unknown_question": 404,
    "unknown_outcome": 404,
    "id_conflict": 409,
    "already_exists": 409,
    "suspended": 409,
    "question_closed": 409,
    "impossible": 409,
    "terms_worsened": 409,
    "not_linked": 409,
    "stake_exceeded": 409,
    "over_limit": 409,
    # The service's own
    "unauthorized": 401,
    "forbidden": 403,
    "not_found": 404,
    "method_not_allowed": 405,
    "rate_limited": 429,
    "internal": 500,
    "queue_full": 503,
    "storage_full": 503,
    "busy": 503,
    "unavailable": 503,
}

_MEMBERS = ("type", "title", "status", "detail", "reason")


class Problem(Exception):
    """Why a request gets no result. `retry_after` is in seconds, for 429 and 503."""

    def __init__(
        self,
        reason: str,
        message: str,
        *,
        status: int | None = None,
        retry_after: int = 1,
        details: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.reason = reason
        self.status = status or STATUSES[reason]
        self.retry_after = retry_after
        self.details = details or {}

    @classmethod
    def of(cls, error: "Rejected | Problem") -> "Problem":
        if isinstance(error, Problem):
            return error
        return cls(error.reason, error.message, details=error.details)

    def document(self) -> dict[str, Any]:
        members = "about:blank", HTTPStatus(self.status).phrase, self.status, str(self), self.reason
        return {**self.details, **dict(zip(_MEMBERS, members, strict=True))}

    def headers(self) -> dict[str, str]:
        if self.status == HTTPStatus.UNAUTHORIZED:
            return {"WWW-Authenticate": "Bearer"}
        if self.status in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE):
            return {"Retry-After": str(self.retry_after)}
        return {}


def is_ours(document: Mapping[str, Any]) -> bool:
    """Whether a market wrote this problem document. Gateways write them too."""
    return all(isinstance(document.get(member), str) for member in ("reason", "detail"))


def rejection(document: Mapping[str, Any]) -> Rejected:
    """The refusal that a problem document describes."""
    details = {name: value for name, value in document.items() if name not in _MEMBERS}
    return Rejected(document["reason"], document["detail"], **details)
