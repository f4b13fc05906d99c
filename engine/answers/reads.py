"""Answers about prices and about one user."""

import math
from collections.abc import Sequence
from itertools import chain
from operator import mul
from typing import Any

import numpy as np

from oddstree.engine.messages.commands import Edit
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Claim, Price
from oddstree.engine.messages.queries import (
    HoldingsQuery,
    PositionQuery,
    PricesQuery,
    ProbabilityQuery,
    QuoteQuery,
)
from oddstree.engine.messages.results import EditRoute, Holding, Position, Prices, Quote, Stance
from oddstree.engine.pricing import claims, scenarios, terms
from oddstree.engine.pricing.assets import restricted
from oddstree.engine.pricing.claims import Case
from oddstree.engine.pricing.projection import Projection
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.scoring import UNITS, Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.rules.trading import choose_route
from oddstree.engine.state.network import Network
from oddstree.engine.trees.jit import Floats

_NEUTRAL = 1e-6
"""Points by which the two sides of a neutral position may differ."""


def prices(state: State, query: PricesQuery, now: int) -> Prices:
    network = state.network
    live: dict[int, Sequence[float]] = {}
    for component in network.components:
        live |= component.prices()
    if query.given is not None:
        live |= _conditional_prices(network, query.given)
    return {
        question.id: question.name_prices(live.get(question.number, ()))
        for question in network.questions
    }


def probability(state: State, query: ProbabilityQuery, now: int) -> float:
    wager = state.wagers.get(query.claim, query.given)
    _require_assumable(state.network, query.given)
    running = all(question.final is None for question in wager.questions)
    odds = (running and wager.linked_odds()) or wager.unlinked_odds()
    if max(odds.logs) == -math.inf:
        raise terms.impossible_assumption(query.given)
    return odds.prices[0]


def price_seen(state: State, edit: Edit) -> Price | None:
    """The price of the edit's target now, or `None` where the edit will be refused anyway."""
    try:
        wager = state.wagers.get(edit.target, edit.given)
        for question in wager.questions:
            question.require_running()
        wager.require_fit()
        return wager.show(_odds(wager, edit.target, edit.given)[0].prices)
    except Rejected:
        return None


def quote(state: State, query: QuoteQuery, now: int) -> Quote:
    account = state.account(query.user)
    wager = state.wagers.get(query.target, query.given)
    to = None if query.to is None else wager.read(query.to)
    wager.require_open(now)
    odds, linked = _odds(wager, query.target, query.given)
    to = to and terms.normalized(wager, odds, to)

    route: EditRoute = (
        "exact" if linked else choose_route(state, account, wager, approximate=True)[0]
    )
    if route == "approximate":
        projection = Projection(wager, now)
        limits = terms.projected_limits(state, account, wager, odds, projection)
        deal = to and terms.projected(wager, odds, to, projection)
    else:
        limits = terms.exact_limits(state, account, wager, odds)
        deal = to and terms.exact(wager, odds, to)

    figures = terms.shown_limits(wager, limits)
    figures |= _stance(wager, odds, state.assets.expected_by_side(account, wager))
    if deal:
        terms.require_room(account, deal.payoffs, state.network.liquidity)
        figures["gain_if"], figures["gain_if_not"] = deal.shown_gains(wager)
        figures["after"], figures["stake"] = wager.show(deal.after), deal.stake / UNITS
        figures["cash_after"] = terms.cash_after(state, account, wager, deal) / UNITS
    return Quote(probability=wager.show(odds.prices), route=route, **figures)


def position(state: State, query: PositionQuery, now: int) -> Position:
    network, account = state.network, state.account(query.user)
    tree = state.assets.tree(account)
    if query.given is None:
        expected: float | None = state.assets.expected(account)
    else:
        cases = _assumed(network, query.given)
        expected = state.assets.expected_in(account, cases)
        scenarios.require_affordable(len(cases) * tree.shape.cells)
        trees = (restricted(network, tree, case) for case in cases)
        tree = min(trees, key=lambda tree: tree.total(), default=tree)
    if expected is None:
        raise terms.impossible_assumption(query.given)
    lowest = tree.lowest_state()
    held = [network.questions[number] for number in sorted(set().union(*account.tables))]
    return Position(
        cash=(account.points + tree.total()) / UNITS,
        expected=expected / UNITS,
        worst_case={q.id: q.outcomes[q.live[lowest[q.number]]] for q in held},
    )


def holdings(state: State, query: HoldingsQuery, now: int) -> list[Holding]:
    network, account = state.network, state.account(query.user)
    together: dict[int, set[int]] = {}
    for scope in account.tables:
        for number in scope:
            together.setdefault(number, set()).update(scope)
    found = []
    for number, named in sorted(together.items()):
        question = network.questions[number]
        wager = state.wagers.get(question.id, None)
        odds = wager.linked_odds() or wager.unlinked_odds()
        expected = state.assets.expected_by_side(account, wager)
        sides = zip(question.outcomes, odds.logs, expected, strict=True)
        holding = Holding(
            question=question.id,
            expected_if={name: units / UNITS for name, log, units in sides if log > -math.inf},
            sold_with=network.names(named - {number}),
            sellable=all(network.questions[other].status(now) == "open" for other in named),
        )
        found.append(holding)
    return found


def _odds(wager: Wager, target: Claim | str, given: Claim | None) -> tuple[Odds, bool]:
    """The prices of a wager that can be traded, and whether one clique holds it."""
    linked = wager.linked_odds()
    odds = linked or wager.unlinked_odds()
    terms.require_uncertain(odds, target, given)
    return odds, linked is not None


def _stance(wager: Wager, odds: Odds, expected: list[float]) -> dict[str, Any]:
    """Long means that the user expects more if the target holds than if it does not."""
    if wager.question is None:
        if_so, if_not = [expected[0] / UNITS], [expected[1] / UNITS]
    else:
        if_not = [units / UNITS for units in _means_without(odds, expected)]
        sides = zip(odds.logs, expected, if_not, strict=True)
        if_so = [units / UNITS if log > -math.inf else rest for log, units, rest in sides]
    stances: list[Stance] = [
        "neutral" if abs(one - other) <= _NEUTRAL else "long" if one > other else "short"
        for one, other in zip(if_so, if_not, strict=True)
    ]
    return {
        "expected_if": wager.show(if_so),
        "expected_if_not": wager.show(if_not),
        "stance": wager.show(stances),
    }


def _means_without(odds: Odds, values: list[float]) -> list[float]:
    """For each side, the mean over the others. Beside the likeliest, they may all underflow."""
    top = odds.logs.index(max(odds.logs))
    rest = odds.of_side(top).logs[1]
    gaps = [value - values[top] for value in values]
    others = (math.exp(log - rest) * gaps[i] for i, log in enumerate(odds.logs) if i != top)
    mean = math.fsum(map(mul, odds.prices, gaps))
    return [
        values[top] + (math.fsum(others) if i == top else (mean - price * gaps[i]) / (1 - price))
        for i, price in enumerate(odds.prices)
    ]


def _require_assumable(network: Network, given: Claim | None) -> None:
    for number in claims.named_questions(network, given):
        if network.questions[number].settled:
            raise network.questions[number].refusal(0, "so it cannot be assumed")


def _assumed(network: Network, given: Claim) -> list[Case]:
    claims.named_questions(network, given)  # An unknown question wins over an unknown outcome.
    alternatives = claims.alternatives(network, given)
    _require_assumable(network, given)
    return claims.Splitter(network).disjoint(alternatives)


def _conditional_prices(network: Network, given: Claim) -> dict[int, Sequence[float]]:
    """New prices for the components that the assumption touches."""
    cases = _assumed(network, given)
    components = network.touching(chain.from_iterable(cases))
    numbers = [number for component in components for number in sorted(component.order)]

    def measure(scenario: Scenario) -> Floats:
        found = [
            scenario.copies[part].prices(network.sizes)
            if part in scenario.copies
            else part.prices()
            for part in components
        ]
        return np.array([price for part in found for row in part.values() for price in row])

    mean = scenarios.average(network, cases, measure)
    if mean is None:
        raise terms.impossible_assumption(given)
    flat = iter(np.minimum(mean, 1.0).tolist())
    return {number: [next(flat) for _ in range(network.sizes[number])] for number in numbers}
