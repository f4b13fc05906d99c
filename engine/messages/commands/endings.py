"""How the operator pauses and ends questions, takes an ending back, and deals with cheats."""

from datetime import datetime
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from oddstree.engine.messages import limits, results
from oddstree.engine.messages.commands.base import BaseCommand, check_sum
from oddstree.engine.messages.fields import Amount, Distribution, Moment, Name, Outcomes, Value
from oddstree.engine.messages.wording import amount, percentages


class Close(BaseCommand, kw_only=True):
    """Stops edits that name the question, and sales of tables that name it."""

    path, receipt = "closures", results.CloseReceipt
    question: Name
    id: Name | None = None

    def wording(self) -> str:
        return f"close {self.question}"


class Reopen(BaseCommand, kw_only=True):
    """Resumes trading on the question. Its closing time becomes `closes`, by default none."""

    path = "reopenings"
    arguments_since: ClassVar = {"closes": 2}
    question: Name
    id: Name | None = None
    closes: Moment | None = None

    def wording(self) -> str:
        until = f" until {self.closes:%Y-%m-%d %H:%M} UTC" if self.closes else ""
        return f"reopen {self.question}{until}"


class RuleOut(BaseCommand, kw_only=True):
    """Conditions all prices and positions on these outcomes not happening."""

    path, receipt = "exclusions", results.ResolveReceipt
    question: Name
    outcomes: Outcomes
    id: Name | None = None

    def wording(self) -> str:
        return f"rule out {', '.join(self.outcomes)} for {self.question}"


class Resolve(BaseCommand, kw_only=True):
    """Conditions all prices and positions on the outcome, or the bin of a scale's `value`.

    With `as_of`, later bets on the question, or that logic ties to it, are called off first.
    `max_loss` is needed only if that would raise the house's bound.
    """

    path, receipt = "resolutions", results.ResolveReceipt
    arguments_since: ClassVar = {"value": 2, "as_of": 3}
    question: Name
    outcome: Name | None = None
    id: Name | None = None
    value: Value | None = None
    as_of: Moment | None = None
    max_loss: Amount | None = None

    def __post_init__(self) -> None:
        if (self.outcome is None) == (self.value is None):
            raise ValueError("Give either an outcome or a value")

    def reaches_back_to(self) -> datetime | None:
        return self.as_of

    def wording(self) -> str:
        late = f", and call off the bets after {_utc(self.as_of)}" if self.as_of else ""
        return f"resolve {self.question} as {self.outcome or amount(self.value or 0)}{late}"


class Settle(BaseCommand, kw_only=True):
    """Ends the question `at` a distribution, or at `"price"`. `at` is required.

    `max_loss` is needed only if the settlement would raise the house's bound.
    """

    path, receipt = "settlements", results.SettleReceipt
    question: Name
    at: Distribution | Literal["price"] | None = None
    max_loss: Amount | None = None
    id: Name | None = None

    def __post_init__(self) -> None:
        if isinstance(self.at, dict):
            check_sum("at", self.at)

    def wording(self) -> str:
        at = percentages(self.at) if isinstance(self.at, dict) else "its price"
        return f"settle {self.question} at {at}"


class Unresolve(BaseCommand, kw_only=True):
    """Takes back every `rule_out` and `resolve` of the question, and leaves it closed.

    With `to`, or a scale's `value`, it is resolved anew in the same event.
    """

    path, receipt, since_rules = "corrections", results.CorrectionReceipt, 2
    question: Name
    to: Name | None = None
    value: Value | None = None
    max_loss: Amount | None = None
    id: Name | None = None

    def __post_init__(self) -> None:
        if self.to is not None and self.value is not None:
            raise ValueError("Give to or a value, not both")

    def wording(self) -> str:
        result = self.to if self.value is None else amount(self.value)
        if result is None:
            return f"take back the result of {self.question}"
        return f"correct the result of {self.question} to {result}"


class Annul(BaseCommand, kw_only=True):
    """Ends a running or resolved question as void, and calls off every bet that names it."""

    path, receipt, since_rules = "annulments", results.CorrectionReceipt, 2
    question: Name
    max_loss: Amount | None = None
    id: Name | None = None

    def wording(self) -> str:
        return f"annul {self.question}"


class Void(BaseCommand, kw_only=True):
    """Calls off the bets that match every filter given. No price moves.

    The filters are whose bets they are, a question that they name, and a time that they follow.
    """

    path, receipt, since_rules = "voidings", results.CorrectionReceipt, 3
    users: Annotated[list[Name], Field(min_length=1, max_length=limits.PAGE)] | None = None
    question: Name | None = None
    since: Moment | None = None
    max_loss: Amount | None = None
    id: Name | None = None

    def __post_init__(self) -> None:
        if self.users is None and self.question is None and self.since is None:
            raise ValueError("Say which bets to call off: give users, question or since")

    def reaches_back_to(self) -> datetime | None:
        return self.since

    def wording(self) -> str:
        whose = f" of {', '.join(self.users)}" if self.users else ""
        on = f" on {self.question}" if self.question else ""
        when = f" made after {_utc(self.since)}" if self.since else ""
        return f"call off the bets{whose}{on}{when}"


class Suspend(BaseCommand, kw_only=True):
    """Stops a user's trading, ends their standing forecasts, and unranks them. Their bets stay."""

    path, since_rules = "suspensions", 3
    user: Name
    id: Name | None = None

    def wording(self) -> str:
        return f"suspend {self.user}"


class Reinstate(BaseCommand, kw_only=True):
    """Lets a suspended user trade and be ranked again."""

    path, since_rules = "reinstatements", 3
    user: Name
    id: Name | None = None

    def wording(self) -> str:
        return f"reinstate {self.user}"


def _utc(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S} UTC"
