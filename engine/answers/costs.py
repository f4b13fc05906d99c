"""Whether a request is ordinary or costly, told without doing any of its work.

A server decides by this where a request runs, and how many a sender may have waiting. It charges
the time that it measures afterwards, so a rough estimate is enough, and no verdict depends on one.

A new kind of request needs no entry here. Its `target`, `claim`, `given`, `question` and `user`
tell its cost, and a read that names no user is taken to visit the whole market.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, chain
from operator import mul
from typing import Any, NamedTuple

from oddstree.engine.messages import queries
from oddstree.engine.pricing.state import State

ORDINARY_SECONDS = 0.05
"""What any request may take, besides a few passes over the market's trees."""
_ORDINARY_PASSES = 5

_STEP = 1e-5
"""Seconds that Python spends on a user, a bet or a question."""
_PASS = 4e-9
"""Seconds for a cell, in a pass over a tree that is there."""
_COPY = 4e-8
"""Seconds for a cell of a tree that must be built or conditioned."""
_DRAW = 2e-7
"""Seconds to draw an outcome of a sample, and to write it out."""
_REQUEST_STEPS, _CASE_STEPS, _MARKET_COPIES = 5, 20, 10

_PRICES_ONLY = (
    queries.InfoQuery, queries.QuestionQuery, queries.AssumableQuery, queries.PricesQuery,
    queries.QuantilesQuery, queries.ProbabilityQuery, queries.ForecastsQuery, queries.MeanQuery,
)  # fmt: skip
"""Reads that take no more than their claims and a pass over the trees."""

Terms = Sequence[Mapping[str, Any]]


class Cost(NamedTuple):
    """Work `is_costly` if it takes much longer than a plain edit or quote in the same market."""

    seconds: float
    is_costly: bool


class Estimator:
    """Estimates for a state as it is now. It remembers what a batch's commands have in common."""

    def __init__(self, state: State) -> None:
        self._state, self._network = state, state.network
        self._ordinary = ORDINARY_SECONDS + _ORDINARY_PASSES * _PASS * self._network.cells
        self._places: dict[tuple[str, ...], tuple[int, bool]] = {}

    def of(self, request: object) -> Cost:
        """The cost of a command or a query."""
        seconds = _REQUEST_STEPS * _STEP + self._pricing(request)
        if isinstance(request, queries.BaseQuery):
            seconds += self._reading(request)
        return Cost(seconds, seconds > self._ordinary)

    def _pricing(self, request: object) -> float:
        """A plain claim in one clique takes a pass. Any other takes a copy for each case."""
        target = getattr(request, "target", None) or getattr(request, "claim", None)
        assumed = _terms(getattr(request, "given", None))
        claimed = [{target: None}] if isinstance(target, str) else _terms(target)
        cells, in_one_clique = self._place(tuple(chain(*claimed, *assumed)))
        if len(claimed) == 1 and len(assumed) <= 1 and in_one_clique:
            return _PASS * cells
        inside, outside = _cases(assumed)
        if claimed:
            whole = self._network.by_id.get(target) if isinstance(target, str) else None
            sides = len(whole.outcomes) if whole else sum(_cases(claimed))
            return self._conditioning(inside * sides + outside, cells)
        if assumed:
            return self._conditioning(inside, 2 * cells)  # Every price is read from each copy.
        if hasattr(request, "user") and (sold := getattr(request, "question", None)):
            return self._conditioning(1, self._place((sold,))[0])
        return 0.0

    def _reading(self, query: queries.BaseQuery) -> float:
        """What a read takes besides its claims."""
        state, network = self._state, self._network
        if isinstance(query, _PRICES_ONLY):
            return 0.0
        if isinstance(query, queries.InfluencesQuery):
            asked = network.by_id.get(query.question)
            cells, _ = self._place((query.question, *chain(*_terms(query.given))))
            outcomes = len(asked.live) if asked else 0
            return self._conditioning(outcomes * _cases(_terms(query.given))[0], 2 * cells)
        if isinstance(query, queries.SampleQuery | queries.LikeliestQuery):
            draws = getattr(query, "n", 1) * len(network.questions)
            copies = _cases(_terms(query.given))[0]
            return _DRAW * draws + _STEP * len(network.questions) + _COPY * copies * network.cells
        if isinstance(query, queries.LinksWanted):  # Each suggestion is a search for a tree.
            return query.limit * _CASE_STEPS * _STEP * len(network.questions)
        if isinstance(query, queries.HouseQuery):  # The book has everyone's bets added up.
            return _STEP * len(state.accounts) + 2 * _COPY * network.cells
        if isinstance(query, queries.LeaderboardQuery):
            return self._everything() if query.tag else 0.0  # Readers share the plain ranking.
        if isinstance(query, queries.DistributionQuery):  # It builds a tree of unknown size.
            return self._everything() + _COPY * state.rules.read_cells / 64
        if isinstance(query, queries.ConsensusQuery):  # It writes out every cell.
            return 10 * self._everything()
        if (user := getattr(query, "user", None)) is None:
            return self._everything()
        if (account := state.accounts.get(user)) is None:
            return 0.0
        scopes = list(account.tables)
        seconds = _STEP * (len(account.places) + len(account.older_bets))
        if isinstance(query, queries.HoldingsQuery | queries.ProfitsQuery):
            trees = (network.component_of[scope[0]] for scope in scopes)
            seconds += sum(self._conditioning(1, tree.shape.cells) for tree in trees)
        # An asset tree spans only the questions that its user's tables join.
        joined = {number for scope in scopes if len(scope) > 1 for number in scope}
        return seconds + _COPY * min(math.prod(network.sizes[n] for n in joined), network.cells)

    def _everything(self) -> float:
        """Each event may have left a bet or a forecast to visit."""
        steps = 2 * self._state.seq + _CASE_STEPS * len(self._network.questions)
        return _STEP * steps + _MARKET_COPIES * _COPY * self._network.cells

    def _conditioning(self, cases: int, cells: int) -> float:
        """The rules refuse a claim, or its negation, that has more cases or cells than these."""
        rules = self._state.rules
        cases = min(cases, 2 * rules.read_cases)
        return cases * _CASE_STEPS * _STEP + _COPY * min(cases * cells, rules.read_cells)

    def _place(self, names: tuple[str, ...]) -> tuple[int, bool]:
        """The cells of the questions' trees, and whether a small table of one clique has them."""
        if (place := self._places.get(names)) is None:
            network = self._network
            numbers = {network.by_id[name].number for name in names if name in network.by_id}
            scope = tuple(number for number in numbers if number in network.component_of)
            trees = network.touching(scope)
            in_one_clique = len(scope) < 2 or (
                len(trees) == 1
                and math.prod([network.sizes[n] for n in scope]) <= self._state.rules.edit_cells
                and trees[0].shape.covers(scope)
            )
            place = self._places[names] = sum([tree.shape.cells for tree in trees]), in_one_clique
        return place


def _terms(claim: Any) -> Terms:
    return () if claim is None else [claim] if isinstance(claim, dict) else claim


def _cases(terms: Terms) -> tuple[int, int]:
    """Bounds on the disjoint cases in which any of the terms holds, and in which none does.

    Taking out a term on k questions cuts each remaining case into at most k.
    """
    if not terms:
        return 1, 0
    *before_each, after_all = accumulate(map(len, terms), mul, initial=1)
    return sum(before_each), after_all
