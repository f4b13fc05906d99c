"""What the lost edits of release ca67d5c have left in logs of rules 1 and 2.

In a market with a zero, that release could leave an edit out of its book. Its worker then priced
later commands by that book, while the accounts and the log stayed whole. The log does not say which
edit was lost. So a trade is held to the price in its own receipt. An event that shows no price is
held to all that follows without one.
"""

import math
from contextlib import suppress
from dataclasses import replace

from msgspec import structs

from oddstree.engine.audit.comparison import Discrepancy, compare, decide_again
from oddstree.engine.messages.commands import Command, Edit, Forecast, Renew, Sell, Settle
from oddstree.engine.messages.effects import Effect, Forecasted, Sold, Traded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.pricing import sales
from oddstree.engine.pricing.scoring import Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.rules.turn import Turn, take
from oddstree.engine.trees.tables import UNITS

_LAST_RULES = 2
_REFUSALS_BY_PRICE = "over_limit", "terms_worsened", "stake_exceeded", "too_complex"
_FROM_THE_BOOK = {"weights", "tied_weights", "log_factors", "bound", "loans", "order"}
"""The fields of an operator's effect that depend on prices, or on which tables the book has."""
_ROUNDING_OF_ONE = 1e-15


class Mispriced(Discrepancy):
    """The event is right for another price than the book's. It has `overpaid` so many points."""

    def __init__(self, how: str, overpaid: float = 0.0) -> None:
        super().__init__(f"{how}, and overpaid by up to {overpaid:.6g} points" if overpaid else how)
        self.overpaid = overpaid


def has_old_rules(state: State) -> bool:
    return state.rules.version <= _LAST_RULES


def may_have_lost_edits(state: State) -> bool:
    return has_old_rules(state) and state.network.has_zeros


def explain(turn: Turn, command: Command, event: Event) -> Mispriced | None:
    """For an event that the rules do not give: whether a wrong price accounts for that."""
    state, effect = turn.state, event.effect
    with suppress(Discrepancy, Rejected, LookupError, TypeError, ValueError):
        if isinstance(command, Edit | Forecast | Renew):
            return _trade(turn, command, event) if has_old_rules(state) else None
        if not may_have_lost_edits(state):
            return None
        if event.rejected is not None:
            is_priced = isinstance(command, Sell) or hasattr(command, "max_loss")
            is_by_price = is_priced and event.rejected.reason in _REFUSALS_BY_PRICE
            return Mispriced("It was refused at another price") if is_by_price else None
        if isinstance(command, Sell) and isinstance(effect, Sold):
            return _sale(turn, command, effect)
        return None if effect is None else _operators_command(turn, command, effect)
    return None


def _trade(turn: Turn, trade: Edit | Forecast | Renew, event: Event) -> Mispriced | None:
    state = turn.state
    wager = state.wagers.get(trade.target, trade.given)
    book, told = wager.linked_odds() or wager.unlinked_odds(), _odds_told(wager, event)
    sides = list(zip(book.logs, told.logs, strict=True))
    if any((own > -math.inf) != (other > -math.inf) for own, other in sides):
        return None
    most = max(own - other for own, other in sides if own > -math.inf)
    if may_have_lost_edits(state):  # The work of a trade across cliques counts the book's tables.
        turn = replace(turn, odds=told)
        again = take(turn, trade)
        event, turn.work = structs.replace(event, work=again.work), 0
        is_projected = [it.figures().get("route") for it in (event, again)] == 2 * ["approximate"]
        if is_projected and most > 1e-8:
            _compare_tables(event.effect, again.effect)
            return _at_another_price(wager, told, book, most)
    decide_again(replace(turn, odds=told), trade, event)
    return _at_another_price(wager, told, book, 0.0 if event.rejected else most)


def _odds_told(wager: Wager, event: Event) -> Odds:
    if isinstance(event.effect, Forecasted):
        return Odds.from_masses(list(event.effect.met))
    figures = event.figures()
    prices = wager.read(figures["probability" if event.rejected else "before"])
    compare("price", math.fsum(prices), 1.0, 1e-9)
    if (
        wager.question is None and event.result is not None
    ):  # Near 1, the gain has digits that 1 - p lacks.
        log_ratio = figures["gain_if_not"] * UNITS / wager.network.liquidity
        opposite = (1 - figures["after"]) * math.exp(-log_ratio)
        prices[1] = opposite if abs(opposite - prices[1]) < _ROUNDING_OF_ONE else prices[1]
    return Odds.from_masses(prices)


def _at_another_price(wager: Wager, told: Odds, book: Odds, nats: float) -> Mispriced:
    prices = "" if wager.question else f" of {told.prices[0]:.6g}"
    own = "" if wager.question else f" of {book.prices[0]:.6g}"
    how = f"It is right for the price{prices} in its receipt, but not for the book's{own}"
    return Mispriced(how, nats * wager.network.liquidity / UNITS)


def _compare_tables(logged: Effect | None, again: Effect | None) -> None:
    """A projection's payoffs depend on every price around it, so only their shape is known."""
    assert isinstance(again, Traded)
    if type(logged) is not Traded or logged.user != again.user or logged.order or logged.groups:
        raise Discrepancy("It is no projection.")
    was, now = ([(s, len(table)) for s, table in it.payoffs] for it in (logged, again))
    compare("tables", was, now, 0)


def _sale(turn: Turn, sell: Sell, sold: Sold) -> Mispriced | None:
    """At any prices, tables sell for no less than their least sum and no more than their most."""
    state = turn.state
    account, question = state.account(sell.user), state.network.question(sell.question)
    sales.require_sellable(state, account, question, turn.time)
    kept = sales.kept_share(sell.fraction)
    compare("sale", [sold.user, sold.question, sold.kept], [sell.user, question.number, kept], 0)
    sale = sales.price_sale(state, account, question, kept)
    if not 0 <= sold.units <= sum(map(max, sale.tables.values())):
        return None
    return Mispriced("It sells at another price", max(sold.units - sale.units, 0) / UNITS)


def _operators_command(turn: Turn, command: Command, effect: Effect) -> Mispriced | None:
    if not hasattr(effect, "bound") or effect.kind == "added":
        return None
    if hasattr(command, "max_loss"):
        command = structs.replace(command, max_loss=math.inf)
    again = take(replace(turn), command).effect
    if again is None or type(again) is not type(effect):
        return None
    is_at_a_price = not (isinstance(command, Settle) and command.at)
    free = _FROM_THE_BOOK if is_at_a_price else _FROM_THE_BOOK - {"weights"}
    for name in set(effect.__struct_fields__) - free:
        compare(name, getattr(effect, name), getattr(again, name), 0)
    return Mispriced("Its figures follow from other prices")
