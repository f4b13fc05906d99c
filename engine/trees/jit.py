"""The kinds of compiled function. No fastmath: it would break zeros and infinities."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from oddstree.engine.trees.dispatchers import Cached, Compiled

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Cells = NDArray[Any]
Arrays = tuple[Ints, Ints, Ints, Cells]
"""A tree: its cliques, axes, homes and cells."""
Function = TypeVar("Function", bound=Callable[..., Any])

_KERNEL: dict[str, object] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
SUBROUTINE = _KERNEL | {"_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compiles on first use and caches on disk.

    Kernels keep the GIL, since winning it back from a busy thread takes longer than most of them
    run.
    """
    return cast(Function, Cached(function, _KERNEL))


def unchecked_kernel(signature: tuple[Any, ...]) -> Callable[[Function], Callable[[], Function]]:
    """A kernel for the hottest call: `name()(arguments)`. It may not allocate.

    numba then neither looks at the arguments' types nor counts references to them, which for many
    arrays takes longer than a small edit. An array of another type would be read as garbage.
    """

    def wrap(function: Function) -> Callable[[], Function]:
        return cache(partial(Cached(function, _KERNEL | {"_nrt": False}).compile, signature))

    return wrap


def subroutine(function: Function) -> Function:
    """A part of a kernel. It may not allocate, and in return counts no references."""
    return cast(Function, Compiled(function, SUBROUTINE))


def large_subroutine(function: Function) -> Function:
    """One that is compiled once and cached, where a small one is copied into each kernel."""
    return cast(Function, Cached(function, SUBROUTINE))


def shared(function: Function) -> Function:
    """Plain Python that kernels can call too, so that a rule is written once."""
    return cast(Function, register_jitable(**SUBROUTINE)(function))
