"""What can be asked of the market. Each command, accepted or not, becomes one event."""

from collections.abc import Mapping
from typing import get_args

from oddstree.engine.messages.commands.base import BaseCommand
from oddstree.engine.messages.commands.endings import (
    Annul,
    Close,
    Reopen,
    Resolve,
    RuleOut,
    Settle,
    Unresolve,
)
from oddstree.engine.messages.commands.ordinary import StoredEdit, ordinary_edit, unpack_edit
from oddstree.engine.messages.commands.shaping import (
    AddQuestion,
    Amend,
    Constrain,
    Link,
    Split,
    Unlink,
    Upgrade,
)
from oddstree.engine.messages.commands.trades import (
    Edit,
    Forecast,
    Grant,
    Join,
    Renew,
    RenewForecasts,
    Sell,
    Withdraw,
    checked_edit,
)
from oddstree.engine.messages.errors import Rejected

__all__ = [
    "COMMANDS", "AddQuestion", "Amend", "Annul", "BaseCommand", "Close", "Command", "Constrain",
    "Edit", "Forecast", "Grant", "Join", "Link", "Previewable", "Renew", "RenewForecasts", "Reopen",
    "Resolve", "RuleOut", "Sell", "Settle", "Split", "StoredEdit", "Unlink", "Unresolve", "Upgrade",
    "Withdraw", "id_conflict", "in_full", "ordinary_edit", "parse_command", "parse_logged",
    "unpack_edit",
]  # fmt: skip

Previewable = (
    Join | Grant | RenewForecasts
    | AddQuestion | Amend | Link | Unlink | Constrain | Split | Upgrade
    | Close | Reopen | RuleOut | Resolve | Settle | Unresolve | Annul
)  # fmt: skip
"""All but the trades, which have quotes."""
Command = Previewable | Edit | Forecast | Withdraw | Sell | Renew

_LOGGED: dict[str, type[Command]] = {kind.name: kind for kind in get_args(Command)}
COMMANDS = {name: kind for name, kind in _LOGGED.items() if kind.roles}
"""The commands that someone may send."""


def parse_command(content: object, kinds: Mapping[str, type[Command]] = COMMANDS) -> Command:
    """Reads `{"type": "edit", ...}`, or raises `Rejected` with the reason `invalid`."""
    name = content.get("type") if isinstance(content, Mapping) else None
    if not isinstance(name, str) or name not in kinds:
        raise Rejected("invalid", f"A command is an object whose type is {', '.join(kinds)}.")
    return kinds[name].parse(content)


def parse_logged(content: object) -> Command:
    """Reads the command of an event or a history, which may be one that the market made."""
    return parse_command(content, _LOGGED)


def in_full(command: Command | StoredEdit) -> Command:
    return checked_edit(command.fields()) if type(command) is StoredEdit else command


def id_conflict(command: Command | StoredEdit) -> Rejected:
    return Rejected(
        "id_conflict", f"The id {command.key[1]!r} was used for a different command. Use a new id."
    )
