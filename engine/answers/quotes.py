"""Quotes: what an edit, a forecast or a sale would pay."""

import math
from operator import mul
from typing import Any

from oddstree.engine.answers.prices import odds_of
from oddstree.engine.messages.commands import Forecast
from oddstree.engine.messages.queries import QuoteQuery, QuoteSaleQuery
from oddstree.engine.messages.results import EditRoute, Quote, SaleQuote, Stance
from oddstree.engine.pricing import price_limits, sales, terms
from oddstree.engine.pricing.projection import Projection
from oddstree.engine.pricing.scoring import Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.rules import clearing, edits, forecasts
from oddstree.engine.rules.turn import Turn
from oddstree.engine.state.layouts import negated, summed
from oddstree.engine.trees.tables import UNITS

_OF_A_FORECAST = "user", "target", "given", "belief", "estimates", "kelly", "max_stake"
_NEUTRAL = 1e-6
"""Points by which the two sides of a neutral position may differ."""


def quote(state: State, query: QuoteQuery, now: int) -> Quote:
    turn = Turn(state, now)
    if query.is_forecast:
        turn.require_rules(3, "A quote with a belief")
    account = state.account(query.user)
    wager = state.wagers.get(query.target, query.given)
    to = None if query.to is None else wager.read(query.to)
    belief = None if query.belief is None else wager.read(query.belief)
    wager.require_open(now)
    odds, is_linked = odds_of(wager)
    to = to and terms.normalized(wager, odds, to)
    if query.is_forecast:
        belief = forecasts.belief_on(wager, odds, belief, query.estimates)

    route: EditRoute = "exact"
    if not is_linked:
        stake = terms.exact(wager, odds, to).stake if to and wager.fits else None
        route = edits.choose_route(turn, account, wager, approximate=not belief, stake=stake)[0]
    if route == "approximate":
        projection = Projection(wager, now)
        found = price_limits.projected_limits(state, account, wager, odds, projection)
        deal = to and terms.projected(wager, odds, to, projection)
    else:
        found = price_limits.exact_limits(state, account, wager, odds)
        deal = to and terms.exact(wager, odds, to)
    if belief:
        wager.require_fit()
        forecast = Forecast(**{name: getattr(query, name) for name in _OF_A_FORECAST})
        parts, deal = forecasts.rehearse(turn, forecast, wager, odds, is_linked, belief)

    figures = price_limits.shown_limits(wager, found)
    figures |= _stance(wager, odds, state.assets.expected_by_side(account, wager))
    if deal:
        terms.require_room(state.network, account, deal.payoffs, deal.span)
        figures |= deal.figures(wager)
        figures["cash_after"] = terms.cash_after(state, account, wager, deal) / UNITS
    if belief and len(parts) > 1:  # The user's forecasts on other claims trade too.
        payoffs = clearing.payoffs_of(state, query.user, parts)
        figures["cash_after"] = terms.cash_with(state, account, payoffs) / UNITS
    return Quote(probability=wager.show(odds.prices), route=route, **figures)


def quote_sale(state: State, query: QuoteSaleQuery, now: int) -> SaleQuote:
    account, question = state.account(query.user), state.network.question(query.question)
    sales.require_sellable(state, account, question, now)
    sale = sales.price_sale(state, account, question, sales.kept_share(query.fraction))
    left = {s: summed(account.table(s), negated(table)) for s, table in sale.tables.items()}
    after = sales.market_after(state.network, sale.tables)
    expected = account.points + sale.units + after.expect(account.tables | left)
    return SaleQuote(
        cash_before=state.assets.cash(account) / UNITS,
        cash_after=sale.cash / UNITS,
        expected_before=state.assets.expected(account) / UNITS,
        expected_after=expected / UNITS,
        tables=[state.network.names(scope) for scope in sorted(map(tuple, sale.tables))],
    )


def _stance(wager: Wager, odds: Odds, expected: list[float]) -> dict[str, Any]:
    """Long means that the user expects more if the target holds than if it does not."""
    if wager.question is None:
        holds, fails = expected[0] / UNITS, expected[1] / UNITS
        return {"expected_if": holds, "expected_if_not": fails, "stance": _side(holds, fails)}
    if_not = [units / UNITS for units in _means_without(odds, expected)]
    sides = zip(odds.logs, expected, if_not, strict=True)
    if_so = [units / UNITS if log > -math.inf else rest for log, units, rest in sides]
    return {
        "expected_if": wager.show(if_so),
        "expected_if_not": wager.show(if_not),
        "stance": wager.show(list(map(_side, if_so, if_not))),
    }


def _side(if_so: float, if_not: float) -> Stance:
    return "neutral" if abs(if_so - if_not) <= _NEUTRAL else "long" if if_so > if_not else "short"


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
