"""What can be asked of the market. Each command, accepted or not, becomes one event."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from oddstree.engine.messages import limits, results
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import (
    Claim,
    Distribution,
    Flag,
    Given,
    Model,
    Name,
    Outcomes,
    Points,
    Probability,
)
from oddstree.engine.messages.spec import QuestionSpec

Amount = Annotated[float, Field(strict=True, ge=0)]


class BaseCommand(Model):
    receipt: ClassVar[type[results.Receipt]] = results.Receipt
    id_field: ClassVar[str] = "id"

    @property
    def key(self) -> tuple[str, str | None]:
        """Whose command this is (`""` for the operator's), and its id."""
        return self.__dict__.get("user", ""), self.__dict__[self.id_field]

    def with_id(self, command_id: str) -> Self:
        return self.model_copy(update={self.id_field: command_id})

    def content(self) -> dict[str, Any]:
        """The command as plain JSON values. Equal commands have equal contents."""
        content: dict[str, Any] = self.__pydantic_serializer__.to_python(
            self, mode="json", exclude_defaults=True
        )
        return {"type": self.__dict__["type"], **content}


class Join(BaseCommand):
    """Opens an account with the starting points."""

    type: Literal["join"] = "join"
    user: Name
    id: Name | None = None


class Grant(BaseCommand):
    """Adds points to an account."""

    type: Literal["grant"] = "grant"
    user: Name
    points: Annotated[Points, Field(gt=0)]
    id: Name | None = None


class Edit(BaseCommand):
    """Sets the probability of `target`, assuming `given`, to `to`."""

    receipt = results.EditReceipt
    type: Literal["edit"] = "edit"
    user: Name
    target: Claim | Name
    to: Probability | Distribution
    given: Given = None
    seen: Probability | Distribution | None = None
    tolerance: Amount = 0.0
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
                _check_sum("seen", self.seen, tolerance=0.02)  # A screen shows rounded prices.
        return self


class Sell(BaseCommand):
    """Turns each of the user's tables that names the question into points."""

    receipt = results.SaleReceipt
    type: Literal["sell"] = "sell"
    user: Name
    question: Name
    id: Name | None = None


class AddQuestion(BaseCommand, QuestionSpec):
    """Adds a question. `id` is the question's, so the command's own is `command_id`."""

    receipt = results.GrowthReceipt
    id_field = "command_id"
    type: Literal["add_question"] = "add_question"
    command_id: Name | None = None


class Link(BaseCommand):
    """Puts the questions in one clique, so that edits among them are exact."""

    receipt = results.GrowthReceipt
    type: Literal["link"] = "link"
    questions: list[Name] = Field(min_length=2, max_length=limits.PARENTS)
    id: Name | None = None

    @model_validator(mode="after")
    def _names_two(self) -> Self:
        if len(set(self.questions)) < 2:
            raise ValueError("A link needs two different questions")
        return self


class Close(BaseCommand):
    """Stops edits that name the question, and sales of tables that name it."""

    receipt = results.CloseReceipt
    type: Literal["close"] = "close"
    question: Name
    id: Name | None = None


class Reopen(BaseCommand):
    """Resumes trading on the question, and clears its closing time."""

    type: Literal["reopen"] = "reopen"
    question: Name
    id: Name | None = None


class RuleOut(BaseCommand):
    """Conditions all prices and positions on these outcomes not happening."""

    type: Literal["rule_out"] = "rule_out"
    question: Name
    outcomes: Outcomes
    id: Name | None = None


class Resolve(BaseCommand):
    """Conditions all prices and positions on the outcome, and ends the question."""

    type: Literal["resolve"] = "resolve"
    question: Name
    outcome: Name
    id: Name | None = None


class Settle(BaseCommand):
    """Ends the question at a distribution, by default its price.

    `max_loss` is needed only if the settlement would raise the house's bound.
    """

    receipt = results.SettleReceipt
    type: Literal["settle"] = "settle"
    question: Name
    at: Distribution | None = None
    max_loss: Amount | None = None
    id: Name | None = None

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if self.at is not None:
            _check_sum("at", self.at)
        return self


Command = (
    Join | Grant | Edit | Sell | AddQuestion | Link | Close | Reopen | RuleOut | Resolve | Settle
)
COMMANDS: dict[str, type[Command]] = {
    command.model_fields["type"].default: command for command in get_args(Command)
}


def parse_command(content: object) -> Command:
    """Reads `{"type": "edit", ...}`, or raises `Rejected` with the reason `invalid`."""
    name = content.get("type") if isinstance(content, Mapping) else None
    if not isinstance(name, str) or name not in COMMANDS:
        raise Rejected("invalid", f"A command is an object whose type is {', '.join(COMMANDS)}.")
    return COMMANDS[name].parse(content)


def id_conflict(command: Command) -> Rejected:
    return Rejected(
        "id_conflict", f"The id {command.key[1]!r} was used for a different command. Use a new id."
    )


def check_to(target: object, to: float | dict[str, float]) -> None:
    """Raises `ValueError` unless `to` is a price that `target` can be given."""
    if isinstance(to, dict):
        if not isinstance(target, str):
            raise ValueError("to must be one probability where the target is a claim")
        _check_sum("to", to)
        for price in filter(None, to.values()):
            _check_price(price)
    elif isinstance(target, str):
        raise ValueError("to must map outcomes to probabilities where the target is a question")
    else:
        _check_price(to)


def _check_price(price: float) -> None:
    if not limits.MIN_PRICE <= price <= limits.MAX_PRICE:
        raise ValueError(f"to must lie between 1e-9 and 1 - 1e-9, and {price} does not")


def _check_sum(field: str, distribution: dict[str, float], tolerance: float = 1e-6) -> None:
    total = sum(distribution.values())
    if abs(total - 1) > tolerance + 1e-12:
        raise ValueError(f"{field} must sum to 1, not {total:.9g}")
