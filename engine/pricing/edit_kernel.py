"""Algorithm 1 of the paper in one compiled call: a trade on a claim that one clique holds."""

import math

from oddstree.engine.pricing import kelly
from oddstree.engine.pricing.scoring import (
    MOST_UNITS,
    allowed_stake,
    claim_gains,
    dust,
    has_worsened,
)
from oddstree.engine.state.account_array import (
    CELLS,
    ENTRIES,
    FLOOR,
    POINTS,
    SAFE,
    SIZE,
    SPAN,
    add_payoff,
    is_empty,
    is_safe,
    least_with,
    top_of,
)
from oddstree.engine.trees.jit import AssetArrays, Ints, PriceArrays, subroutine, unchecked_kernel
from oddstree.engine.trees.kernels import evidence, visit
from oddstree.engine.trees.pointers import as_array, scratch
from oddstree.engine.trees.routes import UNCOVERED
from oddstree.engine.trees.semirings import EXCLUDED

UNUSUAL, NEEDS_CASH, NEEDS_HEADROOM, OVER_LIMIT, ACCEPTED = range(5)
"""The verdicts. Two ask for another try: with the exact minimum, which the asset tree could not
give, or with prices that have been normalized."""
FIRST_BET, FOLLOWED = 8, 16
"""These add to `ACCEPTED`. With `FOLLOWED`, the asset tree has taken the change too."""
MOST_CELLS = 2**8
"""The combinations of outcomes that an ordinary claim's questions may have."""

Claim = tuple[Ints, Ints, Ints, int]
"""Its questions, the side of each combination of their outcomes, the side of each cell of its
table, and that table's room in an account. The sides are: it holds, it fails, it is called off."""
Bounds = tuple[float, int, int]
"""The liquidity, the widest table, and the most cells in an account."""
Order = tuple[float, float, float, float, float]
"""`to`, `kelly`, `seen` or NaN, `tolerance` and `max_stake`. With a `kelly`, `to` is a belief."""
Outcome = tuple[int, int, float, float, int, float, float, float, int, int, int]
"""The verdict; the price tree's focus, headroom and log scale; the asset tree's focus; the prices
for and against, and the price after; the gains if the claim holds and if not; and what the table's
base gains."""


@unchecked_kernel
def trade_claim(
    # The price tree, in plain cells. `PriceTree` explains its last two figures.
    prices: PriceArrays, focus: int, headroom: float, log_scale: float,
    # The user's asset tree, whose focus is `UNCOVERED` if there is none, and whether the claim's
    # table lies apart from it. Their least assets on each side are put in `cash`, unless known.
    assets: AssetArrays, own_focus: int, is_apart: bool, cash: Ints, knows_cash: bool,
    account: Ints, place: int, bounds: Bounds,
    claim: Claim, order: Order,
    # An audit has the gains that the log shows, and any others are no use to it.
    applying: bool, logged: tuple[bool, int, int],
) -> Outcome:  # fmt: skip
    """The account and the trees change only if it accepts and is `applying`."""
    scope, joint_labels, labels, room = claim
    to, fraction, seen, tolerance, max_stake = order
    liquidity, widest, most_cells = bounds
    masses = as_array(scratch(prices[3], 2), 2)
    found = visit(*prices, focus, False, scope, masses[:0], joint_labels, masses)
    if found == UNCOVERED:
        return UNUSUAL, focus, headroom, log_scale, own_focus, 0.0, 0.0, 0.0, 0, 0, 0
    focus, total = found, masses[0] + masses[1]
    price, opposite = masses[0] / total, masses[1] / total
    verdict, gain_if, gain_if_not, top, span, least = UNUSUAL, 0, 0, 0, 0, 0
    change = as_array(scratch(account, MOST_CELLS), len(labels))

    is_usual = price > 0 and opposite > 0
    is_usual &= is_safe(account, place) and account[place + SIZE] == len(labels)
    if not math.isnan(seen):
        is_usual &= not has_worsened(price, seen, to, tolerance, 0.0)
        is_usual &= not has_worsened(opposite, 1 - seen, 1 - to, tolerance, 0.0)
    needs_cash = fraction > 0
    while is_usual:  # A second time only if the cheap bounds on cash cannot accept an edit.
        if needs_cash and not knows_cash:
            found = _find_cash(assets, own_focus, is_apart, account, place, claim, cash)
            if found == UNCOVERED:
                verdict = NEEDS_CASH
                break
            own_focus, knows_cash = found, True

        # The market scoring rule (section 4), and the limits that the trade must keep to.
        logs = math.log(price), math.log(opposite)
        if fraction > 0:
            gain_if, gain_if_not, to = kelly.claim_gains(
                logs, to, cash, fraction, max_stake, liquidity
            )
        else:
            gain_if, gain_if_not = claim_gains(price, opposite, logs[0], logs[1], to, liquidity)
        stake, top = max(-gain_if, -gain_if_not, 0), max(gain_if, gain_if_not, 0)
        span = stake + top
        if (
            (logged[0] and logged[1:] != (gain_if, gain_if_not))
            or top >= SAFE
            or (top_of(account, place) + span > widest or account[SPAN] + span > MOST_UNITS)
            or account[CELLS] + room > most_cells
            or stake > allowed_stake(max_stake, 1, liquidity, 0.0)
            or (fraction > 0 and span <= dust(liquidity))
        ):
            break

        # No one goes negative (equation 7). A cheap bound may accept, and else the exact minimum.
        _spread(gain_if, gain_if_not, 0, labels, change)
        least = least_with(account, place, change)
        if knows_cash:
            worst = min(cash[0] + gain_if, cash[1] + gain_if_not, cash[2])
            verdict = OVER_LIMIT if worst < 0 else ACCEPTED
        elif account[FLOOR] >= stake or account[POINTS] + least >= 0:
            verdict = ACCEPTED
        needs_cash = is_usual = verdict == UNUSUAL

    if verdict == ACCEPTED and applying and span / liquidity > headroom:
        verdict = NEEDS_HEADROOM
    if verdict == ACCEPTED and applying:
        # The assets (equation 11), the prices (equation 6), and the asset tree.
        verdict |= FIRST_BET if is_empty(account, place) else 0
        add_payoff(account, place, change, room)
        joint = as_array(scratch(account, MOST_CELLS), len(joint_labels))
        factor = as_array(scratch(masses, MOST_CELLS), len(joint_labels))
        _spread(gain_if - least, gain_if_not - least, -least, joint_labels, joint)
        evidence(joint, top - least, liquidity, False, factor)
        visit(*prices, focus, False, scope, factor, scope[:0], factor[:0])
        headroom, log_scale = headroom - span / liquidity, log_scale + (top - least) / liquidity
        if own_focus != UNCOVERED and not is_apart:
            found = visit(*assets, own_focus, False, scope, joint, scope[:0], joint[:0])
            if found != UNCOVERED:
                verdict, own_focus = verdict | FOLLOWED, found
    return (
        verdict, focus, headroom, log_scale, own_focus,
        price, opposite, to, gain_if, gain_if_not, least,
    )  # fmt: skip


@subroutine
def _spread(holds: int, fails: int, called_off: int, labels: Ints, table: Ints) -> None:
    """Fills a table from an amount for each side of the claim."""
    for cell in range(len(labels)):
        table[cell] = holds if labels[cell] == 0 else fails if labels[cell] == 1 else called_off


@subroutine
def _find_cash(
    assets: AssetArrays,
    focus: int,
    is_apart: bool,
    account: Ints,
    place: int,
    claim: Claim,
    cash: Ints,
) -> int:
    """Puts the least assets on each side in `cash` (section 4.1), and returns the tree's focus."""
    scope, asked_labels, labels, _ = claim
    if is_apart:  # The tree's minimum is the same on every side.
        scope, asked_labels = scope[:0], as_array(scratch(labels, 1), 1)
        asked_labels[0] = 0
    if focus != UNCOVERED:
        focus = visit(*assets, focus, False, scope, cash[:0], asked_labels, cash)
    if focus != UNCOVERED:
        if is_apart:
            others, cash[0] = cash[0], EXCLUDED
            for cell in range(len(labels)):
                side = labels[cell]
                cash[side] = min(cash[side], others + account[place + ENTRIES + cell])
        for side in range(len(cash)):
            cash[side] += account[POINTS]
        account[FLOOR] = min(cash[0], cash[1], cash[2])
    return focus
