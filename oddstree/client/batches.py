"""Commands on their way to a server, one by one or in batches."""

import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

from pydantic_core import to_json

from oddstree.engine.messages.commands import COMMANDS, Command, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.results import Receipt
from oddstree.producer.contract import bodies, limits, problems
from oddstree.producer.contract.routes import adapter

_WRAPPER = b'{"commands":[]}'


@dataclass(frozen=True, slots=True)
class Outgoing:
    """A command with its id. The server cannot see its `slips`, since `content` has tidied them."""

    content: dict[str, Any]
    slips: list[str]

    @classmethod
    def of(cls, command: Command) -> Self:
        named = command if command.key[1] else command.with_id(uuid.uuid4().hex)
        return cls(named.content(), command.slips())

    def outcome(self, reply: dict[str, Any]) -> Receipt | Rejected:
        """What a batch's answer says in this command's place."""
        if "reason" in reply:
            return problems.rejection(reply)
        kind = COMMANDS[self.content["type"]].receipt
        return cast(Receipt, warned(adapter(kind).validate_python(reply), self.slips))


def warned(result: Any, slips: list[str]) -> Any:
    """The result, with the slips added to its warnings."""
    return replace(result, warnings=[*slips, *result.warnings]) if slips else result


def checked(content: Mapping[str, Any]) -> Outgoing | Rejected:
    try:
        return Outgoing.of(parse_command(content))
    except Rejected as rejected:
        return rejected


def in_batches(commands: Iterable[Outgoing | Rejected]) -> Iterator[list[Outgoing | Rejected]]:
    """Splits at the limits of a request. A command too large for any is rejected in its place."""
    batch: list[Outgoing | Rejected] = []
    used = 0.0
    for command in commands:
        share = 0.0 if isinstance(command, Rejected) else _share_of_a_body(command)
        if share > 1:
            command, share = Rejected("invalid", bodies.TOO_LARGE), 0.0
        if len(batch) == limits.BATCH or used + share > 1:
            yield batch
            batch, used = [], 0.0
        batch.append(command)
        used += share
    if batch:
        yield batch


def _share_of_a_body(command: Outgoing) -> float:
    json = to_json(command.content) + b","
    return max(
        len(json) / (limits.BODY_BYTES - len(_WRAPPER)),
        bodies.count_values(json) / (limits.BODY_VALUES - bodies.count_values(_WRAPPER)),
    )
