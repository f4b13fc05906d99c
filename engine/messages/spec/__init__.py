"""The description of a market at its opening: what every file reader produces."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import counted, near_match
from oddstree.engine.messages.fields import (
    Claim,
    Description,
    Edge,
    Flag,
    Given,
    Model,
    Moment,
    Name,
    Outcomes,
    Points,
    Rows,
    Tags,
    Title,
)
from oddstree.engine.messages.spec import totals
from oddstree.engine.messages.spec.brackets import BracketSpec, Match
from oddstree.engine.messages.spec.scales import bin_names, check_edges, is_dated
from oddstree.engine.messages.spec.totals import TotalSpec
from oddstree.engine.messages.wording import name_slips

DEFAULT_LIQUIDITY = 100 / math.log(2)
"""Doubling a probability wins 100 points."""


def _as_rows(prior: Any) -> Any:
    """A question without parents may give its one row bare."""
    if hasattr(prior, "tolist"):
        prior = prior.tolist()
    bare = isinstance(prior, list | tuple) and prior and isinstance(prior[0], int | float | str)
    return [prior] if bare else prior


Prior = Annotated[Rows, BeforeValidator(_as_rows)]
"""A row for each combination of the parents' outcomes, the last parent changing fastest."""


def _optional(default: Any, **checks: Any) -> Any:
    """A field that is written only where it is used, so that older openings keep their bytes."""
    return Field(default=default, exclude_if=lambda value: value == default, **checks)


class QuestionSpec(Model):
    """A question lists its `outcomes`, or is a scale and gives the `edges` of its bins.

    With a `total` it is a scale that adds up other questions. Without edges, it then has a bin for
    each value.
    """

    id: Name
    title: Title = ""
    outcomes: Outcomes = Field(default=["yes", "no"])
    parents: list[Name] = Field(default=[], max_length=limits.PARENTS)
    prior: Prior | None = None
    closes: Moment | None = None
    description: Description = _optional("")
    tags: Tags = _optional([])
    edges: list[Edge] | None = _optional(None, min_length=1, max_length=limits.OUTCOMES - 1)
    unit: Annotated[str, Field(strict=True, max_length=limits.NAME_LENGTH)] = _optional("")
    total: TotalSpec | None = _optional(None)

    @property
    def has_values(self) -> bool:
        """Whether it is a total that `with_bins` has given a bin for each value."""
        return bool(self.total and self.edges and self.outcomes != bin_names(self.edges))

    def with_bins(self, part_named: Callable[[str], totals.Part]) -> Self:
        """Checks a total against its parts, which decide its bins if it has no edges."""
        if self.total is None:
            return self
        terms = [totals.by_outcome(part_named(name), own) for name, own in self.total.items()]
        if self.edges is not None:
            return self
        outcomes, edges = totals.own_bins(self.id, terms)
        return self.model_copy(update={"outcomes": outcomes, "edges": edges})

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.total is not None:
            self._check_total()
        if self.edges is not None:
            check_edges(self.edges, self.id)
            bins = bin_names(self.edges)
            if "outcomes" in self.model_fields_set and self.outcomes != bins:
                raise ValueError(f"Question {self.id!r} gives both edges and outcomes. Give one")
            self.__dict__["outcomes"] = bins
        _refuse_repeats(self.outcomes, f"Question {self.id!r} lists the outcome")
        _refuse_repeats(self.parents, f"Question {self.id!r} lists the parent")
        if self.id in self.parents:
            raise ValueError(f"Question {self.id!r} is its own parent, which makes a cycle")
        size, tolerance = len(self.outcomes), limits.ROW_TOLERANCE + 1e-12
        for number, row in enumerate(self.prior or (), start=1):
            if len(row) != size:
                fault = f"has {counted(len(row), 'number')} for {counted(size, 'outcome')}"
            elif abs(sum(row) - 1) > tolerance:
                fault = f"sums to {sum(row):.6g}, not 1"
            else:
                continue
            raise ValueError(f"Row {number} of the prior of {self.id!r} {fault}")
        return self

    def _check_total(self) -> None:
        if self.parents or self.prior:
            raise ValueError(
                f"The parts of the total {self.id!r} decide it. Give no parents or prior"
            )
        if self.edges is None and self.outcomes != ["yes", "no"]:
            raise ValueError(f"The total {self.id!r} is a scale. Give edges, and no outcomes")
        if self.edges is not None and is_dated(self.edges):
            raise ValueError(f"The edges of the total {self.id!r} must be numbers")
        if self.id in (self.total or ()):
            raise ValueError(f"The total {self.id!r} is a part of itself")

    def check_rows(self, parent_sizes: Iterable[int]) -> None:
        """Raises `ValueError` unless the prior has a row for each combination of the parents."""
        needed = math.prod(parent_sizes)
        if self.prior is not None and len(self.prior) != needed:
            raise ValueError(
                f"The prior of {self.id!r} has {counted(len(self.prior), 'row')} and needs "
                f"{needed}, one for each combination of its parents' outcomes"
            )

    def oddities(self) -> list[str]:
        """Warnings on what is allowed, but is seldom meant."""
        found = name_slips("question", [self.id]) + name_slips("outcome", self.outcomes)
        if len(self.outcomes) == 1:
            found.append(
                f"The question {self.id!r} has the one outcome {self.outcomes[0]!r}, so it cannot "
                "be traded. List each outcome separately."
            )
        return found


class ConstraintSpec(Model):
    """`claim` holds wherever `given` does."""

    claim: Claim
    given: Given = None


class MarketSpec(Model):
    title: Title = ""
    liquidity: (
        Annotated[float, Field(strict=True, ge=limits.MIN_LIQUIDITY, le=limits.MAX_LIQUIDITY)]
        | None
    ) = None
    max_loss: Annotated[float, Field(strict=True, gt=0)] | None = None
    starting_points: Points = 20_000.0
    auto_link: Flag = True
    max_cells: Annotated[int, Field(strict=True, ge=1, le=limits.CELLS)] = limits.DEFAULT_CELLS
    questions: list[QuestionSpec] = Field(default=[], max_length=limits.QUESTIONS)
    brackets: list[BracketSpec] = _optional([], max_length=limits.QUESTIONS)
    constraints: list[ConstraintSpec] = _optional([], max_length=limits.CONSTRAINTS)

    @model_validator(mode="after")
    def _is_a_network(self) -> Self:
        if self.liquidity is not None and self.max_loss is not None:
            raise ValueError("Give liquidity or max_loss, not both")
        matches = sum(len(bracket.teams) - 1 for bracket in self.brackets)
        if len(self.questions) + matches > limits.QUESTIONS:
            raise ValueError(f"A market may have {limits.QUESTIONS:,} questions, matches included")
        questions = self._listed()
        _refuse_repeats([question.id for question in questions], "The market has the question")
        questions = _with_bins(questions)
        sizes = {question.id: len(question.outcomes) for question in questions}
        for question in self.questions:
            for parent in question.parents:
                if parent not in sizes:
                    near = near_match(parent, sizes)
                    hint = f" (did you mean {near!r}?)" if near else ""
                    raise ValueError(f"The parent {parent!r} of {question.id!r} is unknown{hint}")
            question.check_rows(sizes[parent] for parent in question.parents)
        try:
            TopologicalSorter(
                {q.id: [*q.parents, *(q.total or ())] for q in self.questions}
            ).prepare()
        except CycleError as error:
            raise ValueError(f"The parents make a cycle: {' -> '.join(error.args[1])}") from None
        return self

    def matches(self) -> list[tuple[BracketSpec, Match]]:
        return [(bracket, match) for bracket in self.brackets for match in bracket.matches()]

    def all_questions(self) -> list[QuestionSpec]:
        """The listed questions, and then the brackets' matches. Those come without their priors.

        Each total has its bins.
        """
        return _with_bins(self._listed())

    def _listed(self) -> list[QuestionSpec]:
        return self.questions + [
            QuestionSpec(
                id=match.id,
                title=match.title,
                outcomes=match.teams,
                parents=match.feeders,
                tags=bracket.tags or [bracket.id],
            )
            for bracket, match in self.matches()
        ]

    def override(self, settings: Mapping[str, object]) -> Self:
        """This market with other settings. Either of liquidity and max_loss replaces both."""
        if not settings:
            return self
        kept = {name: getattr(self, name) for name in self.model_fields_set}
        if settings.keys() & {"liquidity", "max_loss"}:
            kept.update(liquidity=None, max_loss=None)
        return self.parse({**kept, **settings})


def _with_bins(questions: list[QuestionSpec]) -> list[QuestionSpec]:
    parts = {question.id: question.total for question in questions if question.total}
    if not parts:
        return questions
    by_id = {question.id: question for question in questions}
    for total, own in parts.items():
        for part in sorted(own.keys() - by_id.keys()):
            hint = f" (did you mean {near!r}?)" if (near := near_match(part, by_id)) else ""
            raise ValueError(f"The part {part!r} of {total!r} is unknown{hint}")
    try:
        for name in TopologicalSorter(parts).static_order():
            by_id[name] = by_id[name].with_bins(by_id.__getitem__)
    except CycleError as error:
        raise ValueError(f"The totals make a cycle: {' -> '.join(error.args[1])}") from None
    return list(by_id.values())


def _refuse_repeats(names: Sequence[str], subject: str) -> None:
    if len(set(names)) < len(names):
        raise ValueError(f"{subject} {Counter(names).most_common(1)[0][0]!r} twice")
