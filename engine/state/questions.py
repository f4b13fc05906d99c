"""A question as the running market holds it."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self

from oddstree.engine.messages.errors import Rejected, misnamed
from oddstree.engine.messages.fields import to_milliseconds
from oddstree.engine.messages.results import QuestionStatus
from oddstree.engine.messages.spec import QuestionSpec, scales
from oddstree.engine.messages.wording import amount

Groups = tuple[int, ...]
"""Disjoint sets of one question's outcomes. Bit n of each stands for outcome n."""


def mask_of(outcomes: Iterable[int]) -> int:
    return sum([1 << outcome for outcome in outcomes])


def outcomes_in(mask: int) -> tuple[int, ...]:
    outcomes = []
    while mask:
        outcomes.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return tuple(outcomes)


@lru_cache(maxsize=1024)
def singly(outcomes: tuple[int, ...]) -> Groups:
    """Each outcome in a group of its own."""
    return tuple([1 << outcome for outcome in outcomes])


@dataclass(slots=True, eq=False)
class Question:
    """`live` numbers the outcomes that are not ruled out: tables have an entry for each.

    `closes` is in milliseconds since 1970. `final` is the distribution at which the question ended.
    A `resolved` question has left the trees, and a `settled` one may be hidden in them. An
    `annulled` one counts as settled, and may have been resolved before.
    """

    number: int
    id: str
    title: str
    outcomes: tuple[str, ...]
    parents: tuple[str, ...]
    live: tuple[int, ...]
    closes: int | None
    closed: bool = False
    settled: bool = False
    final: tuple[float, ...] | None = None
    resolved: bool = False
    annulled: bool = False
    description: str = ""
    tags: tuple[str, ...] = ()
    edges: tuple[float | str, ...] | None = None
    unit: str = ""
    value: float | str | None = None
    bracket: str | None = None
    amendments: tuple[dict[str, Any], ...] = ()
    has_values: bool = field(init=False, default=False)
    """Whether it is a total with a bin for each value, which is named by that value."""
    live_mask: int = field(init=False)
    _numbers: dict[str, int] = field(init=False)

    def __post_init__(self) -> None:
        self.live_mask = mask_of(self.live)
        self.rename(self.outcomes)

    @classmethod
    def from_spec(cls, number: int, spec: QuestionSpec) -> Self:
        return cls(
            number=number,
            id=spec.id,
            title=spec.title,
            outcomes=tuple(spec.outcomes),
            parents=tuple(spec.parents),
            live=tuple(range(len(spec.outcomes))),
            closes=None if spec.closes is None else to_milliseconds(spec.closes),
            description=spec.description,
            tags=tuple(spec.tags),
            edges=None if spec.edges is None else tuple(spec.edges),
            unit=spec.unit,
        )

    def rename(self, outcomes: tuple[str, ...]) -> None:
        self.outcomes = outcomes
        self._numbers = {outcome: number for number, outcome in enumerate(outcomes)}

    @property
    def all_outcomes(self) -> tuple[int, ...]:
        return tuple(range(len(self.outcomes)))

    @property
    def has_facts(self) -> bool:
        """Whether there is a result or a ruled-out outcome that could be taken back."""
        return self.resolved or len(self.live) < len(self.outcomes)

    def outcome(self, name: str) -> int:
        try:
            return self._numbers[name]
        except KeyError:
            raise misnamed("unknown_outcome", name, outcome_of=self.id) from None

    def chosen(self, term: str | list[str] | Mapping[str, Any]) -> Iterable[int]:
        """The outcomes that a claim's term names: one, a list, or a range of a scale."""
        if isinstance(term, str):
            return (self.outcome(term),)
        if isinstance(term, list):
            return {self.outcome(name) for name in term}
        first = self._bin_from(term["from"]) if "from" in term else 0
        end = self._bin_from(term["below"]) if "below" in term else len(self.outcomes)
        if first >= end:
            raise Rejected("invalid", f"The range of {self.id!r} is empty: from must be lower.")
        return range(first, end)

    def scale(self, value: float | str | None = None) -> scales.Edges:
        """The edges. Raises `Rejected` unless this is a scale, and one of `value`'s kind."""
        if self.edges is None:
            message = f"The question {self.id!r} has no edges. Name one of its outcomes."
            raise Rejected("invalid", message)
        if value is not None and scales.is_dated(self.edges) != isinstance(value, str):
            kind = "dates" if scales.is_dated(self.edges) else "numbers"
            raise Rejected("invalid", f"{self.id!r} is a scale of {kind}, unlike {amount(value)}.")
        return self.edges

    def _bin_from(self, edge: float | str) -> int:
        """The bin that begins at this edge."""
        edges = self.scale(edge)
        if self.has_values:
            return bisect_left(self.outcomes, edge, key=int)
        above = scales.bin_of(edges, edge)
        if above and edges[above - 1] == edge:
            return above
        nearest = [amount(near) for near in edges[max(above - 1, 0) : above + 1]]
        raise Rejected(
            "unknown_outcome",
            f"{amount(edge)} is no edge of {self.id!r}. "
            f"The nearest {'are' if len(nearest) > 1 else 'is'} {' and '.join(nearest)}.",
        )

    def by_outcome(self, figures: dict[str, float]) -> list[float]:
        """A figure for every outcome, in order. One that is not given is 0."""
        listed = [0.0] * len(self.outcomes)
        for name, figure in figures.items():
            listed[self.outcome(name)] = figure
        return listed

    def distribution(self, weights: Sequence[float]) -> tuple[float, ...]:
        """A probability for every outcome, from a weight for each live one."""
        total, by_outcome = sum(weights), dict(zip(self.live, weights, strict=True))
        return tuple(by_outcome.get(outcome, 0) / total for outcome in range(len(self.outcomes)))

    def name_prices(self, live_prices: Sequence[float]) -> dict[str, float]:
        """Every outcome's price, from those of the live ones unless the question has ended."""
        if self.final is None and len(self.live) == len(self.outcomes):
            return dict(zip(self.outcomes, live_prices, strict=True))
        return dict(zip(self.outcomes, self.final or self.distribution(live_prices), strict=True))

    def status(self, time: int) -> QuestionStatus:
        if self.final is not None:
            return "annulled" if self.annulled else "settled" if self.settled else "resolved"
        past = self.closes is not None and time >= self.closes
        return "closed" if self.closed or past else "open"

    def require_open(self, time: int) -> None:
        if self.status(time) != "open":
            raise self.refusal(time, "so it cannot be traded or assumed")

    def require_running(self) -> None:
        if self.final is not None:
            raise self.refusal(0, "which is final" if self.settled else "until that is taken back")

    def refusal(self, time: int, consequence: str) -> Rejected:
        message = f"The question {self.id!r} is {self.status(time)}, {consequence}."
        return Rejected("question_closed", message, question=self.id)
