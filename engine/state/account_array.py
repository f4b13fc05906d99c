"""An account's figures and tables in one array of integers, which kernels read and change.

The figures come first. Each table follows at its *place*: its base, its size, and its entries.
"""

from oddstree.engine.trees.jit import Cells, Ints, shared, unchecked_kernel

POINTS, FLOOR, SPAN, CELLS, TABLES, FIRST_PLACE = range(6)
BASE, SIZE, ENTRIES = range(3)

SAFE = 2**60
"""No sum that `add_payoff` makes can overflow, if it starts from amounts below this."""


@shared
def is_empty(account: Cells, place: int) -> bool:
    """Whether the bets at this place pay nothing in any state."""
    empty = account[place + BASE] == 0
    for cell in range(account[place + SIZE]):
        empty &= account[place + ENTRIES + cell] == 0
    return bool(empty)


@shared
def top_of(account: Cells, place: int) -> int:
    """A table's largest entry, and so its span."""
    top = 0
    for cell in range(account[place + SIZE]):
        top = max(top, account[place + ENTRIES + cell])
    return top


@shared
def least_with(account: Cells, place: int, payoff: Cells) -> int:
    """The least entry of a table once it has taken a payoff."""
    least: int = account[place + ENTRIES] + payoff[0]
    for cell in range(1, len(payoff)):
        least = min(least, account[place + ENTRIES + cell] + payoff[cell])
    return least


@shared
def add_payoff(account: Cells, place: int, payoff: Cells, room: int) -> None:
    """Adds a payoff to the assets (equation 11), and turns it into the change in the stored table.

    The table's least entry moves to its base and to the points. It takes `room` unless it is zero.
    """
    least, worst, old_top, new_top = least_with(account, place, payoff), payoff[0], 0, 0
    for cell in range(len(payoff)):
        entry = place + ENTRIES + cell
        worst, old_top = min(worst, payoff[cell]), max(old_top, account[entry])
        payoff[cell] -= least
        account[entry] += payoff[cell]
        new_top = max(new_top, account[entry])
    account[place + BASE] += least
    account[POINTS] += least
    account[FLOOR] = max(account[FLOOR] + worst, account[POINTS])
    account[SPAN] += new_top - old_top
    gained = (1 if new_top else 0) - (1 if old_top else 0)
    account[TABLES] += gained
    account[CELLS] += gained * room


@shared
def is_safe(account: Cells, place: int) -> bool:
    largest = max(abs(account[POINTS]), abs(account[FLOOR]), abs(account[place + BASE]))
    return bool(largest < SAFE and account[SPAN] < SAFE)


@unchecked_kernel
def add_if_safe(account: Ints, place: int, payoff: Ints, room: int) -> bool:
    safe = is_safe(account, place)
    for units in payoff:
        safe &= -SAFE < units < SAFE
    if safe:
        add_payoff(account, place, payoff, room)
    return safe
