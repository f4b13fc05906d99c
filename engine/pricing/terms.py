"""What a trade would pay, and whether its user can afford it. Quotes and trades share this."""

import math
from dataclasses import dataclass
from operator import add

from oddstree.engine.messages import limits
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.fields import Claim, Price
from oddstree.engine.messages.wording import describe_briefly
from oddstree.engine.pricing import kelly, scenarios, scoring
from oddstree.engine.pricing.assets import least_in, least_sum, min_tree
from oddstree.engine.pricing.projection import Projection
from oddstree.engine.pricing.scenarios import Tables
from oddstree.engine.pricing.scoring import Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.state.accounts import Account, cells_counted
from oddstree.engine.state.layouts import summed
from oddstree.engine.state.network import Network
from oddstree.engine.trees.kernels import EXCLUDED
from oddstree.engine.trees.tables import UNITS, Scope, Table

_MOST_UNITS = int(limits.POINTS) * UNITS


@dataclass(slots=True)
class Terms:
    """Amounts are in units. `gains` has the least that each side pays."""

    payoffs: dict[Scope, Table]
    gains: list[int]
    stake: int
    after: list[float]
    projected: bool = False

    def shown_gains(self, wager: Wager) -> tuple[Price, float | None]:
        if wager.question is None:
            return self.gains[0] / UNITS, self.gains[1] / UNITS
        return wager.show([gain / UNITS for gain in self.gains]), None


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
    total = math.fsum(to)
    return [price / total for price in to]


def require_possible(wager: Wager, odds: Odds, prices: list[float], field: str) -> None:
    outcomes = wager.question.outcomes if wager.question else ()
    for outcome, log, price in zip(outcomes, odds.logs, prices, strict=False):
        if log == -math.inf and price:
            raise Rejected("impossible", f"{outcome!r} is impossible, so {field} must give it 0.")


def exact(wager: Wager, odds: Odds, to: list[float]) -> Terms:
    return _paying(wager, _gains(wager, odds, to), to)


def forecast(
    state: State,
    account: Account,
    wager: Wager,
    odds: Odds,
    belief: list[float],
    fraction: float,
    most: float,
) -> Terms:
    """The edit that a belief is worth, at this fraction of Kelly, staking at most `most` units."""
    cash = state.assets.cash_by_side(account, wager)
    gains, after = kelly.forecast_gains(odds, belief, cash, fraction, most, state.network.liquidity)
    return _paying(wager, gains, after)


def without_dust(wager: Wager, odds: Odds, deal: Terms, lean: float = 0) -> Terms:
    """A trade that pays no more than the rounding errors of two caches is no trade."""
    dust = 2 * scoring.audit_tolerance(wager.network.liquidity) + lean
    if max(deal.gains) - min(deal.gains) > dust:
        return deal
    return Terms({}, [0] * wager.sides, 0, odds.prices)


def projected(wager: Wager, odds: Odds, to: list[float], projection: Projection) -> Terms:
    network = wager.network
    payoffs = projected_payoffs(wager, odds, to, projection)
    require_room(network, Account(), payoffs)
    tree = min_tree(network, payoffs, wager.named)
    scenarios.require_affordable(network, sum(map(len, wager.cases)) * tree.shape.cells)
    least = [least_in(network, tree, side) for side in wager.cases]
    gains = [0 if units == EXCLUDED else units for units in least]
    after = wager.unlinked_odds(payoffs).prices
    return Terms(payoffs, gains, max(-tree.total(), 0), after, projected=True)


def projected_payoffs(
    wager: Wager, odds: Odds, to: list[float], projection: Projection
) -> dict[Scope, Table]:
    if not any(_gains(wager, odds, to)):
        return {}
    return projection.payoffs(scoring.log_ratios(odds, to))


def require_room(network: Network, account: Account, payoffs: Tables) -> None:
    """Tables that cancel each other cost nothing, so their size is limited outright."""
    span, cells, most = 0, account.cells, network.rules.account_cells
    for scope, payoff in payoffs.items():
        span += max(payoff) - min(payoff)
        cells += 0 if scope in account.tables else cells_counted(scope, payoff)
    if cells > most:
        message = f"An account's tables may have {most:,} cells. Sell some first."
        raise Rejected("too_complex", message)
    if not has_room(network, account, span):
        require_span(network, account, payoffs)


def has_room(network: Network, account: Account, span: float) -> bool:
    """Whether any payoffs that span so much would surely pass `require_span`."""
    span += account.span
    widest = network.rules.entry_liquidities * network.liquidity
    return span <= widest and span + account.points <= _MOST_UNITS


def require_span(network: Network, account: Account, payoffs: Tables) -> None:
    span, points = account.span, account.points
    widest = network.rules.entry_liquidities * network.liquidity
    for scope, payoff in payoffs.items():
        held = account.tables.get(scope, [0] * len(payoff))
        total = list(map(add, held, payoff))
        span, points = span + max(total) - min(total) - max(held), points + min(total)
        if max(total) - min(total) > widest or span > _MOST_UNITS or points > 4 * _MOST_UNITS:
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
    changed = {scope: summed(account.tables.get(scope), each) for scope, each in payoffs.items()}
    return account.points + least_sum(state.network, account.tables | changed)


def _paying(wager: Wager, gains: list[int], after: list[float]) -> Terms:
    return Terms({wager.scope: wager.table(gains)}, gains, max(-min(gains), 0), after)


def _gains(wager: Wager, odds: Odds, to: list[float]) -> list[int]:
    if wager.question is None:
        return scoring.claim_gains(odds, to[0], wager.network.liquidity)
    return scoring.distribution_gains(odds, to, wager.network.liquidity)
