"""The event of an accepted edit, which is read and written without pydantic.

Nearly all of a log is such events. Nothing here refuses: any other body is left to `Event.parse`.
tests/engine/test_ordinary_messages.py holds both ways of reading and writing equal.
"""

from dataclasses import fields
from typing import Any, ClassVar, Literal, final

import msgspec
from msgspec import Struct
from msgspec.structs import astuple

from oddstree.engine.messages.commands import in_full
from oddstree.engine.messages.commands.ordinary import NO_TOLERANCE, StoredEdit
from oddstree.engine.messages.effects import Numbers, Traded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.results import EditReceipt, EditRoute, Receipt, edit_receipt
from oddstree.engine.trees.tables import Order, Scope, Table

_ABSENT: Any = None
"""The default of a key that may be left out, but may not be null."""


class StoredResult(Struct, forbid_unknown_fields=True, gc=False):
    before: Price
    after: Price
    stake: float
    gain_if: Price
    gain_if_not: float | None
    route: EditRoute


EditOutcome = StoredResult | Receipt | Rejected


class StoredEffect(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    kind: Literal["traded"]
    user: str
    payoffs: tuple[tuple[Scope, Table], ...]
    order: Order | None
    groups: tuple[tuple[Numbers, ...], ...] = ()


@final
class StoredTrade(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """An accepted edit's event as the log has it. Its keys stand in the order that is hashed.

    It has the attributes of an `Event`, so that most readers need not tell the two apart.
    """

    seq: int
    time: int
    command: StoredEdit
    by: str = _ABSENT
    seen: Price = _ABSENT
    work: int = 0
    result: StoredResult = _ABSENT
    effect: StoredEffect = _ABSENT
    prev: str = _ABSENT

    rejected: ClassVar[None] = None

    @property
    def receipt(self) -> EditReceipt:
        return edit_receipt(self.command.id or "", self.seq, *astuple(self.result))

    def event(self) -> Event:
        effect, edit = self.effect, in_full(self.command)
        traded = Traded(effect.user, effect.payoffs, effect.order, effect.groups)
        return Event(
            self.seq, self.time, edit, self.receipt, traded, None, self.seen, self.work, self.by
        )

    def body(self, prev: str) -> bytes:
        self.prev = prev
        return _encode(self)

    def is_written_as(self, body: bytes) -> bool:
        """Whether a worker would write this body, in which no default is spelled out."""
        tolerance = self.command.tolerance
        return (tolerance > 0 or tolerance is NO_TOLERANCE) and _encode(self) == body

    def receipt_json(self, event_hash: str) -> bytes:
        """The JSON of `event().outcome(event_hash)`."""
        figures = astuple(self.result)
        return _to_json(_Receipt(self.command.id or "", self.seq, event_hash, (), *figures))


_Receipt = msgspec.defstruct("_Receipt", [field.name for field in fields(EditReceipt)], gc=False)


_to_json = msgspec.json.Encoder().encode
_decode = msgspec.msgpack.Decoder(StoredTrade).decode
_encode = msgspec.msgpack.Encoder().encode


def unpack_trade(body: bytes) -> StoredTrade | None:
    """`None` unless this is the well-formed body of an accepted, ordinary edit."""
    try:
        trade = _decode(body)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    return None if trade.result is None or trade.effect is None or trade.prev is None else trade
