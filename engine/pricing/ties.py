"""What logic lets a trade say about questions that it does not name."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import product

from oddstree.engine.messages.errors import Rejected
from oddstree.engine.pricing import scenarios
from oddstree.engine.state.claims import Case
from oddstree.engine.state.network import Network
from oddstree.engine.trees.tables import Scope, Table

Sides = Sequence[Sequence[Case]]
"""The sets of states that a trade tells apart, each as disjoint cases."""


def bound_up_with(network: Network, questions: Collection[int]) -> set[int]:
    """The questions with a zero, in each component in which one of these has a zero."""
    parts = [part.zeros.questions for part in network.touching(questions)]
    return set().union(*(part for part in parts if not part.isdisjoint(questions)))


def sides_of(network: Network, scope: Scope, table: Table) -> Sides:
    """A live table's cells, by what they pay."""
    sides = defaultdict(list)
    for groups, units in zip(product(*network.layouts.groups_of(scope)), table, strict=True):
        sides[units].append(dict(zip(scope, groups, strict=True)))
    return list(sides.values()) if len(sides) > 1 else []


def narrowed_by(network: Network, sides: Sides, questions: Collection[int]) -> list[int]:
    """Those of the questions that would lose a possible outcome if one of the sides were true."""
    parts, narrowed = network.touching(questions), set[int]()
    possible = network.possible(parts)
    for side in sides:
        left = dict.fromkeys(questions, 0)
        for scenario in scenarios.possible(network, side):
            for part in parts:
                for number, mask in network.possible_in(scenario.tree(part)).items():
                    if number in left:
                        left[number] |= mask
            if all(mask == possible[number] for number, mask in left.items()):
                break
        narrowed.update(number for number, mask in left.items() if 0 < mask != possible[number])
    return sorted(narrowed)


def closed_near(network: Network, named: Scope, time: int) -> tuple[int, ...]:
    """The closed questions of which logic may let a trade on those `named` say something."""
    if network.closings[0] != network.version:
        network.closings = network.version, _closings(network)
    closings = network.closings[1]
    if not closings or time < closings[0][0]:
        return ()
    near = bound_up_with(network, named)
    return tuple([number for closes, number in closings if closes <= time and number in near])


def _closings(network: Network) -> list[tuple[int, int]]:
    return sorted(
        (0 if question.closed else question.closes or 0, question.number)
        for question in (network.questions if network.rules.guards_closed_questions else ())
        if question.final is None
        and (question.closed or question.closes is not None)
        and question.number in network.component_of[question.number].zeros.questions
    )


def refusal(network: Network, reached: Iterable[int], time: int, trade: str) -> Rejected:
    consequence = f"and by logic {trade} is a bet on it too. Trade once it is resolved"
    return network.questions[min(reached)].refusal(time, consequence)
