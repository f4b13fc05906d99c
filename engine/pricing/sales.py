"""What the market maker pays to take a user's tables back."""

from dataclasses import dataclass

from oddstree.engine.messages.effects import WHOLE_SHARE
from oddstree.engine.pricing.assets import least_sum
from oddstree.engine.pricing.scenarios import Scenario
from oddstree.engine.pricing.scoring import NOISE, payoff
from oddstree.engine.pricing.state import State
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.layouts import negated
from oddstree.engine.state.questions import Question
from oddstree.engine.trees.tables import Scope, Table


@dataclass(slots=True)
class Sale:
    """`units` are paid for `tables`, and leave the user `cash`. `after` has the new prices."""

    tables: dict[Scope, Table]
    units: int
    cash: int
    after: Scenario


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
    after = Scenario(network, {}, {scope: negated(table) for scope, table in sold.items()})
    rounding = NOISE * len(sold) * (1 + sum(map(max, sold.values())) / network.liquidity / 1000)
    units = max(payoff(-after.log_mass - rounding, network.liquidity), least_sum(network, sold))
    cash = account.points + units + state.assets.least_without(account, sold)
    return Sale(sold, units, cash, after)
