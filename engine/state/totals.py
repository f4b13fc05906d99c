"""A total as the market keeps it, and what today's facts leave of it."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.spec import scales, totals
from oddstree.engine.state.questions import Question
from oddstree.engine.state.spreads import Spread, Term, spread_of
from oddstree.engine.trees.jit import Ints
from oddstree.engine.trees.sums import Sum, Verdicts


class Part(NamedTuple):
    """`terms` says what each outcome adds. `times` is the bare number, if the part was given one.

    An outcome that is split later passes its term on to the new ones, so that no price moves.
    """

    number: int
    times: int | None
    terms: tuple[Term, ...]


class Total(NamedTuple):
    """`has_values` says that its question has a bin for each value."""

    parts: tuple[Part, ...]
    has_values: bool

    @classmethod
    def of(cls, parts: Sequence[Question], weights: totals.Weights, *, has_values: bool) -> Self:
        found = []
        for part, own in zip(parts, weights.values(), strict=True):
            terms: Sequence[Term] | None = totals.by_outcome(part, own)
            if terms is None:
                ends = scales.ends(part.scale())
                last = len(ends) - 1
                terms = [(*end, number == 0, number == last) for number, end in enumerate(ends)]
            found.append(Part(part.number, own if isinstance(own, int) else None, tuple(terms)))
        return cls(tuple(found), has_values)

    @property
    def numbers(self) -> list[int]:
        return [part.number for part in self.parts]

    @property
    def adds_scales(self) -> bool:
        return any(not isinstance(part.terms[0], int) for part in self.parts)

    def written(self, questions: Sequence[Question]) -> totals.Weights:
        """As `add_question` takes it."""
        return {
            questions[number].id: times
            if times is not None
            else {
                outcome: term
                for outcome, term in zip(questions[number].outcomes, terms, strict=True)
                if term and isinstance(term, int)
            }
            or {questions[number].outcomes[0]: 0}
            for number, times, terms in self.parts
        }

    def divided(self, number: int, outcome: int, count: int) -> Self:
        """After an outcome of a part is split into so many."""

        def widened(part: Part) -> Part:
            terms = part.terms
            return part._replace(
                terms=terms[:outcome] + terms[outcome : outcome + 1] * count + terms[outcome + 1 :]
            )

        return self._replace(
            parts=tuple([widened(p) if p.number == number else p for p in self.parts])
        )

    def live(self, own: Question, questions: Sequence[Question]) -> Sum:
        """Over the live outcomes. A part that can add only one amount is left out."""
        spread, weights, offset = self._spread(own), {}, 0
        for part, terms in zip(self.parts, self._weights(spread), strict=True):
            left = tuple([terms[outcome] for outcome in questions[part.number].live])
            if min(left) < max(left):
                weights[part.number] = left
            else:
                offset += left[0]
        judge = partial(_judge, own.scale(), own.live, spread, offset)
        return Sum(weights, None if own.resolved else own.number, judge)

    def require_fit(self, own: Question) -> float:
        """Refuses a total that is too large. Returns the most surprise that it adds to a state."""
        spread = self._spread(own)
        if (values := totals.values_of(self._weights(spread), limits.TOTAL_VALUES)) is None:
            advice = "Use fewer parts, or bins of one width" if spread else "Round its weights"
            raise Rejected(
                "too_complex",
                f"The parts of {own.id!r} add up in more than {limits.TOTAL_VALUES:,} different "
                f"ways. {advice}.",
            )
        if spread is None:
            return 0.0
        logs = spread.logs(values)
        return float(-logs[logs > -np.inf].min())

    def _spread(self, own: Question) -> Spread | None:
        if not self.adds_scales:
            return None
        parts = tuple([(part.times or 0, part.terms) for part in self.parts])
        return spread_of(own.id, parts, tuple(own.scale()))

    def _weights(self, spread: Spread | None) -> list[list[int]]:
        return (
            spread.weights
            if spread
            else [[t for t in part.terms if isinstance(t, int)] for part in self.parts]
        )


def _judge(
    edges: scales.Edges, live: tuple[int, ...], spread: Spread | None, offset: int, values: Ints
) -> Verdicts:
    if spread:
        logs = spread.logs((values + offset).tolist())[:, list(live)]
        rows, outcomes = np.nonzero(logs > -np.inf)
        return Verdicts(rows, outcomes, np.where(logs > -np.inf, logs, 0.0))
    places = np.full(len(edges) + 1, -1)
    places[list(live)] = range(len(live))
    outcomes = places[np.searchsorted(np.array(edges), values + offset, side="right")]
    rows = np.flatnonzero(outcomes >= 0)
    return Verdicts(rows, outcomes[rows])
