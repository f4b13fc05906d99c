"""The event of an accepted edit, which is read and written without pydantic.

Nearly all of a log is such events. Nothing here refuses: any other body is left to `Event.parse`,
and any other event to `Event.content`. tests/engine/test_ordinary_messages.py holds them equal.
"""

from typing import Any, Literal

import msgspec
from msgspec import Struct

from oddstree.engine.messages.commands.ordinary import NO_TOLERANCE, StoredEdit
from oddstree.engine.messages.commands.trading import Edit, checked_edit
from oddstree.engine.messages.effects import Numbers, Traded
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.results import EditReceipt, EditRoute, edit_receipt
from oddstree.engine.trees.tables import Order, Scope, Table

_ABSENT: Any = None
"""The default of a key that may be left out, but may not be null."""


class _Result(Struct, forbid_unknown_fields=True, gc=False):
    before: Price
    after: Price
    stake: float
    gain_if: Price
    gain_if_not: float | None
    route: EditRoute


class StoredEffect(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    kind: Literal["traded"]
    user: str
    payoffs: tuple[tuple[Scope, Table], ...]
    order: Order | None
    groups: tuple[tuple[Numbers, ...], ...] = ()


class StoredTrade(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """The body of an accepted edit's event. Its keys stand in the order that is hashed."""

    seq: int
    time: int
    command: StoredEdit
    by: str = _ABSENT
    seen: Price = _ABSENT
    work: int = 0
    result: _Result = _ABSENT
    effect: StoredEffect = _ABSENT
    prev: str = _ABSENT

    def event(self) -> Event:
        command, result, effect = self.command, self.result, self.effect
        receipt = edit_receipt(
            command.id or "", self.seq, result.before, result.after,
            result.stake, result.gain_if, result.gain_if_not, result.route,
        )  # fmt: skip
        traded = Traded(effect.user, effect.payoffs, effect.order, effect.groups)
        edit = checked_edit(command.fields())
        return Event(
            self.seq, self.time, edit, receipt, traded, None, self.seen, self.work, self.by
        )

    def is_written_as(self, body: bytes) -> bool:
        """Whether `pack_trade` would give this body, in which no default is spelled out."""
        tolerance = self.command.tolerance
        return (tolerance > 0 or tolerance is NO_TOLERANCE) and _encode(self) == body

    def receipt_json(self, event_hash: str) -> bytes:
        """The JSON of `event().outcome(event_hash)`."""
        result = self.result
        receipt = {
            "id": self.command.id or "", "seq": self.seq, "hash": event_hash, "warnings": (),
            "before": result.before, "after": result.after, "stake": result.stake,
            "gain_if": result.gain_if, "gain_if_not": result.gain_if_not, "route": result.route,
        }  # fmt: skip
        return msgspec.json.encode(receipt)


_decode = msgspec.msgpack.Decoder(StoredTrade).decode
_encode = msgspec.msgpack.Encoder().encode


def unpack_trade(body: bytes) -> StoredTrade | None:
    """`None` unless this is the well-formed body of an accepted, ordinary edit."""
    try:
        trade = _decode(body)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    return None if trade.result is None or trade.effect is None or trade.prev is None else trade


def pack_trade(event: Event, prev: str) -> bytes | None:
    """The event's body, or `None` unless it is that of an accepted edit with no note or warning."""
    command, receipt, effect = event.command, event.receipt, event.effect
    if type(command) is not Edit or type(receipt) is not EditReceipt or type(effect) is not Traded:
        return None
    if receipt.warnings or event.rejected or (edit := command.stored()) is None:
        return None
    result = _Result(
        receipt.before, receipt.after, receipt.stake,
        receipt.gain_if, receipt.gain_if_not, receipt.route,
    )  # fmt: skip
    traded = StoredEffect("traded", effect.user, effect.payoffs, effect.order, effect.groups or ())
    by: Any = event.by
    seen: Any = event.seen
    try:
        return _encode(
            StoredTrade(event.seq, event.time, edit, by, seen, event.work, result, traded, prev)
        )
    except TypeError:  # msgspec writes no subclass of float, such as NumPy's.
        return None
