"""What a trade would pay, and whether its user can afford it. Quotes and trades share this."""

import math
from dataclasses import dataclass
from operator import add
from typing import Any

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Claim
from oddstree.engine.messages.wording import describe_briefly
from oddstree.engine.pricing import scenarios, scoring
from oddstree.engine.pricing.assets import least_in, least_sum, min_tree
from oddstree.engine.pricing.projection import Projection
from oddstree.engine.pricing.scenarios import Tables
from oddstree.engine.pricing.scoring import MOST_UNITS, Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.state import shapes
from oddstree.engine.state.accounts import Account, cells_counted
from oddstree.engine.state.layouts import summed
from oddstree.engine.state.network import Network
from oddstree.engine.trees.semirings import EXCLUDED
from oddstree.engine.trees.tables import UNITS, Scope, Table


@dataclass(slots=True)
class Terms:
    """Amounts are in units. `gains` has the least that each side pays.

    The payoffs' tables together reach at most `span` from their least entries to their largest.
    """

    payoffs: dict[Scope, Table]
    gains: list[int]
    stake: int
    span: int
    after: list[float]
    projected: bool = False

    def figures(self, wager: Wager) -> dict[str, Any]:
        """The terms in points, as a receipt and a quote show them."""
        gains, stake = self.gains, self.stake / UNITS
        if wager.question is None:
            gain_if, gain_if_not, after = gains[0] / UNITS, gains[1] / UNITS, self.after[0]
            return {"after": after, "stake": stake, "gain_if": gain_if, "gain_if_not": gain_if_not}
        each, prices = wager.show([gain / UNITS for gain in gains]), wager.show(self.after)
        return {"after": prices, "stake": stake, "gain_if": each, "gain_if_not": None}


def require_uncertain(wager: Wager, odds: Odds) -> None:
    possible = len(odds.logs) - odds.logs.count(-math.inf)
    if possible == 0:
        raise impossible_assumption(wager.given)
    if possible == 1:
        verdict = "certain" if wager.question or odds.logs[0] > -math.inf else "impossible"
        raise Rejected("impossible", f"{wager} is {verdict}, so it cannot be traded.")


def impossible_assumption(given: Claim | None) -> Rejected:
    message = f"{describe_briefly(given or {})} is impossible, so it cannot be assumed."
    return Rejected("impossible", message)


def normalized(wager: Wager, odds: Odds, to: list[float]) -> list[float]:
    """An edit's distribution must give 0 to exactly the impossible outcomes."""
    if wager.question is None:
        return to
    for outcome, log, price in zip(wager.question.outcomes, odds.logs, to, strict=True):
        if log > -math.inf and not price:
            raise Rejected("invalid", f"{outcome!r} is possible, so to must give it 1e-9 or more.")
    require_possible(wager, odds, to, "to")
    return summing_to_one(to)


def summing_to_one(prices: list[float]) -> list[float]:
    total = math.fsum(prices)
    return [price / total for price in prices]


def require_possible(wager: Wager, odds: Odds, prices: list[float], field: str) -> None:
    outcomes = wager.question.outcomes if wager.question else ()
    for outcome, log, price in zip(outcomes, odds.logs, prices, strict=False):
        if log == -math.inf and price:
            raise Rejected("impossible", f"{outcome!r} is impossible, so {field} must give it 0.")


def exact(wager: Wager, odds: Odds, to: list[float]) -> Terms:
    if wager.question is None:
        (price, opposite), (log_price, log_opposite) = odds.prices, odds.logs
        liquidity = wager.network.liquidity
        gains = scoring.claim_gains(price, opposite, log_price, log_opposite, to[0], liquidity)
        return paying(wager, list(gains), to)
    return paying(wager, scoring.distribution_gains(odds, to, wager.network.liquidity), to)


def without_dust(wager: Wager, odds: Odds, deal: Terms, lean: float = 0) -> Terms:
    if deal.span > scoring.dust(wager.network.liquidity) + lean:
        return deal
    return Terms({}, [0] * wager.sides, 0, 0, odds.prices)


def projected(wager: Wager, odds: Odds, to: list[float], projection: Projection) -> Terms:
    network = wager.network
    payoffs = projected_payoffs(wager, odds, to, projection)
    require_room(network, Account(), payoffs, span_of(payoffs))
    tree = min_tree(network, payoffs, wager.named)
    scenarios.require_affordable(
        network, sum(map(len, wager.cases)) * shapes.counted(network, tree.shape)
    )
    least = [least_in(network, tree, side) for side in wager.cases]
    gains = [0 if units == EXCLUDED else units for units in least]
    after = wager.unlinked_odds(payoffs).prices
    return Terms(payoffs, gains, max(-tree.total(), 0), span_of(payoffs), after, projected=True)


def projected_payoffs(
    wager: Wager, odds: Odds, to: list[float], projection: Projection
) -> dict[Scope, Table]:
    if not exact(wager, odds, to).span:
        return {}
    return projection.payoffs(scoring.log_ratios(odds, to))


def span_of(payoffs: Tables) -> int:
    return sum([max(payoff) - min(payoff) for payoff in payoffs.values()])


def require_room(network: Network, account: Account, payoffs: Tables, span: int) -> None:
    """Tables that cancel each other cost nothing, so their size is limited outright."""
    cells, most = account.cells, network.rules.account_cells
    for scope, payoff in payoffs.items():
        cells += cells_counted(scope, len(payoff))
    if cells > most:  # A table that the account has takes no more room.
        cells -= sum([cells_counted(s, len(payoffs[s])) for s in payoffs if account.table(s)])
    if cells > most:
        message = f"An account's tables may have {most:,} cells. Sell some first."
        raise Rejected("too_complex", message)
    if not has_room(network, account, span):
        require_span(network, account, payoffs)


def has_room(network: Network, account: Account, span: float) -> bool:
    """Whether any payoffs that span so much would surely pass `require_span`."""
    span += account.span
    return span <= network.widest and span + account.points <= MOST_UNITS


def require_span(network: Network, account: Account, payoffs: Tables) -> None:
    span, points = account.span, account.points
    widest = network.rules.entry_liquidities * network.liquidity
    for scope, payoff in payoffs.items():
        held = account.table(scope) or (0,) * len(payoff)
        total = list(map(add, held, payoff))
        span, points = span + max(total) - min(total) - max(held), points + min(total)
        if max(total) - min(total) > widest or span > MOST_UNITS or points > 4 * MOST_UNITS:
            raise Rejected(
                "too_complex",
                f"One table may span {widest / UNITS:,.0f} points, and all of an account's "
                f"{limits.POINTS:,.0f}. Trade the other way, or sell.",
            )


def cash_after(state: State, account: Account, wager: Wager, terms: Terms) -> int:
    if terms.projected:
        return cash_with(state, account, terms.payoffs)
    cash: int = min(map(add, state.assets.cash_by_side(account, wager), [*terms.gains, 0]))
    return cash


def cash_with(state: State, account: Account, payoffs: Tables) -> int:
    changed = {scope: summed(account.table(scope), each) for scope, each in payoffs.items()}
    return account.points + least_sum(state.network, account.tables | changed)


def paying(wager: Wager, gains: list[int], after: list[float]) -> Terms:
    paid = [*gains, 0]
    stake = -min(paid)
    return Terms({wager.scope: wager.table(paid)}, gains, stake, stake + max(paid), after)
