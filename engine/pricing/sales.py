"""What the market maker pays to take a user's tables back."""

from dataclasses import dataclass

from oddstree.engine.messages.effects import WHOLE_SHARE
from oddstree.engine.pricing.assets import least_sum
from oddstree.engine.pricing.scenarios import Scenario, Tables, by_cell
from oddstree.engine.pricing.scoring import NOISE, Odds, log_sum, payoff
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
    return {
        scope: tuple([sold_part(units, kept) for units in table])
        for scope, table in account.tables_on(number).items()
    }


def require_sellable(state: State, account: Account, question: Question, time: int) -> None:
    question.require_open(time)
    for number in sorted(set().union(*account.tables_on(question.number))):
        if (named := state.network.questions[number]).status(time) != "open":
            raise named.refusal(time, f"and your tables on {question.id!r} name it")


def price_sale(state: State, account: Account, question: Question, kept: int) -> Sale:
    """The price is -b ln E[exp(-tables / b)]: what the same move would pay as an edit."""
    network, sold = state.network, tables_sold(account, question.number, kept)
    rounding = NOISE * len(sold) * (1 + sum(map(max, sold.values())) / network.liquidity / 1000)
    units = max(
        payoff(-_log_mass(network, sold) - rounding, network.liquidity), least_sum(network, sold)
    )
    cash = account.points + units + state.assets.least_without(account, sold)
    return Sale(sold, units, cash)


def market_after(network: Network, sold: Tables) -> Scenario:
    return Scenario(network, {}, {scope: negated(table) for scope, table in sold.items()})


def _log_mass(network: Network, sold: Tables) -> float:
    """ln E[exp(-tables / b)]. For one table, its own cells' prices are enough."""
    if len(sold) == 1:
        ((scope, table),) = sold.items()
        tree = network.component_of[scope[0]].tree
        if not tree.log and (masses := tree.weigh(by_cell(network, scope))):
            cells = zip(Odds.from_masses(masses).logs, table, strict=True)
            return log_sum([log - units / network.liquidity for log, units in cells])
    return market_after(network, sold).log_mass
