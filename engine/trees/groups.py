"""Grouped tables, which have a cell for each combination of groups of outcomes.

Row i of `maps` says how far into one each outcome on the large table's axis i leads.
"""

import numpy as np

from oddstree.engine.trees.jit import Cells, Ints, Rows, kernel
from oddstree.engine.trees.pointers import at
from oddstree.engine.trees.semirings import clear, plus, times

_LONG_ROW = 64


@kernel
def offsets(extents: Ints, maps: Rows) -> Ints:
    """For each cell of a table with these axes, its cell in the grouped table."""
    found = np.zeros(1, np.int64)
    for axis in range(len(extents)):
        wider, extent = np.empty(len(found) * extents[axis], np.int64), extents[axis]
        for i in range(len(found)):
            for j in range(extent):
                wider[i * extent + j] = found[i] + maps[axis, j]
        found = wider
    return found


@kernel
def _rows_and_columns(extents: Ints, maps: Rows) -> tuple[Ints, Ints]:
    """Takes the table as rows. Most lead to the same cells as the one before, and so vectorize."""
    split, length = len(extents), 1
    while split and length < _LONG_ROW:
        split -= 1
        length *= extents[split]
    return offsets(extents[:split], maps[:split]), offsets(extents[split:], maps[split:])


@kernel
def absorb_groups(table: Cells, extents: Ints, maps: Rows, factor: Cells, log: bool) -> None:
    """Multiplies a table by a grouped one."""
    rows, columns = _rows_and_columns(extents, maps)
    line = np.empty(len(columns), table.dtype)
    for row in range(len(rows)):
        if row == 0 or rows[row] != rows[row - 1]:
            for i in range(len(line)):
                line[i] = factor[rows[row] + columns[i]]
        target = at(table, row * len(line))
        for i in range(len(line)):
            target[i] = times(target[i], line[i], log)


@kernel
def weigh_groups(
    table: Cells, extents: Ints, maps: Rows, labels: Ints, out: Cells, log: bool
) -> None:
    """Sums a table into `out`, by the label of each cell's place in a grouped one."""
    rows, columns = _rows_and_columns(extents, maps)
    line = np.empty(len(columns), table.dtype)
    clear(at(line, 0), len(line), log)
    clear(at(out, 0), len(out), log)
    for row in range(len(rows)):
        source = at(table, row * len(line))
        for i in range(len(line)):
            line[i] = plus(line[i], source[i], log)
        if row + 1 == len(rows) or rows[row + 1] != rows[row]:
            for i in range(len(line)):
                label = labels[rows[row] + columns[i]]
                if label < len(out):
                    out[label] = plus(out[label], line[i], log)
            clear(at(line, 0), len(line), log)
