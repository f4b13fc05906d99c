"""Which questions tell most about another, by conditioning on each of its outcomes in turn."""

import math
from collections.abc import Sequence
from itertools import accumulate, chain

import numpy as np

from oddstree.engine.answers.prices import assumed
from oddstree.engine.messages.explanations import Influence
from oddstree.engine.messages.queries import InfluencesQuery
from oddstree.engine.pricing import scenarios, terms
from oddstree.engine.pricing.state import State
from oddstree.engine.state.claims import EVERYTHING, Case
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.jit import Floats

_INDEPENDENT_BITS = 1e-12
"""Rounding leaves independent questions less than this."""


def influences(state: State, query: InfluencesQuery, now: int) -> list[Influence]:
    network = state.network
    asked = network.question(query.question)
    cases = EVERYTHING if query.given is None else assumed(network, query.given)
    if asked.final is not None:
        if scenarios.log_probability(network, cases) == -math.inf:
            raise terms.impossible_assumption(query.given)
        return []
    components = network.touching(chain([asked.number], *cases))
    numbers = tuple(sorted(number for component in components for number in component.order))
    others = [network.questions[n] for n in network.running(numbers) if n != asked.number]
    if (joint := _joint(network, asked, others, cases)) is None:
        raise terms.impossible_assumption(query.given)
    if not others:
        return []

    starts = list(accumulate([len(question.live) for question in others], initial=0))
    bits = np.add.reduceat(_information(joint, starts[1]), starts[:-1]).tolist()
    ranked = sorted(range(len(others)), key=lambda n: -round(bits[n], 12))[: query.limit]
    return [
        Influence(
            question=others[n].id,
            bits=bits[n],
            prices=_prices_under(asked, others[n], joint[:, starts[n] : starts[n + 1]]),
        )
        for n in ranked
        if bits[n] > _INDEPENDENT_BITS
    ]


def _joint(
    network: Network, asked: Question, others: list[Question], cases: Sequence[Case]
) -> Floats | None:
    """A row for each live outcome of `asked`, and a column for each of the others', end to end.

    `None` if no case is possible.
    """
    parts = [
        (row, case | {asked.number: 1 << outcome})
        for row, outcome in enumerate(asked.live)
        for case in cases
        if case.get(asked.number, asked.live_mask) >> outcome & 1
    ]
    scenarios.require_affordable(network, scenarios.cost(network, [case for _, case in parts]))
    components = network.touching([question.number for question in others])
    joint = np.zeros((len(asked.live), sum([len(question.live) for question in others])))
    log_total = -math.inf
    for row, case in parts:
        scenario = scenarios.Scenario(network, case)
        if scenario.log_mass == -math.inf:
            continue
        prices: dict[int, list[float]] = {}
        for part in components:
            copy = scenario.copies.get(part)
            prices |= part.prices() if copy is None else copy.prices(network.sizes)
        if scenario.log_mass > log_total:  # Masses are kept relative to the largest.
            joint *= math.exp(log_total - scenario.log_mass)
            log_total = scenario.log_mass
        flat = np.array([price for question in others for price in prices[question.number]])
        joint[row] += flat * math.exp(scenario.log_mass - log_total)
    return None if log_total == -math.inf else joint


def _information(joint: Floats, first: int) -> Floats:
    """Each column's Σ p(x, y) · log2(p(x, y) / (p(x) · p(y))). One question has the `first`."""
    joint = joint / joint[:, :first].sum()
    rows, columns = joint[:, :first].sum(axis=1, keepdims=True), joint.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = joint * (np.log2(joint / columns) - np.log2(rows))
    return np.asarray(np.where(joint > 0, shares, 0.0).sum(axis=0))


def _prices_under(asked: Question, other: Question, joint: Floats) -> dict[str, dict[str, float]]:
    return {
        other.outcomes[outcome]: dict(zip(asked.outcomes, asked.distribution(masses), strict=True))
        for outcome, masses in zip(other.live, joint.T.tolist(), strict=True)
        if any(masses)
    }
