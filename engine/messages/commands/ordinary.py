"""The ordinary edit, which is read and written without pydantic.

It sets one probability, has no note, and its claims give each question one outcome. Nothing here
refuses: whatever is not plainly such an edit is left to `Edit`, which accepts it or words the
error. tests/engine/test_ordinary_messages.py holds the two descriptions equal.
"""

import sys
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from oddstree.engine.messages.limits import CLAIM_QUESTIONS, MAX_PRICE, MIN_PRICE, NAME_LENGTH

NO_TOLERANCE = 0.0
"""msgspec leaves out a default only if it is given this very object."""
_LARGEST = sys.float_info.max

_Name = Annotated[str, Meta(min_length=1, max_length=NAME_LENGTH)]
_Claim = Annotated[dict[_Name, _Name], Meta(min_length=1, max_length=CLAIM_QUESTIONS)]
_Amount = Annotated[float, Meta(ge=0, le=_LARGEST)]


class StoredEdit(Struct, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """An edit on the queue or in the log. It reads an ordinary one, and writes any with no note."""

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

    def fields(self) -> dict[str, Any]:
        """All the fields of the `Edit`, in their order."""
        fields = _DEFAULTS.copy()
        fields["user"], fields["target"], fields["to"] = self.user, self.target, self.to
        fields["given"], fields["seen"], fields["id"] = self.given, self.seen, self.id
        fields["tolerance"], fields["max_stake"] = self.tolerance, self.max_stake
        fields["approximate"] = self.approximate
        return fields


_DEFAULTS: dict[str, Any] = {
    "note": None, "type": "edit", "user": None, "target": None, "to": None, "given": None,
    "seen": None, "tolerance": NO_TOLERANCE, "max_stake": None, "approximate": False, "id": None,
}  # fmt: skip
_FIELDS = len(_DEFAULTS)


def ordinary_fields(content: dict[str, Any]) -> dict[str, Any] | None:
    """All the fields of the `Edit`, in their order, or `None` unless it is an ordinary one.

    msgspec cannot do this for a caller's own objects, because it lets subclasses and surrogates
    through. So types must be exact here, and names in ASCII.
    """
    if len(content) > _FIELDS or len(fields := _DEFAULTS | content) > _FIELDS:
        return None
    note, kind, user, target, to, given, seen, tolerance, max_stake, approximate, id = (
        fields.values()
    )
    if not (
        (type(kind) is type(user) is str and kind == "edit")
        and (0 < len(user) <= NAME_LENGTH and user.isascii())
        and (id is None or (type(id) is str and 0 < len(id) <= NAME_LENGTH and id.isascii()))
        and (type(to) is float and MIN_PRICE <= to <= MAX_PRICE)
        and (seen is None or (type(seen) is float and 0.0 <= seen <= 1.0))
        and (note is None and type(approximate) is bool)
        and _is_claim(target)
        and (given is None or _is_claim(given))
        and (tolerance is NO_TOLERANCE or _is_amount(tolerance))
        and (max_stake is None or _is_amount(max_stake))
    ):
        return None
    fields["target"] = target.copy()  # The caller may go on to change its own.
    if given is not None:
        fields["given"] = given.copy()
    if tolerance is not NO_TOLERANCE:
        fields["tolerance"] = float(tolerance)
    if max_stake is not None:
        fields["max_stake"] = float(max_stake)
    return fields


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
