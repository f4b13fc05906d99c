"""Whole scenarios: drawn from the prices, or the most probable one."""

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np

from oddstree.engine.answers.influences import running
from oddstree.engine.answers.prices import assumed
from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.explanations import Scenario
from oddstree.engine.messages.queries import LikeliestQuery, SampleQuery
from oddstree.engine.pricing import scenarios, terms
from oddstree.engine.pricing.state import State
from oddstree.engine.state import shapes
from oddstree.engine.state.claims import EVERYTHING, Case
from oddstree.engine.state.components import Component
from oddstree.engine.state.factors import SUMMABLE, Factors
from oddstree.engine.state.network import Network
from oddstree.engine.trees.jit import Ints
from oddstree.engine.trees.sampling import draw
from oddstree.engine.trees.semirings import EXCLUDED
from oddstree.engine.trees.shape import Hopeless, cells_of, pack
from oddstree.engine.trees.tables import Order
from oddstree.engine.trees.tree import MinTree

_BLOCK = 2048
"""Scenarios that are written at once, so that they stay in the processor's cache."""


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
    template = _named(network, commonest)
    columns = [
        (question.id, [question.outcomes[n] for n in question.live], question.number)
        for question in running(network, sorted(drawn))
    ]
    written: list[Scenario] = []
    for start in range(0, count, _BLOCK):
        block = [template.copy() for _ in range(min(_BLOCK, count - start))]
        for name, names, number in columns:
            outcomes = drawn[number][start : start + _BLOCK]
            rows = (outcomes != commonest[number]).nonzero()[0]
            for row, outcome in zip(rows.tolist(), outcomes[rows].tolist(), strict=True):
                block[row][name] = names[outcome]
        written += block
    return written


def _named(network: Network, state: Mapping[int, int]) -> Scenario:
    """A resolved question has its result. A settled or annulled one has no outcome."""
    return {
        name: question.outcomes[question.live[state.get(question.number, 0)]]
        for name, question in network.by_id.items()
        if not question.settled
    }


def likeliest(state: State, query: LikeliestQuery, now: int) -> Scenario:
    network = state.network
    cases = EVERYTHING if query.given is None else assumed(network, query.given)
    if cases and not network.components:
        return _named(network, {})
    tree, best, least = _surprise_tree(network), None, EXCLUDED
    scenarios.require_affordable(network, (len(cases) - 1) * tree.shape.cells)
    for case in cases:
        within = _restricted(network, tree, case)
        if (surprise := within.total()) < least:
            best, least = within, surprise
    if best is None:
        raise terms.impossible_assumption(query.given)
    return _named(network, best.lowest_state())


def _restricted(network: Network, tree: MinTree, case: Case) -> MinTree:
    within = tree.copy() if case else tree
    for number, allowed in case.items():
        within.restrict(number, [bool(allowed >> n & 1) for n in network.questions[number].live])
    return within


def _surprise_tree(network: Network) -> MinTree:
    """Minus the log of each state's probability, up to a constant, in the finest units that fit."""
    parts = [_without_settled(component) for component in network.components]
    factors = Factors.of(factors for factors, _ in parts)
    order = list(chain.from_iterable(order for _, order in parts))
    shape = shapes.as_stored(network, shapes.shape_of(network, factors.scopes(), order))
    scopes, units, maps = network.end_to_end(factors.book, np.float64)
    tables = [*(table.ravel() for table in factors.prior.values()), units / network.liquidity]
    logs = np.concatenate(tables)
    is_possible = logs > -np.inf
    finite = logs[is_possible]
    costs = np.full(len(logs), EXCLUDED)
    costs[is_possible] = np.rint(finite * (-(EXCLUDED // 4) / (np.abs(finite).sum() + 1)))
    return MinTree(shape, pack([*factors.prior, *scopes], maps), costs)


def _without_settled(component: Component) -> tuple[Factors, Order]:
    """A settled question has no outcome to choose, so a scenario's probability sums over it."""
    network = component.network
    if not (settled := network.hidden(component)):
        return component.factors, component.order
    factors, left = Factors.of([component.factors]), set(settled)
    while left:
        number = min(left, key=lambda n: (cells_of(factors.family(n), network.sizes), n))
        family = factors.family(number)
        if len(family) > SUMMABLE or cells_of(family, network.sizes) > limits.CONSENSUS_CELLS:
            raise _too_entangled()
        factors.sum_out(number)
        left.remove(number)
    if not (start := tuple([number for number in component.order if number not in settled])):
        return factors, ()
    try:
        order, shape = shapes.search(network, factors.scopes(), start, thorough=False)
    except Hopeless:
        raise _too_entangled() from None
    if shape.cells > max(network.rules.read_cells, component.cells):
        raise _too_entangled()
    return factors, order


def _too_entangled() -> Rejected:
    message = "Settled questions tie too many others together. Use sample in place of likeliest."
    return Rejected("too_complex", message)
