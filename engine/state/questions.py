"""A question as the running market holds it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

from oddstree.engine.messages.errors import Rejected, unknown
from oddstree.engine.messages.fields import to_milliseconds
from oddstree.engine.messages.spec import QuestionSpec


@dataclass(slots=True, eq=False)
class Question:
    """`live` numbers the outcomes that are not ruled out: tables have an entry for each.

    `closes` is in milliseconds since 1970. `final` is the distribution at which the question ended.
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
    _numbers: dict[str, int] = field(init=False)

    def __post_init__(self) -> None:
        self._numbers = {outcome: number for number, outcome in enumerate(self.outcomes)}

    @classmethod
    def from_spec(cls, number: int, spec: QuestionSpec) -> Self:
        closes = None if spec.closes is None else to_milliseconds(spec.closes)
        live = tuple(range(len(spec.outcomes)))
        names = tuple(spec.outcomes), tuple(spec.parents)
        return cls(number, spec.id, spec.title, *names, live, closes)

    def outcome(self, name: str) -> int:
        try:
            return self._numbers[name]
        except KeyError:
            raise unknown("unknown_outcome", name, self.outcomes, f" of {self.id!r}") from None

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

    def status(self, time: int) -> Literal["open", "closed", "resolved", "settled"]:
        if self.final is not None:
            return "settled" if self.settled else "resolved"
        past = self.closes is not None and time >= self.closes
        return "closed" if self.closed or past else "open"

    def require_open(self, time: int) -> None:
        if self.status(time) != "open":
            raise self.refusal(time, "so it cannot be traded or assumed")

    def require_running(self) -> None:
        if self.final is not None:
            raise self.refusal(0, "which is final")

    def refusal(self, time: int, consequence: str) -> Rejected:
        message = f"The question {self.id!r} is {self.status(time)}, {consequence}."
        return Rejected("question_closed", message, question=self.id)
