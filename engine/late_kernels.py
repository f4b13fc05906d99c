"""The kernels that `warm_up` reaches late. Running this compiles them, on a second core.

They stand in the order in which it needs them, and it compiles any that are still missing.
"""

import gc
from typing import Any

from numba.types import boolean, float64, int64

from oddstree.engine.pricing.kelly import find_log_ratios
from oddstree.engine.state.account_array import add_if_safe
from oddstree.engine.trees.expectations import expect, spread_sums
from oddstree.engine.trees.groups import absorb_groups, weigh_groups
from oddstree.engine.trees.kernels import fill, marginals, send, visit

_INTS, _FLOATS, _ROWS = int64[::1], float64[::1], int64[:, ::1]
_PRICES = _ROWS, _ROWS, _ROWS, _FLOATS

SIGNATURES: list[tuple[Any, tuple[Any, ...]]] = [
    (fill, (*_PRICES, boolean, _INTS, _INTS, _FLOATS)),
    (send, (_ROWS, _ROWS, _FLOATS, boolean, _INTS)),
    (visit, (*_PRICES, int64, boolean, _INTS, _FLOATS, _INTS, _FLOATS)),
    (find_log_ratios, (float64[:, ::1], float64, float64, float64)),
    (add_if_safe, (_INTS, int64, _INTS, int64)),
    *((weigh_groups, (cells, _INTS, _ROWS, _INTS, cells, boolean)) for cells in (_INTS, _FLOATS)),
    *((absorb_groups, (cells, _INTS, _ROWS, cells, boolean)) for cells in (_INTS, _FLOATS)),
    (expect, (*_PRICES, int64, _INTS, _INTS, _INTS, _INTS, _FLOATS, _FLOATS)),
    (marginals, (*_PRICES, boolean, _FLOATS)),
    (spread_sums, (_ROWS, _ROWS, _FLOATS, _FLOATS, _FLOATS)),
]

if __name__ == "__main__":
    gc.disable()
    for kernel, signature in SIGNATURES:
        kernel.compile(signature)
