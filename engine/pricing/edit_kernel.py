"""Algorithm 1 of the paper in one compiled call: an edit of a wager that one clique holds."""

import math

import numpy as np

from oddstree.engine.pricing.scoring import (
    MOST_UNITS,
    allowed_stake,
    claim_gains,
    fill_distribution_gains,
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
from oddstree.engine.trees.jit import (
    AssetArrays,
    FloatRows,
    Ints,
    PriceArrays,
    Rows,
    subroutine,
    unchecked_kernel,
)
from oddstree.engine.trees.kernels import evidence, visit
from oddstree.engine.trees.pointers import as_array, scratch
from oddstree.engine.trees.routes import UNCOVERED
from oddstree.engine.trees.semirings import EXCLUDED

UNUSUAL, NEEDS_CASH, NEEDS_HEADROOM, WORSENED, OVER_LIMIT, ACCEPTED = range(6)
"""The verdicts. Two ask for another try: with the exact minimum, which the asset tree could not
give, or with prices that have been normalized."""
FIRST_BET, FOLLOWED = 8, 16
"""These add to `ACCEPTED`. With `FOLLOWED`, the asset tree has taken the change too."""
MOST_CELLS = 2**8
"""The combinations of outcomes that a small wager's questions may have, and its sides."""

Sheet = tuple[FloatRows, Rows]
"""Probabilities and amounts by side. Amounts have one more, for where the wager is called off."""
TO, SEEN, BEFORE = range(3)
CASH, GAINS = range(2)

Layout = tuple[Ints, Ints, Ints, int, int]
"""A wager's questions, the side of each combination of their outcomes, the side of each cell of
its table, that table's room in an account, and the number of sides."""
Bounds = tuple[float, int, int]
"""The liquidity, the widest table, and the most cells in an account."""
Order = tuple[float, float, float, float]
"""`to`, `seen` or NaN, `tolerance` and `max_stake`. The first two may be `ON_THE_SHEET`."""
ON_THE_SHEET = math.inf
"""Stands for a whole question's probabilities."""
Outcome = tuple[int, int, float, float, int, float, int, int, int, int]
"""The verdict; the price tree's focus, headroom and log scale; the asset tree's focus; the first
side's price; the gains of the first two sides; the stake; and what the table's base gains."""


def blank_sheet() -> Sheet:
    return np.zeros((BEFORE + 1, MOST_CELLS)), np.zeros((GAINS + 1, MOST_CELLS + 1), np.int64)


@unchecked_kernel
def trade_wager(
    # The price tree, in plain cells. `PriceTree` explains its last two figures.
    prices: PriceArrays, focus: int, headroom: float, log_scale: float,
    # The user's asset tree, whose focus is `UNCOVERED` if there is none, whether the wager's table
    # lies apart from it, and whether the sheet already has the user's least assets on each side.
    assets: AssetArrays, own_focus: int, is_apart: bool, knows_cash: bool,
    account: Ints, place: int, bounds: Bounds, layout: Layout, order: Order, sheet: Sheet,
    # An audit passes the logged gains, and the kernel applies only a trade that gives those.
    logged: tuple[bool, int, int],
) -> Outcome:  # fmt: skip
    """The account and the trees change only if the edit is accepted."""
    scope, joint_labels, labels, room, sides = layout
    liquidity, widest, most_cells = bounds
    before, cash, gains = sheet[0][BEFORE][:sides], sheet[1][CASH][: sides + 1], sheet[1][GAINS]
    found = visit(*prices, focus, False, scope, before[:0], joint_labels, before)
    if found == UNCOVERED:
        return UNUSUAL, focus, headroom, log_scale, own_focus, 0.0, 0, 0, 0, 0
    focus, stake, top, least = found, 0, 0, 0
    change = as_array(scratch(account, MOST_CELLS), len(labels))

    verdict = _price(order, sheet, sides, liquidity)
    if not (is_safe(account, place) and account[place + SIZE] == len(labels)):
        verdict = UNUSUAL
    if verdict == ACCEPTED:
        for side in range(sides):
            stake, top = max(stake, -gains[side]), max(top, gains[side])
        if (
            (logged[0] and logged[1:] != (gains[0], gains[1]))
            or top >= SAFE
            or top_of(account, place) + stake + top > widest
            or account[SPAN] + stake + top > MOST_UNITS
            or account[CELLS] + room > most_cells
            or stake > allowed_stake(order[3], 1, liquidity, 0.0)
        ):
            verdict = UNUSUAL

    # No one goes negative (equation 7). A cheap bound may accept, and else the exact minimum.
    needs_cash = verdict == WORSENED  # A refusal shows the user's limits.
    if verdict == ACCEPTED:
        _spread(gains, 0, labels, change)
        least = least_with(account, place, change)
        needs_cash = knows_cash or (account[FLOOR] < stake and account[POINTS] + least < 0)
    if needs_cash and not knows_cash:
        found = _find_cash(assets, own_focus, is_apart, account, place, layout, cash)
        verdict, own_focus = (NEEDS_CASH, own_focus) if found == UNCOVERED else (verdict, found)
    for side in range(sides + 1 if needs_cash else 0):
        if verdict == ACCEPTED and cash[side] + gains[side] < 0:
            verdict = OVER_LIMIT

    depth = (stake + top) / liquidity
    if verdict == ACCEPTED and depth > headroom:
        verdict = NEEDS_HEADROOM
    if verdict == ACCEPTED:
        # The assets (equation 11), the prices (equation 6), and the asset tree.
        verdict |= FIRST_BET if is_empty(account, place) else 0
        add_payoff(account, place, change, room)
        joint = as_array(scratch(account, MOST_CELLS), len(joint_labels))
        factor = as_array(scratch(before, MOST_CELLS), len(joint_labels))
        _spread(gains, least, joint_labels, joint)
        evidence(joint, top - least, liquidity, False, factor)
        visit(*prices, focus, False, scope, factor, scope[:0], factor[:0])
        headroom, log_scale = headroom - depth, log_scale + (top - least) / liquidity
        if own_focus != UNCOVERED and not is_apart:
            found = visit(*assets, own_focus, False, scope, joint, scope[:0], joint[:0])
            if found != UNCOVERED:
                verdict, own_focus = verdict | FOLLOWED, found
    return (
        verdict, focus, headroom, log_scale, own_focus, before[0], gains[0], gains[1], stake, least
    )  # fmt: skip


@subroutine
def _price(order: Order, sheet: Sheet, sides: int, liquidity: float) -> int:
    """Turns the sheet's masses into prices, checks the terms, and finds the gains (section 4)."""
    to, seen, before = sheet[0][TO][:sides], sheet[0][SEEN], sheet[0][BEFORE]
    gains, logs = sheet[1][GAINS], as_array(scratch(before, MOST_CELLS), sides)
    is_claim = order[0] != ON_THE_SHEET
    if is_claim:
        to[0], to[1], seen[0], seen[1] = order[0], 1 - order[0], order[1], 1 - order[1]
    total, possible, verdict = 0.0, 0, ACCEPTED
    for side in range(sides):
        total, possible = total + before[side], possible + (before[side] > 0)
    if possible < 2:
        return UNUSUAL
    for side in range(sides):
        before[side] = price = before[side] / total
        if (price > 0) != (to[side] > 0):
            return UNUSUAL
        logs[side] = math.log(price) if price else -math.inf
        if not math.isnan(order[1]) and has_worsened(price, seen[side], to[side], order[2], 0.0):
            verdict = WORSENED
    if is_claim:
        gains[0], gains[1] = claim_gains(before[0], before[1], logs[0], logs[1], to[0], liquidity)
    else:
        fill_distribution_gains(logs, to, liquidity, gains)
    gains[sides] = 0
    return verdict


@subroutine
def _spread(gains: Ints, less: int, labels: Ints, table: Ints) -> None:
    for cell in range(len(labels)):
        table[cell] = gains[labels[cell]] - less


@subroutine
def _find_cash(
    assets: AssetArrays,
    focus: int,
    is_apart: bool,
    account: Ints,
    place: int,
    layout: Layout,
    cash: Ints,
) -> int:
    """Puts the least assets on each side in `cash` (section 4.1), and returns the tree's focus."""
    scope, asked_labels, labels, _, _ = layout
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
        floor = EXCLUDED
        for side in range(len(cash)):
            floor = min(floor, cash[side])
            cash[side] += account[POINTS]
        account[FLOOR] = account[POINTS] + floor
    return focus
