"""The ordinary edit, which is read and written without pydantic.

It sets one probability, has no note, and its claims give each question one outcome. Nothing here
refuses: whatever is not plainly such an edit is left to `Edit`, which accepts it or words the
error. tests/engine/test_ordinary_messages.py holds the two descriptions equal.
"""

import sys
from typing import Annotated, Any, ClassVar, Literal, final

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from oddstree.engine.messages.commands.base import BaseCommand, fingerprint_of, pack, pack_in_order
from oddstree.engine.messages.limits import CLAIM_QUESTIONS, MAX_PRICE, MIN_PRICE, NAME_LENGTH
from oddstree.engine.messages.roles import TRADING

NO_TOLERANCE = 0.0
"""msgspec leaves out a default only if it is given this very object."""
_LARGEST = sys.float_info.max

_Name = Annotated[str, Meta(min_length=1, max_length=NAME_LENGTH)]
_Claim = Annotated[dict[_Name, _Name], Meta(min_length=1, max_length=CLAIM_QUESTIONS)]
_Amount = Annotated[float, Meta(ge=0, le=_LARGEST)]


@final
class StoredEdit(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """An ordinary edit on its way from the API to the log. `Edit` writes itself through this too.

    It has those methods of `BaseCommand` that the queue and the log call.
    """

    type: Literal["edit"]
    user: _Name
    target: _Claim
    to: Annotated[float, Meta(ge=MIN_PRICE, le=MAX_PRICE)]
    given: _Claim | None = None
    seen: Annotated[float, Meta(ge=0, le=1)] | None = None
    tolerance: _Amount = NO_TOLERANCE
    max_stake: _Amount | None = None
    approximate: bool = False
    id: _Name | None = None

    roles: ClassVar = TRADING

    @property
    def key(self) -> tuple[str, str | None]:
        return self.user, self.id

    def with_id(self, command_id: str) -> "StoredEdit":
        return replace(self, id=command_id)

    def slips(self) -> list[str]:
        return []

    def packed(self) -> bytes:
        return pack(self)

    def canonical(self) -> bytes:
        return pack_in_order(self)

    def same_as(self, other: "BaseCommand | StoredEdit | None") -> bool:
        return other is not None and pack_in_order(self) == other.canonical()

    def content(self) -> dict[str, Any]:
        content: dict[str, Any] = msgspec.to_builtins(self)
        return content

    def fingerprint(self) -> bytes:
        return fingerprint_of(self.content())

    def fields(self) -> dict[str, Any]:
        """All the fields of the `Edit`, in their order."""
        return {
            "note": None, "type": "edit", "user": self.user, "target": self.target, "to": self.to,
            "given": self.given, "seen": self.seen, "tolerance": self.tolerance or NO_TOLERANCE,
            "max_stake": self.max_stake, "approximate": self.approximate, "id": self.id,
        }  # fmt: skip


_KEYS = len(StoredEdit.__struct_fields__) + 1
_type = type
_decode = msgspec.msgpack.Decoder(StoredEdit).decode


def unpack_edit(packed: bytes) -> StoredEdit | None:
    """The ordinary edit in this msgpack. For anything else it is `None`: ask `parse_command`."""
    try:
        edit = _decode(packed)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    edit.tolerance = edit.tolerance or NO_TOLERANCE
    return edit


def ordinary_edit(content: dict[str, Any]) -> StoredEdit | None:
    """The edit with these keys, or `None` unless it is an ordinary one."""
    try:
        return edit_of(**content) if len(content) <= _KEYS else None
    except TypeError:  # A key is missing or unknown.
        return None


def edit_of(
    user: Any, target: Any, to: Any, given: Any = None, seen: Any = None,
    tolerance: Any = NO_TOLERANCE, max_stake: Any = None, approximate: Any = False,
    id: Any = None, note: Any = None, type: Any = "edit",
) -> StoredEdit | None:  # fmt: skip
    """msgspec cannot check a caller's own objects, because it lets subclasses and surrogates
    through. So types must be exact here, and names in ASCII.
    """
    if not (
        (_type(type) is _type(user) is str and type == "edit")
        and (0 < len(user) <= NAME_LENGTH and user.isascii())
        and (id is None or (_type(id) is str and 0 < len(id) <= NAME_LENGTH and id.isascii()))
        and (_type(to) is float and MIN_PRICE <= to <= MAX_PRICE)
        and (seen is None or (_type(seen) is float and 0.0 <= seen <= 1.0))
        and (note is None and _type(approximate) is bool)
        and _is_claim(target)
        and (given is None or _is_claim(given))
        and (tolerance is NO_TOLERANCE or _is_amount(tolerance))
        and (max_stake is None or _is_amount(max_stake))
    ):
        return None
    return StoredEdit(  # The caller may go on to change its own claims.
        "edit", user, target.copy(), to, given and given.copy(), seen,
        float(tolerance) if tolerance else NO_TOLERANCE,
        None if max_stake is None else float(max_stake), approximate, id,
    )  # fmt: skip


def _is_claim(claim: Any) -> bool:
    if type(claim) is not dict or not 0 < len(claim) <= CLAIM_QUESTIONS:
        return False
    for question, outcome in claim.items():
        if not (
            type(question) is type(outcome) is str
            and (0 < len(question) <= NAME_LENGTH and question.isascii())
            and (0 < len(outcome) <= NAME_LENGTH and outcome.isascii())
        ):
            return False
    return True


def _is_amount(amount: Any) -> bool:
    return (type(amount) is float or type(amount) is int) and 0 <= amount <= _LARGEST
