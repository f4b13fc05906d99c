"""The one way in which this package calls numba."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Cells = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

SUBROUTINE: dict[str, object] = {
    "error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True
}  # fmt: skip
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)

KERNELS: list[Any] = []
"""Those of every module imported so far."""


class _Compiled(CPUDispatcher):  # type: ignore[misc]
    """As from `numba.njit`, which would compile a function anew for each literal passed to it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, object]) -> None:
        super().__init__(function, targetoptions={"nopython": True, **options})

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


def kernel(function: Function) -> Function:
    """Compiles on first use and caches on disk. No fastmath: it would break zeros and infinities.

    Kernels keep the GIL, since winning it back from a busy thread takes longer than most of them
    run. numba's cache watches only a kernel's own file, though the kernels that it calls and the
    constants that it reads are compiled into it. So it is told to watch the file's imports too.
    """
    compiled = _Compiled(function, {"error_model": "numpy", "no_cfunc_wrapper": True})
    compiled.enable_caching()
    root = Path(function.__code__.co_filename).parents[function.__module__.count(".")]
    compiled._cache._cache_file._source_stamp = _stamp(root, function.__module__)
    KERNELS.append(compiled)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """A part of a kernel. It may not allocate, and in return counts no references."""
    return cast(Function, _Compiled(function, SUBROUTINE))


def shared(function: Function) -> Function:
    """Plain Python that kernels can call too, so that a rule is written once."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


def inlined(function: Function) -> Function:
    """A part that is pasted into its caller, so that it may allocate, or return a view."""
    return cast(Function, numba.njit(inline="always")(function))


@cache
def _stamp(root: Path, module: str) -> bytes:
    """A hash of a module's source, and of all under `root` that it imports, directly or not."""
    digests, pending = {}, [module]
    while pending:
        if (name := pending.pop()) not in digests:
            digests[name], imports = _read(root, name)
            pending += imports
    return hashlib.sha256(b"".join(digests.values())).digest()


@cache
def _read(root: Path, module: str) -> tuple[bytes, list[str]]:
    """A module's hash, and the names that it imports. Nothing, if it is no module under `root`."""
    path = root.joinpath(*module.split("."))
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    if not file.is_file():
        return b"", []
    source, imports = file.read_text("utf-8"), list[str]()
    for package, listed in _IMPORT.findall(source):
        names = re.findall(r"\w[\w.]*", listed)
        imports += [package, *(f"{package}.{name}" for name in names)] if package else names
    return hashlib.sha256(source.encode()).digest(), imports
