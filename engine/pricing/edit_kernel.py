"""Algorithm 1 of the paper in one compiled call: an edit of a claim that one clique holds."""

import math

import numpy as np

from oddstree.engine.pricing.scoring import MOST_UNITS, allowed_stake, claim_gains, has_worsened
from oddstree.engine.state.account_array import (
    CELLS,
    FLOOR,
    POINTS,
    SAFE,
    SPAN,
    add_payoff,
    is_empty,
    is_safe,
    least_with,
    top_of,
)
from oddstree.engine.trees.jit import Floats, Ints, kernel, subroutine
from oddstree.engine.trees.kernels import shift, visit, weigh
from oddstree.engine.trees.routes import UNCOVERED

UNUSUAL, SHORT, ACCEPTED = 0, 1, 2
"""The verdicts. `SHORT` passed every check but that of cash, for which it has no asset tree."""
FIRST_BET, BOOK_FULL, FOLLOWED = 4, 8, 16
"""These add to `ACCEPTED`. With `FOLLOWED`, the asset tree has taken the change too."""


@subroutine
def _spread(holds: int, fails: int, called_off: int, labels: Ints, table: Ints) -> None:
    """Fills a table from an amount for each side of the claim."""
    for cell in range(len(labels)):
        table[cell] = holds if labels[cell] == 0 else fails if labels[cell] == 1 else called_off


@kernel
def edit_claim(
    # The price tree, in plain cells, and how far they may still shrink.
    cliques: Ints, axes: Ints, homes: Ints, cells: Floats, focus: int, headroom: float,
    # The user's asset tree. Its focus is `UNCOVERED` if there is none.
    own_cliques: Ints, own_axes: Ints, own_homes: Ints, own_cells: Ints, own_focus: int,
    # The claim, as `Wager.ordinary` describes it.
    scope: Ints, joint_labels: Ints, labels: Ints, room: int,
    # The ledger, and its limits.
    account: Ints, place: int, book: Ints, liquidity: float, widest: int, most_cells: int,
    # The edit. `seen` is NaN if there is none.
    to: float, seen: float, tolerance: float, max_stake: float, is_solvent: bool,
    # An audit has the gains that the log shows, and any others are no use to it.
    applying: bool, is_logged: bool, logged_if: int, logged_if_not: int,
) -> tuple[int, int, int, float, int, int, int, int]:  # fmt: skip
    """Returns the verdict, each tree's focus, the price before, the gains if the claim holds and if
    not, the stake, and what the table's base gains. The ledger and the prices change only if it
    accepts and is `applying`.
    """
    masses = np.empty(2)
    found = weigh(cliques, axes, homes, cells, focus, False, scope, joint_labels, masses)
    if found == UNCOVERED:
        return UNUSUAL, focus, own_focus, 0.0, 0, 0, 0, 0
    focus, total = found, masses[0] + masses[1]
    price, opposite = masses[0] / total, masses[1] / total
    unusual = UNUSUAL, focus, own_focus, price, 0, 0, 0, 0
    if not (price > 0 and opposite > 0 and is_safe(account, place)):
        return unusual
    if not math.isnan(seen) and (
        has_worsened(price, seen, to, tolerance, 0.0)
        or has_worsened(opposite, 1 - seen, 1 - to, tolerance, 0.0)
    ):
        return unusual

    # The market scoring rule (section 4), and the limits that the edit must keep to.
    log_price, log_opposite = math.log(price), math.log(opposite)
    gain_if, gain_if_not = claim_gains(price, opposite, log_price, log_opposite, to, liquidity)
    stake, top = max(-gain_if, -gain_if_not, 0), max(gain_if, gain_if_not, 0)
    if is_logged and (gain_if != logged_if or gain_if_not != logged_if_not):
        return unusual
    if top >= SAFE or (stake + top) / liquidity > headroom:
        return unusual
    if top_of(account, place) + stake + top > widest or account[SPAN] + stake + top > MOST_UNITS:
        return unusual
    if account[CELLS] + room > most_cells:
        return unusual
    if stake > allowed_stake(max_stake, 1, liquidity, 0.0):
        return unusual

    # No one goes negative (equation 7). A cheap bound may accept, and else the exact minimum.
    payoff = np.empty(len(joint_labels) + 3, np.int64)
    change, joint, cash = payoff[: len(labels)], payoff[:-3], payoff[-3:]
    _spread(gain_if, gain_if_not, 0, labels, change)
    least, points = least_with(account, place, change), account[POINTS]
    if not (is_solvent or account[FLOOR] >= stake or points + least >= 0):
        found = own_focus
        if found != UNCOVERED:
            found = weigh(
                own_cliques, own_axes, own_homes, own_cells, found, False, scope, joint_labels, cash
            )
        if found == UNCOVERED:
            return SHORT, focus, own_focus, price, gain_if, gain_if_not, stake, least
        own_focus, account[FLOOR] = found, points + min(cash[0], cash[1], cash[2])
        if points + min(cash[0] + gain_if, cash[1] + gain_if_not, cash[2]) < 0:
            return UNUSUAL, focus, own_focus, price, 0, 0, 0, 0

    verdict = ACCEPTED
    if applying:  # The assets (equation 11), the book, the prices (equation 6), and the asset tree.
        verdict |= FIRST_BET if is_empty(account, place) else 0
        add_payoff(account, place, change, room)
        for cell in range(len(change)):
            book[cell] += change[cell]
            verdict |= BOOK_FULL if abs(book[cell]) >= SAFE else 0
        _spread(gain_if - least, gain_if_not - least, -least, joint_labels, joint)
        shift(cliques, axes, homes, cells, focus, False, scope, joint, top - least, liquidity)
        if own_focus != UNCOVERED:
            found = visit(
                own_cliques, own_axes, own_homes, own_cells, own_focus, False,
                scope, joint, scope[:0], joint[:0],
            )  # fmt: skip
            if found != UNCOVERED:
                verdict, own_focus = verdict | FOLLOWED, found
    return verdict, focus, own_focus, price, gain_if, gain_if_not, stake, least
