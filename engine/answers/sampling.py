"""Scenarios drawn from the prices."""

from collections.abc import Mapping, Sequence

import numpy as np

from oddstree.engine.answers.prices import assumed
from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.explanations import Scenario
from oddstree.engine.messages.queries import SampleQuery
from oddstree.engine.pricing import scenarios, terms
from oddstree.engine.pricing.state import State
from oddstree.engine.state.claims import EVERYTHING
from oddstree.engine.state.components import Component
from oddstree.engine.state.network import Network
from oddstree.engine.trees.jit import Ints
from oddstree.engine.trees.sampling import draw

_BLOCK = 2**15
"""Outcomes that are written at once, so that they stay in the processor's cache."""


def sample(state: State, query: SampleQuery, now: int) -> list[Scenario]:
    network, count, random = state.network, query.n, np.random.default_rng(query.seed)
    cases = EVERYTHING if query.given is None else assumed(network, query.given)
    _require_listable(network, count)
    possible = list(scenarios.possible(network, cases))
    if not possible:
        raise terms.impossible_assumption(query.given)
    logs = np.array([each.log_mass for each in possible])
    case_of = random.choice(len(logs), count, p=np.exp(logs - np.logaddexp.reduce(logs)))
    drawn: dict[int, Ints] = {}
    for component in sorted(network.components, key=lambda component: min(component.order)):
        drawn |= _draw_by_case(component, possible, case_of, random)
    return _written(network, drawn, count)


def _require_listable(network: Network, count: int) -> None:
    letters = sum([len(q.id) + max(map(len, q.outcomes)) for q in network.questions])
    most = min(
        limits.SAMPLE_OUTCOMES // max(len(network.sizes), 1), limits.SAMPLE_TEXT // max(letters, 1)
    )
    if count > most:
        message = f"One sample of this market may have {most:,} scenarios. Draw several samples."
        raise Rejected("too_complex", message)


def _draw_by_case(
    component: Component,
    possible: Sequence[scenarios.Scenario],
    case_of: Ints,
    random: np.random.Generator,
) -> dict[int, Ints]:
    """Each state comes from the tree of its own case."""
    trees = [each.tree(component) for each in possible]
    if all(tree is trees[0] for tree in trees):
        return draw(trees[0], len(case_of), random)
    drawn = {number: np.empty_like(case_of) for number in component.order}
    for case, tree in enumerate(trees):
        own = np.flatnonzero(case_of == case)
        for number, outcomes in draw(tree, len(own), random).items():
            drawn[number][own] = outcomes
    return drawn


def _written(network: Network, drawn: dict[int, Ints], count: int) -> list[Scenario]:
    """Copying the commonest outcomes and changing the rest is several times as fast as zipping."""
    commonest = {number: int(np.bincount(outcomes).argmax()) for number, outcomes in drawn.items()}
    template = scenario_of(network, commonest)
    questions = [network.questions[number] for number in network.running(tuple(drawn))]
    if not questions:
        return [template.copy() for _ in range(count)]
    ids = np.array([question.id for question in questions], object)
    names = np.array([each.outcomes[n] for each in questions for n in each.live], object)
    starts = np.cumsum([0, *(len(question.live) for question in questions)])
    usual = np.array([commonest[question.number] for question in questions])
    table = np.array([drawn[question.number] for question in questions], np.int32).T
    written: list[Scenario] = []
    for block in np.array_split(table, 1 + table.size // _BLOCK):
        copies = np.array([template.copy() for _ in range(len(block))], object)
        rows, columns = (block != usual).nonzero()
        changes = copies[rows], ids[columns], names[starts[columns] + block[rows, columns]]
        for scenario, name, outcome in zip(*(each.tolist() for each in changes), strict=True):
            scenario[name] = outcome
        written += copies.tolist()
    return written


def scenario_of(network: Network, state: Mapping[int, int]) -> Scenario:
    """A resolved question has its result. A settled or annulled one has no outcome."""
    return {
        name: question.outcomes[question.live[state.get(question.number, 0)]]
        for name, question in network.by_id.items()
        if not question.settled
    }
