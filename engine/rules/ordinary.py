"""A command's way through the rules. A kernel takes the ordinary edits and forecasts.

Those are on a small claim that one clique holds. Whatever the kernel leaves goes to `turn.take`,
which explains refusals and handles all that is unusual: whole questions, links, projections, large
claims and trees in logs.
"""

import math
from collections.abc import Callable
from operator import add
from typing import Any, cast, overload

from msgspec.structs import astuple

from oddstree.engine.messages.commands import Command, Edit, Forecast, StoredEdit, in_full
from oddstree.engine.messages.effects import Forecasted
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.ordinary_events import (
    EditOutcome,
    StoredEffect,
    StoredResult,
    StoredTrade,
)
from oddstree.engine.messages.results import edit_receipt
from oddstree.engine.pricing.edit_kernel import (
    ACCEPTED,
    FIRST_BET,
    FOLLOWED,
    NEEDS_CASH,
    NEEDS_HEADROOM,
    OVER_LIMIT,
    Order,
    trade_claim,
)
from oddstree.engine.pricing.scoring import Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import SmallClaim
from oddstree.engine.rules import edits, forecasting
from oddstree.engine.rules.turn import Turn, apply, take
from oddstree.engine.state.account_array import SAFE
from oddstree.engine.trees.routes import UNCOVERED
from oddstree.engine.trees.tables import UNITS
from oddstree.engine.trees.tree import NO_TREE

_UNLOGGED = False, 0, 0

_Deal = tuple[StoredResult, tuple[int, int, int], float]
"""The figures of a receipt, the gain on each side of the claim, and the price against it."""


def decide(
    state: State, command: Command, time: int, seen: Price | None = None, by: str | None = None
) -> Event:
    """The next event: the command accepted with its effect, or rejected with its reason."""
    compiled = _COMPILED.get(type(command))
    event: Event | None = compiled and compiled(state, command, time, seen, by, False)
    return event or take(Turn(state, time, seen), command, by)


@overload
def perform(
    state: State, command: Command, time: int, seen: Price | None = None, by: str | None = None
) -> Event: ...
@overload
def perform(
    state: State, command: StoredEdit, time: int, seen: Price | None = None, by: str | None = None
) -> Event | StoredTrade: ...
def perform(
    state: State, command: Any, time: int, seen: Price | None = None, by: str | None = None
) -> Event | StoredTrade:
    """`decide` and then `apply`. For an ordinary trade that is one compiled call."""
    compiled = _COMPILED.get(type(command))
    event: Event | StoredTrade | None = compiled and compiled(state, command, time, seen, by, True)
    if event is None:
        apply(state, event := take(Turn(state, time, seen), in_full(command), by))
    return event


def perform_edit(state: State, edit: StoredEdit, time: int) -> EditOutcome:
    """`perform` for a caller that keeps only the outcome. An ordinary trade gives its figures."""
    claim = state.wagers.small_claim(edit.target, edit.given, time)
    deal = claim and _trade(state, edit.user, claim, _order_of(edit, None), time, True)
    if type(deal) is tuple:
        return deal[0]
    if isinstance(deal, Rejected):
        state.seq, state.time = state.seq + 1, time
        return deal
    apply(state, event := take(Turn(state, time), in_full(edit)))
    return event.rejected or event.outcome()


def redo(state: State, logged: Event | StoredTrade, edit: Any) -> StoredResult | None:
    """Applies an edit that the kernel gives just the logged effect, and returns its figures."""
    effect: Any = logged.effect
    claim = state.wagers.small_claim(edit.target, edit.given, logged.time)
    if claim is None:
        return None
    try:
        ((named, payoff),), (holds, fails) = effect.payoffs, claim.first_cells
        gain_if, gain_if_not = payoff[holds], payoff[fails]
    except (AttributeError, ValueError, IndexError):
        return None
    found = effect.kind, effect.user, named, payoff, effect.order, effect.groups
    plain = claim.table((gain_if, gain_if_not, 0))
    if found != ("traded", edit.user, claim.named, plain, None, claim.logged_groups):
        return None
    if not (-SAFE < gain_if < SAFE and -SAFE < gain_if_not < SAFE):
        return None
    order = _order_of(edit, logged.seen)
    deal = _trade(state, edit.user, claim, order, logged.time, True, (True, gain_if, gain_if_not))
    return deal[0] if type(deal) is tuple else None


def _stored_edit(
    state: State, edit: Any, time: int, seen: Any, by: Any, applying: bool
) -> StoredTrade | Event | None:
    claim = state.wagers.small_claim(edit.target, edit.given, time)
    if claim is None:
        return None
    seq = state.seq + 1
    deal = _trade(state, edit.user, claim, _order_of(edit, seen), time, applying)
    if type(deal) is tuple:
        payoffs = ((claim.named, claim.table(deal[1])),)
        effect = StoredEffect("traded", edit.user, payoffs, None, claim.logged_groups)
        return StoredTrade(seq, time, edit, by, seen, 0, deal[0], effect)
    if not isinstance(deal, Rejected):
        return None
    event = Event(seq, time, in_full(edit), None, None, deal, seen, 0, by)
    if applying:
        apply(state, event)
    return event


def _edit(
    state: State, edit: Edit, time: int, seen: Price | None, by: str | None, applying: bool
) -> Event | None:
    event = _stored_edit(state, edit, time, seen, by, applying)
    return event.event() if isinstance(event, StoredTrade) else event


def _forecast(
    state: State, said: Forecast, time: int, seen: Price | None, by: str | None, applying: bool
) -> Event | None:
    _, _, user, target, belief, given, kelly, max_stake, _, forecast_id = said.__dict__.values()
    claim = state.wagers.small_claim(target, given, time)
    if claim is None or state.rules.version < Forecast.since:
        return None
    try:
        forecasting.require_future(said, time)
        forecasting.require_room(state, said, claim.wager, time)
    except Rejected:
        return None
    order = belief, kelly, math.nan, 0.0, math.inf if max_stake is None else max_stake
    seq, commands_sent = state.seq + 1, state.commands_sent + 1
    deal = _trade(state, user, claim, order, time, applying)
    if type(deal) is not tuple:
        return None
    result, gains, opposite = deal
    payoff, met = claim.table(gains), (cast(float, result.before), opposite)
    receipt = edit_receipt(forecast_id or "", seq, *astuple(result))
    receipt.warnings.extend(forecasting.rivals(state, said, claim.wager, time))
    effect = Forecasted(user, ((claim.named, payoff),), None, claim.logged_groups, met)
    if applying:
        forecasting.note_belief(state, said, claim.wager, effect, time, commands_sent)
    return Event(seq, time, said, receipt, effect, None, seen, 0, by)


_COMPILED: dict[type, Callable[..., Any]] = {
    StoredEdit: _stored_edit,
    Edit: _edit,
    Forecast: _forecast,
}
"""Each gives the command's event, or `None` if it is unusual. With `applying`, it applies that."""


def _order_of(edit: Edit | StoredEdit, recorded: Price | None) -> Order | None:
    to, seen, max_stake = edit.to, edit.seen, edit.max_stake
    if seen is None:
        seen = math.nan if recorded is None else recorded
    if type(to) is float and type(seen) is float:
        return to, 0.0, seen, edit.tolerance, math.inf if max_stake is None else max_stake
    return None


def _trade(
    state: State,
    user: str,
    claim: SmallClaim,
    order: Order | None,
    time: int,
    applying: bool,
    logged: tuple[bool, int, int] = _UNLOGGED,
) -> _Deal | Rejected | None:
    """Runs the kernel. If it is `applying` and accepts, the state is then past the trade."""
    account, network, assets = state.accounts.get(user), state.network, state.assets
    component = network.component_of[(scope := claim.scope)[0]]
    tree = component.tree
    if account is None or account.is_huge or order is None:
        return None
    place, knows_cash = account.places.get(scope) or account.place(scope, claim.cells), False
    while True:  # Finding the cash below may replace any of these arrays.
        if tree.log:
            return None
        own, own_arrays, own_focus, is_apart = None, NO_TREE, UNCOVERED, False
        if account in assets.cached:
            own, is_apart = assets.kept_tree(account, scope)
            if own:
                own_arrays, own_focus = own.arrays, own.focus
        (
            verdict, tree.focus, tree.headroom, tree.log_scale, own_focus,
            price, opposite, after, gain_if, gain_if_not, least,
        ) = trade_claim(
            tree.arrays, tree.focus, tree.headroom, tree.log_scale,
            own_arrays, own_focus, is_apart, assets.by_side, knows_cash,
            account.array, place, network.bounds, claim.arrays, order, applying, logged,
        )  # fmt: skip
        if own:
            own.focus = own_focus
        gains = gain_if, gain_if_not, 0
        if verdict >= ACCEPTED:
            break
        if verdict == NEEDS_CASH:
            assets.by_side[:], knows_cash = assets.cash_by_side(account, claim.wager), True
        elif verdict == NEEDS_HEADROOM:
            tree.measure((max(gains) - min(gains)) / network.liquidity)
        elif verdict == OVER_LIMIT:
            odds, cash = Odds.of_claim(price, opposite), assets.by_side.tolist()
            return edits.over_limit(claim.wager, after, odds, cash, min(map(add, cash, gains)))
        else:
            return None

    stake = -min(gains)
    if applying:
        change = claim.table((gain_if - least, gain_if_not - least, -least))
        component.book(scope, change)
        account.changes += 1
        if verdict & FIRST_BET:
            state.hold(user, scope)
        if verdict & FOLLOWED:
            assets.follow_in_shares(account, scope)
        elif account in assets.cached:
            assets.follow(account, scope, change)
        state.seq = seq = state.seq + 1
        state.time = time
        state.note_trade(seq, scope, stake)
    result = StoredResult(
        price, after, stake / UNITS, gain_if / UNITS, gain_if_not / UNITS, "exact"
    )
    return result, gains, opposite
