"""How a settlement averages bets: with which weights, and what each bet becomes.

Without zeros there is one set of weights. With them, the possible outcomes of the settled question
depend on other questions, and so do the weights.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import product, starmap
from typing import NamedTuple

import numpy as np

from oddstree.engine.messages.effects import Numbers, Settled
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.state.layouts import BetKey, Bets, group_numbers, negated, summed
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question, singly
from oddstree.engine.trees.jit import Floats, Ints
from oddstree.engine.trees.shape import cells_of
from oddstree.engine.trees.tables import HIDDEN, Scope, Table

_TOTAL_WEIGHT = 10**15
_ANY = -1
"""The label of a state that is impossible, where any weights will do."""


def whole_weights(prices: Iterable[float]) -> Numbers:
    return tuple([round(price * _TOTAL_WEIGHT) for price in prices])


def is_constant_along(key: BetKey, payoffs: Table, question: Question) -> bool:
    """Whether a bet has one payoff, and pays it in each live outcome of the question."""
    groups = key.groups[key.scope.index(question.number)]
    return min(payoffs) == max(payoffs) and not question.live_mask & ~sum(groups)


def find_ties(network: Network, settled: Settled) -> None:
    """Fills in the settlement's weights for each group of states that leaves the same outcomes."""
    number = settled.question
    near = _neighbours_by_zeros(network, number)
    if not near:
        return
    family = tuple(sorted({number, *near}))
    if (cells := cells_of(family, network.sizes)) > network.rules.tie_cells:
        raise too_entangled(network, number, near, cells, network.rules.tie_cells)
    logs = Scenario(network, {}).log_marginal(family).reshape([network.sizes[n] for n in family])
    shift = [-np.inf if log is None else log for log in settled.log_factors]
    rows = np.moveaxis(logs, family.index(number), -1).reshape(-1, len(shift)) + shift
    labels, weights = _grouped_by_possible(rows)
    labels = labels.reshape([network.sizes[n] for n in near])
    tied = []
    for axis, other in enumerate(near):
        highest = labels.max(axis, keepdims=True)
        if ((labels == highest) | (labels == _ANY)).all():
            labels = highest
        else:
            tied.append(other)
    if tied:
        settled.tied, settled.tied_weights = tuple(tied), weights
        settled.labels = tuple(np.maximum(labels, 0).ravel().tolist())


def _neighbours_by_zeros(network: Network, number: int) -> Scope:
    """The running questions that share a zero with this one, even by way of hidden ones."""
    patterns = network.component_of[number].zeros.patterns
    ending, near = {number}, set[int]()
    while True:
        near.update(*(each.scope for each in patterns if not ending.isdisjoint(each.scope)))
        hidden = {
            other for other in near if other >= HIDDEN or network.questions[other].settled
        } - ending
        if not hidden:
            return tuple(sorted(near - ending))
        ending |= hidden


def _grouped_by_possible(rows: Floats) -> tuple[Ints, tuple[Numbers, ...]]:
    """A label for each row of log prices, and for each label the price given its rows."""
    possible = rows > -np.inf
    occupied = np.flatnonzero(possible.any(axis=1))
    sets, found = np.unique(np.packbits(possible[occupied], axis=1), axis=0, return_inverse=True)
    logs = np.full((len(sets), rows.shape[1]), -np.inf)
    np.logaddexp.at(logs, found.ravel(), rows[occupied])
    labels = np.full(len(rows), _ANY)
    labels[occupied] = found.ravel()
    prices = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
    return labels, tuple(map(whole_weights, prices.tolist()))


def too_entangled(network: Network, number: int, tied: Scope, cells: int, most: int) -> Rejected:
    return Rejected(
        "too_complex",
        f"Zeros tie {network.questions[number].id!r} to {', '.join(network.names(tied)[:20])}. "
        f"Averaging over it needs a table of {cells:,} cells, and the limit is {most:,}. "
        "Resolve some of those first.",
    )


class _Recipe(NamedTuple):
    """The key of an averaged bet. Each cell of it has a total weight, and weighted old cells."""

    key: BetKey
    cells: list[tuple[int, list[tuple[int, int]]]]


class Averager:
    """Averages bets over one question. It always rounds up, so that no one's cash falls."""

    def __init__(self, network: Network, settled: Settled) -> None:
        self._network, self._settled = network, settled
        self._question = network.questions[settled.question]
        self._recipes: dict[tuple[BetKey, Scope], _Recipe] = {}

    def averaged(self, bets: Bets) -> Bets:
        """One user's bets, without the question.

        Bets with the same live table are rounded together. Otherwise a bet and the sale that closed
        it would leave a table of rounding errors.
        """
        layouts, found = self._network.layouts, Bets()
        together: defaultdict[Scope, Bets] = defaultdict(dict)
        for key, payoffs in bets.items():
            if self._question.number in key.scope:
                together[layouts.live_scope(key)][key] = payoffs
            else:
                found[key] = summed(found.get(key), payoffs)
        for scope, alike in together.items():
            parts: Iterable[tuple[BetKey, Table]] = alike.items()
            if len(alike) > 1 and self._settled.tied:
                parts = starmap(layouts.aligned, parts)
            averages = [self._average(*bet, self._ties_of(*bet)) for bet in parts]
            if len(alike) > 1 and self._question.number in scope:
                whole = layouts.live_tables(alike.items())[scope]
                tied = max([self._ties_of(*bet) for bet in alike.items()])
                together_averaged = self._average(layouts.of(scope).bet, whole, tied)
                averages += self._rounding(averages, together_averaged)
            for key, payoffs in averages:
                found[key] = summed(found.get(key), payoffs)
        return found

    def _rounding(
        self, averages: list[tuple[BetKey, Table]], whole: tuple[BetKey, Table]
    ) -> list[tuple[BetKey, Table]]:
        """The few units that take the sum of the averages to the average of the sum."""
        layouts = self._network.layouts
        ((scope, wanted),), parts = (
            layouts.live_tables([whole]).items(),
            layouts.live_tables(averages),
        )
        constants = [table for other, table in parts.items() if other != scope]
        if scope not in parts or any(min(table) < max(table) for table in constants):
            return []
        offset = sum([table[0] for table in constants])
        missing = tuple([units - offset for units in summed(wanted, negated(parts[scope]))])
        key = layouts.of(scope).bet._replace(named=min(key.named for key, _ in averages))
        return [(key, missing)] if any(missing) else []

    def _ties_of(self, key: BetKey, payoffs: Table) -> Scope:
        """Any weights give a constant the same average, so it is tied to nothing."""
        return () if is_constant_along(key, payoffs, self._question) else self._settled.tied

    def _average(self, key: BetKey, payoffs: Table, tied: Scope) -> tuple[BetKey, Table]:
        if (key, tied) not in self._recipes:
            self._recipes[key, tied] = self._recipe(key, tied)
        averaged, cells = self._recipes[key, tied]
        return averaged, tuple(
            [-(-sum([w * payoffs[cell] for cell, w in terms]) // whole) for whole, terms in cells]
        )

    def _recipe(self, key: BetKey, tied: Scope) -> _Recipe:
        network, settled, question = self._network, self._settled, self._question
        old = dict(zip(key.scope, key.groups, strict=True))
        axes = old | {other: singly(network.questions[other].live) for other in tied}
        del axes[question.number]
        scope = tuple(sorted(axes))
        groups = tuple([axes[number] for number in scope])
        if tied and (cells := math.prod(map(len, groups))) > network.rules.logic_cells:
            raise too_entangled(network, question.number, tied, cells, network.rules.logic_cells)

        # For each group on each new axis: how far it leads into the old table and into the labels.
        strides = _strides({number: len(axis) for number, axis in old.items()})
        label_strides = _strides({other: network.sizes[other] for other in tied})
        steps = []
        for number, axis in zip(scope, groups, strict=True):
            picks = group_numbers(old[number], axis) if number in old else [0] * len(axis)
            stride, label_stride = strides.get(number, 0), label_strides.get(number, 0)
            steps.append([(p < 0, p * stride, i * label_stride) for i, p in enumerate(picks)])
        own = group_numbers(old[question.number], singly(question.live))
        rows = [
            (sum(weights), _by_group(own, weights, strides[question.number]))
            for weights in (settled.tied_weights if tied else [settled.weights])
        ]
        cells_found: list[tuple[int, list[tuple[int, int]]]] = []
        for cell in product(*steps):
            is_unpaid, start, place = map(sum, zip((0, 0, 0), *cell, strict=True))
            whole, terms = rows[settled.labels[place] if tied else 0]
            cells_found.append((whole, [] if is_unpaid else [(start + at, w) for at, w in terms]))
        return _Recipe(BetKey(key.named, scope, groups), cells_found)


def _strides(extents: dict[int, int]) -> dict[int, int]:
    strides, stride = {}, 1
    for number in reversed(extents):
        strides[number], stride = stride, stride * extents[number]
    return strides


def _by_group(groups: list[int], weights: Numbers, stride: int) -> list[tuple[int, int]]:
    """Each group's place and its outcomes' weight. An outcome in no group pays nothing."""
    totals: defaultdict[int, int] = defaultdict(int)
    for group, weight in zip(groups, weights, strict=True):
        totals[group] += weight
    return [(group * stride, weight) for group, weight in totals.items() if group >= 0]
