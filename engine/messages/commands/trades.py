"""What users ask for: an account, edits, forecasts and sales."""

from typing import Annotated, ClassVar

from pydantic import Field

from oddstree.engine.messages import results
from oddstree.engine.messages.commands.base import BaseCommand, FrequentCommand, check_sum
from oddstree.engine.messages.fields import (
    Amount,
    Claim,
    Distribution,
    Estimates,
    Flag,
    Fraction,
    Given,
    Moment,
    Name,
    Points,
    Probability,
    in_utc,
)
from oddstree.engine.messages.limits import MAX_PRICE, MIN_PRICE
from oddstree.engine.messages.roles import ENROLLING, TRADING
from oddstree.engine.messages.spec import scales
from oddstree.engine.messages.wording import amount, describe, percentages, stated

# msgspec leaves a default out only if the field holds this very object.
DEFAULT_KELLY, _NO_TOLERANCE, _WHOLE = 0.25, 0.0, 1.0


class Join(FrequentCommand, kw_only=True):
    """Opens an account with the starting points."""

    path, roles = "users", ENROLLING
    user: Name
    id: Name | None = None

    def wording(self) -> str:
        return "join"


class Grant(BaseCommand, kw_only=True):
    """Adds points to an account."""

    path = "grants"
    user: Name
    points: Annotated[Points, Field(gt=0)]
    id: Name | None = None

    def wording(self) -> str:
        return f"grant {amount(self.points)} points to {self.user}"


class Edit(FrequentCommand, kw_only=True):
    """Sets the probability of `target`, assuming `given`, to `to`."""

    path, roles, receipt = "edits", TRADING, results.EditReceipt
    user: Name
    target: Claim | Name
    to: Probability | Distribution
    given: Given = None
    seen: Probability | Distribution | None = None
    tolerance: Amount = _NO_TOLERANCE
    max_stake: Amount | None = None
    approximate: Flag = False
    id: Name | None = None

    def __post_init__(self) -> None:
        self.tolerance = self.tolerance or _NO_TOLERANCE
        check_to(self.target, self.to)
        if self.seen is not None:
            if isinstance(self.seen, dict) != isinstance(self.to, dict):
                raise ValueError("seen and to must both be numbers, or both map outcomes")
            if isinstance(self.seen, dict):
                check_sum("seen", self.seen, tolerance=0.02)  # A screen shows rounded prices.

    @property
    def key(self) -> tuple[str, str | None]:
        return self.user, self.id

    def wording(self) -> str:
        return f"set {describe(self.target, self.given)} to {percentages(self.to)}"


class Forecast(FrequentCommand, kw_only=True):
    """Says what a user believes. It stands, and trades as the price moves, for 14 days or `until`.

    On a scale, `estimates` may take the place of `belief`: the 10%, 50% and 90% points.
    """

    path, roles, receipt, since_rules = "forecasts", TRADING, results.EditReceipt, 2
    arguments_since: ClassVar = {"estimates": 3}
    user: Name
    target: Claim | Name
    belief: Probability | Distribution | None = None
    given: Given = None
    kelly: Fraction = DEFAULT_KELLY
    max_stake: Amount | None = None
    until: Moment | None = None
    id: Name | None = None
    estimates: Estimates | None = None

    def __post_init__(self) -> None:
        self.kelly = DEFAULT_KELLY if self.kelly == DEFAULT_KELLY else self.kelly
        self.until = self.until and in_utc(self.until)
        check_belief(self.target, self.belief, self.estimates)

    def slips(self) -> list[str]:
        return BaseCommand.slips(self) if self.until else []

    def packable(self) -> object:
        return self.content() if self.until else self

    def wording(self) -> str:
        said = stated(self.belief, self.estimates)
        return f"forecast {describe(self.target, self.given)} at {said}"


class Withdraw(FrequentCommand, kw_only=True):
    """Ends a standing forecast, and leaves its bets."""

    path, roles, since_rules = "withdrawals", TRADING, 2
    user: Name
    target: Claim | Name
    given: Given = None
    id: Name | None = None

    def wording(self) -> str:
        return f"withdraw the forecast on {describe(self.target, self.given)}"


class RenewForecasts(BaseCommand, kw_only=True):
    """Lets the standing forecasts trade until they are quiet."""

    path, receipt, since_rules = "renewals", results.RenewalsReceipt, 2
    id: Name | None = None

    def wording(self) -> str:
        return "renew the standing forecasts"


class Renew(FrequentCommand, kw_only=True):
    """One more trade of a standing forecast, as a market under rules 2 made it."""

    roles, receipt, since_rules = (), results.EditReceipt, 2
    user: Name
    target: Claim | Name
    given: Given = None
    request: Name | None = None
    id: None = None

    def wording(self) -> str:
        return f"renew the forecast on {describe(self.target, self.given)}"


class Clear(FrequentCommand, kw_only=True):
    """The standing forecasts on a claim trade. The market makes these, and no one can send one.

    `cause` has the user and the token whose trade set it off, and `request` the id of the
    `renew_forecasts` that did.
    """

    roles, receipt, since_rules = (), results.ClearingReceipt, 3
    target: Claim | Name
    given: Given = None
    cause: list[str] | None = None
    request: Name | None = None
    id: None = None

    def wording(self) -> str:
        return f"clear the forecasts on {describe(self.target, self.given)}"


class Sell(FrequentCommand, kw_only=True):
    """Turns each of the user's tables that names the question, or a share of each, into points."""

    path, roles, receipt = "sales", TRADING, results.SaleReceipt
    arguments_since: ClassVar = {"fraction": 2, "min_cash": 2}
    user: Name
    question: Name
    id: Name | None = None
    fraction: Fraction = _WHOLE
    min_cash: Amount | None = None

    def __post_init__(self) -> None:
        self.fraction = _WHOLE if self.fraction == _WHOLE else self.fraction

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


def check_belief(
    target: object, belief: float | dict[str, float] | None, estimates: list[float | str] | None
) -> None:
    if (belief is None) == (estimates is None):
        raise ValueError("Give either belief or estimates")
    if belief is not None:
        check_shape("belief", target, belief)
    elif not isinstance(target, str):
        raise ValueError("estimates need a scale's id as the target")
    else:
        scales.check_estimates(estimates or [])


def check_shape(field: str, target: object, price: float | dict[str, float]) -> None:
    if isinstance(price, dict):
        if not isinstance(target, str):
            raise ValueError(f"{field} must be one probability where the target is a claim")
        check_sum(field, price)
    elif isinstance(target, str):
        raise ValueError(
            f"{field} must map outcomes to probabilities where the target is a question"
        )
