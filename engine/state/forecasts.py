"""What users believe: the last forecast on each subject, and those that stand."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from oddstree.engine.state.questions import Groups
from oddstree.engine.trees.tables import Scope

Alternatives = tuple[tuple[tuple[int, int], ...], ...]
"""A claim, however it was written: alternatives, which pair questions with outcome masks."""


def canonical(cases: Iterable[Mapping[int, int]]) -> Alternatives:
    return tuple(sorted({tuple(sorted(case.items())) for case in cases}))


class Subject(NamedTuple):
    """What a forecast is about. `target` is a claim, or the number of a question."""

    target: Alternatives | int
    given: Alternatives

    def terms(self) -> list[tuple[int, int]]:
        target = () if isinstance(self.target, int) else self.target
        return [term for alternative in (*target, *self.given) for term in alternative]

    def scope(self) -> Scope:
        whole = [self.target] if isinstance(self.target, int) else []
        return tuple(sorted({*whole, *(number for number, _ in self.terms())}))


class Belief(NamedTuple):
    """A probability for each side, and the price that it `met`. A question's `sides` are masks."""

    probabilities: tuple[float, ...]
    met: tuple[float, ...]
    sides: Groups


@dataclass(slots=True)
class RunningForecast:
    """A forecast that stands `until` a time, as it was written. `staked` is in units."""

    target: Any
    given: Any
    belief: Any
    kelly: float
    max_stake: float | None
    until: int
    staked: int
    renewals_left: int
    commands_seen: int
    """How many commands had been sent to the market when the forecast last traded."""


@dataclass(slots=True)
class Forecaster:
    """`terms` measures the beliefs, which have a limit."""

    beliefs: dict[Subject, Belief] = field(default_factory=dict)
    standing: dict[Subject, RunningForecast] = field(default_factory=dict)
    terms: int = 0

    def end_those_on(self, question: int) -> None:
        self.standing = {
            it: each for it, each in self.standing.items() if question not in it.scope()
        }

    def standing_at(self, time: int) -> dict[Subject, RunningForecast]:
        return {subject: each for subject, each in self.standing.items() if each.until > time}

    def renumber(self, question: int, change: Callable[[int], int]) -> None:
        """Changes each mask of one question's outcomes, in all the beliefs."""

        def changed(claim: Alternatives) -> Alternatives:
            return canonical(
                {n: change(m) if n == question else m for n, m in case} for case in claim
            )

        old, self.beliefs = self.beliefs, {}
        for (target, given), belief in old.items():
            if target == question:
                belief = belief._replace(sides=tuple(map(change, belief.sides)))
            target = target if isinstance(target, int) else changed(target)
            self.beliefs[Subject(target, changed(given))] = belief
