"""The distribution of a total, and the mean of a scale."""

import math
from datetime import datetime
from itertools import chain
from operator import mul

from oddstree.engine.answers.prices import live_prices, prices_of
from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.queries import DistributionQuery, MeanQuery
from oddstree.engine.messages.spec import scales, totals
from oddstree.engine.pricing import scenarios
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import planning
from oddstree.engine.state import priors
from oddstree.engine.state.factors import Factors
from oddstree.engine.state.questions import Question
from oddstree.engine.state.totals import Total

_BUILDING = 8
"""Building a tree takes as long as so many passes over it."""


def distribution(state: State, query: DistributionQuery, now: int) -> dict[int, float]:
    """Lists the possible values. A fork of the market gets a question with a bin for each."""
    network = state.network
    if not network.rules.counts_possible_cells:
        raise Rejected("invalid", "Totals need rules 3. Upgrade the market.")
    if isinstance(query.total, str):
        question = network.question(query.total)
        if (total := network.totals.get(question.number)) is None:
            raise Rejected(
                "invalid", f"{question.id!r} is no total. Its prices are its distribution."
            )
    else:
        total = priors.total_of(network, query.total, now, has_values=True)
    if total.adds_scales:
        raise Rejected(
            "invalid",
            "A sum of scales has no list of values. Add it as a question with edges, and read its "
            "prices.",
        )
    if not (isinstance(query.total, str) and total.has_values):
        question, state = _with_total(state, total)
    prices = prices_of(state.network, [question], query.given)[question.id]
    return {int(value): price for value, price in prices.items() if price}


def _with_total(state: State, total: Total) -> tuple[Question, State]:
    terms = [[term for term in part.terms if isinstance(term, int)] for part in total.parts]
    if (values := totals.values_of(terms, limits.TOTAL_VALUES)) is None:
        message = f"The total has more than {limits.TOTAL_VALUES:,} values. Round its weights."
        raise Rejected("too_complex", message)
    scenarios.require_affordable(state.network, _BUILDING * len(values) * sum(map(len, terms)) // 2)
    trial = state.fork()
    network, number = trial.network, len(trial.network.questions)
    question = Question(
        number, "", "", tuple(map(str, values)), (), tuple(range(len(values))), None
    )
    question.edges = tuple(map(float, values[1:]))
    network.add(question)
    network.keep_total(number, total._replace(has_values=True))
    network.keep(piece := priors.total_piece(question))
    old = network.touching(total.numbers)
    factors = Factors.of(component.factors for component in old)
    factors.add_prior(*network.layouts.live_logs(piece))
    start = (*chain.from_iterable(component.order for component in old), number)
    order, shape = planning.search(
        network, network.needed_scopes(factors, start), start, thorough=False
    )
    scenarios.require_affordable(network, _BUILDING * shape.cells)
    network.replace(old, factors, order)
    return question, trial


def mean(state: State, query: MeanQuery, now: int) -> float | datetime:
    network = state.network
    question = network.question(query.question)
    edges, total = question.scale(), network.totals.get(question.number)
    prices = prices_of(network, [question], query.given)[question.id]
    if question.resolved and question.value is not None:
        return scales.value_at(edges, scales.position(question.value))
    if question.has_values:
        return math.fsum([int(value) * price for value, price in prices.items()])
    if total and not total.adds_scales:
        live, found = live_prices(network, total.numbers, query.given), []
        for number, _, terms in total.parts:
            outcomes = network.questions[number].live
            for outcome, price in zip(outcomes, live.get(number, [1.0]), strict=True):
                found.append(price * term if isinstance(term := terms[outcome], int) else 0.0)
        return math.fsum(found)
    if len(edges) < 2:
        raise Rejected(
            "invalid", f"{question.id!r} has one edge, so its bins have no width for a mean."
        )
    middles = [(low + high) / 2 for low, high in scales.ends(edges)]
    return scales.value_at(edges, math.fsum(map(mul, middles, prices.values())))
