"""The kinds of compiled function, and their types. No fastmath: it would break infinities.

A kernel is compiled for the types in its annotations. With `Cells` among them it is compiled twice,
for floats and for integers.
"""

from collections.abc import Callable
from inspect import signature
from typing import Annotated, Any, TypeVar, cast, get_args

import numpy as np
from numba.extending import register_jitable
from numba.types import Tuple, boolean, float64, int32, int64
from numpy.typing import NDArray

from oddstree.engine.compiler.kernel import Kernel

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Cells = NDArray[Any]
Rows = Annotated[Ints, "of two dimensions"]
FloatRows = Annotated[Floats, "of two dimensions"]
Lists = NDArray[np.int32]
Arrays = tuple[Rows, Rows, Rows, Cells, Lists]
"""A tree: its cliques, axes, homes and cells, and the lists of its listed cliques."""
PriceArrays = tuple[Rows, Rows, Rows, Floats, Lists]
AssetArrays = tuple[Rows, Rows, Rows, Ints, Lists]
Function = TypeVar("Function", bound=Callable[..., Any])

_TYPES: dict[Any, Any] = {
    bool: boolean,
    int: int64,
    float: float64,
    Ints: int64[::1],
    Floats: float64[::1],
    Lists: int32[::1],
    Rows: int64[:, ::1],
    FloatRows: float64[:, ::1],
}
_KERNEL: dict[str, object] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
SUBROUTINE = _KERNEL | {"_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """What Python calls. It keeps the GIL, since winning that back takes longer than most run."""
    return cast(Function, _kernel(function, _KERNEL, checks_types=True))


def unchecked_kernel(function: Function) -> Function:
    """A kernel for the hottest calls. It has one signature, and may not allocate.

    numba then neither looks at the arguments' types nor counts references to them, which for many
    arrays takes longer than a small edit. An array of another type would be read as garbage.
    """
    return cast(Function, _kernel(function, _KERNEL | {"_nrt": False}, checks_types=False))


def subroutine(function: Function) -> Function:
    """A part of kernels. It may not allocate, and in return counts no references."""
    register_jitable(**SUBROUTINE)(function)
    return compiled_from(SUBROUTINE)(function)


shared = subroutine
"""Marks a subroutine that Python calls too, so that a rule is written once."""


def compiled_from(*parts: object) -> Callable[[Function], Function]:
    """Names what else decides a function's compiled form, so that the cache watches that too."""

    def note(function: Function) -> Function:
        vars(function)["compiled_from"] = parts
        return function

    return note


def _kernel(function: Any, options: dict[str, object], *, checks_types: bool) -> Kernel:
    def numba_type(hint: Any, cells: Any) -> Any:
        if hint == Cells:
            return cells[::1]
        if hint in _TYPES:
            return _TYPES[hint]
        if getattr(hint, "__origin__", None) is not tuple:
            raise TypeError(f"The kernel {function.__name__} cannot take a {hint}.")
        return Tuple([numba_type(part, cells) for part in get_args(hint)])

    hints = [parameter.annotation for parameter in signature(function).parameters.values()]
    both = [tuple(numba_type(hint, cells) for hint in hints) for cells in (float64, int64)]
    signatures = list(dict.fromkeys(both))
    if len(signatures) > 1 and not checks_types:
        raise TypeError(f"The unchecked kernel {function.__name__} must say what its cells are.")
    compiled_from(*map(str, signatures), options)(function)
    return Kernel(function, signatures, options, checks_types=checks_types)
