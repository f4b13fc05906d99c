"""Commands on their way to a server, one by one or in batches."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

from pydantic_core import to_json

from oddstree.engine.messages.commands import Command, parse_command
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.results import Receipt
from oddstree.producer.contract import api_limits, bodies, problems
from oddstree.producer.contract.ids import new_ids
from oddstree.producer.contract.routes import adapter

_WRAPPER = b'{"commands":[%b]}'
_ROOM_FOR_BYTES = api_limits.BODY_BYTES - len(_WRAPPER % b"")
_ROOM_FOR_VALUES = api_limits.BODY_VALUES - bodies.count_values(_WRAPPER % b"")


@dataclass(slots=True)
class Outgoing:
    """A command with its id. The server cannot see its slips, since `json` has tidied them."""

    command: Command
    json: bytes

    @classmethod
    def of(cls, command: Command, ids: Iterator[str]) -> Self:
        named = command if command.key[1] else command.with_id(next(ids))
        return cls(named, to_json(named.content()))

    def outcome(self, reply: dict[str, Any]) -> Receipt | Rejected:
        """What a batch's answer says in this command's place."""
        if "reason" in reply:
            return problems.rejection(reply)
        receipt = adapter(self.command.receipt).validator.validate_python(reply)
        return cast(Receipt, warned(receipt, self.command.slips()))


def warned(result: Any, slips: list[str]) -> Any:
    """The result, with the slips added to its warnings."""
    return replace(result, warnings=[*slips, *result.warnings]) if slips else result


def checked(contents: Iterable[Mapping[str, Any]]) -> Iterator[Outgoing | Rejected]:
    ids = new_ids()
    for content in contents:
        try:
            yield Outgoing.of(parse_command(content), ids)
        except Rejected as rejected:
            yield rejected


def body_of(batch: Iterable[Outgoing]) -> bytes:
    return _WRAPPER % b",".join([each.json for each in batch])


def in_batches(commands: Iterable[Outgoing | Rejected]) -> Iterator[list[Outgoing | Rejected]]:
    """Splits at the limits of a request. A command too large for any is rejected in its place."""
    batch: list[Outgoing | Rejected] = []
    used = 0.0
    for command in commands:
        share = 0.0 if isinstance(command, Rejected) else _share_of_a_body(command)
        if share > 1:
            command, share = Rejected("invalid", bodies.TOO_LARGE), 0.0
        if len(batch) == api_limits.BATCH or used + share > 1:
            yield batch
            batch, used = [], 0.0
        batch.append(command)
        used += share
    if batch:
        yield batch


def _share_of_a_body(command: Outgoing) -> float:
    json = command.json + b","
    return max(len(json) / _ROOM_FOR_BYTES, bodies.count_values(json) / _ROOM_FOR_VALUES)
