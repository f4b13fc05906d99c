"""Hugin propagation, compiled for each of the semirings.

The cliques' product over the separators' is always the joint table (equations 2 and 5). Only the
*focus* is sure to hold its marginal; every other clique is right given its separator toward the
focus. Moving the focus passes one message along each edge of the path, and touches nothing else.
"""

import math

import numpy as np

from oddstree.engine.trees.jit import Cells, Floats, Ints, Lists, Rows, kernel, subroutine
from oddstree.engine.trees.pointers import Pointer, as_bytes, at, scratch
from oddstree.engine.trees.routes import UNCOVERED, covers, home, place_of, route_to
from oddstree.engine.trees.semirings import clear
from oddstree.engine.trees.shape import (
    BYTES,
    END_AXIS,
    EXTENT,
    FIRST_AXIS,
    HOME,
    LISTED,
    PARENT,
    QUESTION,
    ROOT,
    SHARED_AXIS,
    SHARED_SIZE,
    SHARED_START,
    SIZE,
    START,
)
from oddstree.engine.trees.sweeps import (
    PLAN,
    can_relay,
    plan_separator,
    relay,
    replace,
)
from oddstree.engine.trees.transfers import (
    absorb_table,
    add_by_place,
    scale_by_place,
    scale_by_separator,
    scale_by_table,
    scope_at,
    sum_by_label,
    sum_to_separator,
    sum_to_table,
    table_size,
)

_LARGE = 4096
"""The fewest cells in a separator for it to go in pieces. A smaller one stays in the cache."""
_CANDIDATES = 64


@kernel
def send(cliques: Rows, axes: Rows, cells: Cells, lists: Lists, log: bool, route: Ints) -> None:
    """Passes messages. Each multiplies its receiver by the new separator over the old."""
    plan, onward = scratch(cliques, PLAN), scratch(cliques, PLAN)
    message = at(cells, cliques[ROOT, SHARED_START])
    for step in route:
        child = abs(step)
        parent, size = cliques[child, PARENT], cliques[child, SHARED_SIZE]
        sender, receiver = (child, parent) if step < 0 else (parent, child)
        source, target = at(cells, cliques[sender, START]), at(cells, cliques[receiver, START])
        separator = at(cells, cliques[child, SHARED_START])
        if cliques[child, BYTES]:  # With so few cells, planning sweeps takes longer than they do.
            is_listed = as_bytes(at(cells, cliques[child, BYTES]))
            below, above = at(is_listed, 1), at(is_listed, 1 + cliques[child, SIZE])
            if not is_listed[0]:
                _list_places(cliques, axes, child, child, below)
                _list_places(cliques, axes, parent, child, above)
                is_listed[0] = 1
            summed, scaled = (below, above) if step < 0 else (above, below)
            clear(message, size, log)
            add_by_place(source, summed, cliques[sender, SIZE], message, log)
            replace(separator, message, size, log)
            scale_by_place(target, scaled, cliques[receiver, SIZE], message, log)
            continue
        if size >= _LARGE and not (log or cliques[child, LISTED] or cliques[parent, LISTED]):
            plan_separator(plan, cliques, axes, sender, child)
            plan_separator(onward, cliques, axes, receiver, child)
            if can_relay(plan) and can_relay(onward):
                relay(plan, source, onward, target, separator, size)
                continue
        sum_to_separator(cliques, axes, lists, sender, child, source, message, log)
        replace(separator, message, size, log)
        scale_by_separator(cliques, axes, lists, receiver, child, target, message, log)


@subroutine
def _list_places(cliques: Rows, axes: Rows, clique: int, child: int, places: Pointer) -> None:
    """For each cell of `clique`, its place in the separator above `child`."""
    questions, extents = at(axes[QUESTION], 0), at(axes[EXTENT], 0)
    shared, first_shared = cliques[child, END_AXIS] - 1, cliques[child, SHARED_AXIS]
    places[0], listed, size = 0, 1, 1
    for axis in range(cliques[clique, END_AXIS] - 1, cliques[clique, FIRST_AXIS] - 1, -1):
        stride = 0
        if shared >= first_shared and questions[shared] == questions[axis]:
            shared, stride, size = shared - 1, size, size * extents[axis]
        for i in range(listed * (extents[axis] - 1)):
            places[listed + i] = places[i] + stride
        listed *= extents[axis]


@kernel
def visit(
    cliques: Rows,
    axes: Rows,
    homes: Rows,
    cells: Cells,
    lists: Lists,
    focus: int,
    log: bool,
    scope: Ints,
    factor: Cells,
    labels: Ints,
    out: Cells,
) -> int:
    """Moves the focus to the nearest clique that covers `scope`, if any does, and returns it.

    There it multiplies the joint table by `factor` (equation 6), and sums the scope's marginal into
    `out` by each cell's label. An empty `factor` or `labels` skips that step.
    """
    if not covers(cliques, axes, focus, scope):
        route, focus = route_to(cliques, axes, homes, focus, scope)
        if focus == UNCOVERED:
            return focus
        send(cliques, axes, cells, lists, log, route)
    table, plain = at(cells, cliques[focus, START]), axes[:0]
    if len(factor):
        scale_by_table(cliques, axes, lists, focus, scope, plain, table, factor, log)
    if len(labels):
        marginal = np.empty(len(labels), cells.dtype)
        sum_to_table(cliques, axes, lists, focus, scope, plain, table, marginal, log)
        sum_by_label(marginal, labels, out, log)
    return focus


@kernel
def evidence(payoff: Ints, top: int, liquidity: float, log: bool, factor: Floats) -> None:
    """An edit as soft evidence: `exp(payoff / liquidity)`, scaled so that its `top` is 1."""
    for i in range(len(payoff)):
        nats = (payoff[i] - top) / liquidity
        factor[i] = nats if log else math.exp(nats)


@kernel
def fill(
    cliques: Rows, axes: Rows, homes: Rows, cells: Cells, lists: Lists, log: bool,
    starts: Ints, members: Ints, maps: Rows, values: Cells,
) -> None:  # fmt: skip
    """Multiplies factors that lie end to end in `values` into their homes. Sends no message."""
    end = 0
    for factor in range(len(starts) - 1):
        scope, own = scope_at(starts, members, maps, factor)
        clique = home(cliques, axes, homes, scope)
        if clique == UNCOVERED:
            raise ValueError("The table does not fit its questions.")
        table = cells[cliques[clique, START] :]
        end += absorb_table(cliques, axes, lists, clique, scope, own, table, values[end:], log)


@kernel
def marginals(
    cliques: Rows, axes: Rows, homes: Rows, cells: Floats, lists: Lists, log: bool, out: Floats
) -> None:
    """In a calibrated tree, the marginals of as many questions of `homes` as fill `out`."""
    end, i, plain = 0, 0, axes[:0]
    while end < len(out):
        clique, scope = homes[HOME, i], homes[QUESTION][i : i + 1]
        size, table = (
            table_size(cliques, axes, clique, scope, plain),
            at(cells, cliques[clique, START]),
        )
        sum_to_table(cliques, axes, lists, clique, scope, plain, table, out[end : end + size], log)
        end, i = end + size, i + 1


@kernel
def smallest_above(cells: Floats, zero: float) -> float:
    """It keeps a line of candidates, since the compiler makes no vectors of a single minimum."""
    line = scratch(cells, _CANDIDATES)
    for i in range(_CANDIDATES):
        line[i] = math.inf
    for start in range(0, len(cells), _CANDIDATES):
        row = at(cells, start)
        for i in range(min(_CANDIDATES, len(cells) - start)):
            line[i] = row[i] if (zero < row[i]) & (row[i] < line[i]) else line[i]
    smallest = math.inf
    for i in range(_CANDIDATES):
        smallest = line[i] if line[i] < smallest else smallest
    return smallest


@kernel
def lowest_state(cliques: Rows, axes: Rows, homes: Rows, cells: Ints, lists: Lists) -> Ints:
    """With the focus at the root, a joint state of least value, in the order of `homes`."""
    state = np.empty(homes.shape[1], np.int64)
    for row in cliques[1:]:
        if row[LISTED]:
            _lowest_listed(row, axes, homes, cells, lists, state)
            continue
        cell = 0
        for axis in range(row[SHARED_AXIS], row[END_AXIS]):
            outcome = state[place_of(homes, axes[QUESTION, axis])]
            cell = cell * axes[EXTENT, axis] + outcome
        column = cells[row[START] + cell : row[START] + row[SIZE] : row[SHARED_SIZE]]
        best = 0
        for i in range(len(column)):
            if column[i] < column[best]:
                best = i
        for axis in range(row[SHARED_AXIS] - 1, row[FIRST_AXIS] - 1, -1):
            best, outcome = divmod(best, axes[EXTENT, axis])
            state[place_of(homes, axes[QUESTION, axis])] = outcome
    return state


@subroutine
def _lowest_listed(
    row: Ints, axes: Rows, homes: Rows, cells: Ints, lists: Lists, state: Ints
) -> None:
    """Chooses a listed clique's own outcomes, among its cells that agree with those chosen."""
    table, outcomes, size = at(cells, row[START]), at(lists, row[LISTED]), row[SIZE]
    first, best = row[FIRST_AXIS], -1
    for cell in range(size):
        agrees, axis = best < 0 or table[cell] < table[best], row[SHARED_AXIS]
        while agrees and axis < row[END_AXIS]:
            chosen = state[place_of(homes, axes[QUESTION, axis])]
            agrees, axis = outcomes[(axis - first) * size + cell] == chosen, axis + 1
        best = cell if agrees else best
    for axis in range(first, row[SHARED_AXIS]):
        state[place_of(homes, axes[QUESTION, axis])] = outcomes[
            (axis - first) * size + max(best, 0)
        ]
