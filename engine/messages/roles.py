"""Who may send what. Each command and query names its roles, and a server enforces them."""

from typing import Literal, get_args

Role = Literal["trader", "frontend", "auditor", "operator"]
Roles = tuple[Role, ...]

EVERYONE: Roles = get_args(Role)
TRADING: Roles = ("trader", "frontend", "operator")
ENROLLING: Roles = ("frontend", "operator")
AUDITING: Roles = ("auditor", "operator")
OPERATING: Roles = ("operator",)

JobKind = Literal[
    "checkpoint", "audit", "full_audit", "export", "report", "archive", "take_archive"
]
"""The slow work that an operator can ask a server for."""
