"""Claims as sets of joint states."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Claim
from oddstree.engine.state.layouts import in_order
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Groups, mask_of
from oddstree.engine.trees.tables import Scope

Case = dict[int, int]
"""The joint states in which each of some questions has one of the outcomes in a mask."""
EVERYTHING: Sequence[Case] = ({},)


def conjunctions(claim: Claim | None) -> Sequence[Mapping[str, Any]]:
    return [] if claim is None else [claim] if isinstance(claim, dict) else claim


def named_questions(network: Network, *claims: Claim | None) -> Scope:
    terms = [term for claim in claims for term in conjunctions(claim)]
    return tuple(sorted({network.question(name).number for term in terms for name in term}))


def alternatives(network: Network, claim: Claim | None) -> Sequence[Case]:
    """The claim as it was written, in cases that may overlap. No claim is everything."""
    if claim is None:
        return EVERYTHING
    cases = []
    for conjunction in conjunctions(claim):
        terms = [(network.question(name), term) for name, term in conjunction.items()]
        cases.append({question.number: mask_of(question.chosen(term)) for question, term in terms})
    return cases


def still_live(network: Network, cases: Sequence[Case]) -> list[Case]:
    """The same cases without the outcomes that are ruled out."""
    questions = network.questions
    narrowed = ({n: mask & questions[n].live_mask for n, mask in case.items()} for case in cases)
    return [case for case in narrowed if all(case.values())]


def told_apart(number: int, outcomes: int, cases: Iterable[Case]) -> Groups:
    """Divides a question's `outcomes` into the groups that no case distinguishes within."""
    groups = [outcomes]
    for mask in {case[number] for case in cases if number in case}:
        groups = [part for group in groups for part in (group & mask, group & ~mask) if part]
    return in_order(groups)


def cells_in(cases: Iterable[Case], scope: Scope, groups: Sequence[Groups]) -> set[int]:
    """The cells of a table, with these groups on its axes, in which any of the cases holds."""
    found: set[int] = set()
    for case in cases:
        cells = [0]
        for number, axis in zip(scope, groups, strict=True):
            picks = [i for i, group in enumerate(axis) if group & case.get(number, group)]
            cells = [cell * len(axis) + pick for cell in cells for pick in picks]
        found.update(cells)
    return found


class Splitter:
    """Splits the claims of one read into disjoint cases, and counts the steps that it takes."""

    def __init__(self, network: Network) -> None:
        self._questions, self._rules = network.questions, network.rules
        self.steps = 0

    def disjoint(self, cases: Sequence[Case]) -> list[Case]:
        """The same states, each in just one case."""
        return self._within_budget(
            piece for i, case in enumerate(cases) for piece in self.without([case], cases[:i])
        )

    def both(self, cases: Sequence[Case], others: Sequence[Case]) -> list[Case]:
        overlaps = (self._overlap(case, other) for case in cases for other in others)
        return self._within_budget(overlap for overlap in overlaps if overlap is not None)

    def without(self, cases: Sequence[Case], removed: Sequence[Case]) -> list[Case]:
        remaining = list(cases)
        for hole in removed:
            remaining = self._within_budget(
                piece for case in remaining for piece in self._cut(case, hole)
            )
        return remaining

    def _overlap(self, case: Case, other: Case) -> Case | None:
        self.steps += len(case) + len(other)
        if self.steps > self._rules.read_steps:
            raise _too_intricate(f"takes more than {self._rules.read_steps:,} steps to split")
        merged = case | {number: case.get(number, kept) & kept for number, kept in other.items()}
        return merged if all(merged.values()) else None

    def _cut(self, case: Case, hole: Case) -> Iterator[Case]:
        if self._overlap(case, hole) is None:
            yield case
            return
        for number, inside in hole.items():
            allowed = case.get(number) or self._questions[number].live_mask
            self.steps += len(case) + allowed.bit_count() // 16
            if outside := allowed & ~inside:
                yield case | {number: outside}
            case = case | {number: allowed & inside}

    def _within_budget(self, cases: Iterable[Case]) -> list[Case]:
        most = self._rules.read_cases
        kept = list(islice(cases, most + 1))
        if len(kept) > most:
            raise _too_intricate(f"splits into more than {most:,} separate cases")
        return kept


def _too_intricate(cause: str) -> Rejected:
    return Rejected("too_complex", f"The claim {cause}. Use fewer alternatives.")
