"""The one way in which this package calls numba."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Cells = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compiles on first use and caches on disk. No fastmath: it would break zeros and infinities.

    Kernels keep the GIL, since winning it back from a busy thread takes longer than most of them
    run. numba's cache watches only a kernel's own file, though the kernels that it calls and the
    constants that it reads are compiled into it. So it is told to watch the file's imports too.
    """
    compiled = numba.njit(cache=True, error_model="numpy")(function)
    if not numba.config.DISABLE_JIT:
        root = Path(function.__code__.co_filename).parents[function.__module__.count(".")]
        compiled._cache._cache_file._source_stamp = _stamp(root, function.__module__)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """A part of a kernel. It may not allocate, and in return counts no references."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def shared(function: Function) -> Function:
    """Plain Python that kernels can call too, so that a rule is written once."""
    return cast(Function, register_jitable(error_model="numpy", _nrt=False)(function))


def inlined(function: Function) -> Function:
    """A subroutine that returns a view, which only works when it is pasted into its caller."""
    return cast(Function, numba.njit(inline="always")(function))


@cache
def _stamp(root: Path, module: str) -> bytes:
    """A hash of a module's source, and of all under `root` that it imports, directly or not."""
    sources, pending = {}, [module]
    while pending:
        name = pending.pop()
        path = root.joinpath(*name.split("."))
        file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        if name not in sources and file.is_file():
            sources[name] = file.read_bytes()
            for package, names in _IMPORT.findall(sources[name]):
                prefix = package + b"." if package else b""
                found = [prefix + each for each in re.findall(rb"\w[\w.]*", names)]
                pending += [each.decode() for each in (package, *found) if each]
    return hashlib.sha256(b"".join(sources.values())).digest()
