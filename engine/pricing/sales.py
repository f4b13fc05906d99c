"""What the market maker pays to take a user's tables back."""

import math
from dataclasses import dataclass
from itertools import compress
from operator import sub

from oddstree.engine.messages.effects import WHOLE_SHARE
from oddstree.engine.pricing import ties
from oddstree.engine.pricing.assets import least_sum
from oddstree.engine.pricing.scenarios import Scenario, Tables, by_cell
from oddstree.engine.pricing.scoring import NOISE, log_sum, payoff
from oddstree.engine.pricing.state import State
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.layouts import negated
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.tables import Scope, Table


@dataclass(slots=True)
class Sale:
    """`units` are paid for `tables`, and leave the user `cash`."""

    tables: dict[Scope, Table]
    units: int
    cash: int


def kept_share(fraction: float) -> int:
    return round((1 - fraction) * WHOLE_SHARE)


def sold_part(units: int, kept: int) -> int:
    return units - units * kept // WHOLE_SHARE


def tables_sold(account: Account, number: int, kept: int) -> dict[Scope, Table]:
    held = account.tables_on(number)
    if not kept:
        return held
    return {scope: tuple([sold_part(units, kept) for units in held[scope]]) for scope in held}


def require_sellable(state: State, account: Account, question: Question, time: int) -> None:
    question.require_open(time)
    for number in sorted(set().union(*account.tables_on(question.number))):
        if (named := state.network.questions[number]).status(time) != "open":
            raise named.refusal(time, f"and your tables on {question.id!r} name it")
    network = state.network
    for scope, table in account.tables_on(question.number).items() if network.has_zeros else ():
        closed = ties.closed_near(network, scope, time)
        sides = ties.sides_of(network, scope, table) if closed else ()
        if reached := sides and ties.narrowed_by(network, sides, closed):
            raise ties.refusal(network, reached, time, f"a sale of {question.id!r}")


def price_sale(state: State, account: Account, question: Question, kept: int) -> Sale:
    """The price is -b ln E[exp(-tables / b)]: what the same move would pay as an edit."""
    network, sold = state.network, tables_sold(account, question.number, kept)
    rounding = NOISE * len(sold) * (1 + sum(map(max, sold.values())) / network.liquidity / 1000)
    log_mass, possible_payout = _weighed(network, sold)
    units = payoff(-log_mass - rounding, network.liquidity)
    if units < possible_payout:  # Rounding must not take the price below what is sure to be paid.
        units = max(units, least_sum(network, sold))
    cash = account.points + units + state.assets.least_without(account, sold)
    return Sale(sold, units, cash)


def market_after(network: Network, sold: Tables) -> Scenario:
    return Scenario(network, {}, {scope: negated(table) for scope, table in sold.items()})


def _weighed(network: Network, sold: Tables) -> tuple[float, float]:
    """ln E[exp(-tables / b)], and an amount that is no less than the least that the tables pay.

    For one table, the prices of its own cells are enough.
    """
    if len(sold) == 1:
        ((scope, table),) = sold.items()
        tree = network.component_of[scope[0]].tree
        if not tree.log and (masses := tree.weigh(by_cell(network, scope))):
            total, paid = sum(masses), list(compress(table, masses))
            logs = [math.log(mass / total) for mass in masses if mass]
            ratios = [units / network.liquidity for units in paid]
            return log_sum(list(map(sub, logs, ratios))), min(paid)
    return market_after(network, sold).log_mass, math.inf
