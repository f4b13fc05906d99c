"""Deciding what users ask for: accounts, edits (Algorithm 1) and sales."""

import math
from typing import Any

from oddstree.engine.messages import limits
from oddstree.engine.messages.commands import Edit, Grant, Join, Sell
from oddstree.engine.messages.effects import Credited, Sold, Traded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.results import EditReceipt, EditRoute, Receipt, SaleReceipt
from oddstree.engine.pricing import scenarios, terms
from oddstree.engine.pricing.assets import least_sum
from oddstree.engine.pricing.claims import describe
from oddstree.engine.pricing.projection import Projection
from oddstree.engine.pricing.scoring import NOISE, UNITS, Odds, audit_tolerance, payoff, to_units
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.terms import Terms
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.rules import growth
from oddstree.engine.state.accounts import Account
from oddstree.engine.trees.tables import Order

_PRICE_ROUNDING = 1e-7


def decide_join(state: State, join: Join, event: Event) -> None:
    if join.user in state.accounts:
        raise Rejected("already_exists", f"The user {join.user!r} has already joined.")
    event.receipt = Receipt(**event.stamp())
    event.effect = Credited(join.user, to_units(state.settings.starting_points))


def decide_grant(state: State, grant: Grant, event: Event) -> None:
    account, units = state.account(grant.user), to_units(grant.points)
    if account.granted + units > to_units(limits.POINTS):
        raise Rejected("too_complex", f"A user may be granted {limits.POINTS:,.0f} points in all.")
    event.receipt = Receipt(**event.stamp())
    event.effect = Credited(grant.user, units)


def decide_edit(state: State, edit: Edit, event: Event) -> None:
    """The checks come in the order in which their reasons take precedence."""
    account = state.account(edit.user)
    wager = state.wagers.get(edit.target, edit.given)
    to = wager.read(edit.to)
    seen = event.seen if edit.seen is None else edit.seen
    seen_prices = None if seen is None else wager.read(seen)
    wager.require_open(event.time)

    if wager.work:
        _charge(account, event, wager.work)
    odds = linked = wager.linked_odds()
    if odds is None:
        _charge_unlinked(account, event, wager)
        odds = wager.unlinked_odds()
    terms.require_uncertain(odds, edit.target, edit.given)
    to = terms.normalized(wager, odds, to)
    if seen_prices is not None and _worsened(state, odds, seen_prices, to, edit.tolerance):
        raise _terms_worsened(state, account, edit, wager, odds)

    route: EditRoute = "exact"
    order: Order | None = None
    if linked is None:
        route, order = choose_route(state, account, wager, edit.approximate)
    if route == "approximate":
        deal = terms.projected(wager, odds, to, Projection(wager, event.time))
    else:
        deal = terms.exact(wager, odds, to)
    terms.require_room(account, deal.payoffs, state.network.liquidity)
    if edit.max_stake is not None:
        _require_stake(state, account, edit, wager, odds, deal)
    if account.floor < deal.stake:  # The cheap bound may accept. Only the exact minimum refuses.
        _require_solvent(state, account, edit, wager, odds, deal)

    gain_if, gain_if_not = deal.shown_gains(wager)
    event.receipt = EditReceipt(
        id=edit.id or "",
        seq=event.seq,
        before=wager.show(odds.prices),
        after=wager.show(deal.after),
        stake=deal.stake / UNITS,
        gain_if=gain_if,
        gain_if_not=gain_if_not,
        route=route,
    )
    event.effect = Traded(edit.user, tuple(deal.payoffs.items()), order)


def choose_route(
    state: State, account: Account, wager: Wager, approximate: bool
) -> tuple[EditRoute, Order | None]:
    """For questions that share no clique: link them if that is allowed, or else project."""
    wager.require_fit()
    try:
        return "link", growth.auto_link(state, account, wager.scope)
    except Rejected:
        if not approximate:
            raise
        return "approximate", None


def decide_sell(state: State, sell: Sell, event: Event) -> None:
    """The market maker pays -b ln E[exp(-tables / b)], the price of taking the tables back."""
    network, account = state.network, state.account(sell.user)
    question = network.question(sell.question)
    question.require_open(event.time)
    sold = {scope: account.tables[scope] for scope in account.scopes_naming(question.number)}
    for number in sorted(set().union(*sold)):
        if (named := network.questions[number]).status(event.time) != "open":
            raise named.refusal(event.time, f"and your tables on {question.id!r} name it")
    held = account.cells + limits.WORK_PER_TABLE * len(account.tables)
    _charge(account, event, held + scenarios.cost(network, [{question.number: frozenset()}]))

    returned = {scope: tuple([-units for units in table]) for scope, table in sold.items()}
    log_mass = scenarios.Scenario(network, {}, returned).log_mass
    rounding = NOISE * len(sold) * (1 + sum(map(max, sold.values())) / network.liquidity / 1000)
    units = max(payoff(-log_mass - rounding, network.liquidity), least_sum(network, sold))
    cash = account.points + units + state.assets.least_without(account, sold)
    if cash + _lean(state) < 0:
        raise Rejected(
            "over_limit",
            f"Your tables on {question.id!r} hedge others: without them your assets would be "
            f"{cash / UNITS:.6g} in the worst case. Sell the others first.",
            cash_after=cash / UNITS,
        )
    event.receipt = SaleReceipt(**event.stamp(), tables=len(sold), cash=cash / UNITS)
    event.effect = Sold(sell.user, question.number, units)


def _charge(account: Account, event: Event, work: int) -> None:
    """Costly work counts against its user, whether or not the command is then accepted."""
    if wait := account.seconds_to_wait(event.time):
        raise Rejected(
            "too_complex",
            "You have used your allowance for links, projections, sales and large edits. "
            f"Try again in {math.ceil(wait)} s.",
            retry_after=wait,
        )
    event.work += work


def _charge_unlinked(account: Account, event: Event, wager: Wager) -> None:
    """A claim too intricate to split costs all the steps that it was allowed."""
    splitting = limits.WORK_PER_STEP * limits.READ_STEPS
    _charge(account, event, splitting)
    work = wager.cost() + scenarios.cost(wager.network, wager.called_off if wager.fits else [])
    rebuild = sum(component.rebuild_work() for component in wager.network.touching(wager.scope))
    event.work += min(work, limits.READ_CELLS) + rebuild - splitting
    scenarios.require_affordable(work)


def _worsened(
    state: State, odds: Odds, seen: list[float], to: list[float], tolerance: float
) -> bool:
    """Whether anything that the edit buys has risen by more than `tolerance`, or past `to`."""
    if tolerance >= 1:
        return False
    slack = _PRICE_ROUNDING + state.leeway * 1e-9
    for now, then, goal in zip(odds.prices, seen, to, strict=True):
        if goal > then and now > min(then + tolerance, goal) + slack:
            return True
    return False


def _terms_worsened(
    state: State, account: Account, edit: Edit, wager: Wager, odds: Odds
) -> Rejected:
    now = "has moved" if wager.question else f"is now {odds.prices[0]:.6g}"
    return Rejected(
        "terms_worsened",
        f"The price of {describe(edit.target, edit.given)} {now}, which is worse than you saw. "
        "Get a new quote, or allow more tolerance.",
        **_figures(state, account, edit, wager, odds),
    )


def _require_stake(
    state: State, account: Account, edit: Edit, wager: Wager, odds: Odds, deal: Terms
) -> None:
    """A stake quoted by a replica may differ from the worker's by rounding, and still stands."""
    rounding = len(deal.payoffs) * (2 + 2 * NOISE * state.network.liquidity)
    if deal.stake > (edit.max_stake or 0.0) * UNITS + rounding + _lean(state):
        raise Rejected(
            "stake_exceeded",
            f"The edit would now stake {deal.stake / UNITS:.6g} points, above your max_stake of "
            f"{edit.max_stake:.6g}. Move the price less, or allow more.",
            stake=deal.stake / UNITS,
            **_figures(state, account, edit, wager, odds),
        )


def _require_solvent(
    state: State, account: Account, edit: Edit, wager: Wager, odds: Odds, deal: Terms
) -> None:
    cash = terms.cash_after(state, account, wager, deal)
    if cash + _lean(state) >= 0:
        return
    subject = describe(edit.target, edit.given)
    message = (
        f"This edit of {subject} would leave you {-cash / UNITS:.6g} points short in the worst "
        "case. Move the price less."
    )
    figures = _figures(state, account, edit, wager, odds)
    if isinstance(edit.to, float) and figures.get("low") is not None:
        side, limit = ("above", "high") if edit.to > odds.prices[0] else ("below", "low")
        message = (
            f"{edit.to} is {side} your limit of {_near(figures[limit], edit.to)} for {subject}."
        )
    raise Rejected("over_limit", message, cash_after=cash / UNITS, **figures)


def _figures(
    state: State, account: Account, edit: Edit, wager: Wager, odds: Odds
) -> dict[str, Any]:
    """The price now and the new limits, so that a refused trader can try again at once.

    The limits of an edit that may be projected take a search, which is left to `quote`.
    """
    figures = {"probability": wager.show(odds.prices)}
    if not wager.fits or (edit.approximate and not wager.is_linked()):
        return figures
    return figures | terms.shown_limits(wager, terms.exact_limits(state, account, wager, odds))


def _near(limit: float, asked: float) -> str:
    """As few digits as tell a limit from the price that passed it, and from 1."""
    texts = (f"{limit:.{digits}g}" for digits in range(4, 18))
    apart = (t for t in texts if (float(t) - asked) * (limit - asked) > 0 and float(t) < 1)
    return next(apart, repr(limit))


def _lean(state: State) -> float:
    return state.leeway and state.leeway * audit_tolerance(state.network.liquidity)
