"""An ordinary edit: of a small claim that one clique holds. A kernel decides and applies it.

Whatever the kernel does not accept goes to `trading`, which explains a refusal and handles all
that is unusual: whole questions, links, projections, large claims and trees in logs.
"""

import math

import numpy as np

from oddstree.engine.messages.commands import Edit
from oddstree.engine.messages.effects import Traded
from oddstree.engine.messages.errors import Rejected
from oddstree.engine.messages.events import Event
from oddstree.engine.messages.fields import Price
from oddstree.engine.messages.results import edit_receipt
from oddstree.engine.pricing.edit_kernel import (
    ACCEPTED,
    BOOK_FULL,
    FIRST_BET,
    SHORT,
    edit_claim,
)
from oddstree.engine.pricing.state import State
from oddstree.engine.trees.tables import UNITS


def accept(
    state: State, edit: Edit, time: int, recorded: Price | None, by: str | None, applying: bool
) -> Event | None:
    """The edit's event if it is ordinary and acceptable. With `applying`, the state is past it."""
    _, _, user, target, to, given, seen, tolerance, max_stake, _, edit_id = edit.__dict__.values()
    if seen is None:
        seen = -1.0 if recorded is None else recorded
    account, network = state.accounts.get(user), state.network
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

    shape, (members, joint_labels, labels, room) = tree.shape, claim
    place, book = account.place(scope, wager.cells), component.unbooked.get(scope)
    if book is None:
        book = component.unbooked[scope] = np.zeros(wager.cells, np.int64)
    max_stake, is_solvent = math.inf if max_stake is None else max_stake, False
    while True:
        verdict, tree.focus, price, gain_if, gain_if_not, stake, least = edit_claim(
            shape.cliques, shape.axes, shape.homes, tree.cells, tree.focus, tree.headroom,
            members, joint_labels, labels, room,
            account.array, place, book, network.liquidity, network.widest,
            network.rules.account_cells,
            to, seen, tolerance, max_stake, is_solvent, applying,
        )  # fmt: skip
        if verdict & ACCEPTED:
            break
        if verdict != SHORT:
            return None
        cash_if, cash_if_not, cash_otherwise = state.assets.cash_by_side(account, wager)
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
        if verdict & FIRST_BET:
            state.hold(user, scope)
        if verdict & BOOK_FULL:
            component.sum_up()
        if account in state.assets.cached:
            state.assets.follow(account, scope, tuple([units - least for units in payoff]))
        state.note_trade(seq, scope, stake)
        state.seq, state.time = seq, time
    receipt = edit_receipt(
        edit_id or "", seq, price, to, stake / UNITS, gain_if / UNITS, gain_if_not / UNITS, "exact"
    )
    effect = Traded(user, ((wager.named, payoff),), None, wager.logged_groups)
    return Event(seq, time, edit, receipt, effect, None, recorded, 0, by)
