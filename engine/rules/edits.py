"""The edits that the kernel leaves, and the steps that forecasts share with them."""

import math
from typing import Any

from oddstree.engine.messages.commands import Edit
from oddstree.engine.messages.effects import Numbers, Traded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.results import EditRoute
from oddstree.engine.pricing import price_limits, scenarios, terms
from oddstree.engine.pricing.projection import Projection
from oddstree.engine.pricing.scoring import Odds, allowed_stake, has_worsened
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.terms import Terms
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.rules import planning, standing
from oddstree.engine.rules.turn import Accepted, Turn, Users, applies, as_an_amount, decides
from oddstree.engine.state.accounts import Account
from oddstree.engine.state.layouts import Grouped
from oddstree.engine.state.network import Network
from oddstree.engine.state.questions import mask_of
from oddstree.engine.trees.tables import UNITS, Order, Scope, Table


@decides(Edit)
def decide_edit(turn: Turn, edit: Edit) -> Accepted:
    """The checks come in the order in which their reasons take precedence."""
    state = turn.state
    account = state.trader(edit.user)
    wager = state.wagers.get(edit.target, edit.given)
    to = wager.read(edit.to)
    seen = turn.seen if edit.seen is None else edit.seen
    seen_prices = None if seen is None else wager.read(seen)
    wager.require_open(turn.time)

    odds, is_linked = price(turn, account, wager)
    if wager.question is not None:
        to = terms.normalized(wager, odds, to)
    if seen_prices is not None and _worsened(turn, odds, seen_prices, to, edit.tolerance):
        raise terms_worsened(wager, odds, _cash(state, account, edit, wager))

    route: EditRoute = "exact"
    order: Order | None = None
    if is_linked:
        deal = terms.exact(wager, odds, to)
    else:
        deal, route, order = _across_cliques(turn, account, edit, wager, odds, to)
    terms.require_room(state.network, account, deal.payoffs, deal.span)
    if edit.max_stake is not None:
        _require_stake(turn, account, edit, wager, odds, deal)
    if account.floor < deal.stake:  # The cheap bound may accept. Only the exact minimum refuses.
        _require_solvent(turn, account, edit, wager, odds, deal)
    accepted = accept(edit.user, wager, odds, deal, route, order)
    if ended := standing.ended_by_edit(state, edit, turn.time):
        accepted.figures["warnings"] = standing.warnings_of(ended, "edit")
    return accepted


def price(turn: Turn, account: Account, wager: Wager, most: int = 0) -> tuple[Odds, bool]:
    """The odds of a wager that can be traded, and whether one clique holds it.

    Across cliques, it may cost `most` work, by default the limit of a trade.
    """
    if wager.work:
        turn.charge(account, wager.work)
    odds = linked = wager.linked_odds()
    if odds is None:
        _charge_unlinked(turn, account, wager, most or turn.state.rules.trade_cells)
        odds = wager.unlinked_odds()
    terms.require_uncertain(wager, odds)
    return turn.odds or odds, linked is not None


def choose_route(
    turn: Turn, account: Account, wager: Wager, approximate: bool, stake: int | None
) -> tuple[EditRoute, Order | None]:
    """For questions that share no clique: link them if that is allowed, or else project."""
    wager.require_fit()
    try:
        return "link", planning.auto_link(turn, account, wager.named, stake)
    except Rejected:
        if not approximate:
            raise
        return "approximate", None


def accept(
    user: str,
    wager: Wager,
    odds: Odds,
    deal: Terms,
    route: EditRoute,
    order: Order | None,
) -> Accepted:
    payoffs = tuple(deal.payoffs.items())
    groups: tuple[tuple[Numbers, ...], ...] = ()
    if wager.scope is not wager.named and wager.scope in deal.payoffs:
        payoffs = ((wager.named, deal.payoffs[wager.scope]),)
        groups = wager.logged_groups
    accepted = Accepted(Traded(user, payoffs, order, groups))
    accepted.figures = deal.figures(wager)
    accepted.figures["before"], accepted.figures["route"] = wager.show(odds.prices), route
    return accepted


@applies(Traded, payoffs=as_an_amount)
def trade(state: State, traded: Traded, event: Event) -> Users:
    user, payoffs = traded.user, traded.payoffs
    account, stake = state.accounts[user], 0
    if traded.order is not None:
        planning.link_for(state, user, payoffs[0][0], traded.order)
    for named, payoff in payoffs:
        scope = _grouped(state.network, named, traded.groups) if traded.groups else named
        state.hold(user, named)
        pay(state, account, scope, payoff)
        stake -= worst if (worst := min(payoff)) < 0 else 0
    questions = named if len(payoffs) == 1 else set().union(*dict(payoffs))
    state.note_trade(event.seq, questions, stake)
    if user in state.beliefs.believers and isinstance(event.command, Edit):
        standing.end(
            state, user, standing.ended_by_edit(state, event.command, event.time), "edited"
        )
    return (user,)


def pay(state: State, account: Account, scope: Scope, payoff: Table) -> None:
    """Adds a payoff to a user's assets and to the book, which moves the prices."""
    change = account.add(scope, payoff)
    state.network.component_of[scope[0]].trade(scope, change)
    state.assets.follow(account, scope, change)


def _grouped(network: Network, scope: Scope, listed: tuple[tuple[Numbers, ...], ...]) -> Grouped:
    groups = []
    for number, smaller in zip(scope, listed, strict=True):
        masks = list(map(mask_of, smaller))
        groups.append((*masks, network.questions[number].live_mask & ~sum(masks)))
    return Grouped(scope, tuple(groups))


def _across_cliques(
    turn: Turn, account: Account, edit: Edit, wager: Wager, odds: Odds, to: list[float]
) -> tuple[Terms, EditRoute, Order | None]:
    wager.require_fit()
    deal = terms.exact(wager, odds, to)
    if turn.state.rules.drops_links:
        deal = terms.without_dust(wager, odds, deal, turn.lean)
        if not deal.payoffs and (edit.approximate or turn.state.settings.auto_link):
            return deal, "exact", None
    route, order = choose_route(turn, account, wager, edit.approximate, deal.stake)
    if route == "approximate":
        deal = terms.projected(wager, odds, to, Projection(wager, turn.time))
    return deal, route, order


def _charge_unlinked(turn: Turn, account: Account, wager: Wager, most: int) -> None:
    """A claim too intricate to split costs all the steps that it was allowed."""
    network, rules = wager.network, turn.state.rules
    splitting = rules.work_per_step * rules.read_steps
    turn.charge(account, splitting)
    work = wager.cost() + scenarios.cost(network, wager.called_off if wager.fits else [])
    rebuild = sum(component.rebuild_work() for component in network.touching(wager.named))
    turn.work += min(work, most) + rebuild - splitting
    scenarios.require_affordable(network, work, most)


def _worsened(turn: Turn, odds: Odds, seen: list[float], to: list[float], tolerance: float) -> bool:
    sides = zip(odds.prices, seen, to, strict=True)
    return any(has_worsened(*side, tolerance, turn.leeway) for side in sides)


def terms_worsened(wager: Wager, odds: Odds, cash: list[int] | None) -> Rejected:
    now = "has moved" if wager.question else f"is now {odds.prices[0]:.6g}"
    return Rejected(
        "terms_worsened",
        f"The price of {wager} {now}, which is worse than you saw. "
        "Get a new quote, or allow more tolerance.",
        **_figures(wager, odds, cash),
    )


def _require_stake(
    turn: Turn, account: Account, edit: Edit, wager: Wager, odds: Odds, deal: Terms
) -> None:
    liquidity = wager.network.liquidity
    if deal.stake > allowed_stake(edit.max_stake or 0.0, len(deal.payoffs), liquidity, turn.lean):
        raise Rejected(
            "stake_exceeded",
            f"The edit would now stake {deal.stake / UNITS:.6g} points, above your max_stake of "
            f"{edit.max_stake:.6g}. Move the price less, or allow more.",
            stake=deal.stake / UNITS,
            **_figures(wager, odds, _cash(turn.state, account, edit, wager)),
        )


def _require_solvent(
    turn: Turn, account: Account, edit: Edit, wager: Wager, odds: Odds, deal: Terms
) -> None:
    cash_after = terms.cash_after(turn.state, account, wager, deal)
    if cash_after + turn.lean < 0:
        raise over_limit(wager, edit.to, odds, _cash(turn.state, account, edit, wager), cash_after)


def over_limit(
    wager: Wager, to: Price, odds: Odds, cash: list[int] | None, cash_after: int
) -> Rejected:
    figures, now = _figures(wager, odds, cash), odds.prices[0]
    if isinstance(to, float) and figures.get("low") is not None:
        side, limit = ("above", "high") if to > now else ("below", "low")
        message = (
            f"{to} is {side} your limit of {_rounded_inward(figures[limit], now)} for {wager}."
        )
    else:
        message = (
            f"This edit of {wager} would leave you {-cash_after / UNITS:.6g} points short in the "
            "worst case. Move the price less."
        )
    return Rejected("over_limit", message, cash_after=cash_after / UNITS, **figures)


def _cash(state: State, account: Account, edit: Edit, wager: Wager) -> list[int] | None:
    """The limits of an edit that may be projected take a search, which is left to `quote`."""
    if not wager.fits or (edit.approximate and not wager.is_linked()):
        return None
    return state.assets.cash_by_side(account, wager)


def _figures(wager: Wager, odds: Odds, cash: list[int] | None) -> dict[str, Any]:
    """The price now and the new limits, so that a refused trader can try again at once."""
    figures = {"probability": wager.show(odds.prices)}
    if cash is not None:
        figures |= price_limits.shown_limits(wager, price_limits.cash_limits(wager, odds, cash))
    return figures


def _rounded_inward(limit: float, now: float) -> str:
    """A limit in few digits that still lies between it and the price, so it can be typed back."""
    inward, near = math.floor if limit > now else math.ceil, min(abs(limit - now), 1 - limit) / 10
    scale = 10 ** (3 - math.floor(math.log10(limit)))
    while limit * scale < 2**53:
        shown = inward(limit * scale) / scale
        if 0 <= (limit - shown if limit > now else shown - limit) <= near:
            return repr(shown)
        scale *= 10
    return repr(limit)
