"""An ordinary edit: of a small claim that one clique holds. A kernel decides and applies it.

Whatever the kernel does not accept goes to `trading`, which explains a refusal and handles all
that is unusual: whole questions, links, projections, large claims and trees in logs.
"""

import math

import numpy as np

from oddstree.engine.messages.commands import Edit
from oddstree.engine.messages.effects import Effect, Traded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.results import edit_receipt
from oddstree.engine.pricing.edit_kernel import (
    ACCEPTED,
    BOOK_FULL,
    FIRST_BET,
    FOLLOWED,
    SHORT,
    edit_claim,
)
from oddstree.engine.pricing.state import State
from oddstree.engine.pricing.wagers import Wager
from oddstree.engine.state.account_array import SAFE
from oddstree.engine.trees.jit import Ints
from oddstree.engine.trees.routes import UNCOVERED
from oddstree.engine.trees.tables import UNITS
from oddstree.engine.trees.tree import MinTree

_NO_ROWS = np.zeros((0, 0), np.int64)
_NO_TREE = _NO_ROWS, _NO_ROWS, _NO_ROWS, np.zeros(0, np.int64), UNCOVERED


def accept(
    state: State,
    edit: Edit,
    time: int,
    recorded: Price | None,
    by: str | None,
    applying: bool,
    logged: Effect | None = None,
) -> Event | None:
    """The edit's event if it is ordinary and acceptable, and has just the `logged` effect, if any.

    With `applying`, the state is then past the event.
    """
    _, _, user, target, to, given, seen, tolerance, max_stake, _, edit_id = edit.__dict__.values()
    if seen is None:
        seen = math.nan if recorded is None else recorded
    account, network, assets = state.accounts.get(user), state.network, state.assets
    if account is None or account.is_huge or not type(to) is type(seen) is float:
        return None
    try:
        wager = state.wagers.get(target, given)
        wager.require_open(time)
    except Rejected:
        return None
    if (claim := wager.ordinary) is None:
        return None
    scope = wager.scope
    component = network.component_of[scope[0]]
    tree = component.tree
    if tree.log:
        return None

    gain_if = gain_if_not = 0
    if logged is not None:
        if (gains := _gains_of(logged, user, wager)) is None:
            return None
        gain_if, gain_if_not = gains

    shape, (members, joint_labels, labels, room) = tree.shape, claim
    place = account.place(scope, wager.cells)
    max_stake, is_solvent = math.inf if max_stake is None else max_stake, False
    while True:  # Finding the cash below may replace any of these arrays.
        unbooked = component.unbooked.get(scope)
        book = np.zeros(wager.cells, np.int64) if unbooked is None else unbooked
        own = assets.kept_tree(account) if account in assets.cached else None
        own_cliques, own_axes, own_homes, own_cells, own_focus = _arrays(own) if own else _NO_TREE
        verdict, tree.focus, own_focus, price, gain_if, gain_if_not, stake, least = edit_claim(
            shape.cliques, shape.axes, shape.homes, tree.cells, tree.focus, tree.headroom,
            own_cliques, own_axes, own_homes, own_cells, own_focus,
            members, joint_labels, labels, room,
            account.array, place, book, network.liquidity, network.widest,
            network.rules.account_cells,
            to, seen, tolerance, max_stake, is_solvent,
            applying, logged is not None, gain_if, gain_if_not,
        )  # fmt: skip
        if own:
            own.focus = own_focus
        if verdict & ACCEPTED:
            break
        if verdict != SHORT:
            return None
        cash_if, cash_if_not, cash_otherwise = assets.cash_by_side(account, wager)
        if min(cash_if + gain_if, cash_if_not + gain_if_not, cash_otherwise) < 0:
            return None
        is_solvent = True

    seq, payoff = state.seq + 1, wager.table([gain_if, gain_if_not, 0])
    if applying:
        top = gain_if if gain_if > gain_if_not else gain_if_not
        tree.headroom -= (stake + top) / network.liquidity
        tree.log_scale += (top - least) / network.liquidity
        component.count_edit()
        account.changes += 1
        if unbooked is None:
            component.book_later(scope, book)
        if verdict & FIRST_BET:
            state.hold(user, scope)
        if verdict & BOOK_FULL:
            component.sum_up()
        if verdict & FOLLOWED:
            assets.follow_in_shares(account, scope)
        elif account in assets.cached:
            assets.follow(account, scope, tuple([units - least for units in payoff]))
        state.note_trade(seq, scope, stake)
        state.seq, state.time = seq, time
    receipt = edit_receipt(
        edit_id or "", seq, price, to, stake / UNITS, gain_if / UNITS, gain_if_not / UNITS, "exact"
    )
    effect = Traded(user, ((wager.named, payoff),), None, wager.logged_groups)
    return Event(seq, time, edit, receipt, effect, None, recorded, 0, by)


def _arrays(tree: MinTree) -> tuple[Ints, Ints, Ints, Ints, int]:
    return tree.shape.cliques, tree.shape.axes, tree.shape.homes, tree.cells, tree.focus


def _gains_of(effect: Effect, user: str, wager: Wager) -> tuple[int, int] | None:
    """What the effect pays if the claim holds and if not, unless it does anything else."""
    if type(effect) is not Traded:
        return None
    try:
        ((_, payoff),), labels = effect.payoffs, wager.labels
        gain_if, gain_if_not = payoff[labels.index(0)], payoff[labels.index(1)]
    except (ValueError, IndexError):
        return None
    payoffs = ((wager.named, wager.table([gain_if, gain_if_not, 0])),)
    is_plain = effect == Traded(user, payoffs, None, wager.logged_groups)
    return (gain_if, gain_if_not) if is_plain and abs(gain_if) + abs(gain_if_not) < SAFE else None
