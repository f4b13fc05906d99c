"""The one way in which this package calls numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Cells = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compiles on first use and caches on disk. No fastmath: it would break zeros and infinities.

    Kernels keep the GIL, since winning it back from a busy thread takes longer than most of them
    run. The cache watches only a kernel's own file, so kernels that call each other share one.
    """
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))


def subroutine(function: Function) -> Function:
    """A part of a kernel. It may not allocate, and in return counts no references."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def inlined(function: Function) -> Function:
    """A subroutine that returns a view, which only works when it is pasted into its caller."""
    return cast(Function, numba.njit(inline="always")(function))
