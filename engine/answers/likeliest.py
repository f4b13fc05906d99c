"""The most probable scenario, as the least state of a tree of surprises."""

import math
from collections.abc import Collection
from itertools import chain
from typing import NamedTuple

import numpy as np

from oddstree.engine.answers.prices import assumed
from oddstree.engine.answers.sampling import scenario_of
from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.explanations import Scenario
from oddstree.engine.messages.queries import LikeliestQuery
from oddstree.engine.pricing import scenarios, terms
from oddstree.engine.pricing.state import State
from oddstree.engine.state import shapes
from oddstree.engine.state.catalog import Catalog
from oddstree.engine.state.claims import EVERYTHING, Case
from oddstree.engine.state.components import Component
from oddstree.engine.state.factors import SUMMABLE, Factors
from oddstree.engine.state.network import Network
from oddstree.engine.trees.semirings import EXCLUDED
from oddstree.engine.trees.shape import Shape, cells_of, pack
from oddstree.engine.trees.sums import Hidden
from oddstree.engine.trees.tables import Hopeless
from oddstree.engine.trees.tree import MinTree


class _Surprises(NamedTuple):
    """Minus the log of each state's probability, up to a constant, in `units` to the nat."""

    tree: MinTree
    units: float

    def within(self, network: Network, case: Case) -> "_Surprises":
        tree = self.tree.copy()
        for number, allowed in case.items():
            tree.restrict(number, [bool(allowed >> n & 1) for n in network.questions[number].live])
        return _Surprises(tree, self.units)

    def least(self) -> float:
        least: int = self.tree.total()
        return math.inf if least == EXCLUDED else least / self.units


def likeliest(state: State, query: LikeliestQuery, now: int) -> Scenario:
    network = state.network
    cases = EVERYTHING if query.given is None else assumed(network, query.given)
    assumed_about = {part: _surprises(part) for part in network.touching(chain(*cases))}
    cells = sum([each.tree.shape.cells for each in assumed_about.values()])
    scenarios.require_affordable(network, (len(cases) - 1) * cells)
    best, least = None, math.inf
    for case in cases:
        parts = [each.within(network, case) for each in assumed_about.values()]
        if (surprise := sum([part.least() for part in parts])) < least:
            best, least = parts, surprise
    if best is None:
        raise terms.impossible_assumption(query.given)
    outcomes: dict[int, int] = {}
    for each in best:
        outcomes |= each.tree.lowest_state()
    for part in network.components:
        if part not in assumed_about:
            outcomes |= _likeliest_state(part)
    return scenario_of(network, outcomes)


def _likeliest_state(component: Component) -> dict[int, int]:
    if len(component.order) > 1:
        return _surprises(component).tree.lowest_state()
    return {number: prices.index(max(prices)) for number, prices in component.prices().items()}


def _surprises(component: Component) -> _Surprises:
    """The units are the finest in which no sum can overflow."""
    network, (factors, shape) = component.network, _without_settled(component)
    scopes, book, maps = network.end_to_end(factors.book, np.float64)
    hidden = shape.hidden or Hidden()
    prior = factors.prior | hidden.tables
    logs = np.concatenate([*(table.ravel() for table in prior.values()), book / network.liquidity])
    is_possible, costs = logs > -np.inf, np.full(len(logs), EXCLUDED)
    finite = logs[is_possible]
    units = EXCLUDED / 4 / (float(np.abs(finite).sum()) + 1)
    costs[is_possible] = np.rint(finite * -units)
    packed = pack([*prior, *scopes], maps)
    tree = MinTree(shapes.as_stored(network, shape), packed, costs, hidden.patterns)
    return _Surprises(tree, units)


def _without_settled(component: Component) -> tuple[Factors, Shape]:
    """A settled question has no outcome to choose, so a scenario's probability sums over it."""
    network = component.network
    left = set(component.hidden())
    left -= {number for number in left if _follows_from_its_parts(network, number)}
    start = tuple([number for number in component.order if number not in left])
    if not (left and start):
        return component.factors, component.shape
    factors = Factors.of([component.factors])
    for each in component.factors.sums:
        if not left.isdisjoint(each.scope()):
            _require_summable(network, each.scope())
            factors.add_prior(*each.in_full(network.sizes))
    while left:
        number = min(left, key=lambda n: (cells_of(factors.family(n), network.sizes), n))
        _require_summable(network, factors.family(number))
        factors.sum_out(number)
        left.remove(number)
    try:
        _, shape = shapes.search(network, factors.scopes(), start, thorough=False)
    except Hopeless:
        raise _too_entangled() from None
    if shape.cells > max(network.rules.read_cells, component.cells):
        raise _too_entangled()
    return factors, shape


def _follows_from_its_parts(network: Catalog, number: int) -> bool:
    """Such a total has one possible outcome in each scenario, so its largest term is its sum."""
    if (total := network.totals.get(number)) is None or total.adds_scales:
        return False
    return not any(network.questions[part].settled for part in total.numbers)


def _require_summable(network: Catalog, family: Collection[int]) -> None:
    if len(family) > SUMMABLE or cells_of(family, network.sizes) > limits.CONSENSUS_CELLS:
        raise _too_entangled()


def _too_entangled() -> Rejected:
    message = "Settled questions tie too many others together. Use sample in place of likeliest."
    return Rejected("too_complex", message)
