"""The ordinary edit, which one compiled call decides and applies.

It is on a small claim that one clique holds. The kernel accepts it, or finds it over its user's
limit. All else is left to `edits`: other refusals, whole questions, links, projections, large
claims and trees in logs.
"""

import math
from operator import add

from oddstree.engine.messages.commands import Edit
from oddstree.engine.messages.effects import Traded
from oddstree.engine.messages.events import Event, figures_type
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.results import EditReceipt
from oddstree.engine.pricing.edit_kernel import (
    ACCEPTED,
    FIRST_BET,
    FOLLOWED,
    NEEDS_CASH,
    NEEDS_HEADROOM,
    OVER_LIMIT,
    trade_claim,
)
from oddstree.engine.pricing.scoring import Odds
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import SmallClaim
from oddstree.engine.rules import edits
from oddstree.engine.state.account_array import SAFE
from oddstree.engine.trees.routes import UNCOVERED
from oddstree.engine.trees.tables import UNITS
from oddstree.engine.trees.tree import NO_TREE

_Figures = figures_type(EditReceipt)
_ANY_GAINS = False, 0, 0


def perform_compiled(
    state: State,
    edit: Edit,
    time: int,
    seen: Price | None,
    by: str | None,
    logged: Traded | None = None,
) -> Event | None:
    """The edit's event, with the state past it. If the edit is unusual, `None` and no change.

    An audit passes the `logged` effect, and the kernel applies only a trade with those gains.
    """
    user, to, max_stake = edit.user, edit.to, edit.max_stake
    account, claim = (
        state.accounts.get(user),
        state.wagers.small_claim(edit.target, edit.given, time),
    )
    price_seen = (math.nan if seen is None else seen) if edit.seen is None else edit.seen
    if claim is None or account is None or account.is_huge:
        return None
    wanted = _ANY_GAINS if logged is None else _gains_of(logged, claim)
    if wanted is None or type(to) is not float or type(price_seen) is not float:
        return None
    order = to, 0.0, price_seen, edit.tolerance, math.inf if max_stake is None else max_stake

    network, assets, scope, knows_cash = state.network, state.assets, claim.scope, False
    component, seq = network.component_of[scope[0]], state.seq + 1
    while True:  # Finding the cash below may replace any array, so none is kept from the last try.
        if (tree := component.tree).log:
            return None
        place = account.places.get(scope) or account.place(scope, claim.cells)
        own, own_arrays, own_focus, is_apart = None, NO_TREE, UNCOVERED, False
        if is_cached := account in assets.cached:
            own, is_apart = assets.kept_tree(account, scope)
            if own:
                own_arrays, own_focus = own.arrays, own.focus
        (
            verdict, tree.focus, tree.headroom, tree.log_scale, own_focus,
            price, opposite, _, gain_if, gain_if_not, least,
        ) = trade_claim(
            tree.arrays, tree.focus, tree.headroom, tree.log_scale,
            own_arrays, own_focus, is_apart, assets.by_side, knows_cash,
            account.array, place, network.bounds, claim.arrays, order, True, wanted,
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
        elif verdict == OVER_LIMIT and logged is None:
            odds, cash = Odds.of_claim(price, opposite), assets.by_side.tolist()
            why = edits.over_limit(claim.wager, to, odds, cash, min(map(add, cash, gains)))
            state.seq, state.time = seq, time
            return Event(seq, time, edit, by, seen, rejected=why)
        else:
            return None

    stake, change = -min(gains), claim.table((gain_if - least, gain_if_not - least, -least))
    component.book(scope, change)
    account.changes += 1
    if verdict & FIRST_BET:
        state.hold(user, scope)
    if verdict & FOLLOWED:
        assets.follow_in_shares(account, scope)
    elif is_cached:
        assets.follow(account, scope, change)
    state.seq, state.time = seq, time
    state.note_trade(seq, scope, stake)
    figures = _Figures(price, to, stake / UNITS, gain_if / UNITS, gain_if_not / UNITS, "exact")
    effect = Traded(user, ((claim.named, claim.table(gains)),), None, claim.logged_groups)
    return Event(seq, time, edit, by, seen, 0, figures, effect)


def _gains_of(logged: Traded, claim: SmallClaim) -> tuple[bool, int, int] | None:
    """What the logged table pays if the claim holds and if not, unless it is no such table."""
    if len(logged.payoffs) != 1 or len(payoff := logged.payoffs[0][1]) != claim.cells:
        return None
    holds, fails = claim.first_cells
    gain_if, gain_if_not = payoff[holds], payoff[fails]
    return (True, gain_if, gain_if_not) if abs(gain_if) < SAFE > abs(gain_if_not) else None
