"""What can be asked of the market. Each command, accepted or not, becomes one event."""

from collections.abc import Mapping
from typing import get_args

import msgpack
import msgspec

from oddstree.engine.messages.commands.base import BaseCommand
from oddstree.engine.messages.commands.endings import (
    Annul,
    Close,
    Reinstate,
    Reopen,
    Resolve,
    RuleOut,
    Settle,
    Suspend,
    Unresolve,
    Void,
)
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
    Clear,
    Edit,
    Forecast,
    Grant,
    Join,
    Renew,
    RenewForecasts,
    Sell,
    Withdraw,
)
from oddstree.engine.messages.errors import Rejected

__all__ = [
    "COMMANDS", "AddQuestion", "Amend", "Annul", "BaseCommand", "Clear", "Close", "Command",
    "Constrain", "Edit", "Forecast", "Frequent", "Grant", "Join", "Link", "Previewable",
    "Reinstate", "Renew", "RenewForecasts", "Reopen", "Resolve", "RuleOut", "Sell", "Settle",
    "Split", "Suspend", "Unlink", "Unresolve", "Upgrade", "Void", "Withdraw", "id_conflict",
    "parse_command", "parse_logged", "unpack_command",
]  # fmt: skip

Previewable = (
    Join | Grant | Suspend | Reinstate | RenewForecasts
    | AddQuestion | Amend | Link | Unlink | Constrain | Split | Upgrade
    | Close | Reopen | RuleOut | Resolve | Settle | Unresolve | Annul | Void
)  # fmt: skip
"""All but the trades, which have quotes."""
Command = Previewable | Edit | Forecast | Withdraw | Sell | Renew | Clear
Frequent = Join | Edit | Forecast | Withdraw | Sell | Renew | Clear
"""The commands that msgspec reads without pydantic."""

_LOGGED: dict[str, type[Command]] = {kind.name: kind for kind in get_args(Command)}
COMMANDS = {name: kind for name, kind in _LOGGED.items() if kind.roles}
"""The commands that someone may send."""
_LONGEST_LIST = 2**19
"""msgpack sets room aside for as many items as a list claims to have."""
_MAPPINGS = dict, Mapping
"""`isinstance` knows a dict at once, and takes long over an abstract class."""
_decode = msgspec.msgpack.Decoder(Frequent).decode


def parse_command(content: object, kinds: Mapping[str, type[Command]] = COMMANDS) -> Command:
    """Reads `{"type": "edit", ...}`, or raises `Rejected` with the reason `invalid`."""
    name = content.get("type") if isinstance(content, _MAPPINGS) else None
    if not isinstance(name, str) or name not in kinds:
        raise Rejected("invalid", f"A command is an object whose type is {', '.join(kinds)}.")
    return kinds[name].parse(content)


def parse_logged(content: object) -> Command:
    """Reads the command of an event or a history, which may be one that the market made."""
    return parse_command(content, _LOGGED)


def unpack_command(packed: bytes) -> Command:
    """Reads what `packed` wrote. Raises `Rejected`, or `ValueError` if this is no msgpack."""
    try:
        command: Command = _decode(packed)
        if command.roles:
            return command
    except (ValueError, msgspec.DecodeError):
        pass
    return parse_command(msgpack.unpackb(packed, max_array_len=_LONGEST_LIST))


def id_conflict(command: Command) -> Rejected:
    return Rejected(
        "id_conflict", f"The id {command.key[1]!r} was used for a different command. Use a new id."
    )
