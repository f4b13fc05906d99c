"""How the operator changes what the market asks: its questions, links, logic and rules."""

from typing import Annotated, ClassVar

from pydantic import Field

from oddstree.engine.messages import limits, results
from oddstree.engine.messages.commands.base import BaseCommand, SpecCommand, check_sum
from oddstree.engine.messages.fields import (
    Description,
    Distribution,
    Edge,
    Moment,
    Name,
    Tags,
    Title,
    time_slips,
)
from oddstree.engine.messages.spec import ConstraintSpec, QuestionSpec
from oddstree.engine.messages.wording import amount, describe, percentages


class AddQuestion(SpecCommand, kw_only=True):
    """Adds a question. `id` is the question's, so the command's own is `command_id`."""

    path, receipt, id_field = "questions", results.GrowthReceipt, "command_id"
    arguments_since: ClassVar = {"edges": 2, "total": 3}
    spec: QuestionSpec
    command_id: Name | None = None

    def slips(self) -> list[str]:
        return time_slips(self.spec)

    def wording(self) -> str:
        return f"add the question {self.spec.id}"


class Amend(BaseCommand, kw_only=True):
    """Changes what is given of a question's wording, tags and closing time, and nothing else."""

    path, since_rules = "amendments", 2
    question: Name
    title: Title | None = None
    description: Description | None = None
    tags: Tags | None = None
    closes: Moment | None = None
    id: Name | None = None

    def __post_init__(self) -> None:
        if not self.changes():
            raise ValueError("Give a title, a description, tags or closes")

    def changes(self) -> dict[str, object]:
        given = {name: getattr(self, name) for name in ("title", "description", "tags", "closes")}
        return {name: value for name, value in given.items() if value is not None}

    def wording(self) -> str:
        closing = f", to close at {self.closes:%Y-%m-%d %H:%M} UTC" if self.closes else ""
        return f"amend the {', '.join(self.changes())} of {self.question}{closing}"


class _AboutALink(BaseCommand, kw_only=True):
    receipt = results.GrowthReceipt
    questions: Annotated[list[Name], Field(min_length=2, max_length=limits.PARENTS)]

    def __post_init__(self) -> None:
        if len(set(self.questions)) < 2:
            raise ValueError("A link needs two different questions")

    def wording(self) -> str:
        return f"{self.name} {', '.join(self.questions)}"


class Link(_AboutALink, kw_only=True):
    """Puts the questions in one clique, so that edits among them are exact."""

    path = "links"
    id: Name | None = None


class Unlink(_AboutALink, kw_only=True):
    """Drops a link that no prior, constraint or bet needs."""

    path, since_rules = "unlinks", 2
    id: Name | None = None


class Constrain(SpecCommand, kw_only=True):
    """From now on `claim` holds wherever `given` does. This is final."""

    path, receipt, since_rules = "constraints", results.ConstraintReceipt, 2
    spec: ConstraintSpec
    id: Name | None = None

    def wording(self) -> str:
        return f"require {describe(self.spec.claim, self.spec.given)}"


class Split(BaseCommand, kw_only=True):
    """Divides an outcome among the new ones in `into`, or adds the edge `at` to a scale.

    `share` is the part of the divided bin that lies below the new edge. It defaults to its width.
    """

    path, receipt, since_rules = "splits", results.GrowthReceipt, 2
    question: Name
    outcome: Name | None = None
    into: Distribution | None = None
    at: Edge | None = None
    share: Annotated[float, Field(strict=True, ge=limits.MIN_PRICE, le=limits.MAX_PRICE)] | None = (
        None
    )
    id: Name | None = None

    def __post_init__(self) -> None:
        named = self.outcome is not None, self.into is not None
        if named != (self.at is None,) * 2 or (self.at is None and self.share is not None):
            raise ValueError("Give either outcome and into, or at and perhaps a share")
        if self.into is not None:
            if len(self.into) < 2 or min(self.into.values()) < limits.MIN_PRICE:
                raise ValueError("into needs two or more outcomes, each with a share above 0")
            check_sum("into", self.into)

    def wording(self) -> str:
        if self.at is not None:
            return f"split {self.question} at {amount(self.at)}"
        return f"split {self.question}={self.outcome} into {percentages(self.into or {})}"


class Upgrade(BaseCommand, kw_only=True):
    """Moves the market to the newest rules. If it has them, nothing changes."""

    path, receipt = "upgrades", results.UpgradeReceipt
    id: Name | None = None

    def wording(self) -> str:
        return "upgrade the rules"
