"""Answers about prices."""

import math
from collections.abc import Sequence
from datetime import datetime
from itertools import chain

import numpy as np

from oddstree.engine.messages.commands import Edit
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Claim, Price
from oddstree.engine.messages.queries import PricesQuery, ProbabilityQuery, QuantilesQuery
from oddstree.engine.messages.results import Prices
from oddstree.engine.messages.spec import scales
from oddstree.engine.pricing import scenarios, terms
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.scoring import Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.state import claims
from oddstree.engine.state.claims import Case
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.jit import Floats


def prices(state: State, query: PricesQuery, now: int) -> Prices:
    network, questions = state.network, state.network.questions
    if query.questions is not None:
        questions = [network.question(name) for name in query.questions]
    if query.tag is not None:
        questions = [question for question in questions if query.tag in question.tags]
    return prices_of(network, questions, query.given)


def prices_of(
    network: Network, questions: Sequence[Question], given: Claim | None = None
) -> Prices:
    live = live_prices(network, [question.number for question in questions], given)
    return {each.id: each.name_prices(live.get(each.number, ())) for each in questions}


def live_prices(
    network: Network, numbers: Sequence[int], given: Claim | None
) -> dict[int, Sequence[float]]:
    """By live outcome, for at least those of the questions that are in a tree."""
    live: dict[int, Sequence[float]] = {}
    for component in network.touching(numbers):
        live |= component.prices()
    if given is not None:
        live |= _conditional_prices(network, given)
    return live


def quantiles(state: State, query: QuantilesQuery, now: int) -> list[float | datetime | None]:
    question = state.network.question(query.question)
    edges = question.scale()
    bins = prices_of(state.network, [question], query.given)[question.id]
    if question.has_values:
        return [*scales.value_quantiles(bins, query.levels)]
    return scales.quantiles(edges, list(bins.values()), query.levels)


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
        return wager.show(odds_of(wager)[0].prices)
    except Rejected:
        return None


def odds_of(wager: Wager) -> tuple[Odds, bool]:
    """The prices of a wager that can be traded, and whether one clique holds it."""
    linked = wager.linked_odds()
    odds = linked or wager.unlinked_odds()
    terms.require_uncertain(wager, odds)
    return odds, linked is not None


def assumed(network: Network, given: Claim) -> list[Case]:
    """An assumption as disjoint cases."""
    claims.named_questions(network, given)  # An unknown question wins over an unknown outcome.
    alternatives = claims.still_live(network, claims.alternatives(network, given))
    _require_assumable(network, given)
    return claims.Splitter(network).disjoint(alternatives)


def _require_assumable(network: Network, given: Claim | None) -> None:
    for number in claims.named_questions(network, given):
        if network.questions[number].settled:
            raise network.questions[number].refusal(0, "so it cannot be assumed")


def _conditional_prices(network: Network, given: Claim) -> dict[int, Sequence[float]]:
    """New prices for the components that the assumption touches."""
    cases = assumed(network, given)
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
