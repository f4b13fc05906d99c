"""Which results stand in the way of an outcome. This words a refusal, and decides none."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question, mask_of

_NAMED = 20
Masks = dict[int, int]
"""The outcomes that are left to each question."""


def explain(network: Network, number: int, outcomes: Iterable[int]) -> str:
    """Sentences on why none of these outcomes of the question is possible."""
    if why := _by_totals(network, number):
        return why
    region = _Region(network, number)
    left = region.narrowed(region.everything, {number: mask_of(outcomes)})
    facts = [network.questions[n] for n in sorted(region.everything)]
    facts = [question for question in facts if question.has_facts]
    if left is None or not facts:
        return "The prior, a constraint or a settlement excludes that, whatever the results."
    _, found = region.admit(left, facts)
    if not found:
        return f"The constraints exclude that, or do so together with {_listed(facts)}."
    if any(question.settled or question.number in network.locks for question in found):
        advice = "That cannot be taken back in full."
    else:
        advice = "If that is wrong, take it back first with unresolve."
    return f"In the way: {_listed(found)}. {advice}"


def _by_totals(network: Network, number: int) -> str | None:
    """For a question in a total. Any of the facts about the others may be the cause."""
    families = network.families_by_total(number)
    others = sorted(set().union(*families) - {number})
    facts = [network.questions[other] for other in others if network.questions[other].has_facts]
    if not facts:
        return "No sum of its parts lies there." if number in network.totals else None
    names = ", ".join(map(repr, network.names(family[0] for family in families)[:_NAMED]))
    return (
        f"The total {names} ties it to {_listed(facts)}. "
        "If one of those is wrong, take it back first with unresolve."
    )


def _listed(questions: list[Question]) -> str:
    names = [
        f"the result {question.id}={question.outcomes[question.live[0]]}"
        if question.resolved
        else f"what was ruled out of {question.id!r}"
        for question in questions[:_NAMED]
    ]
    more = len(questions) - len(names)
    return ", ".join(names) + (f" and {more:,} more" if more else "")


class _Region:
    """The questions that zeros tie to one, as they were before any result.

    Each table is checked against the outcomes left to its own questions. That builds no tree, and
    is exact for brackets and chains. Around a loop of constraints it can miss a contradiction.
    """

    def __init__(self, network: Network, number: int) -> None:
        self.network = network
        self.everything: Masks = {}
        self._allowed: dict[int, NDArray[np.bool_]] = {}
        pending, seen = [number], set[int]()
        while pending:
            if (member := pending.pop()) in self.everything:
                continue
            self.everything[member] = mask_of(network.questions[member].all_outcomes)
            for index in set(network.pieces_of.get(member, ())) - seen:
                seen.add(index)
                piece = network.pieces[index]
                if not (allowed := piece.logs > -np.inf).all():
                    self._allowed[index] = allowed
                    pending += piece.scope

    def admit(self, left: Masks, facts: list[Question]) -> tuple[Masks, list[Question]]:
        """Adds as many of the facts as fit. Returns what is then left, and those that do not."""
        after = self.narrowed(left, {question.number: question.live_mask for question in facts})
        if after is not None:
            return after, []
        if len(facts) == 1:
            return left, facts
        left, first = self.admit(left, facts[: len(facts) // 2])
        left, second = self.admit(left, facts[len(facts) // 2 :])
        return left, first + second

    def narrowed(self, before: Masks, kept: Masks) -> Masks | None:
        """What is left once only these outcomes are kept, or `None` if nothing is."""
        left = before | {number: before[number] & mask for number, mask in kept.items()}
        if not all(left[number] for number in kept):
            return None
        pending = dict.fromkeys(self._allowed if before is self.everything else self._around(kept))
        while pending:
            index, _ = pending.popitem()
            supported = self._supported(index, left)
            if not all(supported.values()):
                return None
            changed = [number for number, mask in supported.items() if mask != left[number]]
            left |= supported
            pending |= {other: None for other in self._around(changed) if other != index}
        return left

    def _around(self, numbers: Iterable[int]) -> list[int]:
        near = (self.network.pieces_of.get(number, ()) for number in numbers)
        return [index for indexes in near for index in indexes if index in self._allowed]

    def _supported(self, index: int, left: Masks) -> Masks:
        """The outcomes that are in some combination which one table allows."""
        scope, groups, _ = self.network.pieces[index]
        axes = list(zip(scope, groups, strict=True))
        if any(left[number] & ~sum(axis) for number, axis in axes):
            return {}  # The table says nothing of outcomes that were ruled out before it was made.
        allowed, remaining = self._allowed[index], []
        for place, (number, axis) in enumerate(axes):
            picks = [pick for pick, group in enumerate(axis) if group & left[number]]
            allowed = allowed.take(picks, place)
            remaining.append([axis[pick] & left[number] for pick in picks])
        supported = {}
        for place, number in enumerate(scope):
            flags = allowed.any(tuple(other for other in range(len(scope)) if other != place))
            supported[number] = sum(remaining[place][pick] for pick in np.flatnonzero(flags))
        return supported
