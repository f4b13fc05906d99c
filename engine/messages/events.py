"""What became of a command, and its form in the log."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from functools import cache
from typing import Any, Self

from pydantic import TypeAdapter

from oddstree.engine.messages.commands import Command, parse_logged
from oddstree.engine.messages.effects import EFFECTS, Effect, Opened
from oddstree.engine.messages.errors import Rejected, stamped
from oddstree.engine.messages.fields import Price, from_milliseconds
from oddstree.engine.messages.results import Receipt, Record, Trade

FORMAT_VERSION = 2
"""The shape of events. A release reads every earlier one."""


@dataclass(slots=True)
class Event:
    """The opening (`seq` 0), an accepted command with its receipt and effect, or a rejection.

    `time` is when the command entered the queue, in milliseconds since 1970. `seen` is the price
    that the producer recorded for an edit that sent none. `work` is charged to the user's
    allowance. `by` is the id of the token that sent the command. `command` is `None` in the
    opening, and where the queue held no valid command.
    """

    seq: int
    time: int
    command: Command | None = None
    receipt: Receipt | None = None
    effect: Effect | None = None
    rejected: Rejected | None = None
    seen: Price | None = None
    work: int = 0
    by: str | None = None

    def stamp(self) -> dict[str, Any]:
        """What identifies the event on its receipt."""
        return {"id": self.command and (self.command.key[1] or ""), "seq": self.seq}

    def outcome(self, event_hash: str | None = None) -> Receipt:
        """Returns the receipt, or raises the rejection. Either carries `seq` and the hash."""
        if self.receipt is not None:
            return self.receipt if event_hash is None else replace(self.receipt, hash=event_hash)
        raise self.rejection(event_hash)

    def rejection(self, event_hash: str | None = None) -> Rejected:
        if (why := self.rejected) is None:
            raise ValueError("The opening answers no command.")
        return stamped(why, self.stamp()["id"], self.seq, event_hash)

    def content(self) -> dict[str, Any]:
        """The event as plain values that both msgpack and JSON keep exactly."""
        content: dict[str, Any] = {"seq": self.seq, "time": self.time}
        if self.command is not None:
            content["command"] = self.command.content()
        if self.by is not None:
            content["by"] = self.by
        if self.seen is not None:
            content["seen"] = self.seen
        if self.work:
            content["work"] = self.work
        if self.receipt is not None:
            content["result"] = stored_values(self.receipt)
        if self.effect is not None:
            content["effect"] = {"kind": self.effect.kind, **stored_values(self.effect)}
        if isinstance(self.effect, Opened):
            content["effect"]["market"] = self.effect.market.model_dump(mode="json")
        if self.rejected is not None:
            content["rejected"] = {
                "reason": self.rejected.reason,
                "message": self.rejected.message,
                "details": self.rejected.details,
            }
        return content

    @classmethod
    def parse(cls, content: Mapping[str, Any]) -> Self:
        """The inverse of `content`. Raises `ValueError` if this is no event."""
        try:
            event = cls(content["seq"], content["time"], work=content.get("work", 0))
            if not type(event.seq) is type(event.time) is type(event.work) is int:
                raise TypeError("seq, time and work are integers")
            if "command" in content:
                event.command = parse_logged(content["command"])
            if "by" in content:
                event.by = _adapter(str).validate_python(content["by"], strict=True)
            if "seen" in content:
                event.seen = _adapter(Price).validate_python(content["seen"])
            if "result" in content and event.command is not None:
                figures = {**content["result"], **event.stamp()}
                event.receipt = _adapter(event.command.receipt).validate_python(figures)
            if "effect" in content:
                effect = content["effect"]
                event.effect = _adapter(EFFECTS[effect["kind"]]).validate_python(effect)
            if "rejected" in content:
                why = content["rejected"]
                event.rejected = Rejected(why["reason"], why["message"], **why["details"])
        except (KeyError, TypeError, Rejected) as error:
            raise ValueError(f"Not an event: {error!r}") from error
        return event

    def record(self) -> Record:
        """The event as a line of its user's history."""
        content = self.content()
        return Record(
            seq=self.seq,
            time=from_milliseconds(self.time),
            command=content.get("command", {}),
            result=content.get("result"),
            rejected=content.get("rejected"),
        )

    def trade(self) -> Trade:
        """An accepted trade, as a question's page lists it."""
        asked, figures = vars(self.command), self.content()["result"]
        return Trade(
            seq=self.seq,
            time=from_milliseconds(self.time),
            user=asked["user"],
            type=asked["type"],
            target=asked.get("target", asked.get("question")),
            given=asked.get("given"),
            **{name: figures.get(name) for name in ("before", "after", "stake")},
        )


def merge_history(own: Iterable[Record], payouts: Iterable[Record], limit: int) -> list[Record]:
    """The newest `limit` of a user's own commands and their payouts, the newest first."""
    return sorted([*own, *payouts], key=lambda record: -record.seq)[:limit]


def stored_values(instance: Receipt | Effect) -> dict[str, Any]:
    kind: Any = type(instance)
    always, if_used = _stored_fields(kind)
    values = {name: getattr(instance, name) for name in always}
    for name in if_used:
        if value := getattr(instance, name):
            values[name] = value
    return values


@cache
def _stored_fields(kind: Any) -> tuple[list[str], list[str]]:
    """The fields that are always stored, and those that are left out while they are empty.

    A field that a later release adds is of the second sort, so that old events keep their bytes.
    A receipt's id, seq and hash are those of its event, so they are not stored twice.
    """
    stored = [field for field in fields(kind) if field.name not in ("id", "seq", "hash")]
    if_used = [
        f.name for f in stored if f.default_factory is not MISSING or "if_used" in f.metadata
    ]
    return [field.name for field in stored if field.name not in if_used], if_used


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)
