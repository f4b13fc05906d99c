"""The arithmetic of cells. One piece of code serves three semirings.

| cells            | plus        | times | zero     | serves                        |
|------------------|-------------|-------|----------|-------------------------------|
| float64          | +           | *     | 0        | prices                        |
| float64, `log`   | log-sum-exp | +     | -inf     | prices beyond a float's range |
| int64            | min         | +     | EXCLUDED | assets (section 3.2)          |
"""

import math
from typing import Any

from numba import types
from numba.extending import overload

from oddstree.engine.trees.jit import SUBROUTINE, compiled_from, subroutine
from oddstree.engine.trees.pointers import Pointer

EXCLUDED = 2**62


def _by_cell_type(name: str, floats: Any, integers: Any) -> Any:
    def operation(a: Any, b: Any, log: bool) -> Any:
        return (floats if isinstance(a, float) else integers)(a, b, log)

    def choose(a: Any, b: Any, log: Any) -> Any:
        return integers if isinstance(a, types.Integer) else floats

    # Compiled code is linked by name, so two lambdas from different compilers could be confused.
    operation.__qualname__ = floats.__qualname__ = integers.__qualname__ = name
    overload(operation, jit_options=SUBROUTINE, strict=False)(choose)
    return compiled_from(choose, SUBROUTINE)(operation)


@subroutine
def _log_add(a: float, b: float) -> float:
    high, low = (a, b) if a > b else (b, a)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


plus = _by_cell_type(
    "plus",
    lambda a, b, log: _log_add(a, b) if log else a + b,
    lambda a, b, log: a if a < b else b,
)
times = _by_cell_type(
    "times",
    lambda a, b, log: a + b if log else a * b,
    lambda a, b, log: EXCLUDED if (a == EXCLUDED) | (b == EXCLUDED) else a + b,
)
over = _by_cell_type(
    "over",
    lambda a, b, log: (a if b == -math.inf else a - b) if log else (0.0 if b == 0 else a / b),
    lambda a, b, log: a if a == EXCLUDED else a - b,
)
zero_like = _by_cell_type(
    "zero_like",
    lambda a, b, log: -math.inf if log else 0.0,
    lambda a, b, log: EXCLUDED,
)


@subroutine
def clear(table: Pointer, size: int, log: bool) -> None:
    zero = zero_like(table[0], 0, log)
    for i in range(size):
        table[i] = zero
