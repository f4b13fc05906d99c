"""How the operator pauses and ends questions, and takes an ending back."""

from typing import ClassVar

from oddstree.engine.messages import results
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
    """Conditions all prices and positions on the outcome, or the bin of a scale's `value`."""

    path, receipt = "resolutions", results.ResolveReceipt
    arguments_since: ClassVar = {"value": 2}
    question: Name
    outcome: Name | None = None
    id: Name | None = None
    value: Value | None = None

    def __post_init__(self) -> None:
        if (self.outcome is None) == (self.value is None):
            raise ValueError("Give either an outcome or a value")

    def wording(self) -> str:
        return f"resolve {self.question} as {self.outcome or amount(self.value or 0)}"


class Settle(BaseCommand, kw_only=True):
    """Ends the question at a distribution, by default its price.

    `max_loss` is needed only if the settlement would raise the house's bound.
    """

    path, receipt = "settlements", results.SettleReceipt
    question: Name
    at: Distribution | None = None
    max_loss: Amount | None = None
    id: Name | None = None

    def __post_init__(self) -> None:
        if self.at is not None:
            check_sum("at", self.at)

    def wording(self) -> str:
        return f"settle {self.question} at {percentages(self.at) if self.at else 'its price'}"


class Unresolve(BaseCommand, kw_only=True):
    """Takes back every `rule_out` and `resolve` of the question, and leaves it closed.

    With `to`, or a scale's `value`, it is resolved anew in the same event.
    """

    path, receipt, since = "corrections", results.CorrectionReceipt, 2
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

    path, receipt, since = "annulments", results.CorrectionReceipt, 2
    question: Name
    max_loss: Amount | None = None
    id: Name | None = None

    def wording(self) -> str:
        return f"annul {self.question}"
