"""What became of a command, and its form in the log."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import msgpack
import msgspec
from msgspec import Struct, structs

from oddstree.engine.messages.commands import Command, Edit, Frequent, parse_logged
from oddstree.engine.messages.effects import Cleared, Effect, Part
from oddstree.engine.messages.errors import Rejected, stamped
from oddstree.engine.messages.fields import Price, from_milliseconds
from oddstree.engine.messages.results import EditReceipt, Receipt, Record, Trade, edit_receipt
from oddstree.engine.messages.roles import OPERATING, Role
from oddstree.engine.messages.spec import MarketSpec
from oddstree.engine.trees.tables import UNITS

FORMAT_VERSION = 3
"""The shape of events. A release reads every earlier one."""


if TYPE_CHECKING:
    _Logged = Command
else:
    _Logged = Frequent  # msgspec may read only these. `parse` gives any other to pydantic.


class Event(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """The opening (`seq` 0), an accepted command with its result and effect, or a rejection.

    `time` is when the command entered the queue, in milliseconds since 1970. `command` is `None` in
    the opening, and where the queue held no valid command. `by` is the id of the token that sent
    it. `seen` is the price that the producer recorded for an edit that sent none. `work` is charged
    to the user's allowance. `result` is a `figures_type` of the receipt. `prev` is the hash of the
    event before, once this one is in a log. The fields stand in the order that is hashed.
    """

    seq: int
    time: int
    command: _Logged | None = None
    by: str | None = None
    seen: Price | None = None
    work: int = 0
    result: Any = None
    effect: Effect | None = None
    rejected: Rejected | None = None
    prev: str | None = None

    def stamp(self) -> dict[str, Any]:
        """What identifies the event on its receipt."""
        return {"id": self.command and (self.command.key[1] or ""), "seq": self.seq}

    @property
    def receipt(self) -> Receipt | None:
        return None if self.result is None else self.outcome()

    def outcome(self, event_hash: str | None = None) -> Receipt:
        """Returns the receipt, or raises the rejection. Either carries `seq` and the hash."""
        if (command := self.command) is None or self.result is None:
            raise self.rejection(event_hash)
        command_id = getattr(command, command.id_field) or ""
        if command.receipt is EditReceipt:
            return edit_receipt(command_id, self.seq, event_hash, *structs.astuple(self.result))
        return command.receipt(id=command_id, seq=self.seq, hash=event_hash, **self.figures())

    def figures(self) -> dict[str, Any]:
        """The receipt's or the rejection's figures, with copies of their lists and mappings."""
        figures = self.result if self.rejected is None else self.rejected.details
        return msgspec.to_builtins(figures) or {}

    def rejection(self, event_hash: str | None = None) -> Rejected:
        if (why := self.rejected) is None:
            raise ValueError("The opening answers no command.")
        return stamped(why, self.stamp()["id"], self.seq, event_hash)

    def content(self) -> dict[str, Any]:
        """The event as plain values that both msgpack and JSON keep exactly."""
        content: dict[str, Any] = msgspec.to_builtins(self._packable(), enc_hook=_plain)
        content.pop("prev", None)
        return content

    def packed(self) -> bytes:
        return _pack(self if type(self.command) is Edit else self._packable())

    def _packable(self) -> object:
        if self.command is None or (command := self.command.packable()) is self.command:
            return self
        return structs.replace(self, command=command)

    @classmethod
    def parse(cls, content: Mapping[str, Any]) -> Self:
        """The inverse of `content`. Raises `ValueError` if this is no event."""
        try:
            event = msgspec.convert({**content, "command": None}, cls, dec_hook=_from_plain)
            if content.get("command") is not None:
                event.command = parse_logged(content["command"])
            return event._with_typed_result()
        except (KeyError, TypeError, Rejected, msgspec.ValidationError) as error:
            raise ValueError(f"Not an event: {error}") from error

    @staticmethod
    def unpack(body: bytes) -> "Event":
        """The inverse of `packed`. Raises `ValueError` if this is no event."""
        try:
            return _unpack(body)._with_typed_result()
        except (KeyError, ValueError, msgspec.DecodeError):
            return Event.parse(msgpack.unpackb(body))

    def _with_typed_result(self) -> Self:
        if self.result is not None and self.command is not None:
            self.result = msgspec.convert(self.result, figures_type(self.command.receipt))
        return self

    def users(self) -> list[str]:
        """The users in whose history the event stands: its own, and all who trade in it."""
        own = [user] if self.command and (user := self.command.key[0]) else []
        if not isinstance(self.effect, Cleared):
            return own
        parts = self.effect.parts
        traders = [u for it in parts for u, row in zip(it.users, it.gains, strict=True) if any(row)]
        return list(dict.fromkeys(own + traders))

    def renewals(self, user: str) -> list[tuple[dict[str, Any], dict[str, Any]]]:
        """The claim and the figures of each trade that the user's standing forecasts make in it."""
        if not isinstance(self.effect, Cleared) or self.command is None:
            return []
        parts = self.effect.parts[user == self.command.key[0] :]  # The receipt has the first.
        return [_share_in(part, user) for part in parts if any(_gains_in(part, user))]

    def record(self, user: str | None = None, sender: Role | None = None) -> Record:
        """The event as a line of a history. To one whose forecast answers in it, a renewal.

        The user's trades on further claims are under `also`. Only a server knows the `sender`
        behind `by`.
        """
        if self.command and self.command.roles == OPERATING:
            sender = "operator"
        trades = self.renewals(user) if user else []
        if trades and self.command and user != self.command.key[0]:
            (claim, figures), sender = trades.pop(0), None
            content = {"command": {"type": "renew", "user": user, **claim}, "result": figures}
        else:
            content = self.content()
        if trades:
            content["result"] |= {"also": [claim | figures for claim, figures in trades]}
        return Record(
            seq=self.seq,
            time=from_milliseconds(self.time),
            command=content.get("command", {}),
            result=content.get("result"),
            rejected=content.get("rejected"),
            sender=sender,
        )

    def trade(self) -> Trade:
        """An accepted trade, as a question's page lists it."""
        asked, figures = (content := self.content())["command"], content["result"]
        return Trade(
            seq=self.seq,
            time=from_milliseconds(self.time),
            user=asked.get("user"),
            type=asked["type"],
            target=asked.get("target", asked.get("question")),
            given=asked.get("given"),
            **{name: figures.get(name) for name in ("before", "after", "stake")},
        )


def _gains_in(part: Part, user: str) -> tuple[int, ...]:
    return part.gains[part.users.index(user)] if user in part.users else ()


def _share_in(part: Part, user: str) -> tuple[dict[str, Any], dict[str, Any]]:
    points = [units / UNITS for units in _gains_in(part, user)]
    claim = {"target": part.target} | ({"given": part.given} if part.given else {})
    if part.outcomes:
        before, after, gain_if = (
            dict(zip(part.outcomes, it, strict=True)) for it in (part.before, part.after, points)
        )
        figures: dict[str, Any] = {"before": before, "after": after}
        figures |= {"gain_if": gain_if, "gain_if_not": None}
    else:
        figures = {"before": part.before[0], "after": part.after[0]}
        figures |= {"gain_if": points[0], "gain_if_not": points[1]}
    return claim, figures | {"stake": max(-min(points), 0.0), "route": "exact"}


def merge_history(own: Iterable[Record], payouts: Iterable[Record], limit: int) -> list[Record]:
    """The newest `limit` of a user's own commands and their payouts, the newest first."""
    return sorted([*own, *payouts], key=lambda record: -record.seq)[:limit]


def _figures_type(kind: type[Receipt]) -> Any:
    """What an event holds of a kind of receipt: all but the id, seq and hash, which it has itself.

    A figure that a later release adds has a default, and is left out while it has that value.
    """
    stored = [field for field in fields(kind) if field.name not in ("id", "seq", "hash")]
    plain = [f for f in stored if f.default_factory is MISSING]
    figures = [
        (f.name, f.type) if f.default is MISSING else (f.name, f.type, f.default) for f in plain
    ]
    optional = [
        (f.name, f.type, msgspec.field(default_factory=f.default_factory))
        for f in stored
        if f.default_factory is not MISSING
    ]
    options: dict[str, Any] = {"omit_defaults": True, "forbid_unknown_fields": True, "gc": False}
    return msgspec.defstruct(kind.__name__, [*figures, *optional], **options)


figures_type: Callable[[Any], Any] = cache(_figures_type)


def _plain(value: object) -> object:
    if isinstance(value, Rejected):
        return {"reason": value.reason, "message": value.message, "details": value.details}
    if isinstance(value, MarketSpec):
        return value.model_dump(mode="json")
    raise TypeError(f"An event cannot hold a {type(value).__name__}.")


def _from_plain(kind: type, value: Any) -> object:
    if kind is Rejected:
        return Rejected(value["reason"], value["message"], **value["details"])
    return MarketSpec.model_validate(value)


_pack = msgspec.msgpack.Encoder(enc_hook=_plain).encode
_unpack = msgspec.msgpack.Decoder(Event, dec_hook=_from_plain).decode
