"""Who may send what. Each command and query names its roles, and a server enforces them."""

from typing import Final, Literal, get_args

Role = Literal["trader", "frontend", "auditor", "operator"]
Roles = tuple[Role, ...]

EVERYONE: Roles = get_args(Role)
TRADING: Roles = ("trader", "frontend", "operator")
ENROLLING: Roles = ("frontend", "operator")
AUDITING: Roles = ("auditor", "operator")
OPERATING: Roles = ("operator",)

ENVIRONMENT: Final = "environment"
"""Stands for the id of the operator's token that a process has in its environment."""


def sender_of(role: Role, origin: str | None) -> Role | None:
    """The role that holds a token, or that made it for its user. `None` for their own."""
    if role != "trader":
        return role
    return next((maker for maker in ENROLLING if maker == origin), None)


JobKind = Literal[
    "checkpoint", "audit", "full_audit", "export", "report", "archive", "take_archive"
]
"""The slow work that an operator can ask a server for."""
