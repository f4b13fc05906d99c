"""A clique's table against a smaller one: a separator, or a table over some of its questions.

A dense clique is swept by strides, and a listed one goes by its lists. `maps` are as in `groups`,
and empty for a table that has a cell for each combination of outcomes.
"""

import numpy as np

from oddstree.engine.trees.groups import absorb_groups, weigh_groups
from oddstree.engine.trees.jit import Cells, Ints, Lists, Rows, kernel, subroutine
from oddstree.engine.trees.pointers import Pointer, at, scratch
from oddstree.engine.trees.routes import holds
from oddstree.engine.trees.semirings import clear, plus, times
from oddstree.engine.trees.shape import (
    END_AXIS,
    EXTENT,
    FIRST_AXIS,
    LISTED,
    PARENT_PLACES,
    PLACES,
    QUESTION,
    SHARED_SIZE,
    SIZE,
)
from oddstree.engine.trees.sweeps import PLAN, marginalize, multiply, plan_scope, plan_separator

_CHUNK = 512
"""The cells of a listed clique whose places in a table are worked out at once."""


@subroutine
def add_by_place(table: Pointer, places: Pointer, size: int, small: Pointer, log: bool) -> None:
    for i in range(size):
        small[places[i]] = plus(small[places[i]], table[i], log)


@subroutine
def scale_by_place(table: Pointer, places: Pointer, size: int, small: Pointer, log: bool) -> None:
    for i in range(size):
        table[i] = times(table[i], small[places[i]], log)


@subroutine
def sum_to_separator(
    cliques: Rows, axes: Rows, lists: Lists, clique: int, child: int,
    table: Pointer, message: Pointer, log: bool,
) -> None:  # fmt: skip
    """Sums a table of `clique` into one for the separator above `child`."""
    size = cliques[child, SHARED_SIZE]
    if cliques[clique, LISTED]:
        places = at(lists, cliques[child, PLACES if clique == child else PARENT_PLACES])
        clear(message, size, log)
        add_by_place(table, places, cliques[clique, SIZE], message, log)
    else:
        plan = scratch(cliques, PLAN)
        plan_separator(plan, cliques, axes, clique, child)
        marginalize(plan, table, message, size, log)


@subroutine
def scale_by_separator(
    cliques: Rows, axes: Rows, lists: Lists, clique: int, child: int,
    table: Pointer, message: Pointer, log: bool,
) -> None:  # fmt: skip
    if cliques[clique, LISTED]:
        places = at(lists, cliques[child, PLACES if clique == child else PARENT_PLACES])
        scale_by_place(table, places, cliques[clique, SIZE], message, log)
    else:
        plan = scratch(cliques, PLAN)
        plan_separator(plan, cliques, axes, clique, child)
        multiply(plan, table, message, log)


@subroutine
def table_size(cliques: Rows, axes: Rows, clique: int, scope: Ints, maps: Rows) -> int:
    """The cells of a table over some of a clique's questions."""
    size = 1
    for i in range(len(maps)):
        furthest = 0
        for outcome in range(maps.shape[1]):
            furthest = max(furthest, maps[i, outcome])
        size += furthest
    for axis in range(cliques[clique, FIRST_AXIS], cliques[clique, END_AXIS]):
        if not len(maps) and holds(scope, axes[QUESTION, axis]):
            size *= axes[EXTENT, axis]
    return size


@subroutine
def _meet_listed(
    cliques: Rows, axes: Rows, lists: Lists, clique: int, scope: Ints, maps: Rows,
    table: Pointer, small: Pointer, summing: bool, log: bool,
) -> None:  # fmt: skip
    """Adds a listed clique's table into a small one, or else multiplies it by that."""
    places, size, first = (
        scratch(cliques, _CHUNK),
        cliques[clique, SIZE],
        cliques[clique, FIRST_AXIS],
    )
    for start in range(0, size, _CHUNK):
        count, stride = min(_CHUNK, size - start), 1
        for cell in range(count):
            places[cell] = 0
        for i in range(len(scope) - 1, -1, -1):
            axis = first
            while axes[QUESTION, axis] != scope[i]:
                axis += 1
            outcomes = at(lists, cliques[clique, LISTED] + (axis - first) * size + start)
            if len(maps):
                leads = at(maps[i], 0)
                for cell in range(count):
                    places[cell] += leads[outcomes[cell]]
            else:
                for cell in range(count):
                    places[cell] += np.int64(outcomes[cell]) * stride
                stride *= axes[EXTENT, axis]
        if summing:
            add_by_place(at(table, start), places, count, small, log)
        else:
            scale_by_place(at(table, start), places, count, small, log)


@subroutine
def scale_by_table(
    cliques: Rows, axes: Rows, lists: Lists, clique: int, scope: Ints, maps: Rows,
    table: Pointer, factor: Cells, log: bool,
) -> None:  # fmt: skip
    """Multiplies a clique's table by one over `scope`. Only a listed clique takes `maps`."""
    plan, small = scratch(cliques, PLAN), at(factor, 0)
    _line_up(plan, cliques, axes, clique, scope, maps, len(factor))
    if cliques[clique, LISTED]:
        _meet_listed(cliques, axes, lists, clique, scope, maps, table, small, False, log)
    else:
        multiply(plan, table, small, log)


@subroutine
def sum_to_table(
    cliques: Rows, axes: Rows, lists: Lists, clique: int, scope: Ints, maps: Rows,
    table: Pointer, marginal: Cells, log: bool,
) -> None:  # fmt: skip
    """Sums a clique's table into one over `scope`. Only a listed clique takes `maps`."""
    plan, small = scratch(cliques, PLAN), at(marginal, 0)
    _line_up(plan, cliques, axes, clique, scope, maps, len(marginal))
    if cliques[clique, LISTED]:
        clear(small, len(marginal), log)
        _meet_listed(cliques, axes, lists, clique, scope, maps, table, small, True, log)
    else:
        marginalize(plan, table, small, len(marginal), log)


@subroutine
def _line_up(
    plan: Pointer, cliques: Rows, axes: Rows, clique: int, scope: Ints, maps: Rows, size: int
) -> None:
    """Plans the sweep of a dense clique, and checks the smaller table's size for either kind."""
    if cliques[clique, LISTED]:
        needed = table_size(cliques, axes, clique, scope, maps)
    else:
        needed = plan_scope(plan, cliques, axes, clique, scope)
    if needed != size:
        raise ValueError("The table does not fit its questions.")


@subroutine
def sum_by_label(values: Cells, labels: Ints, out: Cells, log: bool) -> None:
    clear(at(out, 0), len(out), log)
    for i in range(len(labels)):
        if labels[i] < len(out):
            out[labels[i]] = plus(out[labels[i]], values[i], log)


@kernel
def scope_at(starts: Ints, members: Ints, maps: Rows, table: int) -> tuple[Ints, Rows]:
    """One table's part of some `Scopes`."""
    begin, end, plain = starts[table], starts[table + 1], len(members) - len(maps)
    return members[begin:end], maps[max(begin - plain, 0) : max(end - plain, 0)]


@kernel
def _by_axis(cliques: Rows, axes: Rows, clique: int, scope: Ints, maps: Rows) -> tuple[Ints, Rows]:
    """A dense clique's extents, and a map for each of its axes."""
    first, count = (
        cliques[clique, FIRST_AXIS],
        cliques[clique, END_AXIS] - cliques[clique, FIRST_AXIS],
    )
    extents, widest = axes[EXTENT][first : first + count], 0
    for extent in extents:
        widest = max(widest, extent)
    by_axis = np.zeros((count, widest), np.int64)
    for axis in range(count):
        for i in range(len(scope)):
            for outcome in range(extents[axis] if axes[QUESTION, first + axis] == scope[i] else 0):
                by_axis[axis, outcome] = maps[i, outcome]
    return extents, by_axis


@kernel
def absorb_table(
    cliques: Rows, axes: Rows, lists: Lists, clique: int, scope: Ints, maps: Rows,
    table: Cells, factor: Cells, log: bool,
) -> int:  # fmt: skip
    """Multiplies a clique's table by the one that `factor` begins with, and returns its size."""
    size = table_size(cliques, axes, clique, scope, maps)
    if size > len(factor):
        raise ValueError("The table does not fit its questions.")
    if len(maps) and not cliques[clique, LISTED]:
        extents, by_axis = _by_axis(cliques, axes, clique, scope, maps)
        absorb_groups(table, extents, by_axis, factor, log)
    else:
        scale_by_table(cliques, axes, lists, clique, scope, maps, at(table, 0), factor[:size], log)
    return size


@kernel
def weigh_table(
    cliques: Rows, axes: Rows, lists: Lists, clique: int, scope: Ints, maps: Rows,
    table: Cells, labels: Ints, out: Cells, log: bool,
) -> None:  # fmt: skip
    """Sums a clique's table into `out`, by the label of each cell of a smaller one."""
    if len(maps) and not cliques[clique, LISTED]:
        extents, by_axis = _by_axis(cliques, axes, clique, scope, maps)
        weigh_groups(table, extents, by_axis, labels, out, log)
    else:
        marginal = np.empty(len(labels), table.dtype)
        sum_to_table(cliques, axes, lists, clique, scope, maps, at(table, 0), marginal, log)
        sum_by_label(marginal, labels, out, log)
