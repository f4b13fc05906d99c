"""What users ask for: an account, edits, forecasts and sales."""

from typing import Annotated, Any, ClassVar, Literal, Self, final

from pydantic import AfterValidator, Field, model_validator

from oddstree.engine.messages import results
from oddstree.engine.messages.commands.base import BaseCommand, check_sum
from oddstree.engine.messages.commands.ordinary import NO_TOLERANCE, StoredEdit, ordinary_edit
from oddstree.engine.messages.fields import (
    Amount,
    Claim,
    Distribution,
    Flag,
    Fraction,
    Given,
    Moment,
    Name,
    Points,
    Probability,
)
from oddstree.engine.messages.limits import MAX_PRICE, MIN_PRICE
from oddstree.engine.messages.roles import ENROLLING, TRADING
from oddstree.engine.messages.wording import amount, describe, percentages

DEFAULT_KELLY = 0.25


class Join(BaseCommand):
    """Opens an account with the starting points."""

    path, roles = "users", ENROLLING
    type: Literal["join"] = "join"
    user: Name
    id: Name | None = None

    def wording(self) -> str:
        return "join"


class Grant(BaseCommand):
    """Adds points to an account."""

    path = "grants"
    type: Literal["grant"] = "grant"
    user: Name
    points: Annotated[Points, Field(gt=0)]
    id: Name | None = None

    def wording(self) -> str:
        return f"grant {amount(self.points)} points to {self.user}"


@final
class Edit(BaseCommand):
    """Sets the probability of `target`, assuming `given`, to `to`."""

    path, roles, receipt = "edits", TRADING, results.EditReceipt
    type: Literal["edit"] = "edit"
    user: Name
    target: Claim | Name
    to: Probability | Distribution
    given: Given = None
    seen: Probability | Distribution | None = None
    tolerance: Annotated[Amount, AfterValidator(lambda amount: amount or 0.0)] = 0.0  # Not -0.0
    max_stake: Amount | None = None
    approximate: Flag = False
    id: Name | None = None

    @model_validator(mode="after")
    def _fits_its_target(self) -> Self:
        check_to(self.target, self.to)
        if self.seen is not None:
            if isinstance(self.seen, dict) != isinstance(self.to, dict):
                raise ValueError("seen and to must both be numbers, or both map outcomes")
            if isinstance(self.seen, dict):
                check_sum("seen", self.seen, tolerance=0.02)  # A screen shows rounded prices.
        return self

    @classmethod
    def parse(cls, content: object) -> "Edit":
        if type(content) is dict and (edit := ordinary_edit(content)):
            return checked_edit(edit.fields())
        return super().parse(content)

    def stored(self) -> StoredEdit | None:
        """The edit as msgspec writes it, unless it has a note."""
        note, _, user, target, to, given, seen, tolerance, max_stake, approximate, id = (
            self.__dict__.values()
        )
        if note is not None:
            return None
        tolerance = tolerance or NO_TOLERANCE
        return StoredEdit(
            "edit", user, target, to, given, seen, tolerance, max_stake, approximate, id
        )

    def content(self) -> dict[str, Any]:
        stored = self.stored()
        return super().content() if stored is None else stored.content()

    def _packable(self) -> object:
        return self.stored() or self.content()

    def wording(self) -> str:
        return f"set {describe(self.target, self.given)} to {percentages(self.to)}"


checked_edit = Edit.from_checked
"""Looking a method up on a pydantic class takes as long as calling this one."""


class Forecast(BaseCommand):
    """Trades a belief, with a stake that is sized when its turn comes.

    With `until`, the forecast stands, and is traded again as the price moves.
    """

    path, roles, receipt, since = "forecasts", TRADING, results.EditReceipt, 2
    type: Literal["forecast"] = "forecast"
    user: Name
    target: Claim | Name
    belief: Probability | Distribution
    given: Given = None
    kelly: Fraction = DEFAULT_KELLY
    max_stake: Amount | None = None
    until: Moment | None = None
    id: Name | None = None

    @model_validator(mode="after")
    def _fits_its_target(self) -> Self:
        check_shape("belief", self.target, self.belief)
        return self

    def wording(self) -> str:
        return f"forecast {describe(self.target, self.given)} at {percentages(self.belief)}"


class Withdraw(BaseCommand):
    """Ends a standing forecast, and leaves its bets."""

    path, roles, since = "withdrawals", TRADING, 2
    type: Literal["withdraw"] = "withdraw"
    user: Name
    target: Claim | Name
    given: Given = None
    id: Name | None = None

    def wording(self) -> str:
        return f"withdraw the forecast on {describe(self.target, self.given)}"


class RenewForecasts(BaseCommand):
    """Trades each standing forecast once more, where that would move its price."""

    path, receipt, since = "renewals", results.RenewalsReceipt, 2
    type: Literal["renew_forecasts"] = "renew_forecasts"
    id: Name | None = None

    def wording(self) -> str:
        return "renew the standing forecasts"


class Renew(BaseCommand):
    """One more trade of a standing forecast. The market makes these, and no one can send one.

    It has no id. `request` is the id of the `renew_forecasts` that caused it, if one did.
    """

    roles, receipt, since = (), results.EditReceipt, 2
    type: Literal["renew"] = "renew"
    user: Name
    target: Claim | Name
    given: Given = None
    request: Name | None = None
    id: None = None

    def wording(self) -> str:
        return f"renew the forecast on {describe(self.target, self.given)}"


class Sell(BaseCommand):
    """Turns each of the user's tables that names the question, or a share of each, into points."""

    path, roles, receipt = "sales", TRADING, results.SaleReceipt
    arguments_since: ClassVar = {"fraction": 2, "min_cash": 2}
    type: Literal["sell"] = "sell"
    user: Name
    question: Name
    id: Name | None = None
    fraction: Fraction = 1.0
    min_cash: Amount | None = None

    def wording(self) -> str:
        share = f"{percentages(self.fraction)} of " if self.fraction < 1 else ""
        return f"sell {share}{self.question}"


def check_to(target: object, to: float | dict[str, float]) -> None:
    """Raises `ValueError` unless `to` is a price that `target` can be given."""
    if isinstance(to, float) and MIN_PRICE <= to <= MAX_PRICE and not isinstance(target, str):
        return
    check_shape("to", target, to)
    for price in filter(None, to.values()) if isinstance(to, dict) else (to,):
        if not MIN_PRICE <= price <= MAX_PRICE:
            raise ValueError(f"to must lie between 1e-9 and 1 - 1e-9, and {price} does not")


def check_shape(field: str, target: object, price: float | dict[str, float]) -> None:
    if isinstance(price, dict):
        if not isinstance(target, str):
            raise ValueError(f"{field} must be one probability where the target is a claim")
        check_sum(field, price)
    elif isinstance(target, str):
        raise ValueError(
            f"{field} must map outcomes to probabilities where the target is a question"
        )
