"""Sales: the market maker takes a user's tables back, for points."""

from oddstree.engine.messages.commands import Sell
from oddstree.engine.messages.effects import Sold
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.pricing import sales, scenarios
from oddstree.engine.pricing.scenarios import Tables
from oddstree.engine.pricing.scoring import audit_tolerance
from oddstree.engine.pricing.state import State
from oddstree.engine.rules import edits, planning, standing
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, as_an_amount, decides
from oddstree.engine.state.components import Component
from oddstree.engine.state.factors import Factors
from oddstree.engine.trees.tables import UNITS, Order


@decides(Sell)
def decide_sell(turn: Turn, sell: Sell) -> Accepted:
    state, network = turn.state, turn.state.network
    account, question = state.trader(sell.user), network.question(sell.question)
    sales.require_sellable(state, account, question, turn.time)
    held = account.cells + state.rules.work_per_table * account.table_count
    turn.charge(account, held + scenarios.cost(network, [{question.number: 0}]))

    kept = sales.kept_share(sell.fraction)
    sale = sales.price_sale(state, account, question, kept)
    cash = sale.cash / UNITS
    # A figure quoted by a replica may differ from the worker's by rounding, and still stands.
    rounding = 2 * audit_tolerance(network.liquidity)
    if sell.min_cash is not None and sale.cash + rounding + turn.lean < sell.min_cash * UNITS:
        raise Rejected(
            "terms_worsened",
            f"The sale would now leave you {cash:.6g} in cash, below your min_cash of "
            f"{sell.min_cash:.6g}. Get a new quote.",
            cash_after=cash,
        )
    if sale.cash + turn.lean < 0:
        raise Rejected(
            "over_limit",
            f"Your tables on {question.id!r} hedge others: without them your assets would be "
            f"{cash:.6g} in the worst case. Sell the others first.",
            cash_after=cash,
        )
    order = _without_idle_links(turn, network.component_of[question.number], sale.tables)
    effect = Sold(sell.user, question.number, sale.units, kept, order)
    ended = standing.ended_by_sale(state, sell.user, question.number, turn.time)
    warnings = standing.warnings_of(ended, "sale")
    return Accepted(effect, tables=len(sale.tables), cash=cash, warnings=warnings)


def _without_idle_links(turn: Turn, component: Component, sold: Tables) -> Order:
    """The order of a smaller tree, if the sale takes the last bet that needed some link."""
    network, rules, factors = turn.state.network, turn.state.rules, component.factors
    last = {scope for scope, table in sold.items() if factors.book[scope] == table}
    wide = {tuple(scope) for scope in last if len(scope) > 1}
    if not (wide and rules.drops_links and component.cells <= rules.auto_rebuild_cells):
        return ()
    book = {scope: table for scope, table in factors.book.items() if scope not in last}
    scopes = network.needed_scopes(Factors(factors.prior, book), component.order)
    if (wide & factors.links) <= scopes:
        return ()
    turn.work += component.rebuild_work()
    try:
        return planning.plan(turn, network, [component], scopes, component.order, "quick").order
    except Rejected:
        return ()


@applies(Sold, units=as_an_amount)
def sell(state: State, sold: Sold, event: Event) -> Users:
    """Each table that goes is a bet on its questions, and the price a bet on the question sold.

    A table goes back with its base, as it was made, and the price makes up for that.
    """
    network, account, number = state.network, state.accounts[sold.user], sold.question
    parts, proceeds = sales.tables_sold(account, number, sold.kept), sold.units
    for scope, part in parts.items():
        base = sales.sold_part(account.base(scope), sold.kept)
        edits.pay(state, account, scope, tuple([-units - base for units in part]))
        proceeds += base
    if parts:
        whole = network.layouts.scope_for((number,), ((network.questions[number].live_mask,),))
        account.add(whole, (proceeds,) * len(network.layouts.groups_of(whole)[0]))
        state.note_trade(event.seq, (number,), 0)
    if sold.order:
        cells = network.cells
        planning.reshape(network, sold.order)
        planning.refund_links(state, cells)
    standing.shrink_holdings(state, sold.user, number, sold.kept)
    standing.end(
        state, sold.user, standing.ended_by_sale(state, sold.user, number, event.time), "sold"
    )
    return (sold.user,)
