"""Claims as sets of joint states."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Claim
from oddstree.engine.state.network import Network

Case = dict[int, frozenset[int]]
"""The joint states in which each of some questions has one of some outcomes."""
EVERYTHING: Sequence[Case] = ({},)


def conjunctions(claim: Claim | None) -> Sequence[Mapping[str, Any]]:
    return [] if claim is None else [claim] if isinstance(claim, dict) else claim


def named_questions(network: Network, *claims: Claim | None) -> tuple[int, ...]:
    """The questions that the claims name, ascending."""
    terms = [term for claim in claims for term in conjunctions(claim)]
    return tuple(sorted({network.question(name).number for term in terms for name in term}))


def alternatives(network: Network, claim: Claim | None) -> Sequence[Case]:
    """The claim as cases that may overlap. No claim is everything."""
    if claim is None:
        return EVERYTHING
    cases = []
    for term in conjunctions(claim):
        case = {}
        for name, outcomes in term.items():
            question = network.question(name)
            listed = [outcomes] if isinstance(outcomes, str) else outcomes
            chosen = frozenset([question.outcome(outcome) for outcome in listed])
            case[question.number] = chosen.intersection(question.live)
        if all(case.values()):
            cases.append(case)
    return cases


class Splitter:
    """Splits the claims of one read into disjoint cases, and counts the steps that it takes."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.steps = 0

    def disjoint(self, cases: Sequence[Case]) -> list[Case]:
        """The same states, each in just one case."""
        return _within_budget(
            piece for i, case in enumerate(cases) for piece in self.without([case], cases[:i])
        )

    def both(self, cases: Sequence[Case], others: Sequence[Case]) -> list[Case]:
        overlaps = (self._overlap(case, other) for case in cases for other in others)
        return _within_budget(overlap for overlap in overlaps if overlap is not None)

    def without(self, cases: Sequence[Case], removed: Sequence[Case]) -> list[Case]:
        remaining = list(cases)
        for hole in removed:
            remaining = _within_budget(
                piece for case in remaining for piece in self._cut(case, hole)
            )
        return remaining

    def _overlap(self, case: Case, other: Case) -> Case | None:
        self.steps += len(case) + len(other)
        if self.steps > limits.READ_STEPS:
            raise _too_intricate(f"takes more than {limits.READ_STEPS:,} steps to split")
        merged = case | {number: case.get(number, kept) & kept for number, kept in other.items()}
        return merged if all(merged.values()) else None

    def _cut(self, case: Case, hole: Case) -> Iterator[Case]:
        if self._overlap(case, hole) is None:
            yield case
            return
        for number, inside in hole.items():
            allowed = case.get(number) or frozenset(self._network.questions[number].live)
            self.steps += len(case) + len(allowed) // 16
            if outside := allowed - inside:
                yield case | {number: outside}
            case = case | {number: allowed & inside}


def describe(claim: Claim | str, given: Claim | None = None) -> str:
    """`E=e1 given D=d2`, cut short if it would fill a screen."""
    text = claim if isinstance(claim, str) else _spell(claim)
    if given is not None:
        text += f" given {_spell(given)}"
    return text if len(text) <= 300 else text[:297] + "..."


def _spell(claim: Claim) -> str:
    return " or ".join(
        " and ".join(
            f"{name}={outcomes if isinstance(outcomes, str) else '|'.join(outcomes)}"
            for name, outcomes in term.items()
        )
        for term in conjunctions(claim)
    )


def _within_budget(cases: Iterable[Case]) -> list[Case]:
    kept = list(islice(cases, limits.READ_CASES + 1))
    if len(kept) > limits.READ_CASES:
        raise _too_intricate(f"splits into more than {limits.READ_CASES:,} separate cases")
    return kept


def _too_intricate(cause: str) -> Rejected:
    return Rejected("too_complex", f"The claim {cause}. Use fewer alternatives.")
