"""The kernels that `warm_up` reaches last. Running this compiles them, on a second core.

This is usually done long before `warm_up` needs them. It compiles any that are still missing.
"""

from typing import Any

from numba.types import boolean, float64, int64

from oddstree.engine.pricing.kelly import best_log_ratios
from oddstree.engine.state.account_array import add_in_turn
from oddstree.engine.trees.expectations import expect, spread_sums
from oddstree.engine.trees.groups import absorb_groups, weigh_groups
from oddstree.engine.trees.kernels import marginals

_INTS, _FLOATS, _ROWS = int64[::1], float64[::1], int64[:, ::1]
_TREE = _ROWS, _ROWS, _ROWS, _FLOATS

SIGNATURES: list[tuple[Any, tuple[Any, ...]]] = [
    (add_in_turn, (_INTS, _INTS, _INTS, boolean[::1])),
    *((weigh_groups, (cells, _INTS, _ROWS, _INTS, cells, boolean)) for cells in (_INTS, _FLOATS)),
    *((absorb_groups, (cells, _INTS, _ROWS, cells, boolean)) for cells in (_INTS, _FLOATS)),
    (best_log_ratios, (_FLOATS, _FLOATS, _FLOATS, _FLOATS, float64)),
    (expect, (*_TREE, int64, _INTS, _INTS, _INTS, _INTS, _FLOATS, _FLOATS)),
    (marginals, (*_TREE, boolean, _FLOATS)),
    (spread_sums, (_ROWS, _ROWS, _FLOATS, _FLOATS, _FLOATS)),
]

if __name__ == "__main__":
    for kernel, signature in SIGNATURES:
        kernel.compile(signature)
